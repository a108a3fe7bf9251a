"""The tables that describe the cohorts column by column: `baseline`, `balance` and `separation`.

One rule keeps them from being subtracted from each other: a figure over several cohorts is shown
only if each cohort's own is, so it never tells anything new.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric, numbers
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample
from translate_cohorts.study.disclosure.counting import (
    Rule,
    blank,
    blocks,
    is_extreme,
    is_small,
    rows_of,
)
from translate_cohorts.study.disclosure.review import review
from translate_cohorts.study.disclosure.rounding import (
    EVENTS,
    FINEST,
    coarse,
    grain_of,
    rounded,
    step_of,
)

QUARTILES = ["q1", "median", "q3"]
FIGURES = ("count", "share", "mean", "sd", *QUARTILES)


class Columns:
    """Disclosure control for the tables about the columns of one cohort table.

    `outcomes` gives, for each outcome's column, the cohorts whose own estimates are withheld.
    """

    def __init__(
        self, table: CohortTable, sample: Sample, outcomes: Mapping[str, Flags], rule: Rule
    ) -> None:
        frame, roles = table.frame, table.roles
        self._frame, self._rule, self._patient = frame, rule, sample.patient
        self._cohort, self._names = code_labels(frame[roles.cohort])
        self._rows = [*rows_of(self._cohort, len(self._names)), np.arange(len(frame))]
        names = list(
            dict.fromkeys(filter(None, (*roles.outcomes, roles.subgroup, *roles.analysed)))
        )
        # A category is reviewed as a constant, for its number of patients. Its levels come later.
        values = [
            numbers(column) if is_numeric(column) else np.where(column.isna(), np.nan, 0)
            for column in (frame[name] for name in names)
        ]
        flat = replace(sample, outcomes=np.column_stack(values), cohort=self._cohort, n_groups=0)
        means = [Estimand("mean", name, "", (j,)) for j, name in enumerate(names)]
        hidden = review(flat, means, rule.min_cell).hidden[..., 0].T
        self._hidden = {n: h | outcomes.get(n, False) for n, h in zip(names, hidden, strict=True)}

    def baseline(self, table: pd.DataFrame) -> pd.DataFrame:
        cohort = pd.Index([*self._names, "all"]).get_indexer(pd.Index(table["cohort"]))
        level, quartiles = table["level"].to_numpy(), table[QUARTILES].to_numpy(float)
        figures, missing = np.zeros((2, len(table)), dtype=bool)
        extreme = np.zeros(quartiles.shape, dtype=bool)
        for name, rows in blocks(table, "column"):
            line, levels = pd.factorize(level[rows])
            hidden = self.lines(name, list(levels))
            figures[rows], missing[rows] = hidden[cohort[rows], line], hidden[cohort[rows], -1]
            if list(levels) == [""]:
                extreme[rows] = self.extremes(name, cohort[rows], quartiles[rows])
        table = rounded_baseline(table, self._rule.fewest) if self._rule.strict else table
        table = blank(blank(table, figures, FIGURES), missing, ["missing"])
        for quartile, rows_extreme in zip(QUARTILES, extreme.T, strict=True):
            table = blank(table, rows_extreme, [quartile])
        return table

    def terms(self, table: pd.DataFrame) -> pd.DataFrame:
        """`balance` or `separation`, whose every figure is scaled by a spread over all cohorts."""
        column, names = pd.factorize(table["column"])
        if self._rule.strict:
            lines = [self.lines(name, code_labels(self._frame[name])[1]) for name in names]
            # A number's other terms say who lacks it, and a category's are of all its patients.
            secret = np.array([[own[-1, :-1].any(), own[-1].any()] for own in lines])
            table = blank(table, secret[column, 1 * (table["term"] != table["column"])])
        if "cohort" not in table:
            return table.round(2) if self._rule.strict else table
        anchor, cohort = (
            pd.Index([*self._names, "all"]).get_indexer(pd.Index(table[side]))
            for side in ("anchor", "cohort")
        )
        if self._rule.strict:
            known = self._frame[names].notna()
            n = np.vstack([known.groupby(self._cohort).sum(), known.sum()]).clip(1)
            n = 1 / (1 / n[anchor, column] + 1 / n[cohort, column])
            step, figures = step_of(grain_of(n) / np.sqrt(n)), table.select_dtypes("number")
            return table.assign(**{str(k): rounded(v.to_numpy(), step) for k, v in figures.items()})
        thin = np.array([[*self._hidden[name], True] for name in names])
        # The cohort "all" is the externals together, of which there may be just one.
        others = pd.Series(thin[column, cohort])
        together = others.groupby([anchor, column]).transform("all")
        return blank(
            table, others.mask(cohort == len(self._names), together) | thin[column, anchor]
        )

    def lines(self, name: str, levels: Sequence[str]) -> Flags:
        """What to withhold: the cohorts and then all, by the levels and then the missing."""
        column, least = self._frame[name], self._rule.fewest
        levels = [""] if is_numeric(column) else levels
        lines = np.zeros((len(self._names), len(levels) + 1), dtype=bool)
        lines[:, :-1] = self._hidden[name][:, None]
        if not self._rule.strict:
            return np.vstack([lines, lines.all(axis=0)])
        counts = self.counts(name, levels)
        lines |= is_small(counts, least)
        # A cohort's categories add up to its size, so a small one takes the next smallest too.
        for own, hidden in zip(counts, lines, strict=True) if levels != [""] else ():
            for part in np.lexsort((own, own == 0)):
                hidden[part] |= bool(is_small(own[hidden].sum(), least))
        return np.vstack([lines, lines.any(axis=0)])

    def counts(self, name: str, levels: Sequence[str]) -> Floats:
        """The patients of each cohort, by the levels and then the missing."""
        column = self._frame[name]
        levels = [""] if is_numeric(column) else levels
        line = pd.Index(levels).get_indexer(pd.Index(column))
        line[line < 0] = len(levels) - 1  # the baseline table's last level pools the rest
        line[column.isna()] = len(levels)
        shape, patients = (len(self._names), len(levels) + 1), int(self._patient.max()) + 1
        cells = np.unique((self._cohort * shape[1] + line) * patients + self._patient) // patients
        return 1.0 * np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

    def extremes(self, name: str, cohorts: Ints, quartiles: Floats) -> Flags:
        """Cohorts by quartiles: those with too few patients beyond them."""
        values, found = numbers(self._frame[name]), []
        for rows, points in zip((self._rows[c] for c in cohorts), quartiles, strict=True):
            found.append(
                [is_extreme(values[rows], self._patient[rows], p, self._rule.tail) for p in points]
            )
        return np.array(found)


def rounded_baseline(table: pd.DataFrame, least: int) -> pd.DataFrame:
    """Each figure rounded by the standard error that it would have as an estimate."""
    of = {name: table[name].to_numpy(float) for name in FIGURES if name in table}
    n = (table["n"] - table["missing"]).to_numpy(float).clip(1)
    grain, count, share = grain_of(n), of["count"], of["count"] / n
    step = step_of(np.maximum(FINEST * np.sqrt(share * (1 - share) / n), EVENTS / n))
    shown = np.round(rounded(share, step) * n).clip(least, np.maximum(n - least, least))
    quartile = step_of(grain * (of["q3"] - of["q1"]) / np.sqrt(n))
    steps = {"share": step, "mean": step_of(grain * of["sd"] / np.sqrt(n))}
    steps |= dict.fromkeys(QUARTILES, quartile)
    return table.assign(
        **{name: rounded(of[name], step) for name, step in steps.items() if name in of},
        count=np.where((count == 0) | (count == n), count, shown),
        sd=coarse(of["sd"], grain),
    )
