"""Which subgroup levels each cohort has, and so what it can lend.

A study of women says nothing of men, nor of all patients. A cohort that has every level, but in
other proportions, says something of all patients only once it is put in the anchor's proportions.
"""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.hierarchy.scales import Working
from translate_cohorts.method.sample import Flags, Floats, Ints

_MUCH = 0.1  # of the patients, in levels that a cohort lacks
_UNLIKE = 0.2  # of a cohort's patients, who would have to change level to match
_BY_CHANCE = 5  # patients to be expected, of whom a cohort may have none by chance


@dataclass(frozen=True)
class Levels:
    """Arrays are cohorts by estimands, or go on to the levels."""

    has: Flags  # with levels
    whole: Flags  # whether its overall value is of the same kinds of patient as the anchor's
    mix: Floats  # with levels, and no cohorts: the anchor's share of patients in each
    overall: Floats  # the overall estimate, in about that mix
    variance: Floats  # of that


def find_levels(given: Working, anchors: Ints | slice) -> Levels:
    """The cohorts' levels, held against those of these anchors together."""
    z, patients = given.estimate, given.patients[..., 1:]
    if not patients.size:
        nothing = np.zeros(patients.shape, dtype=bool)
        whole = np.ones(patients.shape[:-1], dtype=bool)
        return Levels(nothing, whole, patients[0], z[..., 0], given.variance[..., 0])
    # A level whose figure was withheld is still known by the cohort's other figures.
    has = np.where(np.isnan(patients), (patients > 0).any(axis=1, keepdims=True), patients > 0)
    counted = np.nan_to_num(patients, posinf=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mix = np.nan_to_num(
            counted[anchors].sum(axis=0) / counted[anchors].sum(axis=(0, 2))[:, None]
        )
        shift = mix - counted / counted.sum(axis=-1, keepdims=True)

    # A paper that gives its total, and one level of it, has the other levels all the same.
    size = np.fmax(given.patients[..., 0], counted.sum(axis=-1))
    lacking, unaccounted = (~has * mix).sum(axis=-1), size - counted.sum(axis=-1)
    partial = (lacking > _MUCH) & (lacking * size > _BY_CHANCE) & (unaccounted < lacking * size / 2)

    known = np.isfinite(z + given.variance)
    usable = (known[..., 1:] | (np.abs(shift) < 0.01)).all(axis=-1) & (unaccounted < _MUCH * size)
    unlike = usable & (np.abs(shift).sum(axis=-1) / 2 > _UNLIKE + size.clip(1) ** -0.5)
    shift = np.where(unlike[..., None] & known[..., 1:], shift, 0)
    parts = np.concatenate([np.ones_like(shift[..., :1]), shift], axis=-1)
    overall = z[..., 0] + (shift * np.nan_to_num(z[..., 1:] - z[..., :1])).sum(axis=-1)
    variance = np.einsum("sjg,sjgh,sjh->sj", parts, given.covariance, parts)
    return Levels(has, ~partial, mix, overall, np.where(variance > 0, variance, np.nan))
