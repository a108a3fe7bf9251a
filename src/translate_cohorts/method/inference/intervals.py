"""From estimates and standard errors to intervals and tests, for any method.

Student's interval serves, with two exceptions where its standard error is at its smallest just
when the estimate is furthest off: proportions, and contrasts with a small subgroup level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from translate_cohorts.method.estimands.base import Estimand, contrast_pairs, with_contrasts
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.inference.critical import critical_t
from translate_cohorts.method.inference.proportions import Proportions
from translate_cohorts.method.sample import Flags, Floats, Ints

_SMALL_LEVEL = 20  # patients, or degrees of freedom of their variance
RATIO_KINDS = ("mean", "sd", "variance", "median", "quantile", "cdf", "survival", "rmst")


@dataclass(frozen=True)
class Question:
    """What the user asked for."""

    estimands: Sequence[Estimand]
    level: float = 0.95
    ratios: bool = False

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each estimand, as columns."""
        ends = np.array([estimand.bounds for estimand in self.estimands], dtype=float)
        return ends[:, :1], ends[:, 1:]

    @cached_property
    def proportions(self) -> Flags:
        return np.array([estimand.is_proportion for estimand in self.estimands])

    @cached_property
    def families(self) -> dict[str, Ints]:
        """The positions of the estimands of each kind."""
        kinds = np.array([estimand.kind for estimand in self.estimands])
        return {str(kind): np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)}


@dataclass(frozen=True)
class Intervals:
    """Estimates with their intervals, and two-sided tests of no difference.

    Arrays are estimands by groups: all rows, each level, each contrast, and each ratio if ratios
    were asked for. A ratio's `se` is that of its logarithm. NaN is what cannot be estimated.
    """

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


def student(estimate: Floats, se: Floats, freedom: Floats, level: float) -> Intervals:
    se = np.where(np.isfinite(estimate) & (se > 0), se, np.nan)
    reach = critical_t(freedom, level) * se
    p_value = 2 * stdtr(freedom, -np.abs(estimate) / se)
    return Intervals(estimate, se, estimate - reach, estimate + reach, p_value)


def own_intervals(own: Estimates, question: Question) -> Intervals:
    """The first cohort's intervals, from its own estimates alone."""
    variance = with_contrasts(own.variance[0], np.add)
    later, earlier = level_pairs(own.estimate.shape[-1])
    variance[:, own.estimate.shape[-1] :] -= 2 * np.nan_to_num(own.covariance[0][:, later, earlier])
    se = np.sqrt(np.maximum(variance, 0))
    return intervals(own.estimate[0], se, tail_freedom(own, question), own, question)


def level_pairs(n_groups: int) -> tuple[Ints, Ints]:
    """For each contrast, the positions of its later and its earlier level among the groups."""
    later, earlier = 1 + np.array(contrast_pairs(n_groups - 1), dtype=int).reshape(-1, 2).T
    return later, earlier


def tail_freedom(own: Estimates, question: Question) -> Floats:
    """The degrees of freedom of the first cohort's variances, and of its contrasts'.

    They are about n − 1 for normal data, and far fewer where a handful of patients make up most
    of the variance. A proportion's interval allows for rare events itself, so that loss is undone.
    """
    freedom, variance, p = np.nan_to_num(own.freedom[0], nan=1e9), own.variance[0], own.estimate[0]
    later, earlier = level_pairs(freedom.shape[-1])
    with np.errstate(invalid="ignore", divide="ignore"):
        rarity = np.nan_to_num((1 - 2 * p) ** 2 / (2 * own.size[0] * p * (1 - p)), posinf=0)
        undone = 1 / np.fmax(1 / freedom - rarity, 1 / np.fmax(own.patients[0] - 1, freedom))
        freedom = np.where(question.proportions[:, None], undone, freedom)
        noise = variance**2 / freedom
        total = variance[:, later] + variance[:, earlier]
        welch = total**2 / (noise[:, later] + noise[:, earlier])
    # Welch's rule takes the levels as independent, which overcounts hospitals that have both.
    most = np.maximum(freedom[:, :1], np.maximum(freedom[:, later], freedom[:, earlier]))
    return np.asarray(np.maximum(np.hstack([freedom, np.fmin(welch, most)]), 1))


def intervals(
    estimate: Floats, se: Floats, freedom: Floats, support: Estimates, question: Question
) -> Intervals:
    """One method's intervals.

    `estimate` is estimands by groups, and `se` and `freedom` go on to the contrasts. An `se` of 0
    says that the estimate does not vary, and NaN that nothing is known of its error. The first
    cohort of `support` holds the patients on whom the method rests.
    """
    n_groups, size = estimate.shape[-1], support.size[0]
    later, earlier = level_pairs(n_groups)
    variance = se**2
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = (variance[:, later] + variance[:, earlier] - variance[:, n_groups:]) / (
            2 * se[:, later] * se[:, earlier]
        )
        correlation = np.clip(np.where(np.isfinite(correlation), correlation, 0), -1, 1)
    shortfall, small = _small_levels(variance[:, :n_groups], support)
    variance[:, n_groups:] += shortfall
    result = student(with_contrasts(estimate), np.sqrt(variance), freedom, question.level)

    if (rows := question.proportions).any():
        proportions = Proportions(estimate[rows], se[rows, :n_groups], size[rows])
        found = proportions.intervals(
            (later, earlier), correlation[rows], freedom[rows], question.level
        )
        result.lower[rows], result.upper[rows], result.p_value[rows, n_groups:] = found
        implied = (found[1] - found[0]) / (2 * critical_t(freedom[rows], question.level))
        result.se[rows] = np.where(variance[rows] == 0, implied, result.se[rows])
    for end in (result.lower, result.upper):
        end[:, :n_groups] = np.clip(end[:, :n_groups], *question.bounds)
    if not question.ratios:
        return result

    has_ratio = np.array([estimand.kind in RATIO_KINDS for estimand in question.estimands])
    positive = np.where((estimate > 0) & has_ratio[:, None], estimate, np.nan)
    top, bottom = (se[:, at] / positive[:, at] for at in (later, earlier))
    log_ratio = np.log(positive[:, later] / positive[:, earlier])
    log_se = np.sqrt(np.maximum(top**2 + bottom**2 - 2 * correlation * top * bottom, 0))
    # With a small level, a ratio may be no surer than the difference, which tests the same thing.
    t = np.abs(stdtrit(freedom[:, n_groups:], result.p_value[:, n_groups:] / 2))
    as_sure = np.abs(log_ratio) / np.where(t > 1e-6, t, np.inf)
    log_se = np.where(small, np.maximum(log_se, as_sure), log_se)
    logs = student(log_ratio, log_se, freedom[:, n_groups:], question.level)
    with np.errstate(over="ignore"):
        ratios = np.exp(log_ratio), logs.se, np.exp(logs.lower), np.exp(logs.upper), logs.p_value
    return Intervals(*map(np.hstack, zip(vars(result).values(), ratios, strict=True)))


def _small_levels(variance: Floats, support: Estimates) -> tuple[Floats, Flags]:
    """For each contrast, the variance that its small levels leave out, and whether it has one.

    A small level's own spread says little, and is nil if it has no events. So it is given at least
    the variance that it would have if its patients varied as all do. Between levels of like size
    the two errors offset each other, and only very few patients make a level small.
    """
    size, pair = support.size[0], np.array(level_pairs(variance.shape[1]))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = size / size[:, :1]
        shortfall = np.fmax(variance[:, :1] / share, variance) - variance
    unsteady = (support.freedom[0][:, :1] * share < _SMALL_LEVEL)[:, pair]
    small = unsteady & (share[:, pair] < 0.6 * share[:, pair[::-1]])
    small |= (support.patients[0] < _SMALL_LEVEL)[:, pair]
    return np.where(small, shortfall[:, pair], 0).sum(axis=1), np.asarray(small.any(axis=1))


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
