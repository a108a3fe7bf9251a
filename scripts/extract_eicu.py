"""Extract the stays from eICU."""

from pathlib import Path

from translate_cohorts.data.cohort.table import write_cohort
from translate_cohorts.data.eicu import extract
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    database = job.inputs("database") or [Path(str(job.config.data.path))]
    table = extract(
        database[0],
        job.config.eicu,
        job.config.cohort or "region",
        threads=job.threads,
        memory_mb=job.memory_mb,
        scratch=job.results / "scratch",
        progress=job.say,
    )
    write_cohort(table, job.output("source"))


run(main, globals())
