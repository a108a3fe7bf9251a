"""From bootstrap replicates to the results of every method that needs them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from translate_cohorts.method.analysis import Passes
from translate_cohorts.method.estimands.base import with_contrasts
from translate_cohorts.method.estimands.own import anchor_support
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators import METHODS, REFITTED
from translate_cohorts.method.estimators.base import Refits, Result
from translate_cohorts.method.estimators.naive import averaged
from translate_cohorts.method.inference.intervals import (
    Intervals,
    Sampling,
    own_sampling,
    student,
    tail_freedom,
)
from translate_cohorts.method.inference.spread import deviations, spread
from translate_cohorts.method.plan import Plan
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Flags, Floats, Sample


@dataclass(frozen=True)
class Inference:
    """One anchor's results."""

    results: Mapping[str, Result]
    comparisons: Mapping[str, Intervals]  # TRANSLATE minus each other refitted method, paired
    gap_deviations: Floats  # replicates by estimands by groups, of TRANSLATE minus anchor-only
    exact: bool
    question: Question


def infer(
    sample: Sample,
    plan: Plan,
    position: int,
    point: Passes,
    replicates: Passes,
    own: Estimates,
    question: Question,
    exact: bool = False,
) -> Inference:
    """Results for `plan.anchors[position]`, which is the first cohort of `own`.

    `exact` says that the replicates' covariance is a formula's, free of resampling noise.
    """
    too_few = own.patients[0] < np.array([e.fewest_rows for e in plan.estimands])[:, None]
    refits = _refits(sample, plan.anchors[position], position, point, replicates, too_few, exact)
    draws = {name: with_contrasts(values) for name, values in refits.draws.items()}
    undefined = np.isnan(replicates.values.reshape(-1, *point.values.shape)[:, position])
    failed = dict(zip(REFITTED, with_contrasts(undefined, np.logical_or).sum(axis=0), strict=True))

    # A standard error is itself uncertain, through the replicates and through the anchor's few
    # patients. Estimates that rest on the anchor's outcomes also inherit their heavy tails.
    in_anchor = sample.take(np.flatnonzero(sample.cohort == refits.anchor))
    _, units, tails = anchor_support(in_anchor, plan.estimands)
    tails = np.where(question.proportions, tail_freedom(own.take(0), question), tails)
    n_strata = 1 if sample.stratum is None else len(np.unique(sample.strata))
    freedoms: dict[str, Floats | int] = {
        "all rows": len(np.unique(sample.unit)) - n_strata,
        "anchor": units - (1 if in_anchor.stratum is None else len(np.unique(in_anchor.strata))),
        "anchor's outcomes": tails,
    }
    results, comparisons = {}, {}
    for name, method in METHODS.items():
        recipe, source = method.recipe, name if name in REFITTED else "anchor_only"
        if not (name in REFITTED or recipe.combine):
            continue
        estimate, se = refits.values[source], _standard_error(draws[source])
        borrowed: Floats | float = np.nan
        if recipe.combine:
            combined = recipe.combine(refits, question)
            estimate, borrowed = (
                np.clip(combined.estimate, *question.bounds),
                question.to_ratios(combined.borrowed),
            )
            se = se * np.sqrt(combined.variance_ratio)
        freedom = np.broadcast_to(np.fmax(freedoms[recipe.rests_on], 1), se.shape)
        if not exact:
            freedom = 1 / (1 / freedom + 1 / np.maximum(len(draws[source]) - failed[source] - 1, 1))
        support = (averaged(own) if recipe.rests_on == "all rows" else own).take(0)
        found = Sampling(estimate, se, freedom, support, question).intervals()
        results[name] = Result(found, borrowed, question.to_ratios(failed[source]))
        if name in REFITTED and name != "translate":
            gap = with_contrasts(refits.values["translate"] - estimate)
            gap_se = spread(draws["translate"] - draws[name])
            comparisons[name] = student(gap, gap_se, freedom, question.level)

    # The anchor's own interval is the formula's, so that no bootstrap changes it.
    resampled, formula = results["anchor_only"], own_sampling(own.take(0), question).intervals()
    shown = replace(formula, estimate=resampled.intervals.estimate, se=resampled.intervals.se)
    results["anchor_only"] = replace(resampled, intervals=shown, guarantee="full")
    gaps = deviations(draws["translate"] - draws["anchor_only"])
    return Inference(results, comparisons, gaps, exact, question)


def _refits(
    sample: Sample,
    anchor: int,
    position: int,
    point: Passes,
    replicates: Passes,
    too_few: Flags,
    exact: bool,
) -> Refits:
    passes = replicates.values.reshape(-1, *point.values.shape)[:, position]
    values, draws = {}, {}
    for index, name in enumerate(REFITTED):
        values[name] = point.values[position, index].copy()
        if METHODS[name].recipe.rests_on == "anchor's outcomes":
            values[name][too_few] = np.nan
        draws[name] = np.where(np.isnan(values[name]), np.nan, passes[:, index])
    return Refits(values, draws, exact, sample, anchor)


def _standard_error(draws: Floats) -> Floats:
    """The replicates' spread: 0 if they do not vary, and NaN if too few are defined to tell."""
    defined = np.isfinite(draws).sum(axis=0)
    return np.where(defined >= max(len(draws) / 2, 2), np.nan_to_num(spread(draws)), np.nan)
