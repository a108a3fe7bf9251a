"""From estimates and standard errors to intervals and tests. Every method's are built here.

Student's interval serves, with two exceptions where its standard error is at its smallest just
when the estimate is furthest off: proportions, and contrasts with a small subgroup level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.inference.proportions import Differences, Proportions
from translate_cohorts.method.question import Question, Scale, compared_arms
from translate_cohorts.method.sample import Flags, Floats

_LOPSIDED = 1 / 3  # of the other arm's patients, below which Welch's test fails on skewed values
_SMALL_LEVEL = 20  # patients, or degrees of freedom of their variance


@dataclass(frozen=True)
class Intervals:
    """Estimates with their intervals, and two-sided tests of no difference.

    Arrays end in estimands by cells. A ratio's `se` is that of its logarithm. NaN is what cannot
    be estimated.
    """

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats

    def of(self, anchor: int) -> "Intervals":
        return Intervals(*(array[anchor] for array in vars(self).values()))

    def width(self, question: Question) -> Floats:
        """A ratio's is that of its logarithm."""
        with np.errstate(all="ignore"):
            logs = np.log(self.upper) - np.log(self.lower)
            return np.where(question.is_ratio, logs, self.upper - self.lower)


def critical_t(freedom: Floats, level: float) -> Floats:
    """How many standard errors a two-sided Student's interval reaches to either side."""
    distinct, which = np.unique(freedom, return_inverse=True)  # the quantile is slow, and repeats
    return np.asarray(stdtrit(distinct, (1 + level) / 2)[which].reshape(np.shape(freedom)))


def student(estimate: Floats, se: Floats, freedom: Floats, level: float) -> Intervals:
    se = np.where(np.isfinite(estimate) & (se > 0), se, np.nan)
    reach = critical_t(freedom, level) * se
    p_value = 2 * stdtr(freedom, -np.abs(estimate) / se)
    return Intervals(estimate, se, estimate - reach, estimate + reach, p_value)


class Sampling:
    """How far each cell's estimate may be from the truth, at any level of confidence.

    Args:
        estimate: Ends in estimands by groups.
        se: Goes on to the differences, as does `freedom`. 0 says that the estimate does not vary,
            and NaN that nothing is known of its error.
        support: The patients on whom the estimates rest.
        curved: Whether the groups' intervals are symmetric on their estimands' own scales.

    Attributes:
        centre: Each cell's estimate on `scale`, and `spread` its standard error there.
    """

    def __init__(
        self,
        estimate: Floats,
        se: Floats,
        freedom: Floats,
        support: Estimates,
        question: Question,
        curved: bool = False,
    ) -> None:
        self.question, self.estimate = question, question.compared(estimate)
        groups, differences, (later, earlier) = (
            question.groups,
            question.differences,
            question.pairs,
        )
        self.freedom = question.to_ratios(freedom)
        variance = se**2
        correlation = _correlation(se[..., later], se[..., earlier], se[..., differences])
        shortfall, small = _small_levels(variance[..., groups], support, question)
        variance[..., differences] += shortfall
        _allow_for_small_arms(variance, support, question)

        self._rows = rows = np.flatnonzero(question.proportions)
        self._shares = Proportions(*(a[..., rows, groups] for a in (estimate, se, support.size)))
        self._gaps = Differences(
            self._shares.of(later), self._shares.of(earlier), correlation[..., rows, :]
        )
        # A difference between two arms' risks is joined from their intervals, as a contrast is.
        compared = question.compared_risks
        self._effects, *arms = compared[:, [not question.estimands[e].logged for e in compared[0]]]
        treated, control = (
            Proportions(*(a[..., arm, groups] for a in (estimate, se, support.size)))
            for arm in arms
        )
        between = _correlation(treated.se, control.se, se[..., self._effects, groups])
        self._arms = Differences(treated, control, between)
        own, bent = Scale.of(question), curved & ~question.is_contrast
        self.scale = Scale(own.fisher & bent, (own.log & bent) | question.is_ratio)
        self.centre = self.scale.forward(self.estimate)
        variance = np.where(np.isfinite(self.centre), question.to_ratios(variance), np.nan)
        self.se = np.sqrt(np.where(variance > 0, variance, np.nan))
        slope = self.scale.slope(self.estimate)
        self.spread = self.se / np.where(np.isnan(self.se), 1, slope)

        if question.ratios:
            top, bottom = (
                se[..., at] / np.where(estimate > 0, estimate, 1)[..., at] for at in question.pairs
            )
            log_se = np.sqrt(np.maximum(top**2 + bottom**2 - 2 * correlation * top * bottom, 0))
            # With a small level, a ratio may be no surer than the difference, which tests the same.
            t, logs = np.abs(self._difference_statistic), self.centre[..., question.is_ratio]
            log_se = np.maximum(log_se, small * np.abs(logs) / np.where(t > 1e-6, t, np.inf))
            log_se[log_se == 0] = np.nan
            self.se[..., question.is_ratio] = self.spread[..., question.is_ratio] = log_se
        of_risks = question.proportions & ~question.is_ratio
        of_risks[self._effects, groups] = True
        if (still := (variance == 0) & of_risks).any():
            t = critical_t(self.freedom, question.level)
            implied = (self.end(t, 1) - self.end(t, -1)) / (2 * t)
            self.se[still] = self.spread[still] = implied[still]

    def end(self, t: Floats, side: int) -> Floats:
        """On `scale`, the lower (side −1) or upper (1) end of an interval of `t` errors."""
        reach, rows = t * self.spread, self._rows
        if len(rows):
            for part, at in (
                (self._shares, self.question.groups),
                (self._gaps, self.question.differences),
            ):
                reach[..., rows, at] = part.reach(t[..., rows, at], side)
        if len(self._effects):
            cells = ..., self._effects, self.question.groups
            reach[cells] = self._arms.reach(t[cells], side)
        return self.centre + side * reach

    @cached_property
    def statistic(self) -> Floats:
        """The signed `t` at which each interval just reaches no difference."""
        t = self.centre / self.spread
        t[..., self.question.differences] = self._difference_statistic
        at = ..., self._effects, self.question.groups
        t[at] = self._arms.statistic(self.centre[at])
        return t

    @cached_property
    def _difference_statistic(self) -> Floats:
        t = (self.centre / self.spread)[..., self.question.differences]
        t[..., self._rows, :] = self._gaps.statistic()
        return t

    def intervals(self) -> Intervals:
        t = critical_t(self.freedom, self.question.level)
        return self.between(t, t, 2 * stdtr(self.freedom, -np.abs(self.statistic)))

    def between(self, below: Floats, above: Floats, p_value: Floats) -> Intervals:
        """The intervals that reach so many standard errors below and above the estimates."""
        ends = [self.scale.back(self.end(t, side)) for t, side in ((below, -1), (above, 1))]
        groups = self.question.groups
        for end in ends:
            end[..., groups] = np.clip(end[..., groups], *self.question.bounds)
        # A paper's estimate, or one from before a range was declared, can lie outside that range.
        lower, upper = np.minimum(ends[0], self.estimate), np.maximum(ends[1], self.estimate)
        p_value = np.where(self.question.is_tested, p_value, np.nan)
        return Intervals(self.estimate, self.se, lower, upper, p_value)


def _correlation(first: Floats, second: Floats, apart: Floats) -> Floats:
    """Of two estimates, from their standard errors and that of their difference."""
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = (first**2 + second**2 - apart**2) / (2 * first * second)
    return np.asarray(np.clip(np.where(np.isfinite(correlation), correlation, 0), -1, 1))


def own_sampling(own: Estimates, question: Question, curved: bool = False) -> Sampling:
    """That of each cohort's own estimates."""
    se = np.sqrt(question.variances(own.covariance))
    return Sampling(own.estimate, se, tail_freedom(own, question), own, question, curved)


def tail_freedom(own: Estimates, question: Question) -> Floats:
    """The degrees of freedom of the variances of the groups and their differences.

    They are about n − 1 for normal data, and far fewer where a handful of patients make up most
    of the variance. A proportion's interval allows for rare events itself, so that loss is undone.
    """
    freedom, p = np.nan_to_num(own.freedom, nan=1e9), own.estimate
    later, earlier = question.pairs
    with np.errstate(invalid="ignore", divide="ignore"):
        rarity = np.nan_to_num((1 - 2 * p) ** 2 / (2 * own.size * p * (1 - p)), posinf=0)
        undone = 1 / np.fmax(1 / freedom - rarity, 1 / np.fmax(own.patients - 1, freedom))
        freedom = np.where(question.proportions, undone, freedom)
        noise = own.variance**2 / freedom
        compared, *arms = question.compared_risks
        both = own.variance[..., arms, :].sum(axis=-3) ** 2 / noise[..., arms, :].sum(axis=-3)
        freedom[..., compared, :] = np.fmax(freedom[..., compared, :], both)
        noise = own.variance**2 / freedom
        total = own.variance[..., later] + own.variance[..., earlier]
        welch = total**2 / (noise[..., later] + noise[..., earlier])
    # Welch's rule takes the levels as independent, which overcounts hospitals that have both.
    most = np.maximum(freedom[..., :1], np.maximum(freedom[..., later], freedom[..., earlier]))
    return np.asarray(np.maximum(np.concatenate([freedom, np.fmin(welch, most)], axis=-1), 1))


def _small_levels(variance: Floats, support: Estimates, question: Question) -> tuple[Floats, Flags]:
    """For each contrast, the variance that its small levels leave out, and whether it has one.

    A small level's own spread says little, and is nil if it has no events. So it is given at least
    the variance that it would have if its patients varied as all do. Between levels of like size
    the two errors offset each other, and only very few patients make a level small.
    """
    pair = np.array(question.pairs)
    with np.errstate(invalid="ignore", divide="ignore"):
        share = support.size / support.size[..., :1]
        shortfall = np.fmax(variance[..., :1] / share, variance) - variance
    unsteady = (support.freedom[..., :1] * share < _SMALL_LEVEL)[..., pair]
    small = unsteady & (share[..., pair] < 0.6 * share[..., pair[::-1]])
    small |= (support.patients < _SMALL_LEVEL)[..., pair]
    return np.where(small, shortfall[..., pair], 0).sum(axis=-2), np.asarray(small.any(axis=-2))


def _allow_for_small_arms(variance: Floats, support: Estimates, question: Question) -> None:
    """Likewise, in place: a trial's small arm varies at least as the other arm's patients do."""
    compared = compared_arms(question.estimands)
    places, *arms = compared[:, ~question.proportions[compared[1], 0]]
    each, size = variance[..., arms, question.groups], support.size[..., arms, :]
    apart = variance[..., None, places, question.groups]
    each = each - (each.sum(axis=-3, keepdims=True) - apart) / 2  # what they share cancels
    other, other_size = np.flip(each, -3), np.flip(size, -3)
    small = (size < _SMALL_LEVEL) & (size < _LOPSIDED * other_size)
    with np.errstate(invalid="ignore", divide="ignore"):
        shortfall = np.where(small, np.fmax(other * other_size / size - each, 0), 0).sum(axis=-3)
    later, earlier = question.pairs
    variance[..., places, :] += np.concatenate(
        [shortfall, shortfall[..., later] + shortfall[..., earlier]], axis=-1
    )


def adjust_p_values(p_values: Floats, adjustment: str) -> Floats:
    """Adjust one family of tests by `bonferroni`, `holm` or `bh` (Benjamini-Hochberg)."""
    if adjustment == "none":
        return p_values
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    ranked, size, rank = p_values[order], len(order), np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = {
        "bonferroni": ranked * size,
        "holm": np.maximum.accumulate(ranked * (size - rank + 1)),
        "bh": np.minimum.accumulate((ranked * size / rank)[::-1])[::-1],
    }[adjustment]
    return np.asarray(np.minimum(adjusted, 1.0))
