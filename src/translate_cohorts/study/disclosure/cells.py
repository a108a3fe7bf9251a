"""Which of each cohort's own estimates must be withheld.

An estimate gives away the size, and often the sum, of certain groups of patients, called its
cells here. A proportion has two: the patients with the event and those without. An estimate is
withheld if any of its cells is small.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.quantiles import weighted_quantile
from translate_cohorts.method.estimands.regression import Column, Model
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample
from translate_cohorts.study.disclosure.counting import (
    Census,
    Rule,
    any_small,
    cover,
    is_binary,
    is_extreme,
    is_small,
    rows_for,
    value_cells,
)


def withheld(
    sample: Sample,
    estimands: Sequence[Estimand],
    min_cell: int,
    pools: Mapping[int, Sequence[int]] | None = None,
) -> Flags:
    """Cohorts by estimands by groups (all rows, then each level): true where it must be withheld.

    `pools` maps each anchor to its external cohorts, if estimates that pool them are published
    too. Further cohorts are then withheld, until the pooled estimate less the published cohorts'
    describes enough patients. Where that takes the anchor too, its pooled estimates must go.
    """
    judge = _Judge(sample, Rule(min_cell), pools or {})
    alone = {j: judge(cells) for j, cells in _column_cells(sample, estimands, judge.rule).items()}
    hidden = np.zeros((sample.n_cohorts, len(estimands), 1 + sample.n_groups), dtype=bool)
    ample = _ample_pairs(sample, judge.rule)
    for position, estimand in enumerate(estimands):
        parts = [alone[j] for j in estimand.columns]
        settled = estimand.kind in ("covariance", "correlation") and ample[estimand.columns]
        cells = None if settled else _further_cells(sample, estimand, estimands, judge.rule)
        if cells is not None:
            parts.append(judge(cells))
        if estimand.level is not None:
            parts.append(_extreme(sample, estimand.columns[0], estimand.level, judge.rule))
        hidden[:, position] = np.any(parts, axis=0)
    return hidden


class _Judge:
    """Turns an estimate's cells (rows by cells) into what to withhold (cohorts by groups)."""

    def __init__(self, sample: Sample, rule: Rule, pools: Mapping[int, Sequence[int]]) -> None:
        self.rule, self._pools = rule, pools
        # The rows with no level are a last level, since subtraction gives their figures.
        self._shape = cohorts, levels = sample.n_cohorts, sample.n_groups + 1
        part = sample.cohort * levels + sample.group % levels
        self._by_cohort = Census(sample.cohort, cohorts, sample.patient)
        self._by_level = Census(part, cohorts * levels, sample.patient)

    def __call__(self, cells: Flags) -> Flags:
        overall = self._by_cohort(cells)
        by_level = self._by_level(cells).reshape(*self._shape, -1)
        small_overall = any_small(overall, self.rule.fewest)
        small_level = any_small(by_level, self.rule.fewest)
        if self.rule.strict:
            # A cohort's levels are shown all together or not at all, so none follows from the rest.
            small_overall = self._covered(overall, small_overall)
            any_level = small_overall | small_level.any(axis=1)
            small_level[:] = self._covered(by_level.reshape(len(overall), -1), any_level)[:, None]
        return np.column_stack([small_overall, small_level[:, :-1]])

    def _covered(self, counts: Ints, hidden: Flags) -> Flags:
        """Give up external cohorts before anchors, and of each the smallest first."""
        sizes = counts.sum(axis=1)
        for anchor, externals in self._pools.items():
            if hidden.any() and not hidden[anchor]:
                order = sorted(externals, key=lambda c: (not sizes[c], c in self._pools, sizes[c]))
                hidden = cover(counts, hidden, np.array([*order, anchor]), self.rule.fewest)
        return hidden


def _column_cells(sample: Sample, estimands: Sequence[Estimand], rule: Rule) -> dict[int, Flags]:
    """The cells of each column by itself, which hold for every estimate that uses the column."""
    used = {j for estimand in estimands for j in estimand.columns}
    if not rule.strict:
        return {j: np.isfinite(sample.outcomes[:, [j]]) for j in used}
    cells = {j: value_cells(sample.outcomes[:, j], sample.cohort) for j in used}
    # A category's shares add to 1, so they are shown together or not at all.
    for whole in {estimand.whole for estimand in estimands} - {""}:
        shares = [estimand.columns[0] for estimand in estimands if estimand.whole == whole]
        cells |= dict.fromkeys(shares, sample.outcomes[:, shares] == 1)
    return cells


def _ample_pairs(sample: Sample, rule: Rule) -> Flags:
    """Columns by columns: the pairs that plainly have no small cell, as most of thousands do."""
    measured, least = np.isfinite(sample.outcomes), rows_for(rule.fewest, sample.patient)
    plain = [not (rule.strict and is_binary(column)) for column in sample.outcomes.T]
    ample = np.outer(plain, plain)
    part = sample.cohort * (sample.n_groups + 1) + sample.group
    for code in np.unique(part):
        own = measured[part == code].astype(float)
        ample &= ~is_small(own.T @ own, least)
    return ample


def _further_cells(
    sample: Sample, estimand: Estimand, estimands: Sequence[Estimand], rule: Rule
) -> Flags | None:
    """The cells that the estimand has beyond those of its columns."""
    values = sample.outcomes[:, estimand.columns]
    complete = np.asarray(np.isfinite(values).all(axis=1, keepdims=True))
    if isinstance(estimand.model, Model):
        if rule.strict:
            return complete & _model_cells(estimand.model, sample.outcomes)
        return complete & _term_cells(estimand.model, estimand.other, sample.outcomes)
    if rule.strict and estimand.kind in ("cdf", "survival", "rmst"):
        points = sorted(float(e.other) for e in estimands if e.curve == estimand.curve)
        if estimand.kind == "cdf":
            return complete & _one_hot(np.searchsorted(points, values[:, 0]))
        return complete & _survival_cells(values[:, 0], values[:, 1], points, float(estimand.other))
    if len(estimand.columns) == 1:
        return None
    answers = [column for column in values.T if rule.strict and is_binary(column)]
    cells = complete & _one_hot(*answers) if answers else complete
    return None if cells.all() else cells


def _one_hot(*columns: Floats | Ints) -> Flags:
    """Rows by cells: a cell for each combination of the columns' values."""
    codes = np.unique(np.nan_to_num(np.column_stack(columns)), axis=0, return_inverse=True)[1]
    return np.asarray(codes.reshape(-1, 1) == np.arange(codes.max() + 1))


def _survival_cells(time: Floats, event: Floats, times: Sequence[float], until: float) -> Flags:
    """The events between the times at which survival is estimated, and those who outlive them."""
    times = [at for at in times if at <= until]
    step = np.where(event == 1, np.searchsorted(times, time), len(times))
    events = step[:, None] == np.arange(len(times))
    return np.column_stack([events, (step == len(times)) & (time >= until)])


def _categories(term: Sequence[Column], values: Floats) -> list[Floats]:
    """The parts of a regression's term that are categories or yes-or-no, as codes."""
    parts = [values[:, c.index] if c.function == "=" else c.of(values) for c in term]
    return [
        part for c, part in zip(term, parts, strict=True) if c.function == "=" or is_binary(part)
    ]


def _model_cells(model: Model, values: Floats) -> Flags:
    """The tables of counts that a regression's coefficients amount to, one for each term."""
    response = _categories([model.response], values)
    # The terms for the levels of one category share a table.
    tables = {tuple(c.index if c.function == "=" else c for c in t): t for t in model.terms}
    everyone = np.zeros(len(values))
    return np.hstack(
        [_one_hot(everyone, *response, *_categories(t, values)) for t in tables.values()]
    )


def _term_cells(model: Model, name: str, values: Floats) -> Flags:
    """The patients on whom one coefficient rests: for the intercept, each reference level's."""
    design, term = model.design(values), model.names.index(name)
    cells = [design[term] != 0]
    if not model.terms[term]:
        for index in model.columns:
            own = [row for row, t in enumerate(model.terms) if [c.index for c in t] == [index]]
            if own and is_binary(design[own]):
                cells.append(np.asarray((design[own] == 0).all(axis=0)))
    return np.column_stack(cells)


def _extreme(sample: Sample, column: int, level: float, rule: Rule) -> Flags:
    """Cohorts by groups: where too few patients lie beyond the quantile, on either side."""
    values = sample.outcomes[:, column]
    hidden = np.zeros((sample.n_cohorts, 1 + sample.n_groups), dtype=bool)
    for cohort in range(sample.n_cohorts):
        own = np.flatnonzero((sample.cohort == cohort) & np.isfinite(values))
        levels = (own[sample.group[own] == code] for code in range(sample.n_groups))
        for group, rows in enumerate((own, *levels)):
            if len(rows):
                point = weighted_quantile(values[rows], sample.mass[None, rows], level)
                hidden[cohort, group] = is_extreme(
                    values[rows], sample.patient[rows], point, rule.tail
                )
    return hidden
