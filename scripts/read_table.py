"""Read the user's tables."""

from translate_cohorts.data.cohort.table import write_cohort
from translate_cohorts.data.read import read_source
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("Reading the table")
    write_cohort(read_source(job.config), job.output("source"))


run(main, globals())
