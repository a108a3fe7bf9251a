"""The known-truth study of `translate-cohorts validate` on several tables, averaged over them.

Each table is a CSV file with the columns `site`, `group`, outcomes `y_*` and covariates `x_*`, or
the ICU table that `icu2012.yaml` describes. Only a table's twelve largest sites take part.
"""

import argparse
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.settings.layers import assignment, complete, read_layer
from translate_cohorts.study.encode import encode
from translate_cohorts.study.estimands import needed_columns
from translate_cohorts.study.results.tidy import question_of
from translate_cohorts.validation.repeats import as_shard, run_repeats, validation_plan
from translate_cohorts.validation.scenarios import make_scenarios
from translate_cohorts.validation.tables import known_truth_tables

DESIGNS = ["real", "alike", "twin", "pair", "casemix"]
STUDY = {
    "data": {"source": "table"},
    "anchors": "all",
    "classifier": {"name": "logistic"},
    "inference": {"se": "asymptotic"},
    "validation": {"anchor_size": 300, "external_total": 6000, "scenarios": DESIGNS},
}
MEASURES = ["mse_ratio", "coverage", "width_ratio", "worst_mse_ratio", "lowest_coverage"]


def load(path, layers):
    frame = pd.read_csv(path)
    if "site" in frame:
        outcomes, covariates = ([c for c in frame if c.startswith(p)] for p in ("y_", "x_"))
        roles = {
            "cohort": "site",
            "subgroup": "group",
            "outcomes": outcomes,
            "covariates": covariates,
        }
    else:
        icu = read_layer(Path(__file__).with_name("icu2012.yaml"))
        roles = {key: icu[key] for key in ("cohort", "subgroup", "outcomes", "covariates")}
    site = frame[roles["cohort"]]
    frame = frame[site.isin(site.value_counts().index[:12])]
    settings = complete([STUDY, roles, *layers])
    table = from_frame(frame, Roles(**roles, used=needed_columns(settings.estimands)))
    return encode(table, settings), settings


def results(study, settings):
    plan, numbers = validation_plan(study, settings), range(1, settings.validation.repeats + 1)
    repeats = run_repeats(study, plan, make_scenarios(study, settings), settings, numbers)
    return as_shard(list(repeats), numbers, "").arrays


def scored(study, settings, arrays):
    question = question_of(study, settings, validation_plan(study, settings).estimands)
    scenarios = make_scenarios(study, settings)
    return known_truth_tables(study.sample, question, scenarios, arrays)


def show(by_table):
    """Print the averages. Correlations are also scored within the subgroup's levels alone."""
    accuracy, singly, verdicts = (
        pd.concat({k: v[name] for k, v in by_table.items()}, names=["table"]).reset_index(level=0)
        for name in ("accuracy", "estimands", "verdicts")
    )
    keys = ["table", "scenario", "estimand", "method"]
    by_level = singly.query("estimand == 'correlation' and group != 'all' and not contrast")
    by_level = by_level.assign(estimand="correlation, by level").groupby(keys)[MEASURES[:3]].mean()
    accuracy["estimand"] += accuracy["contrast"].map({True: ", contrasts", False: ""})
    cells = pd.concat([accuracy, by_level.reset_index()])
    cells["design"] = cells["scenario"].where(cells["scenario"].isin(DESIGNS), "real")
    for measure in [*MEASURES, "mse_ratio_mcse", "coverage_mcse"]:
        table = cells.pivot_table(measure, ["estimand", "method"], "design")
        print(f"\n{measure}\n{table.filter(DESIGNS).round(3).to_string()}")
    shown = cells[cells["method"].isin(["translate", "adaptive"])]
    each = shown.pivot_table(MEASURES[:2], ["estimand", "table", "scenario"], "method")
    print(f"\nEach table and scenario\n{each.round(3).to_string()}")
    overall = verdicts[verdicts["estimand"] == "all"]
    print(f"\nVerdicts\n{overall.round(2).to_string(index=False)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--set", action="append", default=[], type=assignment, metavar="KEY=VALUE")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        loaded = {path.name: load(path, arguments.set) for path in arguments.tables}
        show({name: scored(*given, results(*given)) for name, given in loaded.items()})
