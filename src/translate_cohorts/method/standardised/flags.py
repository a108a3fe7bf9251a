"""Which cohorts lie further from their expected outcome than cohorts ordinarily do.

As in Spiegelhalter (2005), cohort s departs from expectation by u_s, on the log odds or on the
outcome's own scale, and ordinary cohorts have u_s normal with mean μ and standard deviation τ.
If z_s is the normal score of its test against chance alone, and V_s its information on u_s, then

    r_s = (z_s − μ √V_s) / √(1 + τ² V_s)

is standard normal. Both μ and τ are estimated with r cut off at ±1.5 (Huber's proposal 2), so that
outliers do not hide each other. A cohort's p-value is averaged over all that the other cohorts
leave possible for τ, as Student's test does for an unknown variance.

For events, z comes from the exact binomial tail at the cohort's mean risk, which is conservative
where patients' risks differ (Hoeffding, 1956). For other outcomes it is the milder of two, by the
cohort's own variance and by that of all cohorts, since skew misleads each on one side only.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc, chdtr, chdtrc, expit, logit, ndtr, ndtri, stdtr

from translate_cohorts.method.sample import Flags, Floats

_CUT = 1.5
_VARIANCES = np.geomspace(1e-8, 1e4, 600)
# The mean of min(r², _CUT²), for a normal r with each of those variances.
_CUT_MEANS = _VARIANCES * chdtr(3, _CUT**2 / _VARIANCES) + _CUT**2 * chdtrc(1, _CUT**2 / _VARIANCES)
_EFFICIENCY = 0.7  # of a variance estimated from them, against one with no cut
_MANY_EVENTS = 20
_GRID = 160
_HALVINGS = 30


@dataclass(frozen=True)
class Tallies:
    """By cohort. For a measurement, `expected` is 0 and `observed` is the mean residual."""

    observed: Floats
    expected: Floats
    size: Floats  # effective patients
    noise: Floats  # one patient's variance, if the cohort is as expected
    own_se: Floats | None = None  # of a measurement, which also has the degrees of `freedom`
    freedom: Floats | None = None

    @property
    def _log_odds(self) -> Floats:
        return np.asarray(logit((self.observed * self.size + 0.5) / (self.size + 1)))

    def rough(self) -> tuple[Floats, Floats]:
        """u and its information, with no caution, from which to learn μ and τ."""
        if self.own_se is not None:
            return self.observed, self.size / self.noise
        above, below = self._tails(self.expected)
        middle = np.minimum(above + (1 - below), below + (1 - above)) / 2  # the smaller mid-p
        z = np.sign(below - above) * _score(middle)
        plain = self.size * self.expected * (1 - self.expected)
        # With many events the log odds are known well, and the score would understate low ones.
        gap = np.where(plain > _MANY_EVENTS, self._log_odds - logit(self.expected), z / plain**0.5)
        # Unequal risks make the count vary less than a binomial's.
        return gap, plain**2 / (self.size * self.noise)

    def departure(self, centre: float) -> tuple[Floats, Floats]:
        """How far u lies beyond both μ and 0, and its cautious score against chance alone."""
        ends = min(centre, 0.0), max(centre, 0.0)
        if self.own_se is not None and self.freedom is not None:
            gap = np.abs(self.observed - np.clip(self.observed, *ends))
            own = _score(stdtr(self.freedom, -gap / self.own_se))
            return gap, np.fmin(gap * np.sqrt(self.size / self.noise), own)
        start = logit(self.expected)
        risk = expit(start + np.clip(logit(self.observed) - start, *ends))
        return np.abs(self._log_odds - logit(risk)), _score(np.minimum(*self._tails(risk)))

    def _tails(self, risk: Floats) -> tuple[Floats, Floats]:
        """The binomial chances of at least, and of at most, as many events."""
        events, spared = self.observed * self.size, (1 - self.observed) * self.size
        above = betainc(np.maximum(events, 1e-12), spared + 1, risk)
        return above, betainc(np.maximum(spared, 1e-12), events + 1, 1 - risk)


def _score(tail: Floats) -> Floats:
    return np.asarray(-ndtri(tail.clip(1e-300, 0.5)))


@dataclass(frozen=True)
class Spread:
    """How ordinary cohorts depart from expectation."""

    centre: float  # μ
    grid: Floats  # of τ
    confidence: Floats  # that τ is at most each of those
    apart: Floats  # the same without each cohort in turn, as cohorts by the grid

    @property
    def sd(self) -> float:
        """The median of τ."""
        return float(np.interp(0.5, self.confidence, self.grid))

    def p_values(self, tallies: Tallies, own: bool = True) -> Floats:
        """Two-sided and unadjusted, for the `own` cohorts of the fit or else for new ones.

        A binomial's information changes with u, so V is taken from the score itself, as (z / u)².
        """
        gap, z = (column[:, None] for column in tallies.departure(self.centre))
        r = gap * z / np.maximum(np.hypot(gap, self.grid * z), 1e-300)
        mass = np.diff(self.apart if own else self.confidence, prepend=0)
        return np.asarray(1 - (mass * (1 - 2 * ndtr(-r))).sum(axis=-1)).clip(0, 1)


def spread_of(tallies: Tallies) -> Spread:
    """With weights a = V / (1 + τ² V), the mean of the cut r² implies a variance of r.

    At the true τ that is about χ² over its degrees of freedom, which gives each τ its confidence.
    """
    gap, information = (column[:, None] for column in tallies.rough())
    ends = 0.05 / np.sqrt(information.max()), 100 * (np.ptp(gap) + information.min() ** -0.5)
    grid = np.r_[0, np.geomspace(*ends, _GRID)]
    weight, centre = 1 / (1 / information + grid**2), np.median(gap)
    for _ in range(15):
        trust = weight * _CUT / np.maximum(np.abs(gap - centre) * np.sqrt(weight), _CUT)
        centre = (trust * gap).sum(axis=0) / trust.sum(axis=0)
    left = np.maximum(1 - weight / weight.sum(axis=0), 1e-9)  # of r's variance, by fitting μ
    cut = np.minimum((gap - centre) ** 2 * weight / left, _CUT**2)
    terms = np.array([weight * cut, weight, weight**2])

    def confidence(cuts: Floats, weights: Floats, squares: Floats) -> Floats:
        variance = np.interp(cuts / weights, _CUT_MEANS, _VARIANCES)
        freedom = np.maximum(_EFFICIENCY * (weights**2 / squares - 1), 0.5)
        return np.maximum.accumulate(chdtrc(freedom, freedom * variance), axis=-1)

    whole = confidence(*terms.sum(axis=1))
    apart = confidence(*np.maximum(terms.sum(axis=1, keepdims=True) - terms, 1e-300))
    return Spread(float(np.interp(0.5, whole, centre)), grid, whole, apart)


def funnel_limit(spread: Spread, typical: Tallies, alpha: float, side: int) -> Floats:
    """The observed value, above (`side` 1) or below, at which a cohort's p-value falls to `alpha`.

    NaN where no number of events would be enough.
    """

    def passed(observed: Floats) -> Flags:
        return spread.p_values(replace(typical, observed=observed), own=False) < alpha

    if typical.own_se is None:
        near, far = expit(logit(typical.expected) + spread.centre), 0 * typical.size + (side > 0)
    else:
        near = typical.expected + spread.centre
        far = near + side * 1e3 * np.hypot(typical.own_se, spread.sd)
    reached = passed(far)
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        near, far = np.where(passed(middle), [near, middle], [middle, far])
    return np.where(reached, far, np.nan)
