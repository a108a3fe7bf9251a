"""Report the known-truth study."""

import pandas as pd

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.disclosure import release_scores
from translate_cohorts.study.encode import encode
from translate_cohorts.study.results.tidy import question_of
from translate_cohorts.study.storage.store import join_shards
from translate_cohorts.validation.page import write_known_truth
from translate_cohorts.validation.repeats import SHARD, fingerprint, validation_plan
from translate_cohorts.validation.scenarios import case_mix_columns, make_scenarios
from translate_cohorts.validation.tables import known_truth_tables
from translate_cohorts.validation.trials import trial_scores, trial_study
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    settings = job.config
    study = encode(read_cohort(job.input("cohort")), settings)
    plan, scenarios = validation_plan(study, settings), make_scenarios(study, settings)
    numbers = range(1, settings.validation.repeats + 1)
    results = join_shards(job.inputs("shards"), SHARD, fingerprint(study, plan, settings), numbers)
    question = question_of(study, settings, plan.estimands)
    tables = known_truth_tables(study.sample, question, scenarios, results)

    # A scenario's true values are figures about real patients.
    scores, min_cell = tables["estimands"], settings.report.min_cell
    tables["estimands"] = pd.concat(
        release_scores(
            scores[scores["scenario"] == s.name],
            study,
            plan.estimands,
            s.populations[0].rows,
            min_cell,
        )
        for s in scenarios
    )
    batches = trial_study(study, settings, max(settings.validation.repeats // 10, 2))
    if len(batches):
        tables["trial"] = trial_scores(batches)
    shifted = [study.feature_names[c] for c in case_mix_columns(study, settings.validation)]
    write_known_truth(tables, settings, shifted, job.output("page").parent)


run(main, globals())
