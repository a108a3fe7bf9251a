"""Summaries to report on, made in this process from small generated tables."""

import tempfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support.cohorts import run_summary
from translate_cohorts.data.sources import SOURCES
from translate_cohorts.paper.published import PUBLISHED
from translate_cohorts.report.pages.folders import write_folder
from translate_cohorts.report.pages.index import write_index
from translate_cohorts.settings.layers import complete, merge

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
        return run_summary(complete([base, settings]))


def relabelled(summary, **settings):
    """The same results under other settings, for those that change the report alone."""
    config = merge(summary.facts["config"], settings)
    return replace(summary, facts={**summary.facts, "config": config})


def from_source(summary, *names):
    """The same results, as if these sources had given the rows."""
    origins = [asdict(SOURCES[name].origin) for name in names]
    return replace(summary, facts={**summary.facts, "origins": origins})


def write_report(results, folder):
    """Do what the rules of the page and its folders do."""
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
