"""The simulation's repeats, summarised. A column ending in `_mcse` is a Monte Carlo error."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from translate_cohorts.validation.scoring import score

_DATA_SET = ["design", "n", "scenario", "feature"]
_SIGNIFICANCE = 0.05


def summarise(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The study's tidy results, by file name, from the tables of `repeats.read_shards`."""
    results = {
        "accuracy": accuracy(tables["estimates"]),
        "coverage": coverage(tables["estimates"]),
        "false_positives": false_positives(tables["contrasts"]),
        "ess": tables["ess"],
    }
    return {name: table.assign(data="synthetic") for name, table in results.items()}


def accuracy(estimates: pd.DataFrame) -> pd.DataFrame:
    """Bias, RMSE and mean absolute error; and the MSE over anchor-only's on the same repeats."""
    columns = ["bias", "rmse", "bias_mcse", "rmse_mcse", "mean_abs_error", "mse_ratio"]
    return _scored(estimates, [*columns, "mse_ratio_mcse", "truth"], "estimate")


def coverage(estimates: pd.DataFrame) -> pd.DataFrame:
    """How often the 95% intervals held the truth, and their width, alone and over anchor-only's."""
    columns = ["coverage", "coverage_mcse", "width", "width_ratio"]
    return _scored(estimates[estimates["bootstrapped"]], columns, "lower")


def _scored(estimates: pd.DataFrame, columns: list[str], needed: str) -> pd.DataFrame:
    """These scores for each data set and method. A repeat without what is `needed` failed."""
    rows = []
    for key, cell in estimates.groupby(_DATA_SET, sort=False):
        methods, truth = list(cell["method"].unique()), cell["truth"].iloc[0]
        wide = cell.pivot(index="repeat", columns="method")
        estimate, lower, upper = (
            wide[name][methods].to_numpy()[..., None] for name in ("estimate", "lower", "upper")
        )
        scores = score(estimate, lower, upper, np.array([truth]), methods.index("anchor_only"))[0]
        counts = cell.groupby("method")[needed].agg(["count", "size"])
        for m, method in enumerate(methods):
            found = {name: values[m, 0] for name, values in scores.items()} | {"truth": truth}
            done, tried = counts.loc[method]
            rows.append([*key, method, *(found[name] for name in columns), done, tried - done])
    return pd.DataFrame(rows, columns=[*_DATA_SET, "method", *columns, "repeats", "failed"])


def false_positives(contrasts: pd.DataFrame) -> pd.DataFrame:
    """The share of tests at the 5% level that reject a contrast whose true value is 0."""
    keys = ["scenario", "classifier", "se", "n", "external_gap", "method"]
    p_value = contrasts["p_value"]
    rows = contrasts.assign(rejected=np.where(p_value.isna(), np.nan, p_value < _SIGNIFICANCE))
    # A data set's two outcomes are correlated, so the repeat is the unit of the error.
    by_repeat = rows.groupby([*keys, "repeat"], sort=False)["rejected"].mean()
    cells = by_repeat.groupby(keys, sort=False)
    columns = {
        "rate": cells.mean(),
        "rate_mcse": cells.sem(),
        "repeats": cells.count(),
        "failed": cells.size() - cells.count(),
    }
    return pd.DataFrame(columns).reset_index()
