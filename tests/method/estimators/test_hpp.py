"""Partial pooling against the analysis of variance, which REML equals in cohorts of one size."""

import numpy as np
import pytest

from tests.method.estimands.samples import sample_of
from translate_cohorts.method.estimators.hpp import _partially_pooled_means

COHORT, LEVEL = np.arange(80) // 20, np.arange(80) % 2
Y = np.random.default_rng(0).normal(size=80) + COHORT / 2


def shrunk(y):
    """From cohorts by patients to each cohort's predicted mean."""
    means = y.mean(axis=1)
    within, between = y.var(axis=1, ddof=1).mean(), y.shape[1] * means.var(ddof=1)
    return y.mean() + max(1 - within / between, 0) * (means - y.mean())


def test_each_outcome_is_pooled_by_its_own_variances_and_rows():
    alike = Y - np.repeat(Y.reshape(4, -1).mean(axis=1), 20) + COHORT / 100
    one_level = np.where(LEVEL == 1, Y, np.nan)
    columns = Y, alike, one_level, np.full(80, 7), np.full(80, np.nan)
    sample = sample_of(*columns, cohort=COHORT, n_cohorts=4, group=LEVEL, n_groups=2)
    means = _partially_pooled_means(sample, range(5))

    assert means[0, :, 0] == pytest.approx(shrunk(Y.reshape(4, -1)), abs=1e-5)
    assert means[1, :, 0] == pytest.approx(alike.mean(), abs=1e-5)
    for group in (0, 2):
        assert means[2, :, group] == pytest.approx(shrunk(Y[1::2].reshape(4, -1)), abs=1e-5)
    assert np.isnan(means[2, :, 1]).all()
    assert (means[3] == 7).all()
    assert np.isnan(means[4]).all()
