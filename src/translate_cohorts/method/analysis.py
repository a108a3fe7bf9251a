"""One pass of the whole method over one sample, be it the data or a bootstrap resample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimators import METHODS, REFITTED
from translate_cohorts.method.estimators.base import Pass, Weighing
from translate_cohorts.method.inference.resampling import Stream, generator, resample
from translate_cohorts.method.plan import Plan, Probabilities, Weighting
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.alignment import Alignment
from translate_cohorts.method.weights.classifiers import Classifier, cohort_probabilities

# What a classifier raises when a resample is too thin for it.
FIT_FAILURES = (ValueError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Passes:
    """Results of one pass, or with a further leading axis, of many. NaN is undefined."""

    values: Floats  # anchors by REFITTED methods by estimands by groups (all rows, each level)
    ess: Floats  # anchors by REFITTED methods

    def of(self, method: str) -> Floats:
        """One method's values, without the methods' axis."""
        return self.values[..., REFITTED.index(method), :, :]

    def ess_of(self, method: str) -> Floats:
        return self.ess[..., REFITTED.index(method)]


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
) -> dict[str, Alignment]:
    """The weights of each method that makes any, by its name."""
    case = Weighing(sample, probabilities, weighting, anchor)
    # A resample can lose its anchor or its fit; the NaN that follows is counted later.
    with np.errstate(invalid="ignore", divide="ignore"):
        return {name: m.recipe.weigh(case) for name, m in METHODS.items() if m.recipe.weigh}


def estimate(
    sample: Sample, probabilities: Probabilities, plan: Plan, replicate: int = 0
) -> Passes:
    """Every refitted method's estimate of every estimand, for every anchor."""
    fits = [weigh(sample, probabilities, plan.weighting, anchor) for anchor in plan.anchors]
    weights = {
        name: np.stack([f[name].weights for f in fits]) * sample.count
        for name in REFITTED
        if name in fits[0]
    }
    given = Pass(sample, plan, replicate, Estimation(sample, plan.estimands), weights)

    # All the weightings go through the rows together, which costs little more than one.
    weighted = [name for name in REFITTED if METHODS[name].has_weights]
    stacked = np.concatenate([weights[name] for name in weighted])
    together = given.estimation.estimates(stacked)
    values = dict(zip(weighted, np.split(together, len(weighted)), strict=True))

    # Where the anchor has no rows there is nothing to borrow for, whatever the others hold.
    absent = given.estimation.counts((weights["anchor_only"] > 0).astype(float)) == 0
    for name in REFITTED:
        recipe = METHODS[name].recipe
        if recipe.estimate:
            values[name] = recipe.estimate(given)
        undefined = ~np.isfinite(values[name]) | (absent & (recipe.rests_on != "all rows"))
        values[name][undefined] = np.nan
    ess = [[fit[name].ess if name in fit else np.nan for name in REFITTED] for fit in fits]
    return Passes(np.stack([values[name] for name in REFITTED], axis=1), np.array(ess))


def run_replicates(sample: Sample, plan: Plan, replicates: Sequence[int]) -> Passes:
    """Resample, refit and estimate for each replicate number."""
    results = []
    for replicate in replicates:
        drawn = resample(sample, plan.seed, replicate)
        probabilities = fit_probabilities(drawn, plan.classifier, plan.seed, replicate)
        results.append(estimate(drawn, probabilities, plan, replicate))
    return stack(results)


def stack(results: Sequence[Passes]) -> Passes:
    """Put passes on a new leading axis."""
    return Passes(np.array([r.values for r in results]), np.array([r.ess for r in results]))
