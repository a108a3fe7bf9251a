"""The augmented estimator against a ridge regression fitted plainly for each estimand and fold."""

import numpy as np
import pytest

from tests.method.estimands.samples import kinds, sample_of
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimators.augmented import OutcomeModel
from translate_cohorts.method.inference.resampling import assign_folds


def test_every_pattern_of_missing_values_gets_its_own_regression():
    rng, n = np.random.default_rng(0), 203
    x = rng.normal(size=(n, 3))
    y = x[:, :1] + rng.normal(size=(n, 6)) + 50
    y[rng.random(y.shape) < [0, 0, 0.1, 0.2, 0.6, 0.6]] = np.nan
    mass, group = rng.uniform(0.5, 2, n), rng.integers(-1, 2, n)
    sample = sample_of(*y.T, features=x, n_covariates=3, weight=mass, group=group, n_groups=2)
    estimands = kinds(6, "mean", "covariance", "median")
    anchors, aligned = rng.random((2, 2, n))
    model = OutcomeModel(Estimation(sample, estimands), np.random.default_rng(1))
    got = model.estimates(anchors, aligned)

    fold, design = assign_folds(sample, 5, np.random.default_rng(1)), np.c_[np.ones(n), x]
    for index, estimand in enumerate(estimands):
        if estimand.kind == "median":
            assert np.isnan(got[:, index]).all()
            continue
        rows = np.isfinite(y[:, estimand.columns]).all(axis=1)
        phi = estimand.phi(y[rows][:, estimand.columns])
        predicted = np.empty_like(phi)
        for k in range(5):
            train = fold[rows] != k
            weighted = design[rows][train].T * mass[rows][train]
            gram = weighted @ design[rows][train] + np.diag([0, 5, 5, 5])
            predicted[~train] = design[rows][~train] @ np.linalg.solve(gram, weighted @ phi[train])
        for anchor, g in np.ndindex(2, 3):
            inside = (g == 0) | (group[rows] == g - 1)
            means = np.average(predicted, 0, anchors[anchor, rows] * inside)
            means += np.average(phi - predicted, 0, aligned[anchor, rows] * inside)
            assert got[anchor, index, g] == pytest.approx(estimand.h(means), abs=1e-6)
