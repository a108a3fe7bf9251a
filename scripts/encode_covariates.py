"""Encode the cohort table."""

from translate_cohorts._study.encode import encode
from translate_cohorts._study.store import write_study
from translate_cohorts._workflow.job import Job, run
from translate_cohorts.data.cohort import read_cohort


def main(job: Job) -> None:
    write_study(encode(read_cohort(job.input("cohort")), job.config), job.output("study"))


run(main, globals())
