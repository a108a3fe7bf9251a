"""Small studies for the tests of users' tables."""

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.read import read_source
from translate_cohorts.settings.layers import complete, merge

_TABLE_DEFAULTS = complete([{"data": {"source": "table", "path": "t.csv"}}])


def registry(**sizes):
    """A clean table whose sites share one distribution."""
    sizes = sizes or {"Alder": 40, "Birch": 80, "Cedar": 60}
    rng, n = np.random.default_rng(0), sum(sizes.values())
    return pd.DataFrame(
        {
            "patient": [f"P{i:04}" for i in range(n)],
            "site": np.repeat(list(sizes), list(sizes.values())),
            "sex": rng.choice(["Female", "Male"], n),
            "age": rng.integers(20, 90, n).astype(float),
            "bmi": rng.normal(27, 4, n),
            "hba1c": np.where(rng.random(n) < 0.1, np.nan, rng.normal(7, 1, n)),
        }
    )


def table_config(path, *layers, **settings):
    """The whole config of a study of `path`, with `site` as cohort and `hba1c` as outcome."""
    if isinstance(path, dict):
        path = {name: str(file) for name, file in path.items()}
    else:
        path = [str(file) for file in path] if isinstance(path, list) else str(path)
    base = {"data": {"source": "table", "path": path}, "cohort": "site", "outcomes": ["hba1c"]}
    return _TABLE_DEFAULTS.overlaid(merge(base, *layers, settings))


def load(path, *layers, **settings):
    """The assembled table of such a study."""
    config = table_config(path, *layers, **settings)
    return assemble(read_source(config), config)


def save(path, content):
    """Write a frame as CSV, text as UTF-8, or bytes as they are."""
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def flow_counts(table):
    """Rows by cohort after each step."""
    return [
        {cohort: n for cohort, n in zip(step["cohort"], step["n"], strict=True) if n}
        for _, step in table.flow.groupby("step")
    ]
