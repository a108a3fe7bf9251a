"""The hierarchical model of one family of estimands, integrated on a grid.

Cohort s's own estimate of estimand j is normal about its true value, with a known variance. The
true values are normal about a centre that has a flat prior. Their standard deviation, as a
multiple of one patient's, is

    τ_sj = exp(g + a_s + b_j),

where g is how far cohorts differ in general, a_s how odd cohort s is, and b_j how much estimand j
varies between cohorts. The anchor is presumed a little odder than the rest, since borrowing too
much costs more than borrowing too little. With a small chance it also has a quirk in a single
estimand, which lets one outcome stand apart among many that are alike.

Given τ everything is algebra. g, b_j, the anchor's a and its quirks are summed over grids. Each
external cohort's a is set to its posterior mean, given the others'.
"""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.sample import Floats

_STEP = 0.4  # of the grids, in log τ
_LOG_SPREADS = _STEP * np.arange(-9, 13)  # about the prior's median
_ODDNESS = np.array([-2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0, 3.2])
_ANCHOR_ODDNESS = 0.6  # the centre of the anchor's a, in units of its scale; an external's is 0
_ROUNDS = 2
_TINY = 1e-300


@dataclass(frozen=True)
class Prior:
    """What is believed before the data. Spreads are in patients' standard deviations."""

    spread: float = 0.045  # exp(g) at its median
    general: float = 1.2  # the standard deviation of g
    cohorts: float = 0.7  # the scale of a_s, which has Student's tails
    estimands: float = 1.0  # the standard deviation of b_j
    quirk_chance: float = 0.03
    quirk: float = 0.3  # the standard deviation of a quirk


@dataclass(frozen=True)
class Family:
    """Cohorts by estimands, with the anchor first. NaN is an estimate that a cohort lacks."""

    estimate: Floats
    variance: Floats
    unit: Floats  # by estimand: one patient's standard deviation
    weight: Floats  # by estimand: its worth as evidence, below 1 if others repeat it


@dataclass(frozen=True)
class Posterior:
    """What the model makes of the anchor's true values. Arrays are by estimand."""

    move: Floats  # from the anchor's own estimate to the posterior mean
    variance: Floats
    shares: Floats  # cohorts by estimands: the posterior mean is this average of their estimates
    spread: Floats  # τ for the anchor, at the posterior mean of its logarithm
    evidence: float  # the log density of the whole family's estimates


def fit(family: Family, prior: Prior) -> Posterior:
    """The anchor's posterior. An estimand that it alone has, or that it lacks, does not move."""
    known = np.isfinite(family.estimate + family.variance) & (family.unit > 0)
    unit = np.where(family.unit > 0, family.unit, 1.0)
    origin = np.where(known, family.estimate, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    # y and v are cohorts by estimands by the grid of g + b_j, in patients' standard deviations.
    y = np.where(known, (family.estimate - origin) / unit, 0)[..., None]
    v = np.where(known, family.variance / unit**2, np.inf)[..., None]
    squares = prior.spread**2 * np.exp(2 * _LOG_SPREADS)
    oddness = _cohort_oddness(y, v, squares, family.weight, prior)

    # The externals alone give the centre, and its precision.
    precision = 1 / (v[1:] + squares * np.exp(2 * oddness[1:, None, None]))
    centre, total, log_density = _pool(y[1:], precision)

    # The anchor's gap from it. The axes are: a quirk or none, its oddness, estimands, the grid.
    quirks = np.array([0, prior.quirk**2])[:, None, None, None]
    chances = np.array([1 - prior.quirk_chance, prior.quirk_chance])[:, None, None, None]
    odd = (_ODDNESS + _ANCHOR_ODDNESS * prior.cohorts)[:, None, None]
    usable = known[0] & known[1:].any(axis=0)
    own, gap = (np.where(usable[:, None], array, 0) for array in (v[0], y[0] - centre))
    noise = np.where(usable[:, None], own + 1 / total, 1)
    closeness = 1 / (noise + usable[:, None] * squares * np.exp(2 * odd) + usable[:, None] * quirks)
    mass = log_density - 0.5 * gap**2 * closeness  # these are the largest arrays, so work in place
    top = mass.max(axis=(0, 1, 3))
    mass -= top[:, None]
    np.exp(mass, out=mass)
    mass *= np.sqrt(closeness)
    mass *= chances
    belief, evidence = _grid_prior(mass.sum(axis=0), _oddness_prior(prior), family.weight, prior)
    mass *= belief
    mass /= np.maximum(mass.sum(axis=(0, 1, 3), keepdims=True), _TINY)

    # The pull is the share of the gap that is the anchor's noise. It and its square are averaged
    # here over the quirk and the oddness, and below over the grid.
    pull = own * np.einsum("qajg,qajg->jg", mass, closeness)
    square_pull = own**2 * np.einsum("qajg,qajg,qajg->jg", mass, closeness, closeness)
    move = -(pull * gap).sum(axis=-1)
    variance = own[:, 0] + (square_pull * gap**2 - own * pull).sum(axis=-1) - move**2
    lent = (precision * pull / total).sum(axis=-1)
    log_spread = np.einsum("qajg,ag->j", mass, _LOG_SPREADS + odd[:, 0])
    in_own_units = top - np.log(unit) * np.maximum(known.sum(axis=0) - 1, 0)
    return Posterior(
        move=move * unit,
        variance=np.where(usable, variance * unit**2, family.variance[0]),
        shares=np.vstack([1 - lent.sum(axis=0), lent]),
        spread=np.where(usable, prior.spread * np.exp(log_spread), np.nan),
        evidence=evidence + float(family.weight @ in_own_units),
    )


def _pool(y: Floats, precision: Floats) -> tuple[Floats, Floats, Floats]:
    """The cohorts' weighted mean, its precision, and their log density with it integrated out."""
    total = np.maximum(precision.sum(axis=0), _TINY)
    centre = (precision * y).sum(axis=0) / total
    terms = np.log(np.where(precision > 0, precision, 1)) - precision * (y - centre) ** 2
    return centre, total, 0.5 * (terms.sum(axis=0) - np.log(np.where(total > _TINY, total, 1)))


def _normal_on(points: Floats, sd: float) -> Floats:
    """Chances along the last axis. With a standard deviation of 0, the point 0 has them all."""
    density = np.exp(-0.5 * (points / max(sd, 1e-3)) ** 2)
    return np.asarray(density / density.sum(axis=-1, keepdims=True))


def _oddness_prior(prior: Prior) -> Floats:
    """The chances of `_ODDNESS`, by Student's t with four degrees of freedom."""
    density = np.gradient(_ODDNESS) * (1 + (_ODDNESS / max(prior.cohorts, 1e-3)) ** 2 / 4) ** -2.5
    return np.asarray(density / density.sum())


def _grid_prior(
    density: Floats, chances: Floats, weight: Floats, prior: Prior
) -> tuple[Floats, float]:
    """What the prior and the other estimands say of each estimand's place on the grid.

    `density` is cases by estimands by grid, and the cases have these prior `chances`. Also gives
    the log evidence of the whole family.
    """
    given_g = _normal_on(_LOG_SPREADS - _LOG_SPREADS[:, None], prior.estimands)  # g by grid
    by_g = weight[:, None] * np.log(np.maximum(density @ given_g.T, _TINY))
    with np.errstate(divide="ignore"):
        start = np.log(chances[:, None] * _normal_on(_LOG_SPREADS, prior.general))
    joint = start + by_g.sum(axis=1)  # cases by g
    others = joint[:, None] - by_g
    others -= others.max(axis=(0, 2), keepdims=True)
    belief = np.exp(np.maximum(others, -600)) @ given_g  # exp is slow where it underflows
    return belief, float(np.log(np.exp(joint - joint.max()).sum()) + joint.max())


def _cohort_oddness(y: Floats, v: Floats, squares: Floats, weight: Floats, prior: Prior) -> Floats:
    """Each cohort's a_s, from how well the other cohorts predict its estimates."""
    oddness = np.zeros(len(y))
    for _ in range(_ROUNDS):
        between = squares * np.exp(2 * oddness[:, None, None])
        precision = 1 / (v + between)
        centre, total, log_density = _pool(y, precision)
        log_density -= log_density.max(axis=-1, keepdims=True)
        belief = _grid_prior(np.exp(log_density)[None], np.ones(1), weight, prior)[0][0]

        # Take each cohort out of the centre and out of the grid's posterior.
        usable = (precision > 0) & (total - precision > 1e-9 * precision)
        rest = np.where(usable, total - precision, 1)
        square_gap = np.where(usable, (y - centre) * (1 + precision / rest), 0) ** 2
        noise = np.where(usable, v + 1 / rest, 1)
        apart = noise + usable * between
        without = np.log(np.maximum(belief, _TINY)) + log_density
        without = without + 0.5 * (np.log(apart) + square_gap / apart)
        without -= without.max(axis=-1, keepdims=True)

        # Then put it back with each oddness in turn.
        log_mass = np.tile(np.log(_oddness_prior(prior)), (len(y), 1))
        spreads, half_gap = usable * squares, 0.5 * square_gap
        for place, trial in enumerate(_ODDNESS):
            closeness = 1 / (noise + spreads * np.exp(2 * trial))
            density = np.vecdot(np.exp(without - half_gap * closeness), np.sqrt(closeness))
            log_mass[:, place] += np.log(np.maximum(density, _TINY)) @ weight
        mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
        oddness = mass @ _ODDNESS / mass.sum(axis=1)
    return oddness
