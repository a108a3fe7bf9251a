"""Cohorts whose figures are too far from all the others' to be the same measurement.

A mistyped value, another unit, or a standard deviation given as a standard error would otherwise
pass for evidence of how far cohorts differ. Such a cohort neither lends nor borrows in any estimand
that uses the column.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.question import Question, Scale
from translate_cohorts.method.sample import Flags, Floats, Sample, totals

_FAR = 2.5  # patients' standard deviations from the middle cohort
_SCATTER = 6  # and as many times the cohorts' usual distance from it
_NOISE = 4  # standard errors, on top of that
_UNLIKE = 16  # times the usual variance of one patient, or as many times less
_UNLIKE_BY_FEW = 2  # the same, where a few values rule it and the others' tails are light
_OUTLYING = 20  # standard deviations that such a value must lie out; sick patients reach 15
_HEAVY, _LIGHT = 0.1, 0.5  # degrees of freedom a patient, below and above which tails are so
_MANY = 20  # patients, below which neither tails nor a curved estimate can be judged
_BY_CHANCE = 1e-4


@dataclass(frozen=True)
class Wild:
    """Which cohorts are wild, and in what."""

    estimands: Flags  # cohorts by estimands: those that are set aside
    figures: Flags  # the same shape: those whose own figures showed it
    columns: Flags  # cohorts by the columns of `Sample.outcomes`, where the rows showed it


def find_wild(own: Estimates, sample: Sample | None, question: Question) -> Wild:
    """Look at each estimand's figures, and at each column of the cohorts that have rows.

    `sample` holds the first cohorts of `own`.
    """
    scale, is_mean = Scale.of(question), question.column(lambda e: e.linear and not e.is_proportion)
    with np.errstate(invalid="ignore", divide="ignore"):
        value, variance = scale.forward(own.estimate), own.variance / scale.slope(own.estimate) ** 2
    # The levels speak only for a cohort that gives no overall figure.
    looked_at = np.isnan(value[..., :1]) | (np.arange(value.shape[-1]) == 0)
    loose, tight, common = _spreads(variance, own.counted, own.freedom, is_mean, is_mean)
    loose, tight = (flags & ~question.proportions for flags in (loose, tight))
    value = np.where(loose | (~is_mean & (own.counted < _MANY)), np.nan, value)
    odd = loose | tight | _far(value, variance, own.counted, common)
    odd &= question.column(lambda e: e.level is None)  # ties leave a quantile almost no variance
    figures = np.asarray((odd & looked_at).any(axis=-1))

    columns = np.zeros(
        (len(figures), 0 if sample is None else sample.outcomes.shape[1]), dtype=bool
    )
    if sample is not None and columns.size:
        # A model's columns may well differ between cohorts, so here only a wild value counts.
        moments = np.stack([_moments(sample, values) for values in sample.outcomes.T], axis=-1)
        coded = np.array([_is_coded(values) for values in sample.outcomes.T])
        variance, size, freedom = moments
        wider = _spreads(variance, size, freedom, np.True_, np.False_)[0]
        columns[: sample.n_cohorts] = wider & ~coded

    # An odd mean shows a fault in its column, and any other odd figure only in its own model.
    by_name: dict[str, Flags] = {}
    for estimand, odd in zip(question.estimands, figures.T, strict=True):
        name = estimand.outcome if estimand.kind == "mean" else estimand.definition
        by_name[name] = by_name.get(name, False) | odd
    aside = figures.copy()
    for place, e in enumerate(question.estimands):
        for name in {e.outcome, e.other, e.definition}.intersection(by_name) - {""}:
            aside[:, place] |= by_name[name]
        if columns.any() and (e.level or not e.curve):  # follow-up may well differ
            aside[:, place] |= columns[:, list(e.columns)].any(axis=1)
    return Wild(aside, figures, columns)


def _is_coded(values: Floats) -> bool:
    """Whether a column holds the whole numbers from 0 with no gap, as a category's codes are."""
    distinct = np.unique(values[np.isfinite(values)])
    return np.array_equal(distinct, np.arange(len(distinct)))


def _moments(sample: Sample, values: Floats) -> Floats:
    """For each cohort: the variance of its mean, its rows, and its degrees of freedom."""
    measured = np.isfinite(values)
    cohort, values, cohorts = sample.cohort[measured], values[measured], sample.n_cohorts
    with np.errstate(all="ignore"):
        size = totals(cohort, np.ones(len(values)), cohorts)
        mean = totals(cohort, values, cohorts) / size
        squares = (values - mean[cohort]) ** 2
        total = totals(cohort, squares, cohorts)
        relative = totals(cohort, (squares / total[cohort]) ** 2, cohorts) - 1 / size
        freedom = np.fmin(size - 1, 2 / np.maximum(relative, 1e-12))
        return np.array([total / size / (size - 1), size, freedom])


def _middle(values: Floats) -> tuple[Floats, Floats]:
    """The middle two along the first axis, or the middle one twice. NaN does not count.

    Their average would lie between two camps of cohorts, and so near to both.
    """
    ranked, number = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ranked, n // 2, 0)[0] for n in (number - 1, number))
    return low, high


def _spreads(
    variance: Floats,
    size: Floats,
    freedom: Floats,
    of_values: Flags | np.bool_,
    strict: Flags | np.bool_,
) -> tuple[Flags, Flags, Floats]:
    """The cohorts whose patients vary wildly more, those that vary less, and the usual variance.

    `of_values` marks the variances of plain means. Where not `strict`, the margin is squared.
    """
    with np.errstate(all="ignore"):
        one = np.where(variance > 0, variance * size, np.nan)
        heavy = of_values & (freedom < _HEAVY * np.maximum(size, 2 * _MANY)) & (size >= _MANY)
        known = np.isfinite(one)
        usual = known & ~(heavy & (known & ~heavy).any(axis=0))
        # A typo in each of the others must not leave the worst cohort as the one that is usual.
        least = np.fmin(*(_middle(np.where(some, one, np.nan))[0] for some in (usual, known)))

        # The heavier a column's tails, the further chance alone takes a cohort's variance.
        tails = _middle(np.where(usual, freedom / size, np.nan))[1]
        ours, theirs = (np.maximum(n * tails, 1) for n in (size, np.nansum(usual * size, axis=0)))
        margin = np.where(strict | heavy, _UNLIKE, _UNLIKE**2)
        by_few = heavy & (freedom < np.maximum(_HEAVY * size / 4, 4)) & (tails > _LIGHT)
        margin = np.where(by_few, np.clip(_OUTLYING**2 / size, _UNLIKE_BY_FEW, _UNLIKE), margin)
        loose = fdtrc(ours, theirs, one / least / margin) < _BY_CHANCE
        most = _middle(np.where(loose & heavy, np.nan, one))[1]
        tight = strict & (fdtrc(theirs, ours, most / one / _UNLIKE) < _BY_CHANCE)
    return loose, tight, np.sqrt(least * most)


def _far(value: Floats, variance: Floats, size: Floats, common: Floats) -> Flags:
    """The cohorts that lie far from the middle. Of two equal camps, nothing says which is right."""
    low, high = _middle(value)
    gaps = np.abs(value - low), np.abs(value - high)
    scatter = np.fmin(*(_middle(gap)[0] for gap in gaps))
    with np.errstate(all="ignore"):
        noise = np.sqrt(np.fmax(variance, common / size))
    limit = np.maximum(_FAR * np.sqrt(common), _SCATTER * scatter) + _NOISE * noise
    return np.asarray(np.maximum(*gaps) > limit)
