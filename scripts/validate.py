"""Report the known-truth study."""

from translate_cohorts.study.store import join_shards, read_study, validation_fingerprint
from translate_cohorts.validation.page import write_known_truth
from translate_cohorts.validation.tables import (
    SHARD,
    case_mix_columns,
    known_truth_tables,
    make_scenarios,
    validation_plan,
)
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    study = read_study(job.input("study"))
    plan = validation_plan(study, job.config)
    scenarios = make_scenarios(study, plan, job.config["validation"])
    settings = job.config["validation"]
    fingerprint = validation_fingerprint(study.sample, plan, job.config)
    results = join_shards(
        job.inputs("shards"), SHARD, fingerprint, range(1, settings["repeats"] + 1)
    )
    shifted = [study.feature_names[column] for column in case_mix_columns(study, settings)]
    tables = known_truth_tables(study, plan, scenarios, results)
    write_known_truth(tables, job.config, shifted, job.output("page").parent)


run(main, globals())
