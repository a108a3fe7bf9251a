"""Hierarchical partial pooling, the paper's second rival: a random intercept for each cohort."""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.estimators.base import Pass, Recipe
from translate_cohorts.method.sample import Floats, Sample, totals

_GRID = 25


def _estimate(given: Pass) -> Floats:
    sample, plan = given.sample, given.plan
    values = np.full((len(plan.anchors), *given.estimation.shape), np.nan)
    means = {i: e.columns[0] for i, e in enumerate(plan.estimands) if e.kind == "mean"}
    if means:
        predicted = _partially_pooled_means(sample, list(means.values()))
        values[:, list(means)] = predicted.swapaxes(0, 1)[list(plan.anchors)]
    return values


def _partially_pooled_means(sample: Sample, columns: Sequence[int]) -> Floats:
    """The predicted means of these outcome columns, as outcomes by cohorts by groups.

    The overall mean comes from `y ~ 1 + (1 | cohort)` and the levels' from
    `y ~ level + (1 | cohort)`, both by REML.
    """
    models = [(np.zeros_like(sample.group), 1)]
    if sample.n_groups:
        models.append((sample.group, sample.n_groups))
    means = []
    for level, levels in models:
        cell, cells = sample.cohort * levels + level, sample.n_cohorts * levels
        sizes, sums = np.zeros((2, len(columns), cells))
        centres, squares = np.zeros((2, len(columns)))
        for j, column in enumerate(columns):
            values = sample.outcomes[:, column]
            rows = np.flatnonzero(np.isfinite(values) & (level >= 0))
            if len(rows):
                centres[j] = values[rows].mean()
                centred, mass = values[rows] - centres[j], sample.mass[rows]
                sizes[j] = totals(cell[rows], mass, cells)
                sums[j] = totals(cell[rows], mass * centred, cells)
                squares[j] = mass @ centred**2
        shape = (len(columns), sample.n_cohorts, levels)
        fitted = _random_intercepts(sizes.reshape(shape), sums.reshape(shape), squares)
        means.append(centres[:, None, None] + fitted)
    return np.concatenate(means, axis=-1)


def _random_intercepts(sizes: Floats, sums: Floats, squares: Floats) -> Floats:
    """Predicted cell means, from each outcome's sum of squares and its cells' sizes and sums.

    Cells are outcomes by cohorts by levels. A level at which an outcome is never measured has NaN.
    """
    size, total = sizes.sum(axis=2)[:, None], sums.sum(axis=2)[:, None]
    seen = sizes.sum(axis=1) > 0
    freedom, squares = size.sum(axis=2) - seen.sum(axis=1, keepdims=True), squares[:, None]
    varies = (freedom >= 1) & (squares > 0)  # if not, the cohorts are simply pooled
    by_level = np.eye(seen.shape[1]) * np.where(seen, sizes.sum(axis=1), 1)[:, None, None]

    # The REML deviance depends on one number, the ratio of between- to within-cohort variance.
    # Narrowing a grid evaluates many ratios in one step and cannot stop at the wrong minimum
    # of a flat curve, as a local search can. The first two axes are outcomes by that grid.
    each = np.arange(len(sizes))
    low, high = np.full(len(sizes), -25.0), np.full(len(sizes), 15.0)
    for _ in range(6):
        log_ratio = np.linspace(low, high, _GRID, axis=1)
        ratio = (np.exp(log_ratio) * varies)[..., None]
        pull = ratio / (1 + ratio * size)
        information = by_level - (sizes.mT[:, None] * pull[:, :, None]) @ sizes[:, None]
        score = sums.sum(axis=1, keepdims=True) - (pull * total) @ sizes
        fixed = np.linalg.solve(information, score[..., None])[..., 0]
        residual = squares - np.vecdot(pull, total**2) - np.vecdot(fixed, score)
        deviance = (
            freedom * np.log(np.where(varies, np.maximum(residual, squares * 1e-14), 1))
            + np.log1p(ratio * size).sum(axis=2)
            + np.linalg.slogdet(information)[1]
        )
        best = deviance.argmin(axis=1)
        low, high = (log_ratio[each, np.clip(best + step, 0, _GRID - 1)] for step in (-1, 1))
    fixed, pull = fixed[each, best][:, None], pull[each, best]
    intercepts = pull * (total[:, 0] - np.vecdot(sizes, fixed))
    return np.where(seen[:, None], fixed + intercepts[..., None], np.nan)


RECIPE = Recipe(
    "Hierarchical partial pooling: a random intercept for each cohort. Means only.",
    estimate=_estimate,
    kinds=("mean",),
)
