"""The doubly robust estimator: an outcome regression, corrected by its weighted residuals.

It is consistent if cohorts differ in covariates only, and either the regression or the
covariate-only weights are right.
"""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.estimands.moments import Block
from translate_cohorts.method.inference.resampling import assign_folds
from translate_cohorts.method.sample import Floats, Ints, Sample

_FOLDS = 5
_RIDGE = 5.0  # in rows: each slope is pulled toward 0 by as much as five rows could pull it away


def predict_moments(
    sample: Sample, blocks: Sequence[Block], rng: np.random.Generator
) -> list[Floats]:
    """m(x) for each block: a ridge regression of Φ on the covariates, from the other folds."""
    fold = assign_folds(sample, _FOLDS, rng)
    root = np.sqrt(sample.count)[:, None]  # rows scaled by it make weighted least squares plain
    design = np.column_stack([np.ones(len(sample)), sample.covariates]) * root
    return [_cross_fit(design, root, fold, block) for block in blocks]


def augmented_estimates(
    blocks: Sequence[Block],
    predictions: Sequence[Floats],
    anchor_weights: Floats,
    covariate_weights: Floats,
    shape: tuple[int, int],
) -> Floats:
    """h of: the anchor's mean of m(x), plus the weighted mean of Φ − m(x). One row an anchor."""
    estimates = np.full((len(anchor_weights), *shape), np.nan)
    for block, predicted in zip(blocks, predictions, strict=True):
        correction = block.means(covariate_weights, block.phi - predicted)
        block.apply(block.means(anchor_weights, predicted) + correction, estimates)
    return estimates


def _cross_fit(design: Floats, root: Floats, fold: Ints, block: Block) -> Floats:
    # Each fold's normal equations are the whole's minus its own, so all folds cost one pass.
    root, fold = root[block.rows], fold[block.rows]
    centre = block.phi.mean(axis=0)
    response = (block.phi - centre) * root
    parts = [np.flatnonzero(fold == k) for k in range(_FOLDS)]
    designs = [design[block.rows[part]] for part in parts]
    gram = np.stack([x.T @ x for x in designs])
    cross = np.stack([x.T @ response[part] for x, part in zip(designs, parts, strict=True)])
    penalty = np.diag(np.r_[1e-6, np.full(design.shape[1] - 1, _RIDGE)])
    slopes = np.linalg.solve(gram.sum(axis=0) - gram + penalty, cross.sum(axis=0) - cross)
    predicted = np.empty_like(response)
    for part, x, slope in zip(parts, designs, slopes, strict=True):
        predicted[part] = x @ slope
    return np.asarray(centre + predicted / root)
