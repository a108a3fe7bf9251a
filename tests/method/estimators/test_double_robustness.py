"""`augmented` needs one right model of two, and cohorts that differ in covariates only."""

import numpy as np
import pytest

from benchmarks.double_robustness import CASES, ESTIMATORS, draw_case, errors

NEGLIGIBLE = 0.025  # about four Monte Carlo errors


def biases(name):
    return dict(zip(ESTIMATORS, errors(CASES[name], 20_000, 16, seed=0).mean(axis=0), strict=True))


@pytest.mark.parametrize(
    ("name", "broken_half"),
    [("weight model wrong", "weights alone"), ("outcome model wrong", "regression alone")],
)
def test_augmented_survives_one_wrong_model(name, broken_half):
    bias = biases(name)
    assert abs(bias["augmented"]) < NEGLIGIBLE
    assert abs(bias[broken_half] - bias["augmented"]) > 2 * NEGLIGIBLE


@pytest.mark.parametrize("name", ["both models wrong", "outcomes differ given covariates"])
def test_augmented_is_biased_where_its_assumptions_fail(name):
    bias = biases(name)
    assert abs(bias["augmented"]) > 10 * NEGLIGIBLE
    assert abs(bias["anchor_only"]) < NEGLIGIBLE


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_true_mean_is_that_of_a_large_anchor(case):
    sample = draw_case(case, 500_000, np.random.default_rng(0))
    assert sample.outcomes[sample.cohort == 0].mean() == pytest.approx(case.true_mean, abs=0.025)
