"""Counting patients, and deciding which counts are too small to publish."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from translate_cohorts.method.sample import Flags, Floats, Ints

# With no setting, an estimate still needs this many patients: the mean of one patient is their
# value, and the mean and standard error of two give both values.
FLOOR = 3


def is_small(counts: ArrayLike, min_cell: int) -> Flags:
    """Whether each count lies from 1 to `min_cell` - 1. Zero is not small: it describes nobody."""
    whole = np.round(np.asarray(counts, dtype=float))
    return np.asarray((whole > 0) & (whole < min_cell))


def any_small(counts: Ints, min_cell: int) -> Flags:
    """Whether any count along the last axis is small."""
    return np.asarray(is_small(counts, min_cell).any(axis=-1))


@dataclass(frozen=True)
class Rule:
    """The thresholds that follow from `report.min_cell`."""

    min_cell: int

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
            return "withheld: a small cell, or one that would give a small cell away"
        return f"withheld: it rests on fewer than {FLOOR} patients, or is one patient's extreme"


class Census:
    """Counts distinct patients in each part (such as each cohort) of a table's rows."""

    def __init__(self, part: Ints, n_parts: int, patient: Ints) -> None:
        width = patient.max(initial=0) + 1
        pairs, self._pair = np.unique(part * width + patient, return_inverse=True)
        self._part, self._n_parts = pairs // width, n_parts

    def __call__(self, cells: Flags) -> Ints:
        """From rows by cells, saying which cells each row is in, to patients: parts by cells."""
        counts = np.zeros((self._n_parts, cells.shape[1]), dtype=int)
        for position, cell in enumerate(cells.T):
            present = np.zeros(len(self._part), dtype=bool)
            present[self._pair[cell]] = True
            counts[:, position] = np.bincount(self._part[present], minlength=self._n_parts)
        return counts


def cover(counts: Ints, hidden: Flags, order: Ints, min_cell: int) -> Flags:
    """Hide more parts of a published total, until the total less the shown parts is not small.

    `counts` is parts by cells, and `order` lists the parts that make up the total, in the order in
    which they are given up.
    """
    hidden = hidden.copy()
    for part in order:
        if not is_small(counts[order][hidden[order]].sum(axis=0), min_cell).any():
            break
        hidden[part] = True
    return hidden


def value_cells(values: Floats, cohort: Ints) -> Flags:
    """Rows by cells: the groups of patients that a column's mean or spread can single out.

    For a yes or no, those are the patients with each answer. For any other number they are the
    patients measured, and those who differ from a value that most of their cohort share: if
    all doses but one are 0, the mean tells the remaining one.
    """
    measured = np.isfinite(values)
    if is_binary(values):
        return np.column_stack([values == 1, values == 0])
    unusual = np.zeros(len(values), dtype=bool)
    for code in np.unique(cohort[measured]):
        rows = measured & (cohort == code)
        differs = values[rows] != np.median(values[rows])
        if differs.mean() < 0.5:
            unusual[rows] = differs
    return np.column_stack([measured, unusual])


def is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def is_extreme(values: Floats, patient: Ints, point: Any, least: int) -> bool:
    """Whether fewer than `least` patients lie at or below the point, or at or above it."""
    sides = (patient[side] for side in (values <= point, values >= point))
    return any(len(set(side[:least])) < least and len(set(side)) < least for side in sides)


def rows_for(patients: int, patient: Ints) -> int:
    """The fewest rows that must belong to this many patients, given each row's patient."""
    most = np.sort(np.bincount(patient))[::-1][: patients - 1]
    return max(int(most.sum()) + 1, patients)


def blocks(table: pd.DataFrame, *keys: str) -> list[tuple[Any, Ints]]:
    """Each value of the key columns, with the positions of its rows."""
    return [(key, np.asarray(rows)) for key, rows in table.groupby(list(keys)).indices.items()]


def blank(table: pd.DataFrame, rows: Any, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Blank these columns, by default all that are numeric, in these rows."""
    rows = np.asarray(rows, dtype=bool)
    names = table.select_dtypes("number").columns if columns is None else columns
    return table.assign(**{n: table[n].mask(rows) for n in names if n in table and rows.any()})
