"""Encode the cohort table, as a study for each pool."""

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.encode import encode_pools
from translate_cohorts.study.storage.store import write_studies
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_studies(encode_pools(read_cohort(job.input("cohort")), job.config), job.output("study"))


run(main, globals())
