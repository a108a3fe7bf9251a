"""The groups of patients, called cells, whose size or sum an estimate gives away.

A proportion has two: the patients with the event and those without. Every function gives the
number of patients in the smallest cell that is not empty, or infinity.
"""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.measured import Measured
from translate_cohorts.method.estimands.quantiles import weighted_quantile
from translate_cohorts.method.estimands.regression import Model
from translate_cohorts.method.estimands.survival import ROUNDING, SurvivalBlock
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample
from translate_cohorts.study.disclosure.counting import (
    Rule,
    is_extreme,
    is_small,
    models_of,
    rows_for,
)
from translate_cohorts.study.disclosure.influence import Moves, leverages


class Cells:
    """Finds the smallest cell of the same estimands in one set of rows after another."""

    def __init__(self, sample: Sample, estimands: Sequence[Estimand], rule: Rule) -> None:
        self._sample, self._estimands, self._rule, self._mass = sample, estimands, rule, sample.mass
        self._measured = Measured(sample.outcomes, estimands)
        self._columns = np.array([j for e in estimands for j in e.columns], dtype=int)
        self._widths = np.array([len(e.columns) for e in estimands], dtype=int)
        self._starts = np.cumsum(self._widths) - self._widths
        self._shares = np.array([e.is_proportion for e in estimands], dtype=bool)
        self._fitted = np.array([() in getattr(e.model, "terms", ()) for e in estimands], bool)
        self._quantiles = [(i, e) for i, e in enumerate(estimands) if e.level is not None]
        self._curves = [(i, e) for i, e in enumerate(estimands) if e.block is SurvivalBlock]
        self._models = list(models_of(estimands, sample.outcomes))

    def __call__(self, rows: Ints, moves: Moves | None) -> Floats:
        """`moves` is given where small counts are secret too."""
        values, patient = self._sample.outcomes[rows], self._sample.patient[rows]
        copies, mass = self._sample.count[rows], self._mass[rows]
        fewest = _nonzero(self._measured.count_and_squares(rows, patient, copies, mass)[0])
        fewest = np.minimum(fewest, moves.behind if moves else np.inf)
        by_column = _patients(np.isfinite(values).T, patient)
        for i, estimand in self._quantiles:
            column = values[:, estimand.columns[0]]
            point = weighted_quantile(column, mass[None], estimand.level or 0.0)
            if np.isfinite(point).all() and is_extreme(column, patient, point, self._rule.tail):
                fewest[i] = -1  # small, but nothing that subtraction could give back
        for model, members, complete in self._models:
            own = values[complete[rows]], patient[complete[rows]]
            names = [self._estimands[i].other for i in members]
            found = (
                min(_model(model, *own), *fewest[members]) if moves else _terms(model, names, *own)
            )
            fewest[members] = np.minimum(fewest[members], found)
        if moves:
            usual, other, rest = _by_commonest(values.T)
            by_column = np.minimum(by_column, _patients(other | rest, patient))
            counts = self._counts(np.stack([usual, other]), rest, moves.pulls, patient)
            fewest = np.minimum(fewest, counts)
            for i, estimand in self._curves:
                left = _followed(values[:, estimand.columns], abs(estimand.position))
                fewest[i] = min(fewest[i], _patients(left, patient))
        return np.minimum(fewest, np.minimum.reduceat(by_column[self._columns], self._starts))

    def _counts(self, sides: Flags, rest: Flags, pulls: Floats, patient: Ints) -> Floats:
        """The cells of tables of counts, which rounding to a few events would not hide."""
        first, last = self._columns[self._starts], self._columns[self._starts + self._widths - 1]
        alone, two_valued = self._widths == 1, sides[1].any(axis=1) & ~rest.any(axis=1)
        sides = np.where(two_valued[:, None], sides, [sides.any(axis=0) | rest, rest & False])
        # A mean and a variance give the sum of those who have neither of the commonest values.
        found = np.where(alone, _patients(rest, patient)[first], np.inf)
        if (pairs := (self._widths == 2) & (two_valued[first] | two_valued[last])).any():
            tables = _crossed(sides, patient, self._rule.fewest)
            found[pairs] = _nonzero(tables[:, first[pairs], last[pairs]]).min(axis=0)
        # A proportion splits the patients in two, as a two-valued outcome or response does.
        by_column = two_valued[first] & (alone | self._fitted)
        columns, split = np.unique(first[by_column], return_inverse=True)
        own = self._shares & ~by_column
        pulls = pulls[own[self._shares]]
        splits = np.hstack([sides[:, columns], np.stack([pulls > 0, pulls < 0])])
        least, tables = self._rule.fewest, _crossed(splits, patient, self._rule.fewest)
        smallest = _patients(splits, patient).min(axis=0)
        # Where one split lies within another, the two figures' difference is a count as well.
        between = np.where((tables == 0).any(axis=0), _nonzero(tables).min(axis=0), np.inf)
        for k in np.flatnonzero(np.tril(between < least, -1).any(axis=1)):
            smallest[k] = between[k, :k][smallest[:k] >= least].min(initial=smallest[k])
        found[by_column] = np.minimum(found[by_column], smallest[split])
        found[own] = np.minimum(found[own], smallest[len(columns) :])
        return found


def _nonzero(counts: Floats) -> Floats:
    return np.where(counts > 0, counts, np.inf)


def _patients(cells: Flags, patient: Ints) -> Floats:
    """The patients in each cell, where the last axis says which rows are in it."""
    order = np.argsort(patient, kind="stable")
    starts = np.unique(patient[order], return_index=True)[1]
    if len(starts) < len(patient):
        cells = np.logical_or.reduceat(cells[..., order], starts, axis=-1)
    return _nonzero(cells.sum(axis=-1))


def _followed(columns: Floats, until: float) -> Flags:
    """Who is still followed at a time, or else whose events took the curve to 0 before it.

    The curve's end rests on them, though the very last event moves no weight and has no influence.
    """
    time, event, *_ = np.where(np.isfinite(columns).all(axis=1), columns.T, -1)
    last = time == time.max(initial=0)
    return np.asarray((time >= until * (1 - ROUNDING)) | (last & (event[last] == 1).all()))


def _crossed(sides: Flags, patient: Ints, least: int) -> Floats:
    """From 2 by splits by rows to the two-by-two tables of all pairs: 4 by splits by splits."""
    tables = np.array([1.0 * a @ b.T for a in sides for b in sides])
    doubtful = is_small(tables, rows_for(least, patient)) & (tables >= least)
    for cell, i, j in np.argwhere(doubtful):  # enough rows, which may be of too few patients
        tables[cell, i, j] = len(set(patient[sides[cell // 2, i] & sides[cell % 2, j]]))
    return tables


def _by_commonest(columns: Floats) -> Flags:
    """3 by columns by rows: who has the commonest value, who the next, and who any other.

    If all doses but one are 0, the mean tells the remaining one. Where the two values are not
    those of most patients, everyone is in the last.
    """
    cells = np.zeros((3, *columns.shape), dtype=bool)
    for j, column in enumerate(columns):
        cells[2, j] = measured = np.isfinite(column)
        values, counts = np.unique(column[measured], return_counts=True)
        top = np.argsort(-counts, kind="stable")[:2]
        if 2 * counts[top].sum() > measured.sum():
            cells[: len(top), j] = column == values[top, None]
            cells[2, j] &= ~cells[:2, j].any(axis=0)
    return cells


def _model(model: Model, values: Floats, patient: Ints) -> float:
    """A model goes whole, since its coefficients add up to the figures of groups.

    Its cells are the sides of each two-valued term, the reference level of each category, and any
    group that it fits by itself; each split by the response, if that has two values.
    """
    if not len(values):
        return np.inf
    design = np.vstack([np.ones(len(values)), model.design(values)])
    design = design[[len(np.unique(term)) <= 2 for term in design]]
    pattern = np.unique(design, axis=1, return_inverse=True)[1].ravel()
    free = np.flatnonzero(np.bincount(pattern, leverages(design)) > 0.999)
    sides = design == design[:, :1]
    cells = np.vstack([sides, ~sides, pattern == free[:, None], *_references(model, values)])
    response = model.response.of(values)
    if len(np.unique(response)) == 2:
        cells = np.vstack([cells & (response == response[0]), cells & (response != response[0])])
    return float(_patients(cells, patient).min(initial=np.inf))


def _terms(model: Model, names: Sequence[str], values: Floats, patient: Ints) -> Floats:
    """The patients on whom each coefficient rests: for the intercept, each reference level's."""
    places = [model.names.index(name) for name in names]
    fewest = _patients(model.design(values)[places] != 0, patient)
    reference = np.min([np.inf, *(_patients(row, patient) for row in _references(model, values))])
    return np.where([bool(model.terms[p]) for p in places], fewest, np.minimum(fewest, reference))


def _references(model: Model, values: Floats) -> list[Flags]:
    design, cells = model.design(values), []
    for index in model.columns:
        own = [row for row, t in enumerate(model.terms) if [c.index for c in t] == [index]]
        if own and np.isin(design[own], (0, 1)).all():
            cells.append(np.asarray((design[own] == 0).all(axis=0)))
    return cells
