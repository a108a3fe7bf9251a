"""Write each row's weights."""

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.storage.store import read_probabilities, read_studies
from translate_cohorts.study.storage.weights import write_weights
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_weights(
        read_cohort(job.input("cohort")),
        analyses(read_studies(job.input("study")), job.config),
        read_probabilities(job.input("probabilities")),
        job.output("weights"),
    )


run(main, globals())
