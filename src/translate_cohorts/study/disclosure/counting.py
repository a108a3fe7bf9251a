"""Counting patients, and deciding which counts are too small to publish."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.regression import Model
from translate_cohorts.method.sample import Flags, Floats, Ints

# With no setting, an estimate still needs this many patients: the mean of one patient is their
# value, and the mean and standard error of two give both values.
FLOOR = 3


def is_small(counts: ArrayLike, min_cell: int) -> Flags:
    """Whether each count lies from 1 to `min_cell` - 1. Zero is not small: it describes nobody."""
    whole = np.round(np.asarray(counts, dtype=float))
    return np.asarray((whole > 0) & (whole < min_cell))


def floored(counts: pd.Series, least: int) -> pd.Series:
    """Rounded down, since exact counts differ from each other by small ones. Blank if small."""
    return (counts // least * least).mask(is_small(counts, least))


@dataclass(frozen=True)
class Rule:
    """The thresholds that follow from `report.min_cell`."""

    min_cell: int
    alpha: float = 0.05  # a p-value is not rounded across it

    @property
    def strict(self) -> bool:
        """Whether small counts are secret too, and must not follow from a subtraction either."""
        return self.min_cell > 1

    @property
    def fewest(self) -> int:
        """The patients that any estimate needs."""
        return max(self.min_cell, FLOOR)

    @property
    def tail(self) -> int:
        """The patients needed at or beyond a quantile. Two keep it from being an extreme."""
        return max(self.min_cell, 2)

    @property
    def note(self) -> str:
        """What stands in place of a withheld estimate."""
        if self.strict:
            return "withheld: a small cell or one dominant patient, or it would give one away"
        return f"withheld: it rests on fewer than {FLOOR} patients, or is one patient's extreme"


def rows_of(codes: Ints, size: int) -> list[Ints]:
    """The positions of each code from 0 to `size` - 1."""
    ends = np.cumsum(np.bincount(codes, minlength=size))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def models_of(
    estimands: Sequence[Estimand], values: Floats
) -> Iterator[tuple[Model, list[int], Flags]]:
    """Each model with a design, the positions of its estimands, and the rows that it can use."""
    members: dict[Model, list[int]] = {}
    for position, estimand in enumerate(estimands):
        if isinstance(estimand.model, Model):
            members.setdefault(estimand.model, []).append(position)
    for model, positions in members.items():
        yield model, positions, np.asarray(np.isfinite(values[:, model.columns]).all(axis=1))


def is_extreme(values: Floats, patient: Ints, point: Any, least: int) -> bool:
    """Whether fewer than `least` patients lie at or below the point, or at or above it."""
    sides = (patient[side] for side in (values <= point, values >= point))
    return any(len(set(side[:least])) < least and len(set(side)) < least for side in sides)


def rows_for(patients: int, patient: Ints) -> int:
    """The fewest rows that must belong to this many patients, given each row's patient."""
    most = np.sort(np.unique(patient, return_counts=True)[1])[::-1][: patients - 1]
    return max(int(most.sum()) + 1, patients)


def blocks(table: pd.DataFrame, *keys: str) -> list[tuple[Any, Ints]]:
    """Each value of the key columns, with the positions of its rows."""
    return [(key, np.asarray(rows)) for key, rows in table.groupby(list(keys)).indices.items()]


def blank(table: pd.DataFrame, rows: Any, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Blank these columns, by default all that are numeric, in these rows."""
    rows = np.asarray(rows, dtype=bool)
    names = table.select_dtypes("number").columns if columns is None else columns
    return table.assign(**{n: table[n].mask(rows) for n in names if n in table and rows.any()})
