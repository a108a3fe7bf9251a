"""The hierarchical model of one family of estimands, integrated on a grid.

Cohort s's own estimate of estimand j is normal about its true value, with a known variance. The
true value is normal about a `centre`, which may depend on the cohort's group and traits. Its
standard deviation, as a multiple of one patient's, is

    τ_sj = exp(g + a_s + b_j),

where g is how far cohorts differ in general, a_s how odd cohort s is, and b_j how much estimand j
varies between cohorts. Given τ everything is algebra, so g and b_j are summed over a grid. Each a_s
is set to its posterior mean, as are the spreads of the groups' effects and of the traits' slopes.

That one fit serves every anchor. The anchor is taken out, and put back with its a summed over a
grid too. It is presumed a little odder than the rest, since borrowing too much costs more than
borrowing too little. With a small chance it also has a quirk in a single estimand, which lets one
outcome stand apart among many that are alike.

In a crowd of cohorts the data can say how odd they are. So there the scale of a_s is learnt, and
the anchor is one of the crowd.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from translate_cohorts.method.hierarchy.centre import Centre, Peers, centre
from translate_cohorts.method.hierarchy.scales import crowding
from translate_cohorts.method.sample import Flags, Floats, Ints

_LOG_SPREADS = 0.4 * np.arange(-9, 13)  # the grid of g + b_j, about the prior's median
_ODDNESS = np.array([-2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0, 3.2])
_ANCHOR_ODDNESS = 0.6  # the centre of the anchor's a, in units of its scale; an external's is 0
_EFFECTS = 0.8 * np.arange(-2, 6)  # the grid of log ω and log κ, about the same median
_EVENNESS = np.array([0.2, 0.35, 0.6, 1.0])  # the scales of a_s to learn among, over the prior's
_ROUNDS = 2
_CELLS_AT_ONCE = 2**10  # anchors times estimands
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
    """Cohorts by estimands. NaN is an estimate that a cohort lacks."""

    estimate: Floats
    variance: Floats
    unit: Floats  # by estimand: one patient's standard deviation
    weight: Floats  # by estimand: its worth as evidence, below 1 if others repeat it
    peers: Peers
    lends: Flags | bool = True  # a cohort that does not lend can still borrow


@dataclass(frozen=True)
class Posterior:
    """What the model makes of the anchors' true values. Arrays are anchors by estimands."""

    move: Floats  # from the anchor's own estimate to the posterior mean
    kept: Floats  # the posterior's variance over the anchor's own
    # Anchors by lenders by estimands: the weights of their estimates in the posterior mean. Unless
    # they are itemised, the lenders are taken together as one.
    lent: Floats
    spread: Floats  # τ for the anchor, at the posterior mean of its logarithm
    evidence: Floats  # by anchor: the log density of the whole family's estimates


def fit(family: Family, prior: Prior, anchors: Ints, itemised: bool = False) -> Posterior:
    """Each anchor's posterior. An estimand that nobody lends it, or that it lacks, stays."""
    grid = _Grid(family, prior)
    oddness: Floats = np.zeros(len(family.estimate))
    for _ in range(_ROUNDS):
        oddness, scale = _oddness(grid, grid.centre(oddness), family.weight, prior)
    prior = replace(prior, cohorts=scale)
    fitted = grid.centre(oddness)
    step = max(_CELLS_AT_ONCE // len(family.unit), 1)
    parts = [
        vars(_put_back(grid, fitted, anchors[start : start + step], family.weight, prior, itemised))
        for start in range(0, len(anchors), step)
    ]
    return Posterior(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def predict(family: Family, prior: Prior, anchors: Ints) -> tuple[Floats, Floats]:
    """The mean and the variance of each anchor's true values, by the other cohorts alone.

    Each estimand stands by itself, and no lender is odd, so the anchor comes out of the fit whole.
    The variance is the geometric mean over the grid, as the plain mean is ruled by its far end.
    """
    grid = _Grid(family, prior)
    fitted = grid.centre(np.zeros(len(family.estimate)))
    mass = softmax(_without(fitted, anchors) + grid.log_prior, axis=-1)
    spreads = grid.squares * np.exp(2 * _ANCHOR_ODDNESS * prior.cohorts)
    mean = (mass * (grid.y[anchors] - fitted.gap[anchors])).sum(axis=-1)
    variance = np.exp((mass * np.log(fitted.variance[anchors] + spreads)).sum(axis=-1))
    unit = np.where(fitted.usable[anchors, :, 0], grid.unit, np.nan)
    return grid.origin + mean * unit, variance * unit**2


class _Grid:
    """A family in patients' standard deviations, as cohorts by estimands by the grid of τ."""

    def __init__(self, family: Family, prior: Prior) -> None:
        self.known = np.isfinite(family.estimate + family.variance) & (family.unit > 0)
        self.lends, self._peers = self.known & family.lends, family.peers
        self.crowding = float(crowding(self.lends.any(axis=1).sum()))
        self.unit = np.where(family.unit > 0, family.unit, 1.0)
        total = np.where(self.lends, family.estimate, 0).sum(axis=0)
        self.origin = total / np.maximum(self.lends.sum(axis=0), 1)
        self.y = np.where(self.known, (family.estimate - self.origin) / self.unit, 0)[..., None]
        self.v = np.where(self.known, family.variance / self.unit**2, np.inf)[..., None]
        self.squares = prior.spread**2 * np.exp(2 * _LOG_SPREADS)
        self._width = max(np.hypot(prior.general, prior.estimands), 1e-3)
        self.log_prior = -0.5 * (_LOG_SPREADS / self._width) ** 2

        plain, self._median = np.zeros(len(self.y)), prior.spread**2
        self._omega = self._kappa = np.full((len(self.unit), 1), self._median)
        if family.peers.group is not None:
            self._omega = self._learnt(lambda omega: self.centre(plain, omega=omega))
        if family.peers.traits.size:
            self._kappa = self._learnt(lambda kappa: self.centre(plain, kappa=kappa))

    def centre(
        self, oddness: Floats, omega: Floats | None = None, kappa: Floats | None = None
    ) -> Centre:
        between = self.squares * np.exp(2 * oddness[:, None, None])
        omega, kappa = (
            self._omega if omega is None else omega,
            self._kappa if kappa is None else kappa,
        )
        return centre(self.y, self.lends[..., None] / (self.v + between), self._peers, omega, kappa)

    def _learnt(self, fitted: Callable[[Floats], Centre]) -> Floats:
        """For each estimand, a variance at the posterior mean of its logarithm."""
        trials = self._median * np.exp(2 * _EFFECTS)
        log_mass = np.array([fitted(np.full((1, 1), trial)).log_density for trial in trials])
        log_mass += self.log_prior - 0.5 * (_EFFECTS[:, None, None] / self._width) ** 2
        mass = softmax(log_mass, axis=(0, 2)).sum(axis=2)
        return np.asarray(np.exp(np.log(trials) @ mass)[:, None])


def _without(fitted: Centre, cohorts: Ints | slice) -> Floats:
    """The log density of the estimates, without each of these cohorts in turn."""
    counted = fitted.usable[cohorts] & (fitted.precision[cohorts] > 0)
    apart = fitted.variance[cohorts] + 1 / np.where(counted, fitted.precision[cohorts], 1)
    own = 0.5 * (np.log(apart) + fitted.gap[cohorts] ** 2 / apart)
    return np.asarray(fitted.log_density + counted * own)


def _put_back(
    grid: _Grid, fitted: Centre, anchors: Ints, weight: Floats, prior: Prior, itemised: bool
) -> Posterior:
    """The largest arrays are a quirk or none, by anchors, their oddness, estimands and the grid."""
    usable = fitted.usable[anchors] & grid.known[anchors, :, None]
    own, gap = (np.where(usable, array[anchors], 0) for array in (grid.v, fitted.gap))
    odd = _ODDNESS + _ANCHOR_ODDNESS * prior.cohorts * (1 - grid.crowding)
    quirks = np.array([0, prior.quirk**2]).reshape(2, 1, 1, 1, 1)
    between = grid.squares * np.exp(2 * odd[:, None, None]) + quirks
    noise = np.where(usable, own + fitted.variance[anchors], 1)
    closeness = 1 / (noise[:, None] + usable[:, None] * between)
    mass = _without(fitted, anchors)[:, None] - 0.5 * gap[:, None] ** 2 * closeness
    top = mass.max(axis=(0, 2, 4))
    mass -= top[:, None, :, None]
    np.exp(mass, out=mass)
    mass *= np.sqrt(closeness)
    mass *= np.array([1 - prior.quirk_chance, prior.quirk_chance]).reshape(quirks.shape)
    belief, evidence = _grid_prior(mass.sum(axis=0), _oddness_prior(prior.cohorts), weight, prior)
    mass *= belief
    mass /= np.maximum(mass.sum(axis=(0, 2, 4), keepdims=True), _TINY)

    # The pull is the share of the gap that is the anchor's noise.
    pull = own * np.einsum("qaojg,qaojg->ajg", mass, closeness)
    square_pull = own**2 * np.einsum("qaojg,qaojg,qaojg->ajg", mass, closeness, closeness)
    move, usable = -(pull * gap).sum(axis=-1), usable[..., 0]
    doubt = ((square_pull * gap**2).sum(axis=-1) - move**2) / grid.v[anchors, :, 0]
    log_spread = np.einsum("qaojg,og->aj", mass, _LOG_SPREADS + odd[:, None])
    compared = np.maximum(grid.lends.sum(axis=0) - grid.lends[anchors] + usable - 1, 0)
    return Posterior(
        move=move * grid.unit,
        kept=1 - pull.sum(axis=-1) + doubt,
        lent=fitted.shares(anchors, pull) if itemised else pull.sum(axis=-1)[:, None],
        spread=np.where(usable, prior.spread * np.exp(log_spread), np.nan),
        evidence=evidence + (top - np.log(grid.unit) * compared) @ weight,
    )


def _normal_on(points: Floats, sd: float) -> Floats:
    """Chances along the last axis. With a standard deviation of 0, the point 0 has them all."""
    return np.asarray(softmax(-0.5 * (points / max(sd, 1e-3)) ** 2, axis=-1))


def _oddness_prior(scale: float) -> Floats:
    """The chances of `_ODDNESS`, by Student's t with four degrees of freedom."""
    density = np.gradient(_ODDNESS) * (1 + (_ODDNESS / max(scale, 1e-3)) ** 2 / 4) ** -2.5
    return np.asarray(density / density.sum())


def _grid_prior(
    density: Floats, chances: Floats, weight: Floats, prior: Prior
) -> tuple[Floats, Floats]:
    """What the prior and the other estimands say of each estimand's place on the grid.

    `density` is anchors by cases by estimands by grid, and the cases have these prior `chances`.
    Also gives the log evidence of the whole family, for each anchor.
    """
    given_g = _normal_on(_LOG_SPREADS - _LOG_SPREADS[:, None], prior.estimands)  # g by grid
    by_g = weight[:, None] * np.log(np.maximum(density @ given_g.T, _TINY))
    with np.errstate(divide="ignore"):
        start = np.log(chances[:, None] * _normal_on(_LOG_SPREADS, prior.general))
    joint = start + by_g.sum(axis=2)  # anchors by cases by g
    others = joint[:, :, None] - by_g
    others -= others.max(axis=(1, 3), keepdims=True)
    belief = np.exp(np.maximum(others, -600)) @ given_g  # exp is slow where it underflows
    top = joint.max(axis=(1, 2))
    return belief, np.log(np.exp(joint - top[:, None, None]).sum(axis=(1, 2))) + top


def _oddness(grid: _Grid, fitted: Centre, weight: Floats, prior: Prior) -> tuple[Floats, float]:
    """Each cohort's a_s, from how well the others predict its estimates, and their scale."""
    density = softmax(fitted.log_density, axis=-1)
    belief = _grid_prior(density[None, None], np.ones(1), weight, prior)[0][0, 0]
    without = np.log(np.maximum(belief, _TINY)) + _without(fitted, slice(None))
    without -= without.max(axis=-1, keepdims=True)

    counted = fitted.usable & grid.lends[..., None]
    noise = np.where(counted, grid.v + fitted.variance, 1)
    spreads, half_gap = counted * grid.squares, counted * 0.5 * fitted.gap**2
    log_mass = np.zeros((len(noise), len(_ODDNESS)))
    for place, trial in enumerate(_ODDNESS):
        closeness = 1 / (noise + spreads * np.exp(2 * trial))
        density = np.vecdot(np.exp(without - half_gap * closeness), np.sqrt(closeness))
        log_mass[:, place] += np.log(np.maximum(density, _TINY)) @ weight
    fits = [logsumexp(log_mass, 1, _oddness_prior(prior.cohorts * e)).sum() for e in _EVENNESS]
    scale = float(prior.cohorts * np.exp(grid.crowding * softmax(fits) @ np.log(_EVENNESS)))
    return softmax(log_mass + np.log(_oddness_prior(scale)), axis=1) @ _ODDNESS, scale
