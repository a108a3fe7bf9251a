"""Run one span of the simulation's repeats."""

from translate_cohorts.paper.simulation.repeats import run_repeat, write_shard
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import span_numbers


def main(job: Job) -> None:
    seed, settings = job.config.seed, job.config.simulation
    repeats = (run_repeat(number, seed, settings) for number in span_numbers(job.wildcards.span))
    total = job.unwatched.simulation.repeats
    write_shard(job.count(repeats, "Simulation", total), job.output("shard"))


run(main, globals())
