"""The simulation's repeats, summarised. A column ending in `_mcse` is a Monte Carlo error."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

_DATA_SET = ["design", "n", "scenario", "feature"]
_SIGNIFICANCE = 0.05


def summarise(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The study's tidy results, by file name, from the tables of `simulation.read_shards`."""
    results = {
        "accuracy": accuracy(tables["estimates"]),
        "coverage": coverage(tables["estimates"]),
        "false_positives": false_positives(tables["contrasts"]),
        "ess": tables["ess"],
    }
    return {name: table.assign(data="synthetic") for name, table in results.items()}


def accuracy(estimates: pd.DataFrame) -> pd.DataFrame:
    """Bias, RMSE and mean absolute error; and the MSE over anchor-only's on the same repeats."""
    error = estimates["estimate"] - estimates["truth"]
    rows = estimates.assign(error=error, square=error**2, size=error.abs())
    rows["reference"] = _anchor_only(rows, "square")
    keys = [*_DATA_SET, "method"]
    cells = rows.groupby(keys, sort=False)
    rmse, ratio = cells["square"].mean() ** 0.5, cells["square"].sum() / cells["reference"].sum()

    # The error of a ratio of paired means is that of what the ratio leaves unexplained.
    fitted = rows.join(ratio.rename("ratio"), on=keys).eval("ratio * reference")
    unexplained = rows.assign(rest=rows["square"] - fitted).groupby(keys, sort=False)["rest"]
    columns = {
        "bias": cells["error"].mean(),
        "rmse": rmse,
        "bias_mcse": cells["error"].sem(),
        "rmse_mcse": cells["square"].sem() / (2 * rmse),
        "mean_abs_error": cells["size"].mean(),
        "mse_ratio": ratio,
        "mse_ratio_mcse": unexplained.sem() / cells["reference"].mean(),
        "truth": cells["truth"].first(),
        "repeats": cells["error"].count(),
        "failed": cells.size() - cells["error"].count(),
    }
    return pd.DataFrame(columns).reset_index()


def coverage(estimates: pd.DataFrame) -> pd.DataFrame:
    """How often the 95% intervals held the truth, and their width, alone and over anchor-only's."""
    rows = estimates[estimates["bootstrapped"]]
    width = rows["upper"] - rows["lower"]
    held = rows["truth"].between(rows["lower"], rows["upper"]).astype(float)
    rows = rows.assign(width=width, held=held.where(width.notna()))
    rows["reference"] = _anchor_only(rows, "width")
    cells = rows.groupby([*_DATA_SET, "method"], sort=False)
    columns = {
        "coverage": cells["held"].mean(),
        "coverage_mcse": cells["held"].sem(),
        "width": cells["width"].mean(),
        "width_ratio": cells["width"].mean() / cells["reference"].mean(),
        "repeats": cells["held"].count(),
        "failed": cells.size() - cells["held"].count(),
    }
    return pd.DataFrame(columns).reset_index()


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


def _anchor_only(rows: pd.DataFrame, column: str) -> "pd.Series[float]":
    """For each row that has a value in `column`, anchor-only's value on the same data."""
    own = rows.assign(own=rows[column].where(rows["method"] == "anchor_only"))
    reference = own.groupby([*_DATA_SET, "repeat"])["own"].transform("first")
    return reference.where(rows[column].notna())
