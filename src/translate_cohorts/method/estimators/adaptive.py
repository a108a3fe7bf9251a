"""The adaptive estimator: the anchor's own estimate, moved toward the cohorts that are like it.

It works from each cohort's own estimates, so it needs no classifier, no resampling and no rows.
The estimate comes from the model in `hierarchy`, the interval's guarantee from the anchor's own
test (`inference.guarantee`), and `keep_promises` has the last word.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.base import Cohorts, Recipe, Result
from translate_cohorts.method.hierarchy.case_mix import case_mix
from translate_cohorts.method.hierarchy.coherence import settled
from translate_cohorts.method.hierarchy.levels import Levels, find_levels
from translate_cohorts.method.hierarchy.model import Family, Prior, predict
from translate_cohorts.method.hierarchy.scales import (
    ASSUMED_SIZE,
    FEW_COHORTS,
    crowding,
    curvature,
    working,
)
from translate_cohorts.method.hierarchy.shrinkage import CLOSER, Shrinkage, Shrunk
from translate_cohorts.method.hierarchy.wild import find_wild
from translate_cohorts.method.inference.guarantee import Forecast, around, guaranteed
from translate_cohorts.method.inference.intervals import (
    Intervals,
    Sampling,
    own_sampling,
    tail_freedom,
)
from translate_cohorts.method.question import Question, Scale
from translate_cohorts.method.sample import Floats, Ints

# The sceptical prior expects cohorts to differ three times as much, and the trusting one a third.
PRIORS = {
    "sceptical": Prior(spread=3 * Prior.spread),
    "default": Prior(),
    "trusting": Prior(spread=Prior.spread / 3),
}
_LONGEST = 1.75  # move, in the anchor's standard errors; it bounds the loss in the worst case
_WIDEST = 2  # times the width of the anchor's own interval


@dataclass(frozen=True)
class Borrowing:
    """The answer under one prior, and how it came about."""

    result: Result
    shrunk: Shrunk  # with `lent` cut down wherever a move was


class Adaptive:
    """The cohorts, made ready to be borrowed from under any prior."""

    def __init__(self, cohorts: Cohorts, question: Question) -> None:
        self.cohorts, self.question = cohorts, question
        self.wild = find_wild(cohorts.own, cohorts.sample, question)
        tame, anchors = cohorts.own.without(self.wild.estimands), cohorts.anchors
        self._own, self._given = cohorts.own.take(anchors), working(tame, question)
        self.anchor_only = own_sampling(self._own, question).intervals()
        mix = cohorts.rows and case_mix(cohorts.rows, question.estimands, self.wild.estimands)

        # Among few, each anchor is held against the others alone, in its own mix of levels. Among
        # more it is one of many, and a single pass serves them all.
        few, tests = len(tame.estimate) <= FEW_COHORTS, _careful(tame, question)
        self._passes, forecasts = [], []
        for some in anchors[:, None] if few else [anchors]:
            levels = find_levels(self._given, some if few else slice(None))
            self._passes.append(
                Shrinkage(self._given, levels, mix or None, cohorts.peers, some, question)
            )
            forecasts.append(self._forecast(tests, levels, some, few))
        self._expected = Forecast(*np.concatenate(forecasts, axis=1))

    def under(self, prior: Prior, itemised: bool = False) -> Borrowing:
        """`itemised` asks what each cohort lent, and not only all of them together."""
        question, own, given = self.question, self._own, self._given
        parts = [vars(each.under(prior, itemised)) for each in self._passes]
        shrunk = Shrunk(**{name: np.concatenate([p[name] for p in parts]) for name in parts[0]})

        # With no interval of its own to be held to, an estimate borrows nothing.
        scale, anchors, alone = Scale.of(question), self.cohorts.anchors, self.anchor_only
        start, variance = given.estimate[anchors], given.variance[anchors]
        modelled = np.isfinite(start + variance + alone.lower[..., question.groups])
        reach = _LONGEST * np.sqrt(variance) / (1 - crowding(len(given.estimate)))
        moved, limited = (
            np.where(modelled & (move != 0), scale.back(start + move), own.estimate)
            for move in (shrunk.move, np.clip(shrunk.move, -reach, reach))
        )
        full, floor = self._guarantees
        limits = np.fmax(alone.lower, full.lower), np.fmin(alone.upper, full.upper)
        estimate = settled(limited, own.estimate, variance, limits, question)
        with np.errstate(invalid="ignore", divide="ignore"):
            made = np.nan_to_num((estimate - own.estimate) / (moved - own.estimate), nan=1)
        shrunk = replace(shrunk, lent=shrunk.lent * (modelled * np.clip(made, 0, 1))[:, None])
        borrowed = question.cells(shrunk.lent.sum(axis=1), lambda a, b: (a + b) / 2)

        found = around(self._posterior(estimate, moved, shrunk.kept, 1 - borrowed), floor)
        keeps_level = np.isfinite(full.lower)
        found = Intervals(
            found.estimate,
            found.se,
            np.where(keeps_level, full.lower, found.lower),
            np.where(keeps_level, full.upper, found.upper),
            np.where(keeps_level, full.p_value, found.p_value),
        )
        lent_to = (borrowed != 0) & np.isfinite(found.lower + alone.lower)
        pairs = zip(vars(found).values(), vars(alone).values(), strict=True)
        found = keep_promises(
            Intervals(*(np.where(lent_to, *pair) for pair in pairs)), alone, question
        )
        kinds = np.where(
            keeps_level | ~lent_to, "full", np.where(np.isnan(floor.lower), "average", "floor")
        )
        return Borrowing(Result(found, borrowed, guarantee=kinds), shrunk)

    def p_values(self, own: Estimates) -> Floats:
        """Those that keep their level, if the one anchor's estimates were each of these in turn."""
        return guaranteed(_careful(own, self.question), own, self._expected, None).p_value

    @cached_property
    def _guarantees(self) -> tuple[Intervals, Intervals]:
        """The intervals that keep their level and those that are the floor; NaN where not asked."""
        question, test = self.question, _careful(self._own, self.question)
        full = (question.is_tested | (question.guarantee == "all")) & (question.guarantee != "none")
        floor = ~question.is_tested & (question.guarantee == "tests")
        found = []
        for asked, level in ((full, question.level), (floor, max(2 * question.level - 1, 0))):
            ends = (
                guaranteed(test, self._own, self._expected, level)
                if np.any(asked)
                else self.anchor_only
            )
            found.append(Intervals(*(np.where(asked, a, np.nan) for a in vars(ends).values())))
        return found[0], found[1]

    def _forecast(self, tests: Sampling, levels: Levels, anchors: Ints, apart: bool) -> Floats:
        """Each cell's mean and variance by the other cohorts, before the anchors' axis."""
        question, shape = self.question, tests.centre.shape
        lends = np.ones(shape, dtype=bool)
        lends[..., 0] = levels.whole
        lends[anchors] &= not apart
        size = question.cells(self.cohorts.own.counted, np.add)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a cell that no other cohort has
            spread = np.where(lends, tests.spread, np.nan)
            unit = np.nanmedian(spread * np.sqrt(np.nan_to_num(size, nan=ASSUMED_SIZE)), axis=0)
        # Cohorts differ less in how their levels compare than in the levels themselves.
        unit = (unit * np.where(question.is_contrast, CLOSER, 1)).ravel()
        centre, variance = (a.reshape(shape[0], -1) for a in (tests.centre, spread**2))
        lends = lends.reshape(centre.shape)
        family = Family(centre, variance, unit, np.ones(len(unit)), self.cohorts.peers, lends)
        return np.array(predict(family, Prior(), anchors)).reshape(2, -1, *shape[1:])

    def _posterior(self, estimate: Floats, moved: Floats, kept: Floats, share: Floats) -> Sampling:
        """The model's doubt about the `estimate`, drawn back from where it was `moved`."""
        question, own = self.question, self._own
        slope = Scale.of(question).slope(estimate)
        covariance = (
            self._given.covariance[self.cohorts.anchors] * slope[..., None] * slope[..., None, :]
        )
        variance, straight = question.variances(covariance), slice(question.differences.stop)
        # A proportion's interval starts from the variance at the estimate, and grows it by itself.
        at_estimate = np.fmax(own.variance, estimate * (1 - estimate) / own.size)
        at_estimate = np.where(question.proportions, at_estimate, np.inf)
        variance[..., question.groups] = np.minimum(variance[..., question.groups], at_estimate)
        cut = question.cells(moved - estimate, np.subtract)[..., straight]
        se = np.sqrt(kept * variance + cut**2)
        # The moderated variance rests on the other cohorts' patients as well as on the anchor's.
        freedom = tail_freedom(own, question) / np.maximum(share[..., straight], 0.1) ** 2
        support = replace(own, size=own.size / kept[..., question.groups])
        return Sampling(estimate, se, freedom, support, question, curved=True)


def _careful(own: Estimates, question: Question) -> Sampling:
    """The cohorts' own tests, made as exact as they can be, since the guarantee is only as good."""
    factor = np.sqrt(curvature(own.freedom, question))
    covariance = own.covariance * factor[..., None] * factor[..., None, :]
    return own_sampling(replace(own, covariance=covariance), question, curved=True)


def keep_promises(found: Intervals, own: Intervals, question: Question) -> Intervals:
    """Hold the estimate inside the anchor's `own` interval, and the width to twice that one's.

    An interval is cut only where it passes the anchor's own, so it remains as safe as that one.
    The standard error is the anchor's own, in proportion to the widths.
    """
    lower, upper = found.lower, found.upper
    never = np.zeros_like(question.is_ratio)
    for scale in (Scale(never, never), Scale(never, question.is_ratio)):
        low, high, own_low, own_high = map(scale.forward, (lower, upper, own.lower, own.upper))
        below, above = np.maximum(own_low - low, 0), np.maximum(high - own_high, 0)
        excess = high - low - _WIDEST * (own_high - own_low)
        cut = excess / np.where(excess > 0, below + above, np.nan)
        lower = np.where(cut > 0, scale.back(low + cut * below), lower)
        upper = np.where(cut > 0, scale.back(high - cut * above), upper)
    estimate = np.clip(found.estimate, np.fmax(own.lower, lower), np.fmin(own.upper, upper))
    estimate = np.where(np.isnan(own.lower), own.estimate, estimate)

    null = 1.0 * question.is_ratio
    was_cut = (found.lower <= null) & (null <= found.upper) & ((null < lower) | (upper < null))
    kept = Intervals(estimate, own.se, lower, upper, np.where(was_cut, own.p_value, found.p_value))
    with np.errstate(invalid="ignore", divide="ignore"):
        return replace(
            kept, se=own.se * np.nan_to_num(kept.width(question) / own.width(question), nan=1)
        )


RECIPE = Recipe(
    "Recommended. Starts from the anchor's own estimate, learns how far the cohorts differ, and "
    "borrows most from those that are like the anchor. It stays inside the anchor's own interval.",
    direct=lambda cohorts, question: Adaptive(cohorts, question).under(Prior()).result,
    rests_on="anchor's outcomes",
)
