"""Tests that borrow and still keep their level (Yu and Hoff, 2018).

The anchor's own test of a value θ has a chance α of error to spend on its two tails. Here it spends
the share w(θ) on "the estimate is too high for θ", and the rest on "too low". Any w that does not
depend on the anchor's outcomes keeps the level, however badly it is chosen. Given a normal
`Forecast` of the true value by the other cohorts, of mean μ and variance v, the most powerful is
close to

    logit w(θ) = 5 se (μ − θ) / v.

The interval is the values that are not rejected, and the p-value is the least α that rejects 0.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, stdtr, stdtrit

from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.inference.intervals import Intervals, Sampling, critical_t
from translate_cohorts.method.sample import Floats

_LEAST_SHARE = 0.02  # of α for either tail, so that a wrong forecast costs little width
# Two tails' errors cancel where one tail's do not. So with few degrees of freedom or few events,
# each tail keeps at least the share (this / their number)², up to the even split.
_FEW = 5
_HALVINGS = 24


@dataclass(frozen=True)
class Forecast:
    """What the other cohorts expect of each cell, on the test's scale. NaN is no expectation."""

    mean: Floats
    variance: Floats


def guaranteed(
    test: Sampling, own: Estimates, forecast: Forecast, level: float | None
) -> Intervals:
    """The p-values, and the intervals at any `level`, for the cohorts whose `test` it is."""
    least = np.clip((_FEW / np.maximum(_evidence(test, own), 1)) ** 2, _LEAST_SHARE, 0.5)
    steepness = 5 * test.spread / forecast.variance
    lopsided = {side: _lopsidedness(test, own, side) for side in (-1, 1)}

    def p_value(t: Floats, value: Floats | float, side: int) -> Floats:
        """By one tail, for a value that is `t` errors to this side of the estimate."""
        logit = np.nan_to_num(side * steepness * (value - forecast.mean))
        share = np.clip(expit(logit), least, 1 - least)
        return np.asarray(
            stdtr(test.freedom, lopsided[side] * np.maximum(2 * share - 1, 0) - t) / share
        )

    def reach(side: int) -> Floats:
        if level is None:
            return np.full_like(least, np.nan)
        low, high = (
            np.zeros_like(least),
            critical_t(test.freedom, 1 - (1 - level) * 2 * _LEAST_SHARE),
        )
        for _ in range(_HALVINGS):
            t = (low + high) / 2
            kept = p_value(t, test.end(t, side), side) > 1 - level
            low, high = np.where(kept, t, low), np.where(kept, high, t)
        return np.asarray((low + high) / 2)

    tails = (p_value(-side * test.statistic, 0, side) for side in (-1, 1))
    return test.between(reach(-1), reach(1), np.minimum(*tails))


def around(posterior: Sampling, floor: Intervals) -> Intervals:
    """The shortest intervals that take in the `floor`, and have their level under the `posterior`.

    Where the floor reaches into one of the posterior's tails, the other may leave out the more.
    """
    alpha, freedom = 1 - posterior.question.level, posterior.freedom
    ends = (posterior.scale.forward(end) for end in (floor.lower, floor.upper))
    low, high = ((end - posterior.centre) / posterior.spread for end in ends)
    spent = (np.fmin(stdtr(freedom, t), alpha / 2) for t in (-high, low))
    below, above = (np.maximum(-stdtrit(freedom, alpha - tail), 0) for tail in spent)
    found = posterior.between(below, above, 2 * stdtr(freedom, -np.abs(posterior.statistic)))
    lower, upper = np.fmin(found.lower, floor.lower), np.fmax(found.upper, floor.upper)
    return replace(found, lower=lower, upper=upper)


def _lopsidedness(test: Sampling, own: Estimates, side: int) -> Floats:
    """How far, in standard errors, one tail of a mean's or a proportion's test may fall short.

    For a proportion it is one event toward the rare end, and a quarter of one toward the other. For
    a mean it is half of its skewness, as the degrees of freedom lost to heavy tails imply it. In a
    comparison these mostly cancel.
    """
    question, p = test.question, own.estimate
    with np.errstate(all="ignore"):
        half_skew = np.sqrt(np.maximum(2 / own.freedom - 2 / (own.patients - 1), 0) / 1.5) / 2
        events = np.where((p < 0.5) == (side < 0), 1, 0.25) / np.sqrt(own.size * p * (1 - p))
    found = np.where(question.proportions, events, half_skew * question.column(lambda e: e.linear))
    return np.asarray(
        np.minimum(question.cells(np.nan_to_num(found), lambda a, _: 0 * a), 0.5)
        * ~question.is_tested
    )


def _evidence(test: Sampling, own: Estimates) -> Floats:
    """Each cell's degrees of freedom, or a proportion's events in each level if those are fewer."""
    events = np.minimum(own.estimate, 1 - own.estimate) * own.counted
    events = test.question.cells(events, lambda a, b: (a + b) / 2)
    return np.asarray(np.fmin(test.freedom, np.where(test.question.proportions, events, np.inf)))
