"""What is known of each cohort by itself, against algebra and simulation."""

import numpy as np
import pytest

from tests.method.estimands.samples import kinds, sample_of
from translate_cohorts.method.estimands.own import anchor_support, own_estimates, pooled_estimates

Y = np.random.default_rng(0).normal(size=40)
MEAN = kinds(1, "mean")
HALVES = {"group": np.arange(40) // 20, "n_groups": 2}


def same(a, b):
    for name, array in vars(a).items():
        assert array == pytest.approx(getattr(b, name), nan_ok=True), name


def test_a_patients_repeated_rows_add_nothing():
    own = own_estimates(sample_of(np.repeat(Y, 3), patient=np.arange(120) // 3), MEAN)
    assert own.variance.item() == pytest.approx(Y.var(ddof=1) / 40)
    assert (own.patients.item(), own.size.item()) == pytest.approx((40, 40))


def test_one_patient_has_no_estimate_however_many_rows():
    own = own_estimates(sample_of(Y, patient=np.zeros(40, int)), MEAN)
    assert np.isnan([own.estimate.item(), own.variance.item()]).all()


def test_copies_count_as_the_rows_written_out():
    count, estimands = np.arange(40) % 3 + 1, kinds(2, "mean", "correlation")
    written = sample_of(np.repeat(Y, count), np.repeat(Y**2, count))
    counted = own_estimates(sample_of(Y, Y**2, count=1.0 * count), estimands)
    for name in ("estimate", "covariance", "patients", "size", "freedom"):
        assert getattr(counted, name) == pytest.approx(
            vars(own_estimates(written, estimands))[name]
        )


def test_the_scale_of_the_sampling_weights_changes_nothing():
    estimands, weight = kinds(2, "mean", "sd", "median", "correlation"), np.exp(Y[::-1])
    same(*(own_estimates(sample_of(Y, Y**2, weight=weight * k), estimands) for k in (1, 1e3)))


def test_a_single_cluster_falls_back_to_its_patients():
    one = own_estimates(sample_of(Y, unit=np.zeros(40, int), clustered=True, **HALVES), MEAN)
    same(one, own_estimates(sample_of(Y, **HALVES), MEAN))


def test_so_does_a_level_that_is_found_in_one_cluster():
    unit = np.maximum(np.arange(40) // 5, 3)
    own = own_estimates(sample_of(Y, unit=unit, clustered=True, **HALVES), MEAN)
    assert own.variance[0, 0, 1] == pytest.approx(Y[:20].var() / 20 * 40 / 39)
    assert np.linalg.eigvalsh(own.covariance[0, 0]).min() > -1e-15


@pytest.mark.parametrize("value", [0, 1, 0.1])
def test_an_outcome_that_does_not_vary_has_kishs_size_and_no_variance(value):
    weight, estimands = np.exp(Y), kinds(1, "mean", "sd", "median", binary=value != 0.1)
    own = own_estimates(sample_of(np.full(40, value), weight=weight), estimands)
    assert (own.variance == 0).all()
    assert own.size.ravel() == pytest.approx([weight.sum() ** 2 / (weight**2).sum()] * 3)


def test_pooling_leaves_the_gap_between_cohorts_out_of_the_variance():
    cohort = np.arange(40) // 20
    pooled = pooled_estimates(sample_of(Y + 100 * cohort, cohort=cohort, n_cohorts=2), MEAN)
    assert pooled.variance.item() == pytest.approx((Y[:20].var(ddof=1) + Y[20:].var(ddof=1)) / 80)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.lognormal(size=n),
        lambda rng, n: rng.poisson(40, n),
        lambda rng, n: rng.poisson(2.7, n),  # whose median is as often 2 as 3
    ],
)
def test_a_medians_standard_error_is_its_spread_over_repeats(draw):
    cohort = np.arange(200 * 150) // 150
    sample = sample_of(draw(np.random.default_rng(1), len(cohort)), cohort=cohort, n_cohorts=200)
    own = own_estimates(sample, kinds(1, "median"))
    assert np.sqrt(own.variance.mean()) == pytest.approx(own.estimate.std(), rel=0.2)


def test_a_few_extreme_patients_leave_few_degrees_of_freedom():
    y = np.r_[Y[:39], 100]
    squares = (y - y.mean()) ** 2
    expected = 2 / ((squares**2).sum() / squares.sum() ** 2 - 1 / 40)
    sample = sample_of(y, **HALVES)
    assert own_estimates(sample, MEAN).freedom[0, 0, :2] == pytest.approx([expected, 19], rel=0.2)
    rows, units, freedom = anchor_support(sample, MEAN)
    assert (rows.tolist(), units.tolist()) == ([[40, 20, 20]], [[40, 20, 20, 40]])
    assert freedom[0, 0] == pytest.approx(expected)
    assert freedom[0, 3] < 3


@pytest.mark.parametrize(("distinct", "rows"), [(6, 300), (300, 60), (300, 900)])
def test_overlap_counts_the_outcomes_that_agree_and_not_chance(distinct, rows):
    values = np.random.default_rng(0).normal(size=(distinct, rows))
    own = own_estimates(sample_of(*values, *values), kinds(2 * distinct, "mean"))
    assert own.overlap.mean() == pytest.approx(2, abs=0.1)
