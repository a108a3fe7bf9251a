"""The guarded estimator in a normal model, where its risk is known in theory."""

import numpy as np
import pytest

from translate_cohorts.method.estimators.guarded import (
    INGREDIENTS,
    cohort_likeness,
    guard,
    stein_shares,
)

ANCHOR_ONLY, AUGMENTED, NAIVE = map(INGREDIENTS.index, ["anchor_only", "augmented", "naive"])


def risks(bias, draws=20_000):
    """Each member's MSE, as a ratio to not shrinking, when z is N(bias, 1)."""
    noise = np.random.default_rng(0).normal(size=(draws, len(bias)))
    moves = np.array([stein_shares(z, len(z))[0] * z for z in noise + bias])
    return ((noise - moves) ** 2).mean(axis=0) / (noise**2).mean(axis=0)


@pytest.mark.parametrize("size", [3, 4, 8])
@pytest.mark.parametrize("length", [1, 3, 6, 20])
def test_a_family_of_three_or_more_is_no_worse_on_average(size, length):
    spread, single = np.full(size, length / size**0.5), np.eye(size)[0] * length
    assert max(risks(spread, 5000).mean(), risks(single, 5000).mean()) < 1.02


def test_a_single_estimand_gains_when_unbiased_and_loses_at_most_a_quarter():
    assert risks([0])[0] < 0.6
    assert max(risks([bias])[0] for bias in (1, 1.5, 2, 3, 10)) < 1.25


def passes(residual_gap, case_mix_gap, replicates=400):
    """Four estimands with no subgroup; anchor-only is 0, with variance 1 in equal parts."""
    residual, case_mix = np.random.default_rng(0).normal(0, 0.5**0.5, (2, replicates, 4, 1))
    values, draws = (
        np.zeros((len(INGREDIENTS), 4, 1)),
        np.zeros((replicates, len(INGREDIENTS), 4, 1)),
    )
    values[AUGMENTED], values[NAIVE] = residual_gap, residual_gap + case_mix_gap
    draws[:, ANCHOR_ONLY], draws[:, AUGMENTED] = residual + case_mix, case_mix
    return values, values + draws, [np.arange(4)]


@pytest.mark.parametrize(
    ("gaps", "estimate", "borrowed"),
    [((0.1, 0.1), 0.2, 1.0), ((0.1, 100), 0.1, 0.5), ((1000, 1000), 0.0, 0.0)],
    ids=["alike: pooled", "case mix differs: augmented", "outcomes differ: anchor-only"],
)
def test_it_moves_as_far_as_the_gaps_look_like_noise(gaps, estimate, borrowed):
    result = guard(*passes(*gaps), likeness=1.0)
    assert result.estimate == pytest.approx(estimate, abs=0.02)
    assert result.borrowed == pytest.approx(borrowed, abs=0.07)


def test_unlike_cohorts_keep_the_anchors_interval():
    assert guard(*passes(0.1, 0.1), likeness=0.0).variance_ratio == pytest.approx(1)


def test_too_few_replicates_borrow_nothing():
    result = guard(*passes(0.1, 0.1, replicates=5), likeness=1.0)
    assert (result.estimate == 0).all()
    assert (result.variance_ratio == 1).all()


@pytest.mark.parametrize("distance", [0, 2])
def test_likeness_is_the_overlap_of_two_normals(distance):
    anchor = np.arange(6000) < 1000
    features = np.random.default_rng(0).normal(size=(6000, 40))
    features[anchor, 0] += distance
    expected = np.exp(-(distance**2) / 4)
    assert cohort_likeness(features, anchor, ~anchor) == pytest.approx(expected, abs=0.03)


def test_a_noisy_levels_error_does_not_spill_into_a_precise_one():
    # Standard errors of 0.1 and 10. The noisy level's gap is chance, and the overall one is real.
    levels = np.random.default_rng(0).normal(0, [0.1, 10], (200, 4, 2))
    values, draws = np.zeros((len(INGREDIENTS), 4, 3)), np.zeros((200, len(INGREDIENTS), 4, 3))
    values[[AUGMENTED, NAIVE]] = [50, 0, 5]
    draws[:, ANCHOR_ONLY] = np.concatenate([levels.mean(axis=-1, keepdims=True), levels], axis=-1)
    estimate = guard(values, values + draws, [np.arange(4)], likeness=1.0).estimate
    assert estimate[:, 1] == pytest.approx(0, abs=0.1)
    assert estimate[:, 2] == pytest.approx(5, abs=0.1)
