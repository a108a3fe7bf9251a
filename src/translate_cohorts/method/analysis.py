"""One pass of the whole method over one sample, be it the data or a bootstrap resample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.moments import build_blocks, count_rows, weighted_estimates
from translate_cohorts.method.estimators.augmented import augmented_estimates, predict_moments
from translate_cohorts.method.estimators.comparators import (
    importance_weights,
    partially_pooled_means,
)
from translate_cohorts.method.inference.resampling import Stream, generator, resample
from translate_cohorts.method.sample import Flags, Floats, Sample
from translate_cohorts.method.weights.alignment import Alignment, align, describe_weights
from translate_cohorts.method.weights.classifiers import Classifier, cohort_probabilities

# The order of the methods' axis. `guarded` is not here: it is made from these and their spread.
METHODS = ("naive", "anchor_only", "iw", "hpp", "translate", "augmented")
NAIVE, ANCHOR_ONLY, IW, HPP, TRANSLATE, AUGMENTED = range(len(METHODS))
WEIGHTED = (NAIVE, ANCHOR_ONLY, IW, TRANSLATE)

# What a classifier raises when a resample is too thin for it.
FIT_FAILURES = (ValueError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Weighting:
    """How probabilities become weights; see `alignment.align`."""

    normalize: bool = True
    trim: float | None = None
    shares: Floats | None = None
    externals: tuple[int, ...] | None = None  # None is every other cohort

    def members(self, anchor: int, n_cohorts: int) -> Flags:
        """The cohorts that take part for this anchor."""
        if self.externals is None:
            return np.ones(n_cohorts, dtype=bool)
        return np.isin(np.arange(n_cohorts), [anchor, *self.externals])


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


@dataclass(frozen=True)
class Estimates:
    """Results of one pass, or with a further leading axis, of many. NaN is undefined."""

    values: Floats  # anchors by METHODS by estimands by groups (all rows, then each level)
    ess: Floats  # anchors by METHODS


def fit_probabilities(
    sample: Sample, classifier: Classifier, seed: int, replicate: int = 0
) -> Probabilities:
    """Step 1. `sample` is that replicate's resample, in which a failed fit is only recorded."""

    def fit(view: Sample, stream: Stream, with_outcomes: bool) -> Floats:
        rng = generator(seed, replicate, stream)
        try:
            fitted = cohort_probabilities(view, classifier.for_view(with_outcomes), rng)
            # Refits are stored by the hundred, and must give the same result read back as fresh.
            return fitted.astype(np.float32) if replicate else fitted
        except FIT_FAILURES:
            if replicate == 0:
                raise
            return np.full((len(sample), sample.n_cohorts), np.nan)

    return Probabilities(
        joint=fit(sample, Stream.JOINT_CLASSIFIER, True),
        covariate=fit(sample.without_outcomes(), Stream.COVARIATE_CLASSIFIER, False),
    )


def weigh(
    sample: Sample, probabilities: Probabilities, weighting: Weighting, anchor: int
) -> dict[int, Alignment]:
    """Each method's weights. Those under AUGMENTED align the covariates alone."""
    members = weighting.members(anchor, sample.n_cohorts)
    count = sample.count * members[sample.cohort]

    def described(weights: Floats) -> Alignment:
        return describe_weights(weights, sample.cohort, count, sample.n_cohorts)

    def aligned(theta: Floats, normalize: bool) -> Alignment:
        return align(
            sample.cohort,
            theta.astype(np.float64),
            anchor,
            count=count,
            normalize=normalize,
            shares=weighting.shares,
            trim=weighting.trim,
        )

    # A resample can lose its anchor or its fit; the NaN that follows is counted later.
    with np.errstate(invalid="ignore", divide="ignore"):
        odds = importance_weights(sample.cohort, probabilities.covariate, anchor, members)
        return {
            NAIVE: described(np.ones(len(sample))),
            ANCHOR_ONLY: described((sample.cohort == anchor).astype(float)),
            IW: described(odds),
            TRANSLATE: aligned(probabilities.joint, weighting.normalize),
            AUGMENTED: aligned(probabilities.covariate, True),
        }


def estimate(
    sample: Sample, probabilities: Probabilities, plan: Plan, replicate: int = 0
) -> Estimates:
    """Every method's estimate of every estimand, for every anchor."""
    shape = (len(plan.estimands), 1 + sample.n_groups)
    values = np.full((len(plan.anchors), len(METHODS), *shape), np.nan)
    ess = np.full(values.shape[:2], np.nan)
    weights = np.zeros((*values.shape[:2], len(sample)))
    for a, anchor in enumerate(plan.anchors):
        for method, alignment in weigh(sample, probabilities, plan.weighting, anchor).items():
            weights[a, method], ess[a, method] = alignment.weights * sample.count, alignment.ess

    blocks = build_blocks(sample, plan.estimands)
    stacked = weights[:, WEIGHTED].reshape(-1, len(sample))
    values[:, WEIGHTED] = weighted_estimates(blocks, stacked, shape).reshape(
        len(values), -1, *shape
    )
    predictions = predict_moments(
        sample, blocks, generator(plan.seed, replicate, Stream.OUTCOME_MODEL)
    )
    values[:, AUGMENTED] = augmented_estimates(
        blocks, predictions, weights[:, ANCHOR_ONLY], weights[:, AUGMENTED], shape
    )
    values[:, HPP] = _hpp_estimates(sample, plan, shape)

    # Where the anchor has no rows there is nothing to borrow for, whatever the others hold.
    anchor_rows = count_rows(blocks, (weights[:, ANCHOR_ONLY] > 0).astype(float), shape)
    for method in (IW, HPP, TRANSLATE, AUGMENTED):
        values[:, method][anchor_rows == 0] = np.nan
    values[~np.isfinite(values)] = np.nan
    return Estimates(values, ess)


def run_replicates(sample: Sample, plan: Plan, replicates: Sequence[int]) -> Estimates:
    """Resample, refit and estimate for each replicate number."""
    results = []
    for replicate in replicates:
        drawn = resample(sample, plan.seed, replicate)
        probabilities = fit_probabilities(drawn, plan.classifier, plan.seed, replicate)
        results.append(estimate(drawn, probabilities, plan, replicate))
    return stack(results)


def stack(results: Sequence[Estimates]) -> Estimates:
    """Put passes on a new leading axis."""
    return Estimates(np.array([r.values for r in results]), np.array([r.ess for r in results]))


def _hpp_estimates(sample: Sample, plan: Plan, shape: tuple[int, int]) -> Floats:
    values = np.full((len(plan.anchors), *shape), np.nan)
    fits: dict[tuple[int, bytes], Floats] = {}  # anchors with the same members share a model
    for a, anchor in enumerate(plan.anchors):
        members = plan.weighting.members(anchor, sample.n_cohorts)
        for index, estimand in enumerate(plan.estimands):
            if estimand.kind == "mean":
                key = (index, members.tobytes())
                if key not in fits:
                    outcome = sample.outcomes[:, estimand.columns[0]]
                    count = sample.count * members[sample.cohort]
                    fits[key] = partially_pooled_means(sample, outcome, count)
                values[a, index] = fits[key][anchor]
    return values
