"""Encode the cohort table."""

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.encode import encode
from translate_cohorts.study.store import write_study
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_study(encode(read_cohort(job.input("cohort")), job.config), job.output("study"))


run(main, globals())
