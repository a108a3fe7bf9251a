"""The guarded estimator: anchor-only, moved toward the other cohorts as far as the data allow.

The gap between anchor-only and the pooled estimate has two parts: what the covariates do not
explain (anchor-only − augmented) and what they do (augmented − pooled). Each is either the
anchor's noise, which is worth removing, or a real difference, which is not. Stein's rule
judges which from a whole family of estimands, so its promise is about the family's average.
"""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.estimands.base import with_contrasts
from translate_cohorts.method.estimators.base import Combined, Recipe, Refits
from translate_cohorts.method.inference.spread import deviations, effective_number, spread
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Flags, Floats, Ints

FEWEST_REPLICATES = 10  # with fewer, nothing is borrowed
_LIMIT = 0.9  # the longest move in one step, in standard errors (Efron and Morris)
_TOLERATED_LOSS = 0.05  # share of the replicates in which an ingredient may be undefined

INGREDIENTS = ("anchor_only", "augmented", "naive", "iw")
_ANCHOR, _AUGMENTED, _NAIVE, _IW = range(len(INGREDIENTS))


def _combine(refits: Refits, question: Question) -> Combined:
    is_anchor = refits.sample.cohort == refits.anchor
    return guard(
        np.stack([refits.values[name] for name in INGREDIENTS]),
        np.stack([refits.draws[name] for name in INGREDIENTS], axis=1),
        list(question.families.values()),
        cohort_likeness(refits.sample.features, is_anchor, ~is_anchor),
        refits.exact,
    )


def guard(
    values: Floats, draws: Floats, families: Sequence[Ints], likeness: float, exact: bool = False
) -> Combined:
    """`values` is INGREDIENTS by estimands by groups, and `draws` has replicates before those.

    `families` lists the estimands that are judged together. `likeness` is from
    `cohort_likeness`. `exact` says that the draws' covariance has no resampling noise.
    """
    # Cohorts often differ in an outcome as a whole and hardly in how its subgroups depart from
    # one another. So each level is split into what all have in common and its own departure, and
    # these are shrunk as separate families, as are the overall values.
    passes = np.concatenate([values[None], draws])
    common = _common_part(passes[..., 1:])
    passes = np.concatenate([passes[..., :1], passes[..., 1:] - common, common], axis=-1)
    estimate = passes[0, _ANCHOR].copy()
    variance, saved, replaced = np.zeros((3, *estimate.shape))
    if len(draws) >= (2 if exact else FEWEST_REPLICATES):
        for members in families:
            for part in (slice(0, 1), slice(1, -1), slice(-1, None)):
                cells = passes[:, :, members, part]
                shrunk = _shrink(cells.reshape(*cells.shape[:2], cells[0, 0].size), exact)
                for whole, piece in zip((estimate, variance, saved, replaced), shrunk, strict=True):
                    whole[members, part] = piece.reshape(cells.shape[2:])
    estimate[:, 1:-1] += estimate[:, -1:]

    def share_of_variance(parts: Floats) -> Floats:
        # A level is the common part and its departure; a contrast is two departures.
        split = np.stack([parts, variance])
        both = with_contrasts(split[..., :-1], np.add)
        both[..., 1 : values.shape[-1]] += split[..., -1:]
        return np.asarray(both[0] / np.where(both[1] > 0, both[1], np.inf))

    # A bias smaller than the anchor's noise cannot be seen, and is likelier the more the cohorts
    # differ. So the interval claims the saving only in proportion to their likeness.
    variance_ratio = 1 - likeness * share_of_variance(saved)
    return Combined(estimate[:, :-1], variance_ratio, share_of_variance(replaced))


def cohort_likeness(features: Floats, anchor: Flags, external: Flags) -> float:
    """exp(−D² / 4), from 1 for cohorts alike to 0, where D is their Mahalanobis distance.

    For normal data this is the squared Bhattacharyya overlap. It involves no classifier, so a
    classifier that is too smooth cannot narrow the intervals.
    """
    own, others = features[anchor], features[external]
    gap = own.mean(axis=0) - others.mean(axis=0)
    centred = np.vstack([own - own.mean(axis=0), others - others.mean(axis=0)])
    within = centred.T @ centred / len(centred)
    inverse = np.linalg.inv(within + 0.01 * np.eye(len(gap)))  # indicators can be collinear
    by_chance = np.trace(inverse @ within) * (1 / len(own) + 1 / len(others))
    return float(np.exp(-max(gap @ inverse @ gap - by_chance, 0) / 4))


def _common_part(levels: Floats) -> Floats:
    """The levels' mean (last axis), weighted by anchor-only's precision.

    These weights leave the departures uncorrelated with it. With any others, a noisy level's
    error would spill into a precise one.
    """
    anchor = levels[1:, _ANCHOR]
    steady = np.isnan(anchor).sum(axis=0) <= _TOLERATED_LOSS * len(anchor)
    precision = np.nan_to_num(steady / spread(anchor) ** 2)
    weights = precision / np.maximum(precision.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
    return np.asarray(np.where(weights > 0, levels * weights, 0).sum(axis=-1, keepdims=True))


def _shrink(passes: Floats, exact: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """One family, as passes (the data, then replicates) by methods by cells.

    Gives each cell's estimate, anchor-only variance, variance saved, and variance replaced.
    """
    anchor, adjusted, pooled = (passes[:, method] for method in (_ANCHOR, _AUGMENTED, _NAIVE))
    # IW also adjusts for case mix, and stands in where augmented is undefined, as for quantiles.
    lacking = np.isnan(adjusted) & np.isfinite(anchor)
    adjusted = np.where(
        lacking[0] | (lacking.mean(axis=0) > _TOLERATED_LOSS), passes[:, _IW], adjusted
    )

    noise = np.nan_to_num(deviations(anchor[1:]))
    estimate, variance = anchor[0].copy(), (noise**2).sum(axis=0)
    saved, replaced = np.zeros((2, len(estimate)))
    z, z_noise = np.zeros_like(estimate), np.zeros_like(noise)
    for difference in (anchor - adjusted, adjusted - pooled):
        gap, gap_noise = difference[0], deviations(difference[1:])
        # Taking out what the first step's z predicts makes the two steps independent.
        overlap = (gap_noise * z_noise).sum(axis=0)
        gap, gap_noise = gap - overlap * z, gap_noise - overlap * z_noise
        se = np.sqrt((gap_noise**2).sum(axis=0))
        usable = np.isfinite(gap) & (se**2 > 1e-9 * variance) & (variance > 0)
        z = np.divide(gap, se, out=np.zeros_like(gap), where=usable)
        z_noise = np.divide(gap_noise, se, out=np.zeros_like(noise), where=usable)
        if usable.any():
            # `slope` is how much of anchor-only's error comes with one unit of noise in z.
            slope = (noise * z_noise).sum(axis=0)[usable]
            share, saving = stein_shares(z[usable], effective_number(z_noise[:, usable], exact))
            estimate[usable] -= slope * share * z[usable]
            saved[usable] += slope**2 * saving
            replaced[usable] += slope**2 * share
    return estimate, variance, saved, replaced


def stein_shares(z: Floats, effective: float) -> tuple[Floats, Floats]:
    """The share of each z to take as noise, and the share of its variance that this saves.

    `effective` is how many independent z's the family is worth, k. Stein's constant may be up
    to 2(k − 2) without ever raising the family's error; k − 1 is inside that from k = 3. Smaller
    families have no such constant, and take one that keeps the possible loss small. The saving
    is Morris's, which allows for the share itself being estimated.
    """
    constant = max(effective - 1, 0.5) * len(z) / effective
    common = constant / max(float(z @ z), constant)
    share = np.minimum(common, _LIMIT / np.maximum(np.abs(z), _LIMIT))
    return share, share - 2 * (share * z) ** 2 / constant


RECIPE = Recipe(
    "Starts from the anchor's own estimate, and moves toward all the other cohorts together as "
    "far as they agree with it.",
    combine=_combine,
    rests_on="anchor's outcomes",
)
