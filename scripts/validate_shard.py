"""Run one span of the known-truth study's repeats."""

from translate_cohorts.study.store import read_study, validation_fingerprint
from translate_cohorts.support.archive import write_archive
from translate_cohorts.validation.tables import (
    as_shard,
    make_scenarios,
    run_repeats,
    validation_plan,
)
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import span_numbers


def main(job: Job) -> None:
    study = read_study(job.input("study"))
    plan = validation_plan(study, job.config)
    scenarios = make_scenarios(study, plan, job.config["validation"])
    numbers = span_numbers(job.wildcards.span)
    total = job.unwatched["validation"]["repeats"] * len(scenarios)
    repeats = run_repeats(study, plan, scenarios, job.config, numbers)
    results = list(job.count(repeats, "Data sets", total))
    fingerprint = validation_fingerprint(study.sample, plan, job.config)
    write_archive(as_shard(results, numbers, fingerprint), job.output("shard"))


run(main, globals())
