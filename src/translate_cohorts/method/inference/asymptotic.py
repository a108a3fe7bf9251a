"""Large-sample covariance of the estimates: the paper's second theorem and its corollary.

A row's *influence* is what it adds to an estimate's error. It is the sum of three parts, which give
the theorem's three terms: that with the weights held fixed, that through π and γ, and that through
the logistic model for θ. Sampling weights are taken as given.

Influences are summed by unit and centred within cohorts, as the bootstrap resamples. Where the
weights align the cohorts the centring vanishes in the limit, which leaves the theorem's Σ; for a
biased method, such as naive pooling, it gives the variance at the cohorts' observed sizes.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from translate_cohorts.method.analysis import Passes, weigh
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimators import REFITTED
from translate_cohorts.method.estimators.augmented import OutcomeModel
from translate_cohorts.method.inference.resampling import Stream, generator
from translate_cohorts.method.inference.roots import exact_root, sketched_root
from translate_cohorts.method.plan import Plan, Probabilities, Weighting
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers import Classifier
from translate_cohorts.method.weights.sensitivity import (
    LogisticFit,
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
_CELLS_AT_ONCE = 300_000  # of one method's influences

# From a method's influence with its weights held fixed to its whole one; both rows by estimates.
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
    size, at_once, root = max(min(n_units, n_estimates), 1), max(len(smooth), 1), exact_root
    if n_estimates * max(size, n_units / 20) > _MOST_EXACT_CELLS:
        size, root = max(_SKETCH_SIZE, len(_COVERED) * n_groups), sketched_root
        at_once = max(8 * _CELLS_AT_ONCE // (len(sample) * n_groups), 1)

    # Each row of the root gives a pair of replicates, one on either side of the estimates.
    values = np.full((2, size, *point.values.shape), np.nan)
    methods = [REFITTED.index(name) for name in _COVERED]
    for position, anchor in enumerate(plan.anchors):
        fits = weigh(sample, probabilities, plan.weighting, anchor)
        weights = {name: fits[name].weights for name in _COVERED}
        chains = _chains(sample, plan.weighting, anchor, weights, joint, covariate)
        for start in range(0, len(smooth), at_once):
            some = np.array(smooth[start : start + at_once])
            # The one array that grows with both the rows and the estimates, hence single precision.
            deviations = np.full((len(some), len(methods), n_groups, n_units), np.nan, np.float32)
            estimands = [plan.estimands[index] for index in some]
            for name, indices, whole in _influences(sample, estimands, weights, chains, plan.seed):
                terms = by_unit(whole).T.reshape(len(indices), n_groups, n_units)
                deviations[indices, _COVERED.index(name)] = terms
            steps = root(deviations.reshape(len(some), -1, n_units), size) * np.sqrt(size - 0.5)
            steps = steps.reshape(size, *deviations.shape[:-1])
            values[:, :, position, methods, some[:, None]] = steps, -steps
    values += point.values
    replicates = values.reshape(2 * size, *point.values.shape)
    return Passes(replicates, np.full((2 * size, *point.ess.shape), np.nan))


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

    def aligned(method: str, fit: LogisticFit | None, normalize: bool) -> Chain:
        shares = partial(
            through_shares,
            cohort=sample.cohort,
            count=sample.count,
            weights=weights[method],
            normalize=normalize,
            optimal=weighting.shares is None,
        )
        if fit is None:
            return lambda fixed: shares(fixed)[0]
        slopes = odds_slopes(fit, anchor, own)

        def chain(fixed: Floats) -> Floats:
            influence, by_log_odds = shares(fixed)
            return influence + through_classifier(fit, slopes, by_log_odds)

        return chain

    return {
        "naive": lambda fixed: fixed,
        "anchor_only": lambda fixed: fixed,
        "iw": lambda fixed: fixed + through_classifier(covariate, iw_slopes, fixed),
        "translate": aligned("translate", joint, weighting.normalize),
        "augmented": aligned("augmented", covariate, True),
    }


def _influences(
    sample: Sample,
    estimands: Sequence[Estimand],
    weights: Mapping[str, Floats],
    chains: Mapping[str, Chain],
    seed: int,
) -> Iterator[tuple[str, list[int], Floats]]:
    """A method, some estimands' positions, and the influences on them, as rows by estimates.

    The estimates are the first estimand's groups, then the second's, and so on.
    """
    estimation = Estimation(sample, estimands)
    at_once = max(_CELLS_AT_ONCE // (len(sample) * estimation.shape[1]), 1)

    def batches(
        parts: Iterator[tuple[int, *tuple[Floats, ...]]],
    ) -> Iterable[tuple[list[int], list[Floats]]]:
        while batch := list(islice(parts, at_once)):
            indices, *arrays = zip(*batch, strict=True)
            yield list(indices), [np.hstack(side_by_side) for side_by_side in arrays]

    for name in _WEIGHTED:
        for indices, (fixed,) in batches(estimation.influences(weights[name] * sample.count)):
            yield name, indices, chains[name](fixed)
    model = OutcomeModel(estimation, generator(seed, 0, Stream.OUTCOME_MODEL))
    pair = np.stack([weights["anchor_only"], weights["augmented"]]) * sample.count
    for indices, (unweighted, weighted) in batches(model.influences(pair)):
        yield "augmented", indices, unweighted + chains["augmented"](weighted)


def _unit_deviations(sample: Sample) -> tuple[int, Callable[[Floats], Floats]]:
    """The number of units, and a map from rows' influences to terms whose squares sum to variances.

    A unit's term is its total less its stratum's mean, with the n / (n − 1) of a survey.
    One that is alone in its stratum, though not in its cohort, is taken whole.
    """
    _, first, unit = np.unique(sample.unit, return_index=True, return_inverse=True)
    home = sample.strata[first]
    size = np.bincount(home)[home]
    sum_rows = csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    centred = (size > 1) | (np.bincount(sample.cohort[first])[sample.cohort[first]] == 1)
    average = csr_array((centred / size, (home, np.arange(len(home)))))
    scale = np.sqrt(size / np.maximum(size - 1, 1))[:, None]

    def deviations(influence: Floats) -> Floats:
        total = sum_rows @ influence
        return np.asarray((total - (average @ total)[home]) * scale)

    return len(home), deviations
