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

The estimands are tied only by a sum, what they say of g and a. So a large family is taken in parts,
once for that sum and once more for the answer.

In a crowd of cohorts the data can say how odd they are. So there the scale of a_s is learnt, and
the anchor is one of the crowd.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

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
_MOST_IN_A_PART = 2**11, 2**18  # estimands, and those times cohorts and the columns of traits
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
    grids = list(_parts(family, prior))
    oddness: Floats = np.zeros(len(family.estimate))
    for _ in range(_ROUNDS):
        oddness, scale = _oddness(grids, oddness, prior)
    prior = replace(prior, cohorts=scale)
    step = max(_CELLS_AT_ONCE // len(family.unit), 1)
    steps = [slice(start, start + step) for start in range(0, len(anchors), step)]

    said = np.zeros((len(grids), len(anchors), len(_ODDNESS), len(_LOG_SPREADS)))
    for place, grid in enumerate(grids if len(grids) > 1 else ()):
        fitted = grid.centre(oddness)
        for some in steps:
            said[place, some] = _PutBack(grid, fitted, anchors[some], prior).said
    parts = []
    for grid, rest in zip(grids, said.sum(axis=0) - said, strict=True):
        fitted = grid.centre(oddness)
        found = [
            vars(_PutBack(grid, fitted, anchors[some], prior).posterior(rest[some], itemised))
            for some in steps
        ]
        parts.append({name: np.concatenate([each[name] for each in found]) for name in found[0]})
    joined = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    return Posterior(**joined | {"evidence": parts[0]["evidence"]})


def predict(family: Family, prior: Prior, anchors: Ints) -> tuple[Floats, Floats]:
    """The mean and the variance of each anchor's true values, by the other cohorts alone.

    Each estimand stands by itself, and no lender is odd, so the anchor comes out of the fit whole.
    The variance is the geometric mean over the grid, as the plain mean is ruled by its far end.
    """
    parts = []
    for grid in _parts(family, prior):
        fitted = grid.centre(np.zeros(len(family.estimate)))
        mass = softmax(_without(fitted, anchors) + grid.log_prior, axis=-1)
        spreads = grid.squares * np.exp(2 * _ANCHOR_ODDNESS * prior.cohorts)
        mean = (mass * (grid.y[anchors] - fitted.gap[anchors])).sum(axis=-1)
        variance = np.exp((mass * np.log(fitted.variance[anchors] + spreads)).sum(axis=-1))
        unit = np.where(fitted.usable[anchors, :, 0], grid.unit, np.nan)
        parts.append([grid.origin + mean * unit, variance * unit**2])
    mean, variance = np.concatenate(parts, axis=-1)
    return mean, variance


def _parts(family: Family, prior: Prior) -> Iterator["_Grid"]:
    known = np.isfinite(family.estimate + family.variance) & (family.unit > 0)
    lends = known & family.lends
    crowded = float(crowding(lends.any(axis=1).sum()))
    estimands, cells = _MOST_IN_A_PART
    step = max(min(estimands, cells // (len(known) + family.peers.traits.size)), 1)
    for start in range(0, len(family.unit), step):
        some = ..., slice(start, start + step)
        part = {
            name: vars(family)[name][some] for name in ("estimate", "variance", "unit", "weight")
        }
        yield _Grid(replace(family, lends=lends[some], **part), prior, crowded)


class _Grid:
    """Part of a family in patients' standard deviations: cohorts by estimands by grid of τ."""

    def __init__(self, family: Family, prior: Prior, crowded: float) -> None:
        self.known = np.isfinite(family.estimate + family.variance) & (family.unit > 0)
        self.lends, self._peers = self.known & family.lends, family.peers
        self.crowding, self.weight = crowded, family.weight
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


class _PutBack:
    """The largest arrays are a quirk or none, by anchors, their oddness, estimands and the grid."""

    def __init__(self, grid: _Grid, fitted: Centre, anchors: Ints, prior: Prior) -> None:
        self._given = grid, fitted, anchors, prior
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
        self._terms = usable[..., 0], own, gap, odd, closeness, mass

        self._by_g = _by_g(mass.sum(axis=0), grid.weight, prior)
        compared = np.maximum(grid.lends.sum(axis=0) - grid.lends[anchors] + usable[..., 0] - 1, 0)
        level = (top - np.log(grid.unit) * compared) @ grid.weight
        # The log density of these estimands, as anchors by their oddness by g.
        self.said = self._by_g.sum(axis=2) + level[:, None, None]

    def posterior(self, rest: Floats, itemised: bool) -> Posterior:
        """`rest` is what the family's other parts have `said`."""
        grid, fitted, anchors, prior = self._given
        usable, own, gap, odd, closeness, mass = self._terms
        joint = _start(_oddness_prior(prior.cohorts), prior) + self.said + rest
        mass = mass * _belief(joint, self._by_g, prior)
        mass /= np.maximum(mass.sum(axis=(0, 2, 4), keepdims=True), _TINY)

        # The pull is the share of the gap that is the anchor's noise.
        pull = own * np.einsum("qaojg,qaojg->ajg", mass, closeness)
        square_pull = own**2 * np.einsum("qaojg,qaojg,qaojg->ajg", mass, closeness, closeness)
        move = -(pull * gap).sum(axis=-1)
        doubt = ((square_pull * gap**2).sum(axis=-1) - move**2) / grid.v[anchors, :, 0]
        log_spread = np.einsum("qaojg,og->aj", mass, _LOG_SPREADS + odd[:, None])
        top = joint.max(axis=(1, 2))
        return Posterior(
            move=move * grid.unit,
            kept=1 - pull.sum(axis=-1) + doubt,
            lent=fitted.shares(anchors, pull) if itemised else pull.sum(axis=-1)[:, None],
            spread=np.where(usable, prior.spread * np.exp(log_spread), np.nan),
            evidence=np.log(np.exp(joint - top[:, None, None]).sum(axis=(1, 2))) + top,
        )


def _normal_on(points: Floats, sd: float) -> Floats:
    """Chances along the last axis. With a standard deviation of 0, the point 0 has them all."""
    return np.asarray(softmax(-0.5 * (points / max(sd, 1e-3)) ** 2, axis=-1))


def _oddness_prior(scale: float) -> Floats:
    """The chances of `_ODDNESS`, by Student's t with four degrees of freedom."""
    density = np.gradient(_ODDNESS) * (1 + (_ODDNESS / max(scale, 1e-3)) ** 2 / 4) ** -2.5
    return np.asarray(density / density.sum())


def _start(chances: Floats, prior: Prior) -> Floats:
    """The log prior of some cases, which have these `chances`, by g."""
    with np.errstate(divide="ignore"):
        return np.log(chances[:, None] * _normal_on(_LOG_SPREADS, prior.general))


@lru_cache(maxsize=4)
def _given_g(sd: float) -> Floats:
    """Chances, as g by the grid."""
    return _normal_on(_LOG_SPREADS - _LOG_SPREADS[:, None], sd)


def _by_g(density: Floats, weight: Floats, prior: Prior) -> Floats:
    """From anchors by cases by estimands by grid, to each estimand's weighted log density by g."""
    return np.asarray(
        weight[:, None] * np.log(np.maximum(density @ _given_g(prior.estimands).T, _TINY))
    )


def _belief(joint: Floats, by_g: Floats, prior: Prior) -> Floats:
    """What the prior and the other estimands say of each estimand's place on the grid.

    `joint` is the log posterior by the whole family, as anchors by cases by g.
    """
    others = joint[:, :, None] - by_g
    others -= others.max(axis=(1, 3), keepdims=True)
    # The floor is there because exp is slow where it underflows.
    return np.asarray(np.exp(np.maximum(others, -600)) @ _given_g(prior.estimands))


def _oddness(grids: Sequence[_Grid], last: Floats, prior: Prior) -> tuple[Floats, float]:
    """Each cohort's a_s, from how well the others predict its estimates, and their scale."""

    @lru_cache(maxsize=1)  # so a family of one part is fitted once
    def part(grid: _Grid) -> tuple[Centre, Floats]:
        fitted = grid.centre(last)
        return fitted, _by_g(softmax(fitted.log_density, axis=-1)[None, None], grid.weight, prior)

    joint = _start(np.ones(1), prior) + sum(part(grid)[1].sum(axis=2) for grid in grids)
    log_mass = np.zeros((len(last), len(_ODDNESS)))
    for grid in grids:
        fitted, by_g = part(grid)
        belief = _belief(joint, by_g, prior)[0, 0]
        without = np.log(np.maximum(belief, _TINY)) + _without(fitted, slice(None))
        without -= without.max(axis=-1, keepdims=True)

        counted = fitted.usable & grid.lends[..., None]
        noise = np.where(counted, grid.v + fitted.variance, 1)
        spreads, half_gap = counted * grid.squares, counted * 0.5 * fitted.gap**2
        for place, trial in enumerate(_ODDNESS):
            closeness = 1 / (noise + spreads * np.exp(2 * trial))
            density = np.vecdot(np.exp(without - half_gap * closeness), np.sqrt(closeness))
            log_mass[:, place] += np.log(np.maximum(density, _TINY)) @ grid.weight
    fits = [logsumexp(log_mass, 1, _oddness_prior(prior.cohorts * e)).sum() for e in _EVENNESS]
    scale = float(prior.cohorts * np.exp(grid.crowding * softmax(fits) @ np.log(_EVENNESS)))
    return softmax(log_mass + np.log(_oddness_prior(scale)), axis=1) @ _ODDNESS, scale
