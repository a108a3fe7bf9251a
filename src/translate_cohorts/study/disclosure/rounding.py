"""Rounding, which keeps sums and differences of published figures from isolating a patient.

A figure is rounded to a step of at least its standard error times its *grain*. That is a quarter,
or more where few patients stand behind it, so that a step outweighs any ordinary patient. What
describes its precision is rounded to a fixed ratio, since a variance is a sum over patients too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.sample import Flags, Floats

FINEST, COARSEST = 1 / 4, 2 / 3  # grains; a round step is up to half as large again
EVENTS = 3  # the fewest events in one step of a proportion
_STEPS = np.array([1, 1.5, 2, 3, 4, 6, 8, 10])
_RATIO = 0.05  # the least step of a precision's logarithm
_CORRELATION = 0.05
_P_EDGES = (1e-12, 1e-9, 1e-6, 1e-5, 1e-4, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1)


def digits(values: ArrayLike, most: int) -> Floats:
    """To so many significant digits, as the number that prints that way."""
    with np.errstate(all="ignore"):
        places = np.nan_to_num(most - 1 - np.floor(np.log10(np.abs(values))), posinf=0, neginf=0)
        up, down = 10 ** places.clip(0, 300), 10 ** (-places).clip(0, 300)
        return np.asarray(np.round(values * up / down) * down / up)


def grain_of(patients: ArrayLike) -> Floats:
    """The grain of a mean of so many normal values."""
    return np.asarray(np.clip(5 / np.sqrt(patients), FINEST, COARSEST))


def step_of(least: ArrayLike) -> Floats:
    """The next round number. It is too coarse to tell the standard error that it came from."""
    with np.errstate(all="ignore"):
        power = 10 ** np.floor(np.log10(least))
        place = np.searchsorted(_STEPS, least / power * (1 - 1e-9)).clip(max=len(_STEPS) - 1)
    return np.asarray(np.nan_to_num(_STEPS[place] * power, posinf=0))


def rounded(values: Floats, step: Floats) -> Floats:
    """To the nearest step. A whole number, such as a median score, is round enough already."""
    with np.errstate(all="ignore"):
        kept = (step == 0) | ((step < 1) & (values % 1 == 0))
        return digits(np.where(kept, values, np.round(values / step) * step + 0.0), 12)


def coarse(values: Floats, grain: ArrayLike = FINEST) -> Floats:
    """A precision in steps of 5%, or of what a few patients can do to it if that is more."""
    step = _RATIO * 2 ** np.ceil(np.log2(np.fmax(np.square(grain) / 5 / _RATIO, 1)))
    with np.errstate(all="ignore"):
        return digits(np.sign(values) * np.exp(np.round(np.log(np.abs(values)) / step) * step), 3)


def stretch(exact: Floats, shown: Floats, is_proportion: Flags) -> Floats:
    """The factor that makes a proportion's standard error that of the rounded one.

    The exact one, with the number of patients, would give back the count.
    """
    with np.errstate(all="ignore"):
        factor = np.sqrt(shown * (1 - shown) / (exact * (1 - exact)))
    return np.where(is_proportion & np.isfinite(factor) & (factor > 0), factor, 1.0)


def banded(p_values: Floats, alpha: float) -> Floats:
    """The middle of each p-value's band. No band straddles `alpha`, or a customary level."""
    edges = np.unique(digits([1e-15, *_P_EDGES, alpha], 12))
    top = np.searchsorted(edges, p_values, side="right").clip(1, len(edges) - 1)
    return np.where(np.isnan(p_values), np.nan, digits(np.sqrt(edges[top - 1] * edges[top]), 2))


def rounded_estimates(
    own: Estimates, grain: Floats, estimands: Sequence[Estimand], least: int
) -> Estimates:
    """What a summary may hold, with no exact figure left in it.

    Rounding to a step s adds s² / 12 to the variance, so intervals that borrow it stay honest.
    """
    bounds = np.array([estimand.bounds for estimand in estimands])
    is_proportion = np.array([[estimand.is_proportion] for estimand in estimands])
    se, identity = np.sqrt(own.variance), np.eye(own.estimate.shape[-1])
    step = step_of(se * grain)
    estimate = np.clip(rounded(own.estimate, step), bounds[:, :1], bounds[:, 1:])
    shown = coarse(se * stretch(own.estimate, estimate, is_proportion), grain)
    with np.errstate(all="ignore"):
        correlation = own.covariance / se[..., None] / se[..., None, :]
        freedom = np.fmax(2 ** np.round(np.log2(own.freedom)), 1)
    correlation = np.where(np.isfinite(correlation), correlation, identity)
    # Rounded correlations may contradict each other, so the nearest that do not are taken.
    values, vectors = np.linalg.eigh(np.round(correlation / _CORRELATION) * _CORRELATION)
    root = vectors * np.sqrt(values.clip(0))[..., None, :]
    root *= (shown / np.linalg.norm(root, axis=-1))[..., None]
    covariance = root @ root.swapaxes(-1, -2) + identity * step[..., None] ** 2 / 12
    covariance[np.abs(covariance) < 1e-9 * shown[..., None] * shown[..., None, :]] = 0
    patients = own.patients // least * least
    return replace(
        own,
        estimate=estimate,
        covariance=digits((covariance + covariance.swapaxes(-1, -2)) / 2, 4),
        patients=patients,
        size=coarse(own.size),
        freedom=np.minimum(freedom, np.maximum(patients - 1, 1)),
    )
