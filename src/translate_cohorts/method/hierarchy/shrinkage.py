"""From the cohorts' estimates to a move for each of the anchor's, overall and by subgroup level.

Cohorts often differ in an outcome as a whole, and hardly in how their subgroup levels depart from
one another. So the overall values are one family of the model, and the departures another.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from translate_cohorts.method.hierarchy import model
from translate_cohorts.method.hierarchy.case_mix import CaseMix
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.model import Prior
from translate_cohorts.method.hierarchy.scales import Working
from translate_cohorts.method.inference.intervals import level_pairs
from translate_cohorts.method.sample import Floats, Ints

_CLOSER = 0.35  # how far cohorts are presumed to differ in departures, against overall values
_TEMPER = 0.15  # the power of the evidence that weighs two models, as neither is exactly true


@dataclass(frozen=True)
class Family:
    """Cohorts by estimands, with the anchor first."""

    estimate: Floats
    variance: Floats
    unit: Floats
    weight: Floats


@dataclass(frozen=True)
class Posterior:
    """The first cohort's part of the model's posterior."""

    move: Floats
    variance: Floats
    shares: Floats
    spread: Floats
    evidence: float


def fit(family: Family, prior: Prior) -> Posterior:
    whole = model.Family(**vars(family), peers=Peers.of(len(family.estimate)))
    found = model.fit(whole, prior, np.zeros(1, dtype=int), itemised=True)
    shares = np.vstack([1 - found.lent[0].sum(axis=0), found.lent[0, 1:]])
    variance = found.kept[0] * family.variance[0]
    return Posterior(found.move[0], variance, shares, found.spread[0], float(found.evidence[0]))


@dataclass(frozen=True)
class Caution:
    """How far the answer stands back from the model, in case the anchor is its exception."""

    limit: float = 1.75  # the longest move, in the anchor's standard errors
    own_share: float = 0.25  # of the interval's variance that is the anchor's own


@dataclass(frozen=True)
class Shrunk:
    """Arrays of estimands by groups, on the working scale."""

    move: Floats
    variance: Floats  # for the intervals; its groups go on to the contrasts
    shares: Floats  # has cohorts before the other axes, and sums to 1 over them
    spread: Floats  # by estimand: the anchor's likely distance from the others, in patients' SDs
    case_mix: float  # the weight of the model that allows for covariates; NaN if not fitted


def shrink(
    given: Working, rows: Ints, weight: Floats, mix: CaseMix | None, prior: Prior, caution: Caution
) -> Shrunk:
    """One kind of estimand, which has these `rows` of the arrays."""
    z, variance, unit = given.estimate[:, rows], given.variance[:, rows], given.unit[rows]
    covariance, stated = given.covariance[:, rows], given.stated[0, rows]
    overall = Family(*_overall(z, variance), unit[:, 0], weight[rows])
    posterior, mix_weight = fit(overall, prior), np.nan
    if mix is not None and np.isfinite(mix.explained[rows]).any():
        parts = mix.predicted[:, rows], mix.explained[rows]
        posterior, mix_weight = _with_case_mix(overall, posterior, *parts, prior)
    move, kept, shares = _cautious(posterior, overall.variance[0], caution)
    moves, kepts, all_shares = move[:, None], kept[:, None], shares[..., None]

    if (n_levels := z.shape[-1] - 1) > 0:
        present = np.isfinite(z[0, :, 1:] + variance[0, :, 1:])
        size = np.where(present, given.size[0, rows, 1:], 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            part = np.nan_to_num(size / size.sum(axis=1, keepdims=True))
            # A level whose patients vary more also differs more between cohorts, and moves more.
            mean_unit = np.nansum(part * unit[:, 1:], axis=1, keepdims=True)
            stretch = np.where(present, unit[:, 1:] / mean_unit, 1)
        gap, gap_variance = _departures(z[..., 1:], covariance[..., 1:, 1:], part, stretch)
        # The departures of L levels hold L − 1 pieces of evidence.
        worth = np.repeat(weight[rows] * (1 - 1 / n_levels), n_levels)
        gap_unit = np.repeat(2 * mean_unit[:, 0], n_levels)
        family = Family(gap.reshape(len(z), -1), gap_variance.reshape(len(z), -1), gap_unit, worth)
        closer = replace(prior, spread=_CLOSER * prior.spread, cohorts=prior.cohorts / 2)
        found = _cautious(fit(family, closer), family.variance[0], caution)
        gap_move, gap_kept, gap_shares = (a.reshape(*a.shape[:-1], -1, n_levels) for a in found)

        apart = stretch * (1 - part) * gap_move
        apart -= stretch * (part * apart).sum(axis=1, keepdims=True)
        own_part = np.nan_to_num((1 - part) ** 2 * gap_variance[0])
        with np.errstate(invalid="ignore"):
            own_part = np.nan_to_num(own_part / (own_part + variance[0, :, :1]))
        moves = np.hstack([moves, stretch * moves + apart])
        later, earlier = (at - 1 for at in level_pairs(1 + n_levels))
        contrast_kept = (gap_kept[:, later] + gap_kept[:, earlier]) / 2
        kepts = np.hstack([kepts, kepts + own_part * (gap_kept - kepts), contrast_kept])
        level_shares = all_shares + own_part * (gap_shares - all_shares)
        all_shares = np.concatenate([all_shares, level_shares], axis=-1)

    # The part of the anchor's own noise that stays is never less than the anchor says it is.
    n_groups = z.shape[-1]
    later, earlier = level_pairs(n_groups)
    extra = all_shares[0] ** 2 * np.maximum(stated - variance[0], 0)
    own = np.hstack([variance[0], variance[0][:, later] + variance[0][:, earlier]])
    own[:, n_groups:] -= 2 * covariance[0][:, later, earlier]
    total = kepts * own + np.hstack([extra, extra[:, later] + extra[:, earlier]])
    return Shrunk(moves, total, all_shares, posterior.spread, mix_weight)


def _overall(z: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The overall estimates and their variances, as cohorts by estimands.

    A cohort that gives only some levels, as a study of women does, stands in with its most
    precise one, less the usual gap between that level and the whole.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        precision = np.nan_to_num(np.isfinite(z - z[..., :1]) / variance)
        usual = np.nansum(precision * (z - z[..., :1]), axis=0) / precision.sum(axis=0)
        widened = variance + 1 / precision.sum(axis=0)
    best = np.nan_to_num(widened, nan=np.inf).argmin(axis=-1, keepdims=True)
    values, variances = (np.take_along_axis(a, best, -1)[..., 0] for a in (z - usual, widened))
    given = np.isfinite(z[..., 0])
    return np.where(given, z[..., 0], values), np.where(given, variance[..., 0], variances)


def _departures(
    z: Floats, covariance: Floats, part: Floats, stretch: Floats
) -> tuple[Floats, Floats]:
    """Each level less the others, and its variance, as cohorts by estimands by levels.

    The others are averaged by the anchor's `part` in each, so that the cohorts' own mixes of
    levels do not matter. A cohort that lacks much of that mix gives NaN.
    """
    known, same = np.isfinite(z), np.eye(z.shape[-1])
    others = (known * part)[..., None, :] * (1 - same)
    total = others.sum(axis=-1)
    usable = known & (total > 0) & (total >= 0.8 * (1 - part))
    contrast = (same - others / np.where(usable, total, 1)[..., None]) / stretch[:, None, :]
    gap = (contrast @ np.nan_to_num(z)[..., None])[..., 0]
    variance = (contrast @ covariance * contrast).sum(axis=-1)
    usable &= variance > 0
    return np.where(usable, gap, np.nan), np.where(usable, variance, np.nan)


def _with_case_mix(
    family: Family, plain: Posterior, predicted: Floats, explained: Floats, prior: Prior
) -> tuple[Posterior, float]:
    """The plain model averaged with one that splits each mean in two, and the second's weight.

    One part is what the covariates predict, and the other the rest. Where cohorts differ in case
    mix alone, the rest is alike and can be borrowed in full.
    """
    explained = np.nan_to_num(explained)

    def fitted(estimate: Floats, share: Floats) -> Posterior:
        variance, unit = family.variance * share, family.unit * np.sqrt(share)
        return fit(Family(estimate, variance, unit, family.weight), prior)

    first = fitted(predicted, explained)
    rest = fitted(family.estimate - np.nan_to_num(predicted), 1 - explained)
    weight = float(expit(_TEMPER * (rest.evidence - plain.evidence)))
    step = first.move + rest.move - plain.move
    shares = explained * first.shares + (1 - explained) * rest.shares
    variance = weight * (first.variance + rest.variance) + (1 - weight) * plain.variance
    averaged = replace(
        plain,
        move=plain.move + weight * step,
        variance=variance + weight * (1 - weight) * step**2,
        shares=weight * shares + (1 - weight) * plain.shares,
    )
    return averaged, weight


def _cautious(posterior: Posterior, own: Floats, caution: Caution) -> tuple[Floats, Floats, Floats]:
    """The limited move, the interval's variance over the `own`, and the cohorts' shares."""
    with np.errstate(invalid="ignore", divide="ignore"):
        allowed = np.fmin(caution.limit * np.sqrt(own) / np.abs(posterior.move), 1)
        cut = (1 - allowed) * posterior.move
        kept = caution.own_share + ((1 - caution.own_share) * posterior.variance + cut**2) / own
    lent = allowed * posterior.shares[1:]
    shares = np.concatenate([1 - lent.sum(axis=0, keepdims=True), lent])
    return allowed * posterior.move, np.nan_to_num(kept, nan=1), shares
