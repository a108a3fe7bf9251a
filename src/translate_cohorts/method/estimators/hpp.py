"""Hierarchical partial pooling, the paper's second rival: a random intercept for each cohort."""

import numpy as np

from translate_cohorts.method.estimators.base import Pass, Recipe
from translate_cohorts.method.sample import Floats, Sample, totals


def _estimate(given: Pass) -> Floats:
    sample, plan = given.sample, given.plan
    values = np.full((len(plan.anchors), *given.estimation.shape), np.nan)
    for index, estimand in enumerate(plan.estimands):
        if estimand.kind == "mean":
            means = partially_pooled_means(sample, sample.outcomes[:, estimand.columns[0]])
            values[:, index] = means[list(plan.anchors)]
    return values


def partially_pooled_means(sample: Sample, values: Floats) -> Floats:
    """HPP: each cohort's predicted mean (rows), overall and at each subgroup level (columns).

    The overall mean comes from `y ~ 1 + (1 | cohort)` and the levels' from
    `y ~ level + (1 | cohort)`, both by REML.
    """
    means = np.full((sample.n_cohorts, 1 + sample.n_groups), np.nan)
    measured = np.isfinite(values)
    models = [(slice(0, 1), np.zeros_like(sample.group), 1)]
    if sample.n_groups:
        models.append((slice(1, None), sample.group, sample.n_groups))
    for columns, level, levels in models:
        rows = measured & (level >= 0)
        if not rows.any():
            continue
        centre = values[rows].mean()
        centred, copies = values[rows] - centre, sample.mass[rows]
        cell, shape = sample.cohort[rows] * levels + level[rows], (sample.n_cohorts, levels)
        sizes = totals(cell, copies, shape[0] * levels).reshape(shape)
        sums = totals(cell, copies * centred, shape[0] * levels).reshape(shape)
        seen = sizes.any(axis=0)
        fitted = _random_intercept(sizes[:, seen], sums[:, seen], float(copies @ centred**2))
        means[:, columns][:, seen] = centre + fitted
    return means


def _random_intercept(sizes: Floats, sums: Floats, squares: float) -> Floats:
    """Predicted cell means from cell sizes and sums (cohorts by levels) and the sum of squares."""
    size, total = sizes.sum(axis=1), sums.sum(axis=1)
    freedom = size.sum() - sizes.shape[1]
    if freedom < 1 or squares <= 0:
        return np.broadcast_to(sums.sum(axis=0) / sizes.sum(axis=0), sizes.shape)

    # The REML deviance depends on one number, the ratio of between- to within-cohort variance.
    # Narrowing a grid evaluates many ratios in one step and cannot stop at the wrong minimum
    # of a flat curve, as a local search can.
    low, high = -25.0, 15.0
    for _ in range(6):
        log_ratio = np.linspace(low, high, 25)
        ratio = np.exp(log_ratio)[:, None]
        pull = ratio / (1 + ratio * size)
        information = np.diag(sizes.sum(axis=0)) - (sizes.T * pull[:, None, :]) @ sizes
        score = sums.sum(axis=0) - (pull * total) @ sizes
        fixed = np.linalg.solve(information, score[..., None])[..., 0]
        residual = squares - pull @ total**2 - (fixed * score).sum(axis=1)
        deviance = (
            freedom * np.log(np.maximum(residual, squares * 1e-14))
            + np.log1p(ratio * size).sum(axis=1)
            + np.linalg.slogdet(information)[1]
        )
        best = int(deviance.argmin())
        low, high = log_ratio[max(best - 1, 0)], log_ratio[min(best + 1, len(log_ratio) - 1)]
    intercepts = pull[best] * (total - sizes @ fixed[best])
    return np.asarray(fixed[best] + intercepts[:, None])


RECIPE = Recipe(
    "Hierarchical partial pooling: a random intercept for each cohort. Means only.",
    estimate=_estimate,
    kinds=("mean",),
)
