"""Sweep the definitions of the eICU cohort."""

from pathlib import Path

from translate_cohorts.paper.sweep.page import write_sweep
from translate_cohorts.paper.sweep.search import nearest_config, sweep
from translate_cohorts.paper.sweep.targets import read_targets
from translate_cohorts.support.errors import InputError
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    config = job.config
    if config.anchors == "all" or len(config.anchors) != 1:
        raise InputError("anchors: the sweep matches the means of one anchor. Name just that one.")
    targets = [Path(path) if path else None for path in (config.sweep.sizes, config.sweep.means)]
    ranking = sweep(
        (job.inputs("database") or [Path(str(config.data.path))])[0],
        config.eicu,
        *read_targets(*targets),
        anchor=config.anchors[0],
        threads=job.threads,
        memory_mb=job.memory_mb,
        scratch=job.results / "scratch",
        progress=job.say,
        min_cell=config.report.min_cell,
    )
    write_sweep(ranking, nearest_config(ranking), config, job.output("ranking").parent)


run(main, globals())
