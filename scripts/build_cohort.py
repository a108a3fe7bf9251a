"""Build the cohort table."""

from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.table import read_cohort, write_cohort
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    table = assemble(read_cohort(job.input("source")), job.config)
    write_cohort(table, job.output("cohort"))
    cohorts = table.frame[table.roles.cohort].nunique()
    job.say(f"The study has {len(table.frame):,} rows in {cohorts} cohorts")


run(main, globals())
