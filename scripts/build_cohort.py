"""Build the cohort table."""

from translate_cohorts.data.cohort.table import read_cohort, write_cohort
from translate_cohorts.study.intake import cohort_table
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    sources = job.inputs("source")
    table = cohort_table(read_cohort(sources[0]) if sources else None, job.config)
    write_cohort(table, job.output("cohort"))
    if cohorts := table.frame[table.roles.cohort].nunique():
        job.say(f"The study has {len(table.frame):,} rows in {cohorts} cohort{'s' * (cohorts > 1)}")


run(main, globals())
