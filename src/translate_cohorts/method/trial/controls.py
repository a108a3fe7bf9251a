"""A prior for the anchor's control arm from other cohorts' controls, which lets go if they differ.

This is the robust meta-analytic predictive prior (Schmidli and others, 2014). Cohort s's mean is
normal about its true value with a known variance v_s, and the true values are normal about a
common centre with standard deviation τ. Given τ, and with p_s = 1 / (v_s + τ²), a new cohort has

    mean Σ p_s y_s / Σ p_s   and   variance τ² + 1 / Σ p_s.

τ is summed over a grid. One more component, as wide as a single patient, stands for a cohort that
is not alike at all. A risk p is modelled as 2 arcsin √p, on which one patient has variance 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from translate_cohorts.method.sample import Floats

_SPREAD = 0.07  # τ at its prior's median, in patients' standard deviations
_DOUBT = 0.9  # the standard deviation of log τ
_GRID = np.linspace(-2.5, 2.5, 15)  # of log τ, in those standard deviations
UNLIKE = 0.2  # the prior chance that the anchor's controls are not like the others at all
_ANSCOMBE = 3 / 8  # events and non-events that are added, so that none at all can be modelled
_MOST_RISE = 3  # of the controls' variance, toward that which the treated patients suggest
_HALVINGS = 30


@dataclass(frozen=True)
class Arm:
    """An arm's mean, its variance, and the number of plain patients that would be as precise."""

    mean: Floats
    variance: Floats
    size: Floats

    def modelled(self, binary: bool) -> tuple[Floats, Floats]:
        """The mean and the variance on the model's scale."""
        if not binary:
            return self.mean, self.variance
        risk = np.clip(self.mean, 0, 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            one = risk * (1 - risk)
            size = np.where(one * self.variance > 0, one / self.variance, self.size)
            size = np.where(size > 0, size, np.nan)
            return 2 * np.arcsin(np.sqrt(_padded(risk, size))), 1 / size


def _padded(risk: Floats, size: Floats) -> Floats:
    return (risk * size + _ANSCOMBE) / (size + 2 * _ANSCOMBE)


def _risk(angle: Floats) -> Floats:
    return np.asarray(np.sin(np.clip(angle, 0, np.pi) / 2) ** 2)


@dataclass(frozen=True)
class Borrowed:
    """The anchor's control arm once it has borrowed. NaN is where there was nothing to borrow."""

    arm: Arm
    lent: Floats  # each lender's weight in the mean, along a last axis
    alike: Floats  # the chance, given the anchor's controls, that they are like the others


class ControlPrior:
    """What the `lenders`, along the last axis of their arrays, say of a new cohort's controls."""

    def __init__(self, lenders: Arm, binary: bool, trust: float = 1.0) -> None:
        """With a `trust` of 3, cohorts are expected to differ a third as much."""
        self._binary, (y, v) = binary, lenders.modelled(binary)
        known = np.isfinite(y + v) & (v > 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            # A paper that gives a standard error and no size is taken to have 100 patients.
            size = known * np.nan_to_num(lenders.size, nan=100)
            one = np.vecdot(size, np.where(known, v * size, 0)) / size.sum(axis=-1)
            self.unit = np.sqrt(np.where(binary & np.isfinite(one), 1, one))
            tau = self.unit[..., None] * _SPREAD / trust * np.exp(_DOUBT * _GRID)
            y, known = np.where(known, y, 0)[..., None, :], known[..., None, :]
            precision = np.where(known, 1 / (v[..., None, :] + tau[..., None] ** 2), 0)
            total = precision.sum(axis=-1)
            self._shares = precision / total[..., None]
            self._means, self._variances = np.vecdot(self._shares, y), tau**2 + 1 / total
            misfit = np.vecdot(precision, (y - self._means[..., None]) ** 2) + np.log(total)
            misfit -= np.log(np.where(known, precision, 1)).sum(axis=-1)
        self._chances = softmax(-0.5 * (misfit + _GRID**2), axis=-1)

    def predicted(self, level: float) -> tuple[Arm, Floats, Floats]:
        """A cohort that is alike, and the ends of its interval.

        The prior has heavy tails, so its variance is that which gives an interval as wide.
        """
        lower, upper = (self._quantile((1 + side * level) / 2) for side in (-1, 1))
        mean = np.vecdot(self._chances, self._means)
        variance = ((upper - lower) / (2 * ndtri((1 + level) / 2))) ** 2
        size = self.unit**2 / variance
        if not self._binary:
            return Arm(mean, variance, size), lower, upper
        risk = _risk(mean)
        return Arm(risk, risk * (1 - risk) / size, size), _risk(lower), _risk(upper)

    @property
    def shares(self) -> Floats:
        """Each lender's weight in the prediction."""
        return np.asarray(np.einsum("...k,...ks->...s", self._chances, self._shares))

    def updated(self, own: Arm, treated: Floats) -> Borrowed:
        """The posterior of the anchor's true mean, given its `own` controls.

        `treated` is the variance of one of its treated patients.
        """
        y, v = own.modelled(self._binary)
        if not self._binary:  # a sample that misses the extreme patients is too low and too sure
            usual = np.where(treated > 0, treated, self.unit**2) / np.where(
                own.size > 0, own.size, np.nan
            )
            v = np.where(v > 0, np.fmax(v, np.minimum((v + usual) / 2, _MOST_RISE * v)), usual)
        centre = np.vecdot(self._chances, self._means)[..., None]
        widest = np.maximum(self.unit**2, np.vecdot(self._chances, self._variances))[..., None]
        gap = np.concatenate([self._means, centre], axis=-1) - y[..., None]
        apart = np.concatenate([self._variances, widest], axis=-1) + v[..., None]
        prior = np.concatenate([(1 - UNLIKE) * self._chances, UNLIKE + 0 * centre], axis=-1)
        chances = softmax(np.log(prior + 1e-300) - 0.5 * (gap**2 / apart + np.log(apart)), axis=-1)
        pull = v[..., None] / apart
        pull[..., -1] = 0  # a cohort that is not alike keeps its own mean, however far off that is
        move, taken = np.vecdot(chances, pull * gap), chances * pull
        variance = v * (1 - taken.sum(axis=-1)) + np.vecdot(chances, (pull * gap) ** 2) - move**2
        lent = np.einsum("...k,...ks->...s", taken[..., :-1], self._shares)
        mean, size = y + move, own.size * v / variance
        if self._binary:
            padding = _ANSCOMBE * variance
            mean = np.clip(_risk(mean) * (1 + 2 * padding) - padding, 0, 1)
            variance = mean * (1 - mean) * variance
        return Borrowed(Arm(mean, variance, size), lent, 1 - chances[..., -1])

    def _quantile(self, share: float) -> Floats:
        sd = np.sqrt(self._variances)
        each = self._means + ndtri(share) * sd
        low, high = each.min(axis=-1), each.max(axis=-1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            below = np.vecdot(self._chances, ndtr((middle[..., None] - self._means) / sd)) < share
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray((low + high) / 2)
