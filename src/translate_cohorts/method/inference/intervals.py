"""From replicates to standard errors, intervals and tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from translate_cohorts.method.analysis import (
    ANCHOR_ONLY,
    AUGMENTED,
    METHODS,
    NAIVE,
    TRANSLATE,
    Estimates,
    Plan,
)
from translate_cohorts.method.estimands.base import Estimand, with_contrasts
from translate_cohorts.method.estimands.influence import fixed_weight_influence
from translate_cohorts.method.estimands.moments import build_blocks, count_rows
from translate_cohorts.method.estimators.guarded import cohort_likeness, guard
from translate_cohorts.method.inference.spread import deviations, spread
from translate_cohorts.method.sample import Floats, Ints, Sample, totals

ALL_METHODS = (*METHODS, "guarded")
GUARDED = len(METHODS)


@dataclass(frozen=True)
class Intervals:
    """Estimates with Student intervals, and two-sided tests of a value of 0."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p_value: Floats


@dataclass(frozen=True)
class Inference:
    """One anchor's results. Arrays are methods by estimands by groups, or lack the first axis.

    Groups are all rows, each level, then each contrast. NaN is what cannot be estimated.
    """

    intervals: Intervals  # for ALL_METHODS
    comparisons: Intervals  # TRANSLATE minus each of METHODS, paired
    failed: Ints  # replicates in which each of ALL_METHODS was undefined
    anchor_rows: Floats  # measured in the anchor; for a contrast, in the smaller level
    borrowed: Floats  # by `guarded`, from 0 to 1
    gap_deviations: Floats  # replicates by estimands by groups, of TRANSLATE minus anchor-only
    exact: bool


def families(estimands: Sequence[Estimand]) -> dict[str, Ints]:
    """The estimands of each kind."""
    kinds = np.array([estimand.kind for estimand in estimands])
    return {str(kind): np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)}


def infer(
    sample: Sample,
    plan: Plan,
    position: int,
    point: Estimates,
    replicates: Estimates,
    level: float = 0.95,
    exact: bool = False,
) -> Inference:
    """Results for `plan.anchors[position]`.

    `exact` says that the replicates' covariance is a formula's, free of resampling noise.
    """
    anchor = plan.anchors[position]
    is_anchor = sample.cohort == anchor
    in_anchor = sample.take(np.flatnonzero(is_anchor))
    rows, units, tail_freedom = _anchor_support(in_anchor, plan.estimands)
    values = point.values[position].copy()
    draws = replicates.values.reshape(-1, *point.values.shape)[:, position].copy()

    fewest = np.array([estimand.fewest_rows for estimand in plan.estimands])[:, None]
    values[ANCHOR_ONLY][rows < fewest] = values[AUGMENTED][rows < fewest] = np.nan
    failed = np.isnan(with_contrasts(draws)).sum(axis=0)
    draws[:, np.isnan(values)] = np.nan

    external = plan.weighting.members(anchor, sample.n_cohorts)[sample.cohort] & ~is_anchor
    likeness = cohort_likeness(sample.features, is_anchor, external)
    guarded = guard(values, draws, list(families(plan.estimands).values()), likeness, exact)
    bounds = np.array([estimand.bounds for estimand in plan.estimands]).T[..., None]
    estimate = with_contrasts(np.concatenate([values, [np.clip(guarded.estimate, *bounds)]]))
    draws = with_contrasts(draws)
    se = spread(draws)
    se = np.concatenate([se, [se[ANCHOR_ONLY] * np.sqrt(guarded.variance_ratio)]])

    # A standard error is itself uncertain, through the replicates and through the anchor's few
    # patients. Estimates that rest on the anchor's outcomes also inherit their heavy tails.
    freedom = np.broadcast_to(np.maximum(units - 1, 1), estimate.shape).copy()
    freedom[NAIVE] = max(len(np.unique(sample.unit)) - 1, 1)
    freedom[[ANCHOR_ONLY, AUGMENTED, GUARDED]] = tail_freedom
    failed = np.concatenate([failed, failed[[ANCHOR_ONLY]]])
    if not exact:
        freedom = 1 / (1 / freedom + 1 / np.maximum(len(draws) - failed - 1, 1))

    intervals = _intervals(estimate, se, freedom, level)
    for end in (intervals.lower, intervals.upper):
        end[..., : values.shape[-1]] = np.clip(end[..., : values.shape[-1]], *bounds)
    paired = draws[:, [TRANSLATE]] - draws
    gaps = estimate[TRANSLATE] - estimate[:GUARDED]
    return Inference(
        intervals=intervals,
        comparisons=_intervals(gaps, spread(paired), freedom[:GUARDED], level),
        failed=failed,
        anchor_rows=with_contrasts(rows, np.minimum),
        borrowed=guarded.borrowed,
        gap_deviations=deviations(paired[:, ANCHOR_ONLY]),
        exact=exact,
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


def _intervals(estimate: Floats, se: Floats, freedom: Floats, level: float) -> Intervals:
    se = np.where(np.isfinite(estimate), se, np.nan)
    reach = stdtrit(freedom, (1 + level) / 2) * se
    p_value = 2 * stdtr(freedom, -np.abs(estimate) / se)
    return Intervals(estimate, se, estimate - reach, estimate + reach, p_value)


def _anchor_support(anchor: Sample, estimands: Sequence[Estimand]) -> tuple[Floats, Floats, Floats]:
    """The anchor's rows, its units, and Satterthwaite's degrees of freedom for each estimate.

    The degrees of freedom are 2 / (the relative variance of the variance estimate): n - 1 for
    normal data, and far fewer where a handful of patients make up most of the variance.
    """
    shape = (len(estimands), 1 + anchor.n_groups)
    blocks = build_blocks(anchor, estimands)
    rows = count_rows(blocks, anchor.count[None], shape)[0]
    unit = np.unique(anchor.unit, return_inverse=True)[1]
    n_units = unit.max() + 1
    units = np.minimum(with_contrasts(rows, np.add), n_units)
    freedom = np.maximum(units - 1, 1)
    for index, influence in fixed_weight_influence(blocks, anchor.count):
        by_unit = np.column_stack([totals(unit, column, n_units) for column in influence.T])
        squares = with_contrasts(by_unit) ** 2
        with np.errstate(invalid="ignore", divide="ignore"):
            relative = (squares**2).sum(axis=0) / squares.sum(axis=0) ** 2 - 1 / units[index]
            freedom[index] = np.fmin(freedom[index], 2 / np.maximum(relative, 1e-12))
    return rows, units, freedom
