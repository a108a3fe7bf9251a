"""Gather the simulation's shards into tidy results."""

from translate_cohorts.paper.simulation.repeats import read_shards
from translate_cohorts.paper.simulation.summary import summarise
from translate_cohorts.support.files import write_text
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    for name, table in summarise(read_shards(job.inputs("shards"))).items():
        write_text(job.output(name), table.to_csv(index=False))


run(main, globals())
