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
from translate_cohorts.method.sample import Flags
from translate_cohorts.study.disclosure.counting import (
    Census,
    Rule,
    any_small,
    blank,
    cover,
    is_small,
    tail_patients,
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
        blocks = table.groupby("column", sort=False)
        return pd.concat([self._baseline(str(name), rows) for name, rows in blocks])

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

    def _baseline(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        column, secrets = self._frame[name], self._secrets[name]
        levels = list(dict.fromkeys(rows["level"]))
        lines = np.repeat(secrets.values[:, None], len(levels) + 1, axis=1)  # levels, then missing
        lines[:, -1] = secrets.missing
        if self._rule.strict and not is_numeric(column):
            lines = self._covered_categories(column, levels, lines)
        pooled = lines.any(axis=0) if self._rule.strict else lines.all(axis=0)
        lines = np.vstack([lines, pooled])
        cohort = pd.Index([*self._names, "all"]).get_indexer(pd.Index(rows["cohort"]))
        level = pd.Index(levels).get_indexer(pd.Index(rows["level"]))
        rows = blank(blank(rows, lines[cohort, level], _FIGURES), lines[cohort, -1], ["missing"])
        return self._without_extremes(rows, numbers(column)) if levels == [""] else rows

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

    def _without_extremes(self, rows: pd.DataFrame, values: np.ndarray) -> pd.DataFrame:
        members = {name: self._cohort == code for code, name in enumerate(self._names)}
        for quartile in _QUARTILES:
            beyond = [
                tail_patients(values[own], self._patient[own], point)
                for cohort, point in rows[["cohort", quartile]].to_numpy()
                for own in [members.get(cohort, slice(None))]
            ]
            rows = blank(rows, np.array(beyond) < self._rule.tail, [quartile])
        return rows
