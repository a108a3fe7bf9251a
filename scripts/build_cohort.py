"""Build the cohort table."""

from translate_cohorts.data.cohort.table import read_cohort, write_cohort
from translate_cohorts.study.intake import cohort_table
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    sources = [read_cohort(path) for path in job.inputs("source")]
    table = cohort_table(sources[0] if sources else None, job.config, sources[1:])
    write_cohort(table, job.output("cohort"))
    if cohorts := table.frame[table.roles.cohort].nunique():
        job.say(f"The study has {len(table.frame):,} rows in {cohorts} cohort{'s' * (cohorts > 1)}")


run(main, globals())
