"""Compute the diagnostics."""

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.results.diagnose import diagnostic_tables
from translate_cohorts.study.storage.store import read_probabilities, read_studies
from translate_cohorts.support.archive import Archive, write_archive
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    tables = diagnostic_tables(
        read_cohort(job.input("cohort")),
        analyses(read_studies(job.input("study")), job.config),
        read_probabilities(job.input("probabilities")),
    )
    write_archive(Archive("diagnostics", tables=tables), job.output("diagnostics"))


run(main, globals())
