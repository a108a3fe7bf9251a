"""Numbers such as 999 and -9 that stand for a missing value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks.overlap import Floats, Integers
from translate_cohorts.data.cohort.checks.subject import Fault, Subject, as_setting
from translate_cohorts.data.cohort.encoding import numbers, strays
from translate_cohorts.data.cohort.identifiers import words

# 9, 99, 999 and so on, the 8s and 7s likewise, and the neighbours 98, 997, 9998 and so on.
_NINES = [10**digits - 1 for digits in range(1, 10)]
_CODES = [nines // 9 * digit for nines in _NINES for digit in (7, 8, 9)]
_CODES += [nines - step for nines in _NINES[1:] for step in (1, 2, 3)]
_DECIMAL_CODES = [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 888.8]
_HIGH = np.array(sorted([*_CODES, *_DECIMAL_CODES]), dtype=float)
_LOW = np.array([*-_HIGH, -1, -2, -3, -4, -5, -6, -9.9, -9.99])
_TIGHT = 3.3  # standard deviations between zero and the median
_NEVER_ZERO = frozenset(
    {"height", "weight", "bmi", "sbp", "dbp", "glucose", "creatinine", "cholesterol"}
)
_FEWEST_VALUES = 10
_SEVERAL = 3  # rows; fewer are a code only where no measurement could be


def missing_codes(subject: Subject, name: str) -> Fault | None:
    """The fault of a numeric column that seems to hold such codes."""
    column = subject.frame[name]
    values, counts = np.unique(column.dropna().to_numpy(float), return_counts=True)
    if counts.sum() < _FEWEST_VALUES:
        return None
    stray = strays(numbers(column)) & (name not in subject.roles.covariates)
    found = {
        *numbers(column)[stray],
        *_beyond(values, counts, _HIGH),
        *(-code for code in _beyond(-values[::-1], counts[::-1], -_LOW)),
        *_spikes(values, counts),
    }
    rest = ~np.isin(values, list(found))
    found |= {*_lone_negatives(values[rest], counts[rest])}
    rest = ~np.isin(values, list(found))
    if _zero_stands_apart(name, values[rest], counts[rest]):
        found.add(0.0)
    if not found:
        return None
    codes = [int(code) if code % 1 == 0 else float(code) for code in sorted(found)]
    said = " and ".join(f"{code} in {(column == code).sum():,} rows" for code in codes)
    where = np.unique(subject.codes[column.isin(codes)])
    fate = "It is now analysed as a measurement"
    if stray.any():
        fate = "Its risks and effects take it as yes or no, and leave out those rows"
    return Fault(
        "missing_code",
        name,
        f"{name!r} has {said}, which stands apart from its other values and looks like a code "
        f"for a missing value. {fate}"
        + (f" (in {subject.cohorts(where)})" if _has_several(subject, column.isin(codes)) else "")
        + f". If it means missing, make it so in the data, or set columns.{name}.missing to "
        f"{as_setting(codes)}.",
        {"missing": codes},
    )


def _has_several(subject: Subject, rows: pd.Series) -> bool:
    return bool(subject.patients[rows].groupby(subject.codes[rows]).nunique().min() >= _SEVERAL)


def _beyond(values: Floats, counts: Integers, codes: Floats) -> Floats:
    """The codes at the top of the sorted `values` that lie past a wide gap."""
    ordinary = np.flatnonzero(~np.isin(values, codes))
    if not len(ordinary):
        return values[:0]
    for place in range(ordinary[-1] + 1, len(values)):
        inside, code = values[:place], abs(values[place])
        gap, span = values[place] - inside[-1], inside[-1] - inside[0]
        step = np.median(np.diff(inside)) if place > 1 else 1
        if counts[place:].sum() >= _SEVERAL:
            wide = gap > span / 2
        else:
            # A single 9 among counts from 0 to 4 is no surprise. Among 0 and 1 it is.
            wide = gap > span and (code >= 77 or (code == 9 and span <= 1))
        if wide and gap >= 3 * step and gap >= 3 and (place > 1 or code >= 77):
            return values[place:]
    return values[:0]


def _spikes(values: Floats, counts: Integers) -> Iterator[float]:
    """Codes within the range of a skewed column, which far more rows have than their neighbours."""
    for place in np.flatnonzero(np.isin(np.abs(values), _HIGH) & (counts >= 5)):
        code = values[place]
        if abs(code) < 99:
            continue
        # People round, so a whole number is compared with whole numbers if there are any.
        others = np.flatnonzero((values != code) & ~np.isin(np.abs(values), _HIGH[_HIGH > 99]))
        whole = others[values[others] % 1 == 0]
        others = whole if len(whole) >= 6 else others
        nearest = others[np.argsort(np.abs(values[others] - code))[:6]]
        if len(nearest) == 6 and counts[place] >= 5 * counts[nearest].max():
            yield float(code)


def _lone_negatives(values: Floats, counts: Integers) -> Floats:
    """Codes below zero, in a column that otherwise never is."""
    negative = values < 0
    below, above = values[negative], values[~negative]
    if len(above) < 2 or not len(below) or not np.isin(below, _LOW).all():
        return values[:0]
    # A scale such as -2 to 2, or a change, runs through zero with about as much on each side.
    runs_on = below[-1] == -1 and (np.diff(below) == 1).all() and above[0] <= 1
    if runs_on and (len(below) > 1 or (above[-1] <= 2 and counts[0] >= counts[-1])):
        return values[:0]
    # Sparse changes can be -7 and -2 by chance. Codes recur.
    return below if len(below) == 1 or counts[negative].min() >= _SEVERAL else values[:0]


def _zero_stands_apart(name: str, values: Floats, counts: Integers) -> bool:
    """Whether a few zeros lie far below a tight heap of values, as they would among heights."""
    zeros, positive = counts[values == 0].sum(), values > 0
    if not _SEVERAL <= zeros <= counts.sum() / 3 or values[0] < 0 or positive.sum() < 10:
        return False
    rows = np.repeat(values[positive], counts[positive])
    lower, median, upper = np.quantile(rows, [0.16, 0.5, 0.84])  # a standard deviation apart
    tight = median >= _TIGHT * max(median - lower, (upper - lower) / 2)
    # Zero is the next step down a coarse scale, and on a logarithmic one it is a value like any.
    lowest = values[values >= np.quantile(rows, 0.01, method="lower")][:4]
    is_step = lowest[0] < 3 * np.median(np.diff(lowest)) if len(lowest) > 1 else False
    if (
        is_step
        or {"log", "ln"} & set(words(name))
        or not (tight or _NEVER_ZERO.intersection(words(name)))
    ):
        return False
    return bool((rows < median / 4).sum() <= zeros / 10 or (rows < median / 10).sum() == 0)
