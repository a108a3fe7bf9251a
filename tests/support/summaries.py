"""Summaries to report on, made in this process from small generated tables."""

import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.read import read_source
from translate_cohorts.method.analysis import estimate, fit_probabilities, stack
from translate_cohorts.paper.published import PUBLISHED
from translate_cohorts.report.pages.folders import write_folder
from translate_cohorts.report.pages.index import write_index
from translate_cohorts.settings.layers import complete, merge
from translate_cohorts.study.bootstrap import replicates_with_store
from translate_cohorts.study.diagnose import baseline_table, classifier_tables, weight_tables
from translate_cohorts.study.encode import encode
from translate_cohorts.study.study import make_plan
from translate_cohorts.study.summary import summarise
from translate_cohorts.support.names import folder_names
from translate_cohorts.workflow.planning import bootstrap_replicates

HOSTILE = [
    '=Hôpital "St/Éloi" {x} & <script>alert(1)</script>',
    "東京_" + "W" * 70,
    r"\input{nothing} 100% #1",
    r"$\frac{cost$ <b>",
    "+y₂ ≥ 10⁹ µg",
]


def patients(sizes, outcomes=("y1", "y2"), levels=("left", "right")):
    """Sites whose outcomes differ a little, with levels that alternate within each site."""
    rng, n = np.random.default_rng(0), sum(sizes.values())
    shift = np.repeat(np.linspace(0, 0.4, len(sizes)), list(sizes.values()))
    age = rng.normal(60 + 10 * shift, 12)
    values = {
        y: (rng.normal(5 + shift) + age / 20) * 10.0 ** (j % 3) for j, y in enumerate(outcomes)
    }
    sites = np.repeat(list(sizes), list(sizes.values()))
    return pd.DataFrame({"site": sites, "arm": np.resize(levels, n), "age": age, **values})


def summary_of(frame, **settings):
    """What the workflow would gather for this table; columns not of the design are outcomes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet")
        frame.to_parquet(path)
        base = {
            "study": "trial",
            "data": {"source": "table", "path": str(path)},
            "cohort": "site",
            "anchors": [frame["site"].iloc[0]],
            "subgroup": "arm",
            "covariates": ["age", "arm"],
            "outcomes": [name for name in frame if name not in ("site", "arm", "age")],
            "classifier": {"name": "logistic"},
            "bootstrap": {"replicates": 12},
        }
        config = complete([base, settings])
        table = assemble(read_source(config), config)
    study = encode(table, config)
    plan = make_plan(study, config)
    anchors = [study.cohorts[code] for code in plan.anchors]
    fitted = fit_probabilities(study.sample, plan.classifier, plan.seed)
    numbers = range(1, bootstrap_replicates(config) + 1)
    replicates = replicates_with_store(study.sample, plan, numbers, None)
    passes = stack([estimate(study.sample, fitted, plan), *replicates])
    diagnostics = {
        "baseline": baseline_table(table),
        **classifier_tables(study, plan.classifier, fitted, plan.seed),
        **weight_tables(study, plan, fitted),
    }
    checks = {
        "folders": folder_names(anchors, reserved=["overview"]),
        "findings": [asdict(finding) for finding in check(table, anchors)],
    }
    return summarise(table, study, plan, fitted, passes, diagnostics, checks, config)


def relabelled(summary, **settings):
    """The same results under other settings, for those that change the report alone."""
    config = merge(summary.facts["config"], settings)
    return replace(summary, facts={**summary.facts, "config": config})


def write_report(results, folder):
    """Do what the three report rules do."""
    write_folder(results, folder / "overview", [PUBLISHED])
    for anchor, name in results.facts["folders"].items():
        write_folder(results.for_anchor(anchor), folder / name)
    write_index(results, folder, [PUBLISHED])
    return folder


def row_of(table, *names):
    """The cells, by heading, of the first row that starts with these names."""
    rows = (row for row in table.body() if not isinstance(row, str))
    found = next(row for row in rows if tuple(c.text for c in row[: len(names)]) == names)
    return dict(zip(table.header, found, strict=True))
