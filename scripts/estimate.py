"""Compute the point estimates, which are stored as replicate 0."""

from translate_cohorts.method.analysis import estimate, stack
from translate_cohorts.study.store import (
    read_probabilities,
    read_study,
    run_fingerprint,
    write_shard,
)
from translate_cohorts.study.study import make_plan
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    study = read_study(job.input("study"))
    plan = make_plan(study, job.config)
    point = estimate(study.sample, read_probabilities(job.input("probabilities")), plan)
    write_shard(stack([point]), [0], run_fingerprint(study.sample, plan), job.output("point"))


run(main, globals())
