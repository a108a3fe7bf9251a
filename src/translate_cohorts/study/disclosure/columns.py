"""The tables that describe the cohorts column by column: `baseline`, `balance` and `separation`.

One rule keeps them from being subtracted from each other: a figure over several cohorts is shown
only if each cohort's own is, so it never tells anything new.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric, numbers
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.sample import Flags, Floats, Ints
from translate_cohorts.study.disclosure.counting import (
    Census,
    Rule,
    any_small,
    blank,
    blocks,
    cover,
    is_extreme,
    is_small,
    value_cells,
)
from translate_cohorts.study.disclosure.rows import patient_codes

_QUARTILES = ("q1", "median", "q3")
_FIGURES = ("count", "share", "mean", "sd", *_QUARTILES)


@dataclass(frozen=True)
class _Secrets:
    """The cohorts in which something about one column is withheld. Arrays run over the cohorts."""

    values: Flags  # everything but the number missing
    missing: Flags  # the number missing
    any_category: Flags  # the count of some category, even one that the baseline table pools


class Columns:
    """Disclosure control for the tables about the columns of one cohort table.

    `outcomes` gives, for each outcome's column, the cohorts whose own estimates are withheld.
    """

    def __init__(self, table: CohortTable, outcomes: Mapping[str, Flags], rule: Rule) -> None:
        self._frame, self._rule, self._patient = table.frame, rule, patient_codes(table)
        self._cohort, self._names = code_labels(table.frame[table.roles.cohort])
        self._census = Census(self._cohort, len(self._names), self._patient)
        described = dict.fromkeys(filter(None, (table.roles.subgroup, *table.roles.analysed)))
        self._secrets = {name: self._find(name, outcomes.get(name, False)) for name in described}

    def baseline(self, table: pd.DataFrame) -> pd.DataFrame:
        cohort = pd.Index([*self._names, "all"]).get_indexer(pd.Index(table["cohort"]))
        level, quartiles = table["level"].to_numpy(), table[list(_QUARTILES)].to_numpy(float)
        figures, missing = np.zeros((2, len(table)), dtype=bool)
        extreme = np.zeros(quartiles.shape, dtype=bool)
        for name, rows in blocks(table, "column"):
            line, levels = pd.factorize(level[rows])
            hidden = self._lines(name, list(levels))
            figures[rows], missing[rows] = hidden[cohort[rows], line], hidden[cohort[rows], -1]
            if list(levels) == [""]:
                extreme[rows] = self._extremes(name, cohort[rows], quartiles[rows])
        table = blank(blank(table, figures, _FIGURES), missing, ["missing"])
        for quartile, rows_extreme in zip(_QUARTILES, extreme.T, strict=True):
            table = blank(table, rows_extreme, [quartile])
        return table

    def terms(self, table: pd.DataFrame) -> pd.DataFrame:
        """`balance` or `separation`, whose every figure is scaled by a spread over all cohorts."""
        if self._rule.strict:
            terms = table[["column", "term"]].to_numpy()
            return blank(table, [self._secret_term(*term) for term in terms])
        if "cohort" not in table:
            return table
        thin = {name: set(np.array(self._names)[s.values]) for name, s in self._secrets.items()}
        # The cohort "all" is the externals together, of which there may be just one.
        hidden = (table["cohort"] == "all").to_numpy() & self._all_externals(table, thin)
        for side in ("anchor", "cohort"):
            hidden |= [c in thin[name] for c, name in table[[side, "column"]].to_numpy()]
        return blank(table, hidden)

    @staticmethod
    def _all_externals(table: pd.DataFrame, thin: Mapping[str, set[str]]) -> Flags:
        own = table[table["cohort"] != "all"].groupby("anchor")["cohort"].agg(frozenset)
        return np.array(
            [own[a] <= thin[name] for a, name in table[["anchor", "column"]].to_numpy()]
        )

    def _find(self, name: str, given: Flags | bool) -> _Secrets:
        column, rule = self._frame[name], self._rule
        measured = column.notna().to_numpy()[:, None]
        values = self._small(measured, rule.fewest) | given
        if not rule.strict:
            return _Secrets(values, np.zeros_like(values), values)
        if is_numeric(column):
            values |= self._small(value_cells(numbers(column), self._cohort), rule.fewest)
            categories = values
        else:
            codes, labels = code_labels(column)
            categories = values | self._small(codes[:, None] == np.arange(len(labels)), rule.fewest)
        return _Secrets(values, self._small(~measured, rule.fewest), categories)

    def _small(self, cells: Flags, least: int) -> Flags:
        return any_small(self._census(cells), least)

    def _secret_term(self, name: str, term: str) -> bool:
        secrets = self._secrets[name]
        if not is_numeric(self._frame[name]):
            return bool((secrets.any_category | secrets.missing).any())
        return bool((secrets.values if term == name else secrets.missing).any())

    def _lines(self, name: str, levels: list[str]) -> Flags:
        """What to withhold: the cohorts and then all, by the levels and then the missing."""
        column, secrets = self._frame[name], self._secrets[name]
        lines = np.column_stack([*[secrets.values] * len(levels), secrets.missing])
        if self._rule.strict and not is_numeric(column):
            lines = self._covered_categories(column, levels, lines)
        return np.vstack([lines, lines.any(axis=0) if self._rule.strict else lines.all(axis=0)])

    def _covered_categories(self, column: pd.Series, levels: list[str], lines: Flags) -> Flags:
        """A cohort's categories add up to its size, so a small one takes the next smallest too."""
        line = pd.Index(levels).get_indexer(pd.Index(column))
        line[line < 0] = len(levels) - 1  # the baseline table's last level pools the rest
        line[column.isna()] = len(levels)
        counts = self._census(line[:, None] == np.arange(len(levels) + 1))
        lines = lines | is_small(counts, self._rule.fewest)
        for cohort, own in enumerate(counts):
            order = np.lexsort((own, own == 0))
            lines[cohort] = cover(own[:, None], lines[cohort], order, self._rule.fewest)
        return lines

    def _extremes(self, name: str, cohorts: Ints, quartiles: Floats) -> Flags:
        """Cohorts by quartiles: those with too few patients beyond them."""
        values, found = numbers(self._frame[name]), []
        for cohort, points in zip(cohorts, quartiles, strict=True):
            own = (self._cohort == cohort) | (cohort == len(self._names))
            found.append(
                [is_extreme(values[own], self._patient[own], p, self._rule.tail) for p in points]
            )
        return np.array(found)
