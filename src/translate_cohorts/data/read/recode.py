"""The settings `columns.<name>.missing` and `recode`, for all cohorts or for one.

They act on cells before a column's type is settled, so they can turn words into numbers, codes
into words, and a column that would be refused into one that is not.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from translate_cohorts.data.read.cells import Cells, Flags, among, text_cells
from translate_cohorts.data.read.labels import gist, written
from translate_cohorts.data.read.numbers import as_floats
from translate_cohorts.settings.model import Cleaning, Column
from translate_cohorts.support.names import fold

Groups = Mapping[str, Sequence[str]]


def cohort_rows(cohorts: pd.Series, name: str, groups: Groups) -> Flags:
    """The rows of the cohort that a setting names, as in the file or as in `cohort_groups`."""
    members = [m for group, values in groups.items() if gist(group) == gist(name) for m in values]
    wanted = set(map(gist, (name, *members)))
    present = [cohort for cohort in cohorts.dropna().unique() if gist(cohort) in wanted]
    return cohorts.isin(present).to_numpy()


def recode(
    cells: Cells, column: Column, cohorts: pd.Series, groups: Groups, decimal: str | None
) -> tuple[Cells, Counter[str]]:
    """Replace a column's values, and count the replacements by their reason.

    A cell is replaced once at most, so two codes can be swapped. A cohort's own rule for a value
    goes before the rule for all cohorts.
    """
    scopes: list[tuple[Cleaning, Flags, str]] = [
        (own, cohort_rows(cohorts, name, groups), f" in {name}")
        for name, own in column.cohorts.items()
    ]
    scopes.append((column, np.ones(len(cohorts), dtype=bool), ""))
    rules = [(*rule, rows, whose) for scope, rows, whose in scopes for rule in _rules(scope)]
    counts: Counter[str] = Counter()
    if not rules:
        return cells, counts

    recorded, parsed = written(cells), as_floats(cells, decimal)
    text = cells.text
    numbers = np.full(len(text), np.nan) if cells.numbers is None else cells.numbers.copy()
    untouched = np.ones(len(text), dtype=bool)
    keys = Counter(fold(old) for old in {rule[0] for rule in rules})
    for old, new, reason, rows, whose in rules:
        # Keys such as Aa and AA are meant as written.
        exact = np.asarray(pc.equal(recorded, old).fill_null(False))
        hit = exact if keys[fold(old)] > 1 else exact | among(recorded, frozenset({fold(old)}))
        hit = (hit | (parsed == as_floats(Cells(pa.array([old])))[0])) & rows & untouched
        untouched &= ~hit
        counts[reason + whose] += int(hit.sum())
        text = pc.if_else(hit, pa.scalar(new if isinstance(new, str) else None, pa.string()), text)
        numbers[hit] = np.nan if new is None or isinstance(new, str) else new
    return replace(cells, text=text_cells(text).text, numbers=numbers), counts


def _rules(cleaning: Cleaning) -> Iterator[tuple[str, str | float | None, str]]:
    """Each value to replace, its replacement, and what the cleaning table calls that."""
    for old in cleaning.missing:
        yield old, None, f"missing-value code {old}"
    for old, new in cleaning.recode.items():
        yield old, new, "recoded as missing" if new is None else "recoded"
