"""Large-sample covariance of the estimates: the paper's second theorem and its corollary.

Each row's influence is the sum of three parts, which give the theorem's three terms: that with
the weights held fixed, that through π and γ, and that through the logistic model for θ.

Influences are summed by unit and centred within cohorts, as the bootstrap resamples. Where the
weights align the cohorts the centring vanishes in the limit, which leaves the theorem's Σ; for a
biased method, such as naive pooling, it gives the variance at the cohorts' observed sizes.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from translate_cohorts.method.analysis import (
    ANCHOR_ONLY,
    AUGMENTED,
    IW,
    NAIVE,
    TRANSLATE,
    WEIGHTED,
    Estimates,
    Plan,
    Probabilities,
    Weighting,
    weigh,
)
from translate_cohorts.method.estimands.influence import fixed_weight_influence, gradient
from translate_cohorts.method.estimands.moments import Block, build_blocks
from translate_cohorts.method.estimators.augmented import predict_moments
from translate_cohorts.method.inference.resampling import Stream, generator
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers import Classifier
from translate_cohorts.method.weights.classifiers.multinomial import rotated
from translate_cohorts.method.weights.sensitivity import (
    LogisticFit,
    logistic_fit,
    odds_slopes,
    through_classifier,
    through_shares,
)
from translate_cohorts.support.errors import InputError

_COVERED = (*WEIGHTED, AUGMENTED)
_UNITS_AT_ONCE = 10_000

# From a method's influence with its weights held fixed to its whole influence.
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
    sample: Sample, probabilities: Probabilities, plan: Plan, point: Estimates
) -> Estimates:
    """Replicates, not random, whose sample covariance for each anchor is the large-sample one.

    HPP, quantiles and the ESS have no formula and are NaN.
    """
    require_supported(plan.classifier, plan.weighting.trim)
    smooth = [i for i, estimand in enumerate(plan.estimands) if estimand.level is None]
    blocks = build_blocks(sample, [plan.estimands[i] for i in smooth])
    predictions = predict_moments(sample, blocks, generator(plan.seed, 0, Stream.OUTCOME_MODEL))
    covariate = logistic_fit(
        sample.without_outcomes(), probabilities.covariate, plan.classifier.for_view(False)
    )
    joint = None
    if plan.classifier.name == "logistic":
        joint = logistic_fit(sample, probabilities.joint, plan.classifier)

    n_units, by_unit = _unit_deviations(sample)
    shape = (len(_COVERED), len(smooth), 1 + sample.n_groups)
    size = max(min(n_units, int(np.prod(shape))), 1)
    roots = np.full((size, *point.values.shape), np.nan)
    for position, anchor in enumerate(plan.anchors):
        weights = {
            method: alignment.weights
            for method, alignment in weigh(sample, probabilities, plan.weighting, anchor).items()
        }
        chains = _chains(sample, plan.weighting, anchor, weights, joint, covariate)
        # The one array that grows with both the rows and the estimates, hence single precision.
        deviations = np.zeros((*shape, n_units), dtype=np.float32)
        for method, index, influence in _influences(sample, blocks, predictions, weights, chains):
            deviations[_COVERED.index(method), index] = by_unit(influence).T
        root = _square_root(deviations.reshape(-1, n_units), size).reshape(size, *shape)
        roots[:, position, np.array(_COVERED)[:, None], smooth] = root

    steps = np.concatenate([roots, -roots]) * np.sqrt(size - 0.5)
    return Estimates(point.values + steps, np.full((len(steps), *point.ess.shape), np.nan))


def _chains(
    sample: Sample,
    weighting: Weighting,
    anchor: int,
    weights: dict[int, Floats],
    joint: LogisticFit | None,
    covariate: LogisticFit,
) -> dict[int, Chain]:
    """Each method's `Chain`. Known probabilities have no `joint` fit, and so no part of θ."""
    codes = np.arange(sample.n_cohorts)
    own = sample.cohort[:, None] == codes
    externals = weighting.members(anchor, sample.n_cohorts) & (codes != anchor)
    # IW sets an anchor row's weight to 1, which is the anchor's odds against itself.
    iw_slopes = odds_slopes(covariate, anchor, np.where(own[:, [anchor]], own, externals))

    def aligned(method: int, fit: LogisticFit | None, normalize: bool) -> Chain:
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
        NAIVE: lambda fixed: fixed,
        ANCHOR_ONLY: lambda fixed: fixed,
        IW: lambda fixed: fixed + through_classifier(covariate, iw_slopes, fixed),
        TRANSLATE: aligned(TRANSLATE, joint, weighting.normalize),
        AUGMENTED: aligned(AUGMENTED, covariate, True),
    }


def _influences(
    sample: Sample,
    blocks: Sequence[Block],
    predictions: Sequence[Floats],
    weights: dict[int, Floats],
    chains: dict[int, Chain],
) -> Iterator[tuple[int, int, Floats]]:
    """Each method, each estimand's index, and the influence on it, as rows by groups."""
    for method in WEIGHTED:
        for index, fixed in fixed_weight_influence(blocks, weights[method] * sample.count):
            yield method, index, chains[method](fixed)
    pair = np.stack([weights[ANCHOR_ONLY], weights[AUGMENTED]]) * sample.count
    for block, predicted in zip(blocks, predictions, strict=True):
        for index, unweighted, weighted in _augmented_parts(sample, block, predicted, pair):
            yield AUGMENTED, index, unweighted + chains[AUGMENTED](weighted)


def _augmented_parts(
    sample: Sample, block: Block, predicted: Floats, weights: Floats
) -> Iterator[tuple[int, Floats, Floats]]:
    """The influence on `augmented`: the part free of its weights, and that with them held fixed.

    `weights` holds the anchor's, then the aligned ones. The regression's folds and its ridge of
    a few rows vanish in large samples, so it is differentiated as plain least squares.
    """
    count, residual = sample.count[block.rows], block.phi - predicted
    shares = np.zeros((2, len(block.rows), len(block.groups)))
    with np.errstate(invalid="ignore"):
        for g, group in enumerate(block.groups):
            within = weights[:, block.rows[group]]
            shares[:, group, g] = within / within.sum(axis=1, keepdims=True)
    centre, correction = shares[0].T @ predicted, shares[1].T @ residual

    # An error in the slopes matters as far as the weights leave the covariates unbalanced.
    design = rotated(sample.covariates[block.rows], count)
    imbalance = design.T @ (shares[0] - shares[1])
    squares = np.einsum("i,ij,ij->j", count, design, design)
    leverage = count[:, None] * (design @ (imbalance / squares[:, None]))

    scale = block.phi.std(axis=0)
    for index, estimand, columns in block.members:
        means = (centre + correction)[:, columns]
        slopes = np.column_stack([gradient(estimand, mean, scale[columns]) for mean in means])
        fit, error = predicted[:, columns] @ slopes, residual[:, columns] @ slopes
        unweighted, weighted = np.zeros((2, len(sample), len(block.groups)))
        unweighted[block.rows] = shares[0] * (fit - (shares[0] * fit).sum(axis=0))
        unweighted[block.rows] += leverage * error
        weighted[block.rows] = shares[1] * (error - (shares[1] * error).sum(axis=0))
        yield index, unweighted, weighted


def _unit_deviations(sample: Sample) -> tuple[int, Callable[[Floats], Floats]]:
    """The number of units, and a map from rows' influences to terms whose squares sum to variances.

    A unit's term is its total less its cohort's mean, with the n / (n − 1) of a survey's strata.
    """
    _, first, unit = np.unique(sample.unit, return_index=True, return_inverse=True)
    home = sample.cohort[first]
    size = np.bincount(home)[home]
    sum_rows = csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    average = csr_array((1 / size, (home, np.arange(len(home)))))
    scale = np.sqrt(size / np.maximum(size - 1, 1))[:, None]

    def deviations(influence: Floats) -> Floats:
        total = sum_rows @ influence
        return np.asarray((total - (average @ total)[home]) * scale)

    return len(home), deviations


def _square_root(deviations: Floats, size: int) -> Floats:
    """R, of `size` rows, with R′R = DD′ for `deviations` D (estimates by units).

    QR keeps each estimate's own precision whatever the others' scale, as eigenvectors would not.
    """
    defined = np.isfinite(deviations.sum(axis=1))
    upper = np.zeros((0, defined.sum()))
    for start in range(0, deviations.shape[1], _UNITS_AT_ONCE):
        part = deviations[defined, start : start + _UNITS_AT_ONCE].T
        upper = np.asarray(np.linalg.qr(np.vstack([upper, part]), mode="r"))
    root = np.where(defined, np.zeros((size, 1)), np.nan)
    root[: len(upper), defined] = upper
    return root
