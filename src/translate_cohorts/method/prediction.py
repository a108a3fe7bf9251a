"""Predicting each patient's outcome from the covariates, by a model that other rows trained."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from translate_cohorts.method.sample import Flags, Floats, Ints

_PENALTIES = np.geomspace(1e-4, 1e2, 13)  # of the ridge, for each row
_TRIMMED = 0.002  # of a covariate's values at each end, so that a wild one has no leverage
_BENDS = (0.2, 0.8)  # the quantiles at which the line of a measurement may bend
_STEPS = 8  # of Newton's method
_STRIDE = 1.5  # in log odds; a longer step overshoots a strong, rare predictor, and diverges
_APART = 5  # patients' standard deviations between a cohort's mean covariate and the middle one's
_SCATTER = 6  # and as many times the cohorts' usual distance from that


@dataclass(frozen=True)
class Predictor:
    """A linear or a logistic regression, for a patient of an average training cohort."""

    intercept: float
    slopes: Floats
    columns: Ints  # each term is one covariate, held between two `ends`
    ends: Floats
    binary: bool

    def predict(self, x: Floats) -> Floats:
        linear = self.intercept + np.clip(x[:, self.columns], *self.ends) @ self.slopes
        return np.asarray(expit(linear) if self.binary else linear)


def learn(x: Floats, y: Floats, cohort: Ints, mass: Floats, binary: bool) -> Predictor:
    """Ridge regression with an intercept for each code in `cohort`, and slopes that all share.

    So the slopes cannot absorb a difference between cohorts. Generalised cross-validation sets
    the ridge, for a yes-or-no outcome in each step of iteratively reweighted least squares.
    """
    least, low, high, most = np.quantile(x, [_TRIMMED, *_BENDS, 1 - _TRIMMED], 0, method="nearest")
    below, above = (np.flatnonzero((least < bend) & (bend < most)) for bend in (low, high))
    columns = np.concatenate([np.arange(x.shape[1]), below, above])
    ends = np.array([[*least, *low[below], *least[above]], [*most, *most[below], *high[above]]])
    x, cohort = np.clip(x[:, columns], *ends), np.unique(cohort, return_inverse=True)[1]
    scale = np.where(ends[1] > ends[0], x.std(axis=0), np.inf)
    x, rows = x / scale, mass.sum() ** 2 / (mass @ mass) - cohort.max() - 1
    if not binary:
        intercepts, slopes = _ridge(x, y, cohort, mass, rows)
    else:
        linear = np.full(len(y), logit((mass @ y + 0.5) / (mass.sum() + 1)))
        for _ in range(_STEPS):
            risk = np.clip(expit(linear), 1e-3, 1 - 1e-3)
            variance = risk * (1 - risk)
            working = logit(risk) + (y - risk) / variance
            intercepts, slopes = _ridge(x, working, cohort, mass * variance, rows)
            linear += np.clip(intercepts[cohort] + x @ slopes - linear, -_STRIDE, _STRIDE)
    return Predictor(
        float(mass @ intercepts[cohort] / mass.sum()), slopes / scale, columns, ends, binary
    )


def apart(x: Floats, cohort: Ints, cohorts: int) -> Flags:
    """Cohorts by covariates: where all of a cohort's values lie far off, as in another unit.

    Of two equal camps nothing says which is right, so both are flagged.
    """
    size = np.bincount(cohort, minlength=cohorts)[:, None]
    sums = csr_array((np.ones(len(x)), (cohort, np.arange(len(x)))), (cohorts, len(x)))
    means = sums @ x / size.clip(1)
    spreads = np.sqrt(sums @ (x - means[cohort]) ** 2 / (size - 1).clip(1))
    if not (known := size[:, 0] > 1).any():
        return np.zeros(means.shape, dtype=bool)

    def middle(values: Floats, method: Literal["lower", "higher"] = "lower") -> Floats:
        return np.asarray(np.quantile(values[known], 0.5, axis=0, method=method))

    gaps = np.abs(means - middle(means)), np.abs(means - middle(means, "higher"))
    usual = middle(spreads)
    limit = np.maximum(_APART * usual, _SCATTER * np.minimum(*map(middle, gaps)))
    two_valued = ((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0)
    return np.asarray((np.maximum(*gaps) > limit) & (usual > 1e-9) & ~two_valued & known[:, None])


def _ridge(x: Floats, y: Floats, cohort: Ints, mass: Floats, rows: float) -> tuple[Floats, Floats]:
    means, slopes, _ = ridge(np.column_stack([x, y]), x.shape[1], cohort, mass, rows)
    return means[:, -1] - means[:, :-1] @ slopes[:, 0], slopes[:, 0]


def ridge(
    values: Floats, width: int, cohort: Ints, mass: Floats, rows: float
) -> tuple[Floats, Floats, Floats]:
    """Regress each column after the first `width` on those, within cohorts.

    Gives each cohort's means, the slopes, and the share of each response's variance that they
    explain by generalised cross-validation, with `rows` degrees of freedom.
    """
    sums = csr_array((mass, (cohort, np.arange(len(cohort)))))
    with np.errstate(invalid="ignore"):
        means = sums @ values / sums.sum(axis=1)[:, None]
    centred = (values - means[cohort]) * np.sqrt(mass / mass.sum())[:, None]
    x, y = centred[:, :width], centred[:, width:]
    strength, axes = np.linalg.eigh(x.T @ x)
    along, variance = axes.T @ (x.T @ y), (y**2).sum(axis=0)

    inverse = 1 / (np.maximum(strength, 0) + _PENALTIES[:, None])  # penalties by axes
    left = variance - (2 * inverse - strength * inverse**2) @ along**2
    error = left / np.maximum(1 - inverse @ strength / max(rows, 1), 1e-3)[:, None] ** 2
    slopes = axes @ (inverse[error.argmin(axis=0)].T * along)
    with np.errstate(invalid="ignore", divide="ignore"):
        return means, slopes, 1 - error.min(axis=0) / variance
