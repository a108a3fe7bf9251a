"""Read one source's rows, for the rules extract_eicu, extract_source and read_table."""

from translate_cohorts.data.cohort.table import write_cohort
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.sources import source_of
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    settings = job.config
    for made in job.inputs("database"):
        settings = settings.overlaid({"data": {"path": str(made)}})
    means = Means(
        threads=job.threads,
        memory_mb=job.memory_mb,
        scratch=job.results / "scratch",
        progress=job.say,
        meter=lambda what, percent: job.post(what=what, done=percent, total=100),
    )
    write_cohort(source_of(settings).read(settings, means), job.output("source"))


run(main, globals())
