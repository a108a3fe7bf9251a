"""The tables of estimates, and those made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Flags, Floats, Ints
from translate_cohorts.study.disclosure.cells import withheld
from translate_cohorts.study.disclosure.counting import Rule, blank, blocks, is_small, rows_for
from translate_cohorts.study.disclosure.curves import safe_points
from translate_cohorts.study.study import Study

_KEY = ["estimand", "outcome", "other", "group"]
_SIZES = ["n_anchor", "failed_replicates"]  # counts, which are secret only under a threshold


class EstimateCells:
    """Applies `withheld` to the tidy tables, which name cohorts, estimands and groups."""

    def __init__(
        self,
        study: Study,
        estimands: Sequence[Estimand],
        members: Mapping[str, Sequence[str]],
        rule: Rule,
        estimates: pd.DataFrame | None = None,
    ) -> None:
        self._study, self._estimands, self._members, self._rule = study, estimands, members, rule
        # An anchor with no rows still pools those of others, so it gets a place, with no patients.
        self._cohorts = pd.Index(list(dict.fromkeys([*study.cohorts, *members])))
        code = {name: position for position, name in enumerate(self._cohorts)}
        self._pools = {
            code[anchor]: [code[name] for name in externals if name in study.cohorts]
            for anchor, externals in members.items()
        }
        sample = replace(study.sample, n_cohorts=len(self._cohorts))
        self._means = _means(study)
        hidden = withheld(sample, [*estimands, *self._means], rule.min_cell, self._pools)
        self._hidden, self._outcomes = np.split(hidden, [len(estimands)], axis=1)
        if estimates is not None:
            self._withhold_unanchored(estimates)
        self._estimates = estimates

    @property
    def outcomes(self) -> dict[str, Flags]:
        """For each outcome's column, the cohorts with rows in which its mean is withheld."""
        hidden = self._outcomes[: len(self._study.cohorts), :, 0]
        return {outcome.source: hidden[:, j] for j, outcome in enumerate(self._study.outcomes)}

    def own(self, table: pd.DataFrame, cohorts: Any) -> Flags:
        """For each row, whether that cohort's own estimate of the row's estimand is withheld."""
        if not self._hidden.any():
            return np.zeros(len(table), dtype=bool)
        cohort = self._cohorts.get_indexer(pd.Index(cohorts))
        estimand, first, second = self._places(table)
        hidden = self._hidden[cohort, estimand, first] | self._hidden[cohort, estimand, second]
        # What only a summary has was controlled where it was made.
        return np.asarray(hidden & (cohort >= 0) & (estimand >= 0) & (first >= 0))

    def estimates(self, table: pd.DataFrame) -> pd.DataFrame:
        """Every method leans on the anchor's patients, so each goes with the anchor's own."""
        hidden = self.own(table, table["anchor"])
        if self._rule.strict and "n_anchor" in table:
            rounded = self._rounded(table["n_anchor"])
            scale = rounded / table["n_anchor"]
            table = table.assign(n_anchor=rounded, equivalent_n=table["equivalent_n"] * scale)
        elif "estimate" in table and not self._rule.strict:
            hidden &= table["estimate"].notna().to_numpy()  # a blank keeps its own reason
        figures = table.select_dtypes("number").columns
        table = blank(table, hidden, figures if self._rule.strict else figures.difference(_SIZES))
        if "note" not in table:
            return table
        return table.assign(note=table["note"].mask(hidden, self._rule.note))

    def contributions(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._rule.strict:
            table = table.assign(n=self._rounded(table["n"]))
        figures = table.select_dtypes("number").columns
        figures = figures if self._rule.strict else figures.difference(["n", "weight"])
        table = blank(table, self.own(table, table["cohort"]), figures)
        return blank(table, self.own(table, table["anchor"]), ["weight"])

    def judgements(self, table: pd.DataFrame) -> pd.DataFrame:
        """Blank what is said of a kind of estimand, if all its estimates are withheld."""
        if self._estimates is None or not self._hidden.any():
            return table
        own = self._estimates[self._estimates["method"] == "anchor_only"]
        shown = own[~self.own(own, own["anchor"])]
        kinds = set(map(tuple, shown[["anchor", "estimand"]].drop_duplicates().to_numpy()))
        kinds |= {(anchor, "all") for anchor, _ in kinds}
        hidden = np.array([tuple(k) not in kinds for k in table[["anchor", "estimand"]].to_numpy()])
        words = {
            "verdict": "unknown",
            "headline": "Too few patients to report on.",
            **dict.fromkeys(("detail", "sentence"), "These estimates are withheld as small cells."),
        }
        table = blank(table, hidden, table.select_dtypes("number").columns.difference(_SIZES))
        return table.assign(**{c: table[c].mask(hidden, words[c]) for c in words if c in table})

    def distributions(self, table: pd.DataFrame) -> pd.DataFrame:
        sample, kept = self._study.sample, np.zeros(len(table), dtype=bool)
        names = [outcome.name for outcome in self._study.outcomes]
        for (anchor, outcome), rows in blocks(table, "anchor", "outcome"):
            code, column = list(self._cohorts).index(anchor), names.index(outcome)
            kept[rows] = not self._outcomes[code, column, 0]
            if self._rule.strict:
                points, fixed = table["point"].to_numpy()[rows], self._points("cdf", outcome)
                values = sample.outcomes[:, column]
                kept[rows] &= self._thinned(points, list(fixed), values, code, by_level=False)
        return table[kept].reset_index(drop=True)

    def curves(self, table: pd.DataFrame) -> pd.DataFrame:
        """A survival curve runs as far as its estimates are shown, in steps of enough events."""
        kept = np.zeros(len(table), dtype=bool)
        groups = pd.Index(["all", *self._study.levels]).get_indexer(pd.Index(table["group"]))
        for (anchor, outcome), rows in blocks(table, "anchor", "outcome"):
            code, fixed = list(self._cohorts).index(anchor), self._points("survival", outcome)
            times, places = table["time"].to_numpy()[rows], np.array(list(fixed.values()))
            following = np.minimum(np.searchsorted(list(fixed), times), len(fixed) - 1)
            kept[rows] = ~self._hidden[code, places[following], groups[rows]]
            if self._rule.strict:
                time, event = self._study.sample.outcomes[:, self._estimands[places[0]].columns].T
                values = np.select([event == 1, (event == 0) & (time >= 0)], [time, np.inf], np.nan)
                by_level = bool(groups[rows][kept[rows]].any())
                safe = self._thinned(times, list(fixed), values, code, by_level)
                start = (times == 0) & (table["survival"].to_numpy()[rows] == 1)
                kept[rows] &= start | safe | np.isin(times, list(fixed))
        return table[kept].reset_index(drop=True)

    def at_risk(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self._rule.strict:
            return table
        few = is_small(table["at_risk"], rows_for(self._rule.fewest, self._study.sample.patient))
        return blank(table.assign(at_risk=self._rounded(table["at_risk"])), few, ["at_risk"])

    def _points(self, kind: str, outcome: str) -> dict[float, int]:
        """The points of a curve that are estimands, in order, each with the estimand's position."""
        found = (item for item in enumerate(self._estimands) if item[1].kind == kind)
        return dict(sorted((float(e.other), i) for i, e in found if e.outcome == outcome))

    def _thinned(
        self, points: Floats, fixed: Sequence[float], values: Floats, anchor: int, by_level: bool
    ) -> Flags:
        sample = self._study.sample if by_level else replace(self._study.sample, n_groups=0)
        pool = [anchor, *self._pools[anchor]]
        return safe_points(points, fixed, values, sample, pool, self._rule.fewest)

    def _rounded(self, patients: pd.Series) -> pd.Series:
        """Exact numbers measured differ from each other, and from the cohort's, by small counts."""
        return patients // self._rule.min_cell * self._rule.min_cell

    def _places(self, table: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
        """Each row's estimand, and its group twice over or the two groups that it compares."""
        levels = list(self._study.levels)
        groups = {
            f"{levels[a]} {sign} {levels[b]}": (1 + a, 1 + b)
            for a, b in permutations(range(len(levels)), 2)
            for sign in "-/"
        } | {name: (g, g) for g, name in enumerate(["all", *levels])}
        places = {(e.kind, e.outcome, e.other): i for i, e in enumerate(self._estimands)}
        key = table.groupby(_KEY[:3], sort=False).ngroup().to_numpy()
        distinct = table[_KEY[:3]].iloc[np.unique(key, return_index=True)[1]].to_numpy()
        estimand = np.array([places.get(tuple(row), -1) for row in distinct], dtype=int)[key]
        group, names = pd.factorize(table["group"])
        pairs = np.array([groups.get(name, (-1, -1)) for name in names], dtype=int).reshape(-1, 2)
        return estimand, pairs[group, 0], pairs[group, 1]

    def _withhold_unanchored(self, estimates: pd.DataFrame) -> None:
        """Where the anchor has nobody, its pooled estimates are the external cohorts' own."""
        empty = estimates[(estimates["n_anchor"] == 0) & ~estimates["contrast"]]
        empty = empty.drop_duplicates(["anchor", *_KEY])
        anchors = self._cohorts.get_indexer(pd.Index(empty["anchor"]))
        for anchor, estimand, group, _ in zip(anchors, *self._places(empty), strict=True):
            if estimand >= 0 and group >= 0:
                exposed = self._hidden[:, estimand, group][self._pools[int(anchor)]].any()
                self._hidden[anchor, estimand, group] |= exposed


def _means(study: Study) -> list[Estimand]:
    """The outcomes' means, which the baseline table shows whether or not they were asked for."""
    sources = [outcome.source for outcome in study.outcomes]
    return [
        Estimand("mean", y.name, "", (j,), whole=y.source if sources.count(y.source) > 1 else "")
        for j, y in enumerate(study.outcomes)
    ]
