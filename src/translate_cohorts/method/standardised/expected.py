"""What each patient's outcome is expected to be, and how well that prediction holds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from translate_cohorts.method.prediction import learn
from translate_cohorts.method.sample import Floats, Ints, totals

_FOLDS = 5
_OWN_INTERCEPT = 50  # rows
_FEWEST_EVENTS = 10  # to learn from; with fewer, every patient is given the same risk
_SUREST = 1e-4  # no risk is taken to be nearer than this to 0 or 1
_EVENTS_A_BIN, _MOST_BINS = 20, 10


def predictions(x: Floats, y: Floats, cohort: Ints, mass: Floats, binary: bool) -> Floats:
    """Each row's expected outcome in an average cohort. The total expected is the total observed.

    A row's slopes are learnt from other cohorts, so no cohort can explain its own outcomes away.
    """
    linear = np.zeros(len(y))
    # Cohorts are dealt by size and case mix, so that their names and their order do not matter.
    keys = [np.round(totals(cohort, column, 0), 6) for column in (*x.T[:3], mass)]
    fold = np.argsort(np.lexsort(keys))[cohort] % _FOLDS
    # In a logistic model, an intercept for each small cohort would inflate the slopes.
    cohort = np.where(binary & (np.bincount(cohort)[cohort] < _OWN_INTERCEPT), -1, cohort)
    for held in (fold == k for k in np.unique(fold) if x.shape[1]):
        taught = y[~held]
        if (min(taught.sum(), (1 - taught).sum()) if binary else len(taught)) >= _FEWEST_EVENTS:
            model = learn(x[~held], taught, cohort[~held], mass[~held], binary)
            # Its level is that of the other cohorts, and would count against this one.
            score = replace(model, binary=False).predict(x)
            linear[held] = score[held] - np.average(score, weights=mass)
    return _fitted(np.ones((len(y), 1)), linear, y, mass, binary)[0]


def recalibrated(
    expected: Floats, y: Floats, mass: Floats, binary: bool, slope: bool
) -> tuple[Floats, float]:
    """The predictions with their level, and if asked their `slope`, fitted to `y`; and that slope.

    It is 1 where predictions vary as much as they should, and below 1 where they vary too much.
    """
    linear = logit(np.clip(expected, _SUREST, 1 - _SUREST)) if binary else expected
    linear = linear - np.average(linear, weights=mass)
    if not slope or np.ptp(expected) <= 1e-9 * np.abs(expected).max():
        return _fitted(np.ones((len(y), 1)), linear, y, mass, binary)[0], np.nan
    design = np.column_stack([np.ones(len(y)), linear / linear.std()])
    fitted, coefficients = _fitted(design, np.zeros(len(y)), y, mass, binary)
    return fitted, float(coefficients[1] / linear.std())


def _fitted(
    design: Floats, offset: Floats, y: Floats, mass: Floats, binary: bool
) -> tuple[Floats, Floats]:
    """A linear or logistic regression by Newton's method: its fitted values and coefficients."""
    coefficients = np.zeros(design.shape[1])
    for _ in range(30):
        linear = offset + design @ coefficients
        fitted = np.clip(expit(linear), _SUREST, 1 - _SUREST) if binary else linear
        weight = mass * fitted * (1 - fitted) if binary else mass
        step = np.linalg.solve(design.T * weight @ design, design.T @ (mass * (y - fitted)))
        if np.abs(design @ step).max() <= 1e-10 * (1 + np.abs(linear).max()):
            break
        coefficients += step.clip(-1, 1) if binary else step
    return fitted, coefficients


@dataclass(frozen=True)
class Calibration:
    """The rows in bins of rising prediction, of about equal size."""

    bin: Ints  # of each row
    expected: Floats  # means, by bin
    observed: Floats
    se: Floats  # of the observed mean, were the predictions right
    # For events the chance that a patient with one has the higher prediction, and else R².
    discrimination: float


def calibration(expected: Floats, y: Floats, mass: Floats, binary: bool) -> Calibration:
    events = min(y.sum(), (1 - y).sum()) if binary else len(y)
    bins = int(np.clip(events // _EVENTS_A_BIN, 1, _MOST_BINS))
    edges = np.quantile(expected, np.arange(1, bins) / bins)
    place = np.unique(np.searchsorted(edges, expected), return_inverse=True)[1]
    total = totals(place, mass, 0)
    means = [totals(place, mass * values, 0) / total for values in (expected, y)]
    noise = expected * (1 - expected) if binary else (y - means[1][place]) ** 2
    with np.errstate(invalid="ignore", divide="ignore"):
        if binary:
            rank = np.unique(expected.round(12), return_inverse=True)[1]
            had, spared = totals(rank, mass * y, 0), totals(rank, mass * (1 - y), 0)
            score = had @ (spared.cumsum() - spared / 2) / had.sum() / spared.sum()
        else:
            score = 1 - np.cov(y - expected, aweights=mass) / np.cov(y, aweights=mass)
    se = np.sqrt(totals(place, mass**2 * noise, 0)) / total
    return Calibration(place, means[0], means[1], se, float(score))
