"""From a cohort table to the arrays that the method works on.

Nothing here looks at the cohort labels, so one encoding serves every bootstrap replicate.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from translate_cohorts.support.errors import InputError

_BINS = 32
_MOST_CELLS = 1_000_000_000
_MOST_OUTCOME_LEVELS = 30
_FEWEST_ONES = 10  # with so many, and nothing from 2 to 6, a column is no count
_STRAY_BELOW, _STRAY_FROM = -1, 7
_MOST_STRAYS, _MOST_STRAY_VALUES = 0.1, 3  # a share of the rows, and distinct values


@dataclass(frozen=True)
class Features:
    """Complete, standardised columns for a classifier, each with the column that it came from."""

    values: NDArray[np.float64]
    names: tuple[str, ...]
    sources: tuple[str, ...]


def is_numeric(column: "pd.Series[Any]") -> bool:
    return bool(pd.api.types.is_numeric_dtype(column))


def numbers(column: "pd.Series[Any]") -> NDArray[np.float64]:
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def strays(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The few values, such as a 9 for unknown, that alone keep a column from being 0 and 1."""
    far = (values < _STRAY_BELOW) | (values >= _STRAY_FROM)
    zeros, ones, measured = (values == 0).sum(), (values == 1).sum(), np.isfinite(values).sum()
    is_yes_no = zeros and ones >= _FEWEST_ONES and zeros + ones + far.sum() == measured
    are_few = is_yes_no and far.sum() <= _MOST_STRAYS * measured
    return far & bool(are_few and len(np.unique(values[far])) <= _MOST_STRAY_VALUES)


def outcome_numbers(column: "pd.Series[Any]") -> NDArray[np.float64]:
    """Without `strays`: one of them would turn every cohort's risk into a measurement."""
    values = numbers(column)
    return np.where(strays(values), np.nan, values)


def code_labels(column: "pd.Series[Any]") -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Each row's code (-1 if missing) and the sorted labels; numbers sort as numbers."""
    labels = sorted(column.dropna().unique())
    as_numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce")
    if as_numbers.notna().all():
        labels = [labels[i] for i in np.argsort(as_numbers.to_numpy(), kind="stable")]
    codes = pd.Index(labels).get_indexer(pd.Index(column))
    return codes.astype(np.int64), tuple(map(str, labels))


def code_units(column: "pd.Series[Any]") -> NDArray[np.int64]:
    """A code for each distinct value, in order of appearance. A row with none stands alone."""
    codes = pd.factorize(column)[0].astype(np.int64)
    alone = codes < 0
    codes[alone] = codes.max() + 1 + np.arange(alone.sum())
    return codes


def encode_features(frame: pd.DataFrame, columns: Sequence[str], rare_share: float) -> Features:
    """Categories become indicators; a missing number becomes the median and an indicator.

    Columns that never vary, or that repeat another, carry nothing and are left out.
    """
    kept: dict[bytes, tuple[NDArray[Any], str, str]] = {}
    for source in columns:
        column = frame[source]
        parts = _numeric(column) if is_numeric(column) else _indicators(column, rare_share)
        for suffix, values in parts.items():
            if values.min() != values.max():
                digest = hashlib.sha256(values.astype(np.float64).data).digest()
                kept.setdefault(digest, (values, source + suffix, source))
        if len(kept) * len(frame) > _MOST_CELLS:
            raise InputError(
                f"covariates: at {source!r} the encoded table passes {_MOST_CELLS:,} cells. "
                "Use fewer covariates, or raise encoding.rare_share to pool more levels."
            )
    if not kept:
        return Features(np.empty((len(frame), 0)), (), ())
    parts_kept, names, sources = zip(*kept.values(), strict=True)
    matrix = np.empty((len(frame), len(kept)))
    for j, values in enumerate(parts_kept):
        matrix[:, j] = (values - values.mean()) / values.std()
    return Features(matrix, names, sources)


def quantile_bins(values: NDArray[np.float64]) -> NDArray[np.float32]:
    """Each column as the number of its quantile bin: trees grow faster on few distinct values."""
    binned = np.empty(values.shape, dtype=np.float32)
    for j, column in enumerate(values.T):
        edges = np.unique(column)
        if len(edges) > _BINS:
            edges = np.unique(np.quantile(column, np.arange(1, _BINS) / _BINS))
        binned[:, j] = np.searchsorted(edges, column)
    return binned


def encode_outcomes(frame: pd.DataFrame, columns: Sequence[str]) -> Features:
    """The outcomes as measured, never imputed. A category gives an indicator for each level."""
    parts: list[tuple[NDArray[np.float64], str, str]] = []
    for source in columns:
        if is_numeric(frame[source]):
            parts.append((outcome_numbers(frame[source]), source, source))
            continue
        codes, labels = code_labels(frame[source])
        if len(labels) > _MOST_OUTCOME_LEVELS:
            raise InputError(
                f"outcomes: {source!r} has {len(labels)} categories, and the most is "
                f"{_MOST_OUTCOME_LEVELS}. Pool them, or set columns.{source}.type to numeric."
            )
        for code, label in enumerate(labels):
            parts.append((np.where(codes < 0, np.nan, codes == code), f"{source}={label}", source))
        if not labels:
            parts.append((np.full(len(frame), np.nan), source, source))
    values, names, sources = zip(*parts, strict=True)
    return Features(np.column_stack(values), names, sources)


def _numeric(column: "pd.Series[Any]") -> dict[str, NDArray[Any]]:
    values = numbers(column)
    missing = np.isnan(values)
    if missing.all():
        return {}
    # An entry error such as a pH of 100 would flatten the rest of its column. The fence is far
    # out, at 7 SD for normal data, and only the classifier and the outcome model see it.
    low, high = np.nanquantile(values, [0.01, 0.99])
    if high > low:
        values = np.clip(values, 2 * low - high, 2 * high - low)
    return {"": np.where(missing, np.nanmedian(values), values), " (missing)": missing}


def _indicators(column: "pd.Series[Any]", rare_share: float) -> dict[str, NDArray[Any]]:
    """An indicator for no value, one for each common level, and last one for the rare together."""
    codes, labels = code_labels(column)
    suffixes = [" (missing)", *(f"={label}" for label in labels)]
    counts = np.bincount(codes + 1, minlength=len(suffixes))
    rare = (counts > 0) & (counts < rare_share * len(codes))
    parts = {suffixes[k]: codes + 1 == k for k in np.flatnonzero((counts > 0) & ~rare)}
    if rare.any():
        parts[" (rare levels)"] = rare[codes + 1]
    if len(parts) == 2:  # either one says it all
        del parts[next(iter(parts))]
    return parts
