"""The tables of estimates, and those made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Flags, Floats, Ints
from translate_cohorts.study.disclosure.counting import (
    Rule,
    blank,
    floored,
)
from translate_cohorts.study.disclosure.review import review
from translate_cohorts.study.disclosure.rounding import (
    FINEST,
    banded,
    coarse,
    digits,
    rounded,
    step_of,
    stretch,
)
from translate_cohorts.study.study import Study

_KEY = ["estimand", "outcome", "other", "group"]
_SETTINGS = ["pooling", "failed_replicates"]  # numbers that are not figures of patients
_OPEN = ["n", "n_anchor", "weight", *_SETTINGS]  # secret only under a threshold


@dataclass(frozen=True)
class Figures:
    """How to read a table with a row for each estimate, which has `se`, `lower` and `upper`.

    Columns named `p_...` are p-values. Any other number is rounded as a precision is.
    """

    value: str = "estimate"
    counts: Sequence[str] = ()  # of patients or events
    whose: str = "anchor"  # the column that names the cohort which the figure describes
    pools: str = ""  # an expression, true of the rows that pool all the cohorts' patients


class EstimateCells:
    """Applies `review` to the tidy tables, which name cohorts, estimands and groups."""

    def __init__(
        self,
        study: Study,
        estimands: Sequence[Estimand],
        members: Mapping[str, Sequence[str]],
        rule: Rule,
        estimates: pd.DataFrame | None = None,
    ) -> None:
        self.study, self.estimands, self.rule = study, estimands, rule
        # An anchor with no rows still pools those of others, so it gets a place, with no patients.
        self._cohorts = pd.Index(list(dict.fromkeys([*study.cohorts, *members])))
        self.codes = code = {name: position for position, name in enumerate(self._cohorts)}
        with_rows = set(study.cohorts)
        # Thousands of anchors may share one list of members, which is then gone through once.
        shared = {id(names): names for names in members.values()}
        coded = {key: [code[n] for n in names if n in with_rows] for key, names in shared.items()}
        self._pools = {code[anchor]: coded[id(names)] for anchor, names in members.items()}
        sample = replace(study.sample, n_cohorts=len(self._cohorts))
        self._review = review(sample, [*estimands, *_means(study)], rule.min_cell, self._pools)
        self.hidden, self.means = np.split(self._review.hidden, [len(estimands)], axis=1)
        if estimates is not None:
            self._withhold_unanchored(estimates)
        self._estimates = estimates

    @property
    def outcomes(self) -> dict[str, Flags]:
        """For each outcome's column, the cohorts with rows in which its mean is withheld."""
        hidden = self.means[: len(self.study.cohorts), :, 0]
        return {outcome.source: hidden[:, j] for j, outcome in enumerate(self.study.outcomes)}

    def own(self, table: pd.DataFrame, cohorts: Any) -> Flags:
        """For each row, whether that cohort's own estimate of the row's estimand is withheld."""
        if not self.hidden.any():
            return np.zeros(len(table), dtype=bool)
        return np.asarray(self._look_up(table, cohorts, self.hidden)[0] > 0)

    def figures(self, table: pd.DataFrame, form: Figures) -> pd.DataFrame:
        """Every method leans on the anchor's patients, so each goes with the anchor's own."""
        hidden = self.own(table, table[form.whose])
        if not self.rule.strict:
            table = blank(table, hidden, set(form.counts).difference(_OPEN))
            if form.value == "estimate" and form.whose == "anchor":
                hidden &= table["estimate"].notna().to_numpy()  # a blank keeps its own reason
            table = blank(table, hidden, table.select_dtypes("number").columns.difference(_OPEN))
        else:
            if form.pools:
                (pooled,) = self._look_up(table, table["anchor"], self._review.pooled)
                hidden |= (pooled > 0) & np.asarray(table.eval(form.pools, engine="python"))
            if "cohort" in table:  # an answer without a cohort tells of that cohort
                hidden |= self.own(table, table["cohort"])
            figures = table.select_dtypes("number").columns.difference(["pooling"])
            table = blank(self._rounded(table, form), hidden, figures)
        if "weight" in table:
            table = blank(table, self.own(table, table["anchor"]), ["weight"])
        words: dict[str, Any] = {"note": self.rule.note, "conclusion": "", "changes": False}
        return table.assign(**{c: table[c].mask(hidden, words[c]) for c in words if c in table})

    def judgements(self, table: pd.DataFrame) -> pd.DataFrame:
        """Blank what is said of a kind of estimand, if all its estimates are withheld."""
        if self.rule.strict:
            table = _coarsened(table, ["n_anchor"], self.rule.alpha)
        if self._estimates is None or not self.hidden.any():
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
        table = blank(table, hidden, table.select_dtypes("number").columns.difference(_OPEN))
        return table.assign(**{c: table[c].mask(hidden, words[c]) for c in words if c in table})

    def _rounded(self, table: pd.DataFrame, form: Figures) -> pd.DataFrame:
        """An interval keeps its reach from the rounded figure, so its ends tell nothing more."""
        own_se, grain = self._look_up(table, table[form.whose], self._review.se, self._review.grain)
        estimand, first, second = self._places(table)
        plain = (first == second) & (first >= 0)
        ratio = table["group"].str.contains(" / ").to_numpy() & ~plain & (form.value == "estimate")
        if form.value == "estimate":
            logged = {e.kind for e in self.estimands if e.logged}
            ratio = ratio | table["estimand"].isin(logged).to_numpy()
        plain &= (estimand >= 0) & (form.value == "estimate")  # or else it has no bounds
        bounds = np.array([e.bounds for e in self.estimands])[estimand]
        least, most = np.where(plain[:, None], bounds, [-np.inf, np.inf]).T
        is_proportion = np.array([e.is_proportion for e in self.estimands])[estimand] & plain
        exact, se = table[[form.value, "lower", "upper"]].to_numpy().T, table["se"].to_numpy()
        with np.errstate(all="ignore"):
            exact = np.where(ratio, np.log(exact), exact)
            # The more that an estimate borrows, the less one of the anchor's patients moves it.
            grain = np.fmax(grain * np.where(ratio, 1, np.fmin(se / own_se, 1)), FINEST)
            step = step_of(grain * np.where(se > 0, se, own_se * ~ratio))
            value = np.where(step > 0, rounded(exact[0], step), digits(exact[0], 3))
            value = value.clip(least, most)
            factor = stretch(exact[0], value, is_proportion)
            ends = value + coarse((exact[1:] - exact[0]) * factor, grain)
            # Rounding must not decide whether an interval holds 0.
            crossed = np.sign(ends) != np.sign(exact[1:])
            ends = np.where(crossed, np.sign(exact[1:]) * step / 10, ends).clip(least, most)
            shown = digits(np.where(ratio, np.exp([value, *ends]), [value, *ends]), 12)
        safe = _coarsened(table, [*form.counts, *_SETTINGS], self.rule.alpha).assign(
            **dict(zip((form.value, "lower", "upper"), shown, strict=True)),
            se=coarse(se * factor, grain),
        )
        if "from_summary" in table:  # rounded at its site, or printed in a paper
            given = table["from_summary"]
            safe.loc[given, [form.value, "se", "lower", "upper"]] = table[given]
        for name in (name for name in form.counts if name in table):
            safe[name] = floored(table[name], self.rule.min_cell)
        if "equivalent_n" in table:
            gain = (table["equivalent_n"] / table["n_anchor"]).to_numpy()
            safe["equivalent_n"] = safe["n_anchor"] * coarse(gain)
        return safe

    def _look_up(self, table: pd.DataFrame, cohorts: Any, *arrays: Floats | Flags) -> list[Floats]:
        """Each row's entry in arrays of the review; for a contrast, the larger of its levels'."""
        cohort = self._cohorts.get_indexer(pd.Index(cohorts))
        estimand, first, second = self._places(table)
        # What only a summary has was controlled where it was made.
        known = (cohort >= 0) & (estimand >= 0) & (first >= 0)
        return [known * a[cohort, estimand, [first, second]].max(axis=0) for a in arrays]

    def _places(self, table: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
        """Each row's estimand, and its group twice over or the two groups that it compares."""
        levels = list(self.study.levels)
        groups = {
            f"{levels[a]} {sign} {levels[b]}": (1 + a, 1 + b)
            for a, b in permutations(range(len(levels)), 2)
            for sign in "-/"
        } | {name: (g, g) for g, name in enumerate(["all", *levels])}
        places = {(e.kind, e.outcome, e.other): i for i, e in enumerate(self.estimands)}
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
                exposed = self.hidden[:, estimand, group][self._pools[int(anchor)]].any()
                self.hidden[anchor, estimand, group] |= exposed


def _coarsened(table: pd.DataFrame, counts: Sequence[str], alpha: float) -> pd.DataFrame:
    numbers = table.select_dtypes("number").drop(columns=list(counts), errors="ignore")
    columns = {str(name): column.to_numpy(float) for name, column in numbers.items()}
    return table.assign(
        **{n: banded(v, alpha) if n.startswith("p_") else coarse(v) for n, v in columns.items()}
    )


def _means(study: Study) -> list[Estimand]:
    """The outcomes' means, which the baseline table shows whether or not they were asked for."""
    sources = [outcome.source for outcome in study.outcomes]
    return [
        Estimand("mean", y.name, "", (j,), whole=y.source if sources.count(y.source) > 1 else "")
        for j, y in enumerate(study.outcomes)
    ]
