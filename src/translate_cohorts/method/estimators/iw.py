"""Importance weighting, the paper's first rival. It matches the covariates alone."""

import numpy as np

from translate_cohorts.method.estimators.base import Recipe, Weighing
from translate_cohorts.method.weights.alignment import Alignment


def _weigh(case: Weighing) -> Alignment:
    """1 in the anchor, and elsewhere the anchor's odds against all the externals together."""
    probabilities = case.probabilities.covariate
    externals = np.arange(case.sample.n_cohorts) != case.anchor
    odds = probabilities[:, case.anchor] / probabilities[:, externals].sum(axis=1)
    return case.described(np.where(case.sample.cohort == case.anchor, 1.0, odds))


RECIPE = Recipe(
    "Importance weighting: matches the other cohorts to the anchor on covariates alone.",
    weigh=_weigh,
)
