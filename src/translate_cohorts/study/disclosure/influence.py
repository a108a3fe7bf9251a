"""How much single patients move each figure, whatever its estimand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample
from translate_cohorts.study.disclosure.counting import models_of
from translate_cohorts.study.disclosure.rounding import COARSEST, EVENTS, FINEST

_MOST_INFLUENCE = 0.8  # one patient's share of a variance: four times all the others'
_MOST_LEVERAGE = 0.499  # the share of a patient's fitted value that is their own value
_PATIENTS_A_STEP = 4


class Moves(NamedTuple):
    """What is found of each estimand in one set of rows."""

    dominated: Flags
    se: Floats
    grain: Floats
    behind: Floats  # the least of the counts that its block gives, such as of events
    pulls: Floats  # proportions by rows: 1 where the row raises it, and −1 where it lowers it


class Influence:
    """Examines the same estimands in one set of rows after another."""

    def __init__(self, sample: Sample, estimands: Sequence[Estimand]) -> None:
        self._sample, self._estimation = sample, Estimation(sample, estimands)
        self._mass, self._shares = sample.mass, np.array([e.is_proportion for e in estimands])
        self._designs = [
            (members, np.vstack([complete, np.where(complete, model.design(sample.outcomes), 0)]))
            for model, members, complete in models_of(estimands, sample.outcomes)
        ]

    def __call__(self, rows: Ints) -> Moves:
        """With u for the patients' influences, one who matters moves a figure by Σu² / Σ|u|.

        The grain makes a step of a few such moves, and for a proportion one of a few events.
        """
        estimation, mass = self._estimation.within(rows), self._mass[rows]
        place = np.cumsum(self._shares) - 1
        order = np.argsort(self._sample.patient[rows], kind="stable")
        starts = np.unique(self._sample.patient[rows][order], return_index=True)[1]

        def by_patient(values: Floats) -> Floats:
            return np.add.reduceat(values[..., order], starts, axis=-1)

        largest, squares, sums, event = np.zeros((4, len(self._shares)))
        pulls = np.zeros((self._shares.sum(), len(rows)))
        for indices, slopes in estimation.slopes(self._mass):
            moves = np.nan_to_num(slopes[:, 0]) * mass
            u = np.abs(by_patient(moves))
            largest[indices], squares[indices] = u.max(axis=1), (u * u).sum(axis=1)
            sums[indices], shares = u.sum(axis=1), self._shares[indices]
            pulls[place[indices[shares]]] = np.sign(moves[shares])
            spread = np.ptp(np.nan_to_num(slopes[shares, 0]), axis=1)
            event[indices[shares]] = spread * mass.mean()
        dominated = largest**2 > _MOST_INFLUENCE * squares
        # A patient whom a model fits by themselves has no residual, and so no influence.
        for members, design in self._designs:
            leverage = by_patient(leverages(design[:, rows] * np.sqrt(mass))).max()
            dominated[members] = dominated[members].any() or leverage > _MOST_LEVERAGE
        se, behind = np.sqrt(squares), np.hstack(list(estimation.behind().values()))
        with np.errstate(all="ignore"):
            grain = np.fmin(np.fmax(_PATIENTS_A_STEP * se / sums, FINEST), COARSEST)
            grain = np.fmax(grain, np.minimum(EVENTS * event / se, 1))
        return Moves(dominated, se, grain, behind.min(1, where=behind > 0, initial=np.inf), pulls)


def leverages(design: Floats) -> Floats:
    """The diagonal of the hat matrix, for a design of terms by rows."""
    design = np.nan_to_num(design, posinf=0, neginf=0)
    design = design / np.maximum(np.linalg.norm(design, axis=1, keepdims=True), 1e-300)
    _, sizes, basis = np.linalg.svd(design, full_matrices=False)
    return np.asarray((basis[sizes > 1e-10] ** 2).sum(axis=0))
