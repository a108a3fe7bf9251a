"""Synthetic cohorts on which `augmented`'s weight model, or its outcome model, is wrong."""

from dataclasses import dataclass, replace

import numpy as np

from translate_cohorts.method.analysis import (
    ANCHOR_ONLY,
    AUGMENTED,
    estimate,
    fit_probabilities,
    weigh,
)
from translate_cohorts.method.estimands.moments import build_blocks
from translate_cohorts.method.estimators.augmented import predict_moments
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.paper.simulation.design import as_sample, default_plan

_ANCHOR_SHARE, _COVARIATE_SHIFT = 0.1, 0.8


@dataclass(frozen=True)
class Case:
    """x is standard normal in the anchor and shifted outside it; y is x + curvature x² + noise.

    The analysis fits a logit, and a regression, that are linear in x.
    """

    external_sd: float = 1.0  # of x; any other value makes the true logit quadratic
    curvature: float = 0.0
    outcome_shift: float = 0.0  # in the external cohort, given x

    @property
    def true_mean(self) -> float:
        """Of y in the anchor, where x has mean 0 and x² has mean 1."""
        return self.curvature


CASES = {
    "both models right": Case(),
    "weight model wrong": Case(external_sd=2.0),
    "outcome model wrong": Case(curvature=0.5),
    "both models wrong": Case(external_sd=2.0, curvature=0.5),
    "outcomes differ given covariates": Case(outcome_shift=0.5),
}
ESTIMATORS = ("anchor_only", "weights alone", "regression alone", "augmented")


def draw_case(case: Case, n: int, rng: np.random.Generator) -> Sample:
    """A sample with one covariate and one outcome."""
    cohort = (rng.random(n) >= _ANCHOR_SHARE).astype(np.int64)
    x = rng.normal(_COVARIATE_SHIFT * cohort, np.where(cohort, case.external_sd, 1.0))
    y = rng.normal(x + case.curvature * x**2 + case.outcome_shift * cohort)
    return as_sample(cohort, x[:, None], y[:, None])


def errors(case: Case, n: int, repeats: int, seed: int) -> Floats:
    """Repeats by ESTIMATORS: the error in the anchor's mean."""
    rng = np.random.default_rng(seed)
    estimates = [_estimates(draw_case(case, n, rng), rng) for _ in range(repeats)]
    return np.asarray(np.array(estimates) - case.true_mean)


def _estimates(sample: Sample, rng: np.random.Generator) -> list[float]:
    """`augmented` beside each of its two halves."""
    plan = default_plan("logistic", rng)
    plan = replace(plan, estimands=plan.estimands[:1])
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    means = estimate(sample, probabilities, plan).values[0, :, 0, 0]
    weights = weigh(sample, probabilities, plan.weighting, 0)[AUGMENTED].weights
    (predicted,) = predict_moments(sample, build_blocks(sample, plan.estimands), rng)
    return [
        means[ANCHOR_ONLY],
        float(np.average(sample.outcomes[:, 0], weights=weights)),
        predicted[sample.cohort == 0].mean(),
        means[AUGMENTED],
    ]
