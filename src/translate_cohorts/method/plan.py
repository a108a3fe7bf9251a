"""What a pass of the method is given beside its sample."""

from dataclasses import dataclass

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Floats
from translate_cohorts.method.weights.classifiers import Classifier


@dataclass(frozen=True)
class Weighting:
    """How probabilities become weights; see `alignment.align`."""

    normalize: bool = True
    trim: float | None = None
    shares: Floats | None = None


@dataclass(frozen=True)
class Plan:
    """Everything that an analysis needs beside its sample."""

    classifier: Classifier
    weighting: Weighting
    anchors: tuple[int, ...]
    estimands: tuple[Estimand, ...]
    seed: int


@dataclass(frozen=True)
class Probabilities:
    """Cohort probabilities, rows by cohorts. They serve every anchor. NaN marks a failed fit."""

    joint: Floats  # given covariates and outcomes, for TRANSLATE
    covariate: Floats  # given covariates alone, for IW and augmented
