"""Large-sample covariance of the estimates: the paper's second theorem and its corollary.

A row's *influence* is what it adds to an estimate's error. It is the sum of three parts, which give
the theorem's three terms: that with the weights held fixed, that through π and γ, and that through
the logistic model for θ. Sampling weights are taken as given.

Influences are summed by unit and centred within cohorts, as the bootstrap resamples. Where the
weights align the cohorts the centring vanishes in the limit, which leaves the theorem's Σ; for a
biased method, such as naive pooling, it gives the variance at the cohorts' observed sizes.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from translate_cohorts.method.analysis import Passes, weigh
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimators import REFITTED
from translate_cohorts.method.estimators.augmented import OutcomeModel
from translate_cohorts.method.inference.resampling import Stream, generator
from translate_cohorts.method.inference.roots import as_replicates, exact_root, sketched_root
from translate_cohorts.method.plan import Plan, Probabilities, Weighting
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers import Classifier
from translate_cohorts.method.weights.sensitivity import (
    LogisticFit,
    by_code,
    logistic_fit,
    odds_slopes,
    through_classifier,
    through_shares,
)
from translate_cohorts.support.errors import InputError

_WEIGHTED = ("naive", "anchor_only", "iw", "translate")
_COVERED = (*_WEIGHTED, "augmented")

# The whole covariance is kept while its root has at most this many cells (5,000 estimates), and the
# influences behind it 20 times as many.
_MOST_EXACT_CELLS = 25_000_000
_SKETCH_SIZE = 128
_CELLS_AT_ONCE = 600_000  # of one method's influences

# From a method's influence with its weights held fixed to its whole one; both estimates by rows.
Chain = Callable[[Floats], Floats]


def require_supported(classifier: Classifier, trim: float | None = None) -> None:
    """Refuse a classifier that the theorem does not cover."""
    if trim is not None:
        raise InputError(
            "inference.se: asymptotic has no formula for trimmed weights. Set weights.trim to "
            "null, or inference.se to bootstrap."
        )
    if classifier.name not in ("logistic", "known"):
        raise InputError(
            f"inference.se: asymptotic has no formula for {classifier.name}. Set classifier.name "
            "to logistic (or known, if you have the probabilities), or inference.se to bootstrap."
        )
    if classifier.calibration != "none":
        raise InputError(
            "inference.se: asymptotic has no formula for recalibrated probabilities. Set "
            "classifier.calibration to none, or inference.se to bootstrap."
        )


def pseudo_replicates(
    sample: Sample, probabilities: Probabilities, plan: Plan, point: Passes
) -> Passes:
    """Replicates, not resamples, whose covariance for each anchor is the large-sample one.

    HPP, quantiles and the ESS have no formula and are NaN. With thousands of estimates, each
    estimand's covariance over methods and groups, and so every standard error, is still exact, but
    that between estimands is only as good as a bootstrap's.
    """
    require_supported(plan.classifier, plan.weighting.trim)
    covariate = logistic_fit(
        sample.without_outcomes(), probabilities.covariate, plan.classifier.for_view(False)
    )
    joint = None
    if plan.classifier.name == "logistic":
        joint = logistic_fit(sample, probabilities.joint, plan.classifier)

    smooth = [i for i, estimand in enumerate(plan.estimands) if estimand.level is None]
    n_units, by_unit = _unit_deviations(sample)
    n_groups = 1 + sample.n_groups
    n_estimates = len(smooth) * len(_COVERED) * n_groups
    size = max(min(n_units, n_estimates), 1)
    if sketched := n_estimates * max(size, n_units / 20) > _MOST_EXACT_CELLS:
        size = max(_SKETCH_SIZE, len(_COVERED) * n_groups)
        # Most of the work is products with this design. Single precision halves it, and keeps
        # six digits of a standard error.
        joint = joint and replace(joint, design=joint.design.astype(np.float32))

    values = np.full((size + 1, *point.values.shape), np.nan)
    methods = [REFITTED.index(name) for name in _COVERED]
    estimation = Estimation(sample, [plan.estimands[index] for index in smooth])
    for position, anchor in enumerate(plan.anchors if smooth else ()):
        fits = weigh(sample, probabilities, plan.weighting, anchor)
        weights = {name: fits[name].weights for name in _COVERED}
        chains = _chains(sample, plan.weighting, anchor, weights, joint, covariate)
        each = map(by_unit, _influences(estimation, weights, chains, plan.seed))
        if sketched:
            root = np.hstack([sketched_root(deviations[None], size) for deviations in each])
        else:
            # The one array that grows with both the rows and the estimates, hence single precision.
            shape = np.dtype((np.float32, (len(methods) * n_groups, n_units)))
            root = exact_root(np.fromiter(each, shape, len(smooth)), size)
        root = root.reshape(size, len(smooth), len(methods), n_groups)
        order = np.array(smooth)[np.concatenate([indices for indices, _ in estimation.blocks])]
        values[:, position, methods, order[:, None]] = as_replicates(root)
    values += point.values
    return Passes(values, np.full((size + 1, *point.ess.shape), np.nan))


def _chains(
    sample: Sample,
    weighting: Weighting,
    anchor: int,
    weights: Mapping[str, Floats],
    joint: LogisticFit | None,
    covariate: LogisticFit,
) -> dict[str, Chain]:
    """Each method's `Chain`. Known probabilities have no `joint` fit, and so no part of θ."""
    codes = np.arange(sample.n_cohorts)
    own = sample.cohort[:, None] == codes
    # IW sets an anchor row's weight to 1, which is the anchor's odds against itself.
    iw_slopes = odds_slopes(covariate, anchor, np.where(own[:, [anchor]], own, codes != anchor))
    iw = through_classifier(covariate, iw_slopes)

    def aligned(method: str, fit: LogisticFit | None, normalize: bool) -> Chain:
        optimal = weighting.shares is None
        shares = through_shares(sample.cohort, sample.count, weights[method], normalize, optimal)
        if fit is None:
            return lambda fixed: shares(fixed)[0]
        classifier = through_classifier(fit, odds_slopes(fit, anchor, own))

        def chain(fixed: Floats) -> Floats:
            influence, by_log_odds = shares(fixed)
            influence += classifier(by_log_odds)
            return influence

        return chain

    return {
        "naive": lambda fixed: fixed,
        "anchor_only": lambda fixed: fixed,
        "iw": lambda fixed: fixed + iw(fixed),
        "translate": aligned("translate", joint, weighting.normalize),
        "augmented": aligned("augmented", covariate, True),
    }


def _influences(
    estimation: Estimation, weights: Mapping[str, Floats], chains: Mapping[str, Chain], seed: int
) -> Iterator[Floats]:
    """Block by block, the influences on each estimand: methods and groups, by rows."""
    sample, n_groups = estimation.sample, estimation.shape[1]
    at_once = max(_CELLS_AT_ONCE // (len(sample) * n_groups), 1)

    def batches(parts: Iterator[tuple[Floats, ...]]) -> Iterator[list[Floats]]:
        while batch := list(islice(parts, at_once)):
            yield [np.concatenate(arrays) for arrays in zip(*batch, strict=True)]

    def weighted(name: str) -> Iterator[Floats]:
        rows = np.flatnonzero(weights[name])  # which for anchor-only are few
        found = estimation.within(rows).influences(weights[name] * sample.count)
        for (fixed,) in batches((influence.T,) for _, influence in found):
            whole = fixed
            if len(rows) < len(sample):
                whole = np.zeros((len(fixed), len(sample)))
                whole[:, rows] = fixed
            yield from chains[name](whole).reshape(-1, n_groups, len(sample))

    def with_model() -> Iterator[Floats]:
        model = OutcomeModel(estimation, generator(seed, 0, Stream.OUTCOME_MODEL))
        pair = np.stack([weights["anchor_only"], weights["augmented"]]) * sample.count
        for whole, fixed in batches(model.influences(pair)):
            whole += chains["augmented"](fixed)
            yield from whole.reshape(-1, n_groups, len(sample))

    methods, augmented = [weighted(name) for name in _WEIGHTED], with_model()
    for indices, block in estimation.blocks:
        for _ in indices:
            last = next(augmented) if block.of_moments else np.full((n_groups, len(sample)), np.nan)
            yield np.concatenate([*map(next, methods), last])


def _unit_deviations(sample: Sample) -> tuple[int, Callable[[Floats], Floats]]:
    """The number of units, and a map from rows' influences to terms whose squares sum to variances.

    A unit's term is its total less its stratum's mean, with the n / (n − 1) of a survey.
    One that is alone in its stratum, though not in its cohort, is taken whole.
    """
    _, first, unit = np.unique(sample.unit, return_index=True, return_inverse=True)
    home = sample.strata[first]
    size = np.bincount(home)[home]
    sum_rows = by_code(unit, np.ones(len(unit)), len(home))
    in_order = np.array_equal(unit, np.arange(len(unit)))
    centred = (size > 1) | (np.bincount(sample.cohort[first])[sample.cohort[first]] == 1)
    average, members = (by_code(home, a, home.max() + 1) for a in (centred / size, 1.0 * centred))
    scale = np.sqrt(size / np.maximum(size - 1, 1))

    def deviations(influence: Floats) -> Floats:
        total = influence if in_order else influence @ sum_rows.T
        total -= total @ average.T @ members
        total *= scale
        return total

    return len(home), deviations
