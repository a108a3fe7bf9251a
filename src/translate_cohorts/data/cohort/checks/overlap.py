"""How far the cohorts share the values of one column."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_numeric_dtype

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

_BINS = 20
_MOST_RANGES = 100
_FEWEST_ROWS = 10  # a smaller cohort can stand apart by chance
_MARGIN = 1.4  # some four standard errors of an overlap, as thousands of pairs may be compared
_GIVEAWAY = 0.05
_LITTLE = 0.3  # two normal distributions overlap this much at about two standard deviations apart


@dataclass(frozen=True)
class Tally:
    """Rows by cohort and by level or bin of a column. The last bin is the missing values."""

    counts: Floats
    levels: list[str]  # empty for a numeric column

    @property
    def sizes(self) -> Floats:
        """Rows in each cohort."""
        return np.asarray(self.counts.sum(axis=1))


def tally(values: pd.Series, cohorts: Integers) -> Tally:
    """Count a column's values by cohort, given each row's cohort as a code from 0."""
    levels: list[str] = []
    if is_numeric_dtype(values):
        edges = _edges(values, cohorts)
        codes, width = np.searchsorted(edges, values.to_numpy(float), "right"), len(edges) + 2
    else:
        codes, distinct = pd.factorize(values, sort=True)
        levels, width = list(distinct), len(distinct) + 1
    codes = np.where(values.isna(), width - 1, codes)
    counts = np.bincount(cohorts * width + codes, minlength=(cohorts.max() + 1) * width)
    return Tally(counts.reshape(-1, width).astype(float), levels)


def _edges(values: pd.Series, cohorts: Integers) -> Floats:
    """Quantiles, and each cohort's extremes so that ranges that do not meet share no bin."""
    numbers = values.to_numpy(float)
    least, most = np.full((2, cohorts.max() + 1), np.nan)
    np.fmin.at(least, cohorts, numbers)
    np.fmax.at(most, cohorts, numbers)
    # Among many cohorts, only the ranges that start highest or end lowest can stand apart.
    least, most = -np.sort(-least)[:_MOST_RANGES], np.sort(most)[:_MOST_RANGES]
    measured = np.sort(numbers[~np.isnan(numbers)])
    quantiles = np.quantile(measured, np.linspace(0, 1, _BINS + 1)) if len(measured) else measured
    edges = np.concatenate([quantiles, least, np.nextafter(np.r_[quantiles, most], np.inf)])
    return np.unique(edges[~np.isnan(edges)])


def given_away(column: Tally) -> Integers:
    """The cohorts that the column's values set apart from all other rows."""
    return _apart(column.counts, column.counts.sum(axis=0) - column.counts, _GIVEAWAY)


def far_from(column: Tally, anchor: int) -> Integers:
    """The cohorts that share few of the column's values with the anchor."""
    return _apart(column.counts, column.counts[[anchor]], _LITTLE)


def unrecorded(column: Tally) -> Integers:
    """The cohorts that all but lack a column which most rows of another cohort have."""
    sizes = column.sizes
    recorded = sizes - column.counts[:, -1]
    share = recorded / sizes
    if not (share[sizes >= _FEWEST_ROWS] >= 0.5).any():
        return np.array([], dtype=np.intp)
    usual = recorded[share > 0.02].sum() / sizes[share > 0.02].sum()
    return np.flatnonzero((share <= 0.02) & ((1 - usual) ** sizes < 1e-5))


def _apart(first: Floats, second: Floats, threshold: float) -> Integers:
    """The rows whose overlap coefficient is below `threshold` times its value under chance.

    Two samples of one distribution do not overlap fully either, least of all small ones over
    many levels. The normal approximation to a bin's mean absolute difference allows for that.
    """
    n, m = first.sum(axis=1, keepdims=True), second.sum(axis=1, keepdims=True)
    overlap = np.minimum(first / n, second / m).sum(axis=1)
    pooled = (first + second) / (n + m)
    by_chance = 1 - np.sqrt(pooled * (1 - pooled) * (1 / n + 1 / m) / (2 * np.pi)).sum(axis=1)
    enough = np.minimum(n, m).ravel() >= _FEWEST_ROWS
    clear = by_chance - overlap > _MARGIN * np.sqrt(1 / n + 1 / m).ravel()
    return np.flatnonzero(enough & clear & (overlap < threshold * by_chance))
