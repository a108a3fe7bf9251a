"""A trial's comparisons from the means of its arms, as a paper gives them or borrowing leaves them.

The `Estimates` here are those of one trial's estimands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.effects import EFFECT, link
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.question import compared_arms
from translate_cohorts.method.sample import Flags, Floats
from translate_cohorts.method.trial.controls import Arm, Borrowed, ControlPrior

_MOST_SHARED = 0.9  # of the control arm's variance


def from_arms(
    own: Estimates, estimands: Sequence[Estimand], shared: Floats | float = 0.0
) -> Estimates:
    """With every comparison worked out from its arms, whose means have the covariance `shared`."""
    found = _copied(own)
    for place, *arms in compared_arms(estimands).T:
        values, slopes = link(estimands[place].kind, own.estimate[:, arms])
        parts = own.covariance[:, arms] * slopes[..., None] * slopes[..., None, :]
        each = np.diagonal(parts, axis1=-2, axis2=-1)
        apart = each.sum(axis=1)
        variance = np.maximum(apart - 2 * shared * slopes.prod(axis=1), apart / 100)
        with np.errstate(invalid="ignore", divide="ignore"):
            factor = np.sqrt(np.where(apart > 0, variance / apart, 1))
            freedom = np.nan_to_num(own.freedom[:, arms], nan=1e9)
            welch = apart**2 / (each**2 / freedom).sum(axis=1)
        found.estimate[:, place] = values[:, 0] - values[:, 1]
        found.covariance[:, place] = parts.sum(axis=1) * factor[..., None] * factor[..., None, :]
        found.freedom[:, place] = np.fmin(welch, freedom.sum(axis=1))
        found.patients[:, place] = own.patients[:, arms].sum(axis=1)
        found.size[:, place] = own.size[:, arms].sum(axis=1)
    return found


@dataclass(frozen=True)
class WithControls:
    """An anchor that has borrowed controls. Arrays are anchors by groups."""

    own: Estimates
    lent: Floats  # each lender's weight in the control arm's mean, along a last axis
    alike: Floats  # as in `Borrowed`
    worth: Floats  # the control patients that borrowing added
    predicted: Flags  # where the anchor has no controls, and the prior stands in for them


def with_controls(
    own: Estimates,
    estimands: Sequence[Estimand],
    prior: ControlPrior,
    level: float,
    part: Floats | float = 1.0,
) -> WithControls:
    """Let the control arm borrow, or go this `part` of the way to that.

    Both arms' means share the error of the anchor's mean score, or of its clusters. That cancels
    in a difference, so it is only the rest of the control arm's error that borrowing can lessen.
    """
    places, treated, controls = compared_arms(estimands)
    control, is_effect = controls[0], [estimands[place].kind == EFFECT.name for place in places]
    mean, variance, size = (a[:, control] for a in (own.estimate, own.variance, own.counted))
    shared = (own.variance[:, treated] + variance[:, None] - own.variance[:, places]) / 2
    known = np.isfinite(shared[:, is_effect]).sum(axis=1)
    shared = np.nansum(shared[:, is_effect], axis=1) / np.maximum(known, 1)
    shared = np.fmin(shared, _MOST_SHARED * variance)

    arm = treated[is_effect]
    spread = np.fmax.reduce((own.variance[:, arm] - shared[:, None]) * own.counted[:, arm], axis=1)
    found = prior.updated(Arm(mean, variance - shared, size), spread)
    predicted = ~(own.patients[:, control] > 0) & np.isnan(mean)
    if predicted.any():
        new = prior.predicted(level)[0]
        pairs = zip(vars(new).values(), vars(found.arm).values(), strict=True)
        found = Borrowed(
            Arm(*(np.where(predicted, *pair) for pair in pairs)),
            np.where(predicted[..., None], prior.shares, found.lent),
            found.alike,
        )
    borrows = np.isfinite(found.arm.mean + found.arm.variance)

    def toward(start: Floats, end: Floats) -> Floats:
        return np.where(borrows, np.where(predicted, end, start + part * (end - start)), start)

    arms, after = _copied(own), toward(variance, found.arm.variance + shared)
    arms.estimate[:, control] = toward(mean, found.arm.mean)
    arms.size[:, control] = toward(own.size[:, control], found.arm.size)
    lent = np.nan_to_num(found.lent)
    arms.freedom[:, control] /= np.maximum(1 - part * lent.sum(axis=-1), 0.01) ** 2
    arms.freedom[:, control][predicted] = np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        sd, was = np.sqrt(after), np.sqrt(variance)
        correlation = own.covariance[:, control] / (was[..., None] * was[..., None, :])
    correlation = np.where(np.isfinite(correlation), correlation, np.eye(mean.shape[-1]))
    arms.covariance[:, control] = correlation * sd[..., None] * sd[..., None, :]

    compared = from_arms(arms, estimands, shared)
    for name in ("estimate", "size", "freedom"):
        vars(arms)[name][:] = np.where(borrows[:, None], vars(compared)[name], vars(own)[name])
    either = (borrows[..., None] | borrows[..., None, :])[:, None]
    arms.covariance[:] = np.where(either, compared.covariance, own.covariance)
    # A ratio that the anchor's own controls leave undefined has no interval to be held to.
    undefined = np.isnan(own.estimate) & ~predicted[:, None]
    arms.estimate[undefined] = np.nan
    arms.covariance[undefined[..., None] | undefined[..., None, :]] = np.nan
    worth = np.where(predicted, found.arm.size, (toward(size, found.arm.size) - size).clip(0))
    return WithControls(arms, lent, found.alike, worth, predicted & borrows)


def _copied(own: Estimates) -> Estimates:
    return Estimates(**{name: array.astype(float) for name, array in vars(own).items()})
