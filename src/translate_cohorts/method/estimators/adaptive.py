"""The adaptive estimator: the anchor's own estimate, moved toward the cohorts that are like it.

It works from each cohort's own estimates, so it needs no classifier, no resampling and no rows.
The model is in `hierarchy`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from translate_cohorts.method.estimands.base import with_contrasts
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.base import Cohorts, Recipe, Result
from translate_cohorts.method.hierarchy.case_mix import case_mix
from translate_cohorts.method.hierarchy.coherence import coherent
from translate_cohorts.method.hierarchy.model import Prior
from translate_cohorts.method.hierarchy.scales import Scale, Working, working
from translate_cohorts.method.hierarchy.shrinkage import Caution, Shrunk, shrink
from translate_cohorts.method.inference.critical import critical_t
from translate_cohorts.method.inference.intervals import (
    Question,
    intervals,
    level_pairs,
    own_intervals,
    tail_freedom,
)
from translate_cohorts.method.sample import Floats

# The sceptical prior expects cohorts to differ three times as much, and the trusting one a third.
PRIORS = {
    "sceptical": Prior(spread=3 * Prior.spread),
    "default": Prior(),
    "trusting": Prior(spread=Prior.spread / 3),
}


@dataclass(frozen=True)
class Borrowing:
    """The answer under one prior, and how it came about."""

    result: Result
    shares: Floats  # cohorts by estimands by groups: what each contributed
    kinds: Mapping[str, Shrunk]


def borrow(
    cohorts: Cohorts, question: Question, priors: Sequence[Prior], caution: Caution | None = None
) -> Iterator[Borrowing]:
    """The adaptive estimates under each of the priors."""
    own, caution = cohorts.own, caution or Caution()
    given = working(own, question.estimands)
    mix = cohorts.sample and case_mix(cohorts.sample, question.estimands)
    counted = np.where(np.isfinite(own.overlap), np.nan_to_num(given.size[..., 0], posinf=0), 0)
    overlap = np.nansum(counted * own.overlap, axis=0) / np.maximum(counted.sum(axis=0), 1e-300)
    weight, families = 1 / np.maximum(overlap, 1), question.families
    order = np.argsort(np.concatenate(list(families.values())))
    for prior in priors:
        kinds = {
            kind: shrink(given, rows, weight, mix or None, prior, caution)
            for kind, rows in families.items()
        }
        move, variance, shares = (
            np.concatenate([getattr(part, name) for part in kinds.values()], axis=-2)[..., order, :]
            for name in ("move", "variance", "shares")
        )
        result = _result(own, given, question, move, variance, shares[0], caution.own_share)
        yield Borrowing(result, shares, kinds)


def _result(
    own: Estimates,
    given: Working,
    question: Question,
    move: Floats,
    variance: Floats,
    anchor_share: Floats,
    lean: float,
) -> Result:
    """Back from the working scale, to estimates with intervals.

    An interval leans toward the anchor's own estimate by the share `lean` of the move.
    """
    start, own_variance = given.estimate[0], given.variance[0]
    scale, n_groups = Scale.of(question.estimands), start.shape[-1]
    later, earlier = level_pairs(n_groups)
    # Off the working scale, as a standard deviation of 0 is, the anchor's own estimate stands.
    modelled = np.isfinite(start + own_variance)
    estimate = np.where(modelled, scale.back(start + move), own.estimate[0])
    estimate = coherent(estimate, own.estimate[0], variance[:, :n_groups], question)

    slope, sd = scale.slope(estimate), np.sqrt(variance[:, :n_groups])
    size = own.size[0] * np.where(modelled, own_variance / sd**2, 1)
    # A proportion's interval starts from the variance at the estimate, and grows it by itself.
    at_estimate = np.abs(estimate * (1 - estimate)) / size
    slope = np.where(question.proportions[:, None], np.fmin(np.sqrt(at_estimate) / sd, 1), slope)
    shared = variance[:, later] + variance[:, earlier] - variance[:, n_groups:]
    level_variance = (slope * sd) ** 2
    gap_variance = level_variance[:, later] + level_variance[:, earlier]
    gap_variance -= slope[:, later] * slope[:, earlier] * shared
    se = np.sqrt(np.maximum(np.hstack([level_variance, gap_variance]), 0))
    if (lacking := ~np.isfinite(se)).any():
        se[lacking] = own_intervals(own, replace(question, ratios=False)).se[lacking]

    # The moderated variance rests on the other cohorts' patients as well as on the anchor's.
    kept = np.where(modelled, anchor_share, 1)
    freedom = tail_freedom(own, question)
    freedom = freedom / np.maximum(with_contrasts(kept, np.maximum), 0.1) ** 2
    found = intervals(estimate, se, freedom, replace(own, size=size[None]), question)

    reach = critical_t(freedom[:, :n_groups], question.level) * sd
    bent = (scale.fisher | scale.log) & modelled
    back, (least, most) = np.where(modelled, -lean * move, 0), question.bounds
    for end, step in ((found.lower, -reach), (found.upper, reach)):
        curved = scale.back(scale.forward(estimate) + back + step)
        inside = (end[:, :n_groups] > least) & (end[:, :n_groups] < most)  # or else it stays there
        straight = np.clip(end[:, :n_groups] + inside * back, least, most)
        end[:, :n_groups] = np.where(bent, curved, straight)
    found.lower[:] = np.minimum(found.lower, found.estimate)
    found.upper[:] = np.maximum(found.upper, found.estimate)
    borrowed = with_contrasts(1 - kept, lambda a, b: (a + b) / 2)
    return Result(found, np.where(np.isfinite(with_contrasts(estimate)), borrowed, np.nan))


def _direct(cohorts: Cohorts, question: Question) -> Result:
    return next(borrow(cohorts, question, [PRIORS["default"]])).result


RECIPE = Recipe(
    "Recommended. Starts from the anchor's own estimate, learns how far the cohorts differ, and "
    "borrows most from those that are like the anchor. Its promise is about the average over many "
    "estimates, not each one.",
    direct=_direct,
    rests_on="anchor's outcomes",
)
