"""Algorithm 1 by hand, and the paper's Theorem 1 as properties."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from translate_cohorts.method.weights.alignment import align

seeded = settings(derandomize=True, deadline=None, max_examples=60)
designs = given(st.integers(0, 2**32), st.lists(st.integers(2, 60), min_size=2, max_size=8))

# Anchor of 2 and external of 4, with odds θ0/θ1 of 1/4, 1/4, 1/2 and 1/4: ψ is 1/2, 1/2, 1, 1/2.
COHORT = np.array([0, 0, 1, 1, 1, 1])
THETA = np.array([[0.5, 0.5], [0.9, 0.1], [0.2, 0.8], [0.2, 0.8], [1 / 3, 2 / 3], [0.2, 0.8]])


def random_design(seed, sizes):
    rng = np.random.default_rng(seed)
    cohort = np.repeat(np.arange(len(sizes)), sizes)
    return rng, cohort, rng.dirichlet(np.full(len(sizes), 3.0), len(cohort))


def test_the_printed_algorithm_by_hand():
    fit = align(COHORT, THETA, 0, normalize=False)
    # Q1 = 4 / mean(ψ²) = 64/7, so γ = (7, 32)/39 and w ∝ 21, 21, 24, 24, 48, 24.
    assert fit.cohort_ess == pytest.approx([2, 64 / 7])
    assert fit.weights == pytest.approx(np.array([21, 21, 24, 24, 48, 24]) / 27)
    assert fit.ess == pytest.approx(162**2 / (2 * 21**2 + 3 * 24**2 + 48**2))


def test_normalising_keeps_a_cohorts_ess_within_its_size():
    # ψ becomes 0.8, 0.8, 1.6, 0.8, whose mean square is 1.12.
    assert align(COHORT, THETA, 0).cohort_ess == pytest.approx([2, 4 / 1.12])


def test_trimming_caps_the_largest_factor():
    assert align(COHORT, THETA, 0, trim=0.75).weights == pytest.approx(np.ones(6))


@seeded
@designs
def test_composite_ess_follows_the_formula_for_any_shares(seed, sizes):
    rng, cohort, theta = random_design(seed, sizes)
    shares = rng.dirichlet(np.ones(len(sizes)))
    fit = align(cohort, theta, 0, shares=shares)
    assert fit.ess == pytest.approx(1 / (shares**2 / fit.cohort_ess).sum())
    assert fit.shares == pytest.approx(shares)
    assert fit.weights.mean() == pytest.approx(1)


@seeded
@designs
def test_cohort_ess_adds_up_and_exceeds_the_anchor(seed, sizes):
    _, cohort, theta = random_design(seed, sizes)
    fit = align(cohort, theta, 0)
    assert fit.ess == pytest.approx(fit.cohort_ess.sum())
    assert fit.cohort_ess[0] == pytest.approx(sizes[0])
    assert sizes[0] < fit.ess <= sum(sizes) + 1e-9


@seeded
@designs
def test_no_other_shares_give_a_larger_ess(seed, sizes):
    rng, cohort, theta = random_design(seed, sizes)
    best = align(cohort, theta, 0)
    for step in (1.0, 0.01):
        shares = (1 - step) * best.shares + step * rng.dirichlet(np.ones(len(sizes)))
        assert align(cohort, theta, 0, shares=shares).ess <= best.ess * (1 + 1e-12)


@seeded
@designs
def test_identical_cohorts_give_naive_pooling(seed, sizes):
    _, cohort, _ = random_design(seed, sizes)
    theta = np.tile(np.array(sizes) / sum(sizes), (len(cohort), 1))
    for normalize in (True, False):
        assert align(cohort, theta, 0, normalize=normalize).weights == pytest.approx(1)


@seeded
@designs
def test_a_count_is_the_same_as_copies(seed, sizes):
    rng, cohort, theta = random_design(seed, sizes)
    count = rng.integers(1, 4, len(cohort))
    counted = align(cohort, theta, 1, count=count.astype(float), trim=0.83)
    copied = align(np.repeat(cohort, count), np.repeat(theta, count, axis=0), 1, trim=0.83)
    assert np.repeat(counted.weights, count) == pytest.approx(copied.weights)
