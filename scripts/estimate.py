"""Compute the point estimates, which are stored as replicate 0."""

from translate_cohorts.method.analysis import estimate, stack
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.storage.store import (
    read_probabilities,
    read_studies,
    shard_fingerprint,
    write_shard,
)
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    planned = analyses(read_studies(job.input("study")), job.config)
    probabilities = read_probabilities(job.input("probabilities"))
    points = {
        position: stack([estimate(each.study.sample, probabilities[position], each.plan)])
        for position, each in planned.items()
    }
    write_shard(points, [0], shard_fingerprint(planned), job.output("point"))


run(main, globals())
