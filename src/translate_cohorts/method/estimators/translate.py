"""TRANSLATE: the paper's Algorithm 1, on probabilities given the covariates and the outcomes."""

from translate_cohorts.method.estimators.base import Recipe, Weighing
from translate_cohorts.method.weights.alignment import Alignment


def _weigh(case: Weighing) -> Alignment:
    return case.aligned(case.probabilities.joint, case.weighting.normalize)


RECIPE = Recipe(
    "Matches the other cohorts to the anchor on covariates and outcomes, and gives each the share "
    "of the weight that maximises the effective sample size.",
    weigh=_weigh,
)
