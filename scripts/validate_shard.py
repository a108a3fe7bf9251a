"""Run one span of the known-truth study's repeats."""

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.encode import encode
from translate_cohorts.support.archive import write_archive
from translate_cohorts.validation.repeats import as_shard, fingerprint, run_repeats, validation_plan
from translate_cohorts.validation.scenarios import make_scenarios
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import span_numbers


def main(job: Job) -> None:
    settings, numbers = job.config, span_numbers(job.wildcards.span)
    study = encode(read_cohort(job.input("cohort")), settings)
    plan, scenarios = validation_plan(study, settings), make_scenarios(study, settings)
    total = job.unwatched.validation.repeats * len(scenarios)
    repeats = run_repeats(study, plan, scenarios, settings, numbers)
    results = list(job.count(repeats, "Data sets", total))
    shard = as_shard(results, numbers, fingerprint(study, plan, settings))
    write_archive(shard, job.output("shard"))


run(main, globals())
