"""Regression and survival on tables small enough to work by hand, and every kind's influence."""

import numpy as np
import pytest
from scipy.special import logit

from tests.method.estimands.samples import kinds, regression, sample_of
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimands.survival import survival_estimands


def fit(family, y, *predictors, weights=None):
    """The coefficients, and the first word of each one's reason for a blank."""
    estimation = Estimation(sample_of(y, *predictors), regression(family, len(predictors)))
    weights = np.ones(len(y)) if weights is None else np.array(weights, dtype=float)
    reasons = [reason.split(":")[0] for reason in estimation.blanks(weights).reason[:, 0]]
    return estimation.estimates(weights[None])[0, :, 0], reasons


@pytest.mark.parametrize(
    ("family", "link"), [("linear", float), ("logistic", logit), ("poisson", np.log)]
)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_two_by_two_table_gives_the_difference_on_the_links_scale(family, link, unit):
    x = np.array([0, 0, 1, 1]) * unit
    got, _ = fit(family, [1, 0, 1, 0], x, weights=np.array([2, 9998, 30, 70]) * unit)
    assert got == pytest.approx([link(0.0002), (link(0.3) - link(0.0002)) / unit], rel=1e-8)


@pytest.mark.parametrize(("family", "link"), [("logistic", logit), ("poisson", np.log)])
@pytest.mark.parametrize("rare", [1e-7, 1, 1e4])
def test_a_level_with_no_events_is_blank_and_the_others_stand(family, link, rare):
    y, b, c = [1, 0, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 0, 1]
    got, reasons = fit(family, y, b, c, weights=[10, 40, 30, 70, rare])
    assert got[:2] == pytest.approx([link(0.2), link(0.3) - link(0.2)])
    assert np.isnan(got[2])
    assert reasons == ["", "", "separation"]


@pytest.mark.parametrize("size", [12, 60, 2000])
def test_complete_separation_leaves_no_number(size):
    for seed in range(10):
        x, noise = np.random.default_rng(seed).normal(size=(2, size))
        for y in (x > 0, 0 * x):
            got, reasons = fit("logistic", y, x, noise)
            assert np.isnan(got).all()
            assert set(reasons) == {"separation"}


def test_a_far_outlier_that_is_well_predicted_is_not_separation():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    y = rng.logistic(size=200) < x
    got, _ = fit("logistic", np.append(y, 1), np.append(x, 1e4))
    assert got == pytest.approx(fit("logistic", y, x)[0])


def test_collinear_and_absent_terms_are_blank_and_the_others_stand():
    x, z, noise = np.random.default_rng(0).normal(size=(3, 50))
    y = x + z + noise
    got, reasons = fit("linear", y, x, 1000 * x, z, 0 * x)
    expected = np.linalg.lstsq(np.column_stack([x**0, x, z]), y)[0]
    assert got == pytest.approx([expected[0], np.nan, np.nan, expected[2], np.nan], nan_ok=True)
    assert reasons[1:3] == ["collinear", "collinear"]
    assert "none has its level" in reasons[4]


def test_without_the_reference_level_no_level_is_compared_with_another_in_its_place():
    y, b, c = [1, 2, 4, 5, 7, 9], [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1]
    assert fit("linear", y, b, c)[0] == pytest.approx([1.5, 3, 6.5])
    assert np.isnan(fit("linear", y, b, c, weights=[0, 0, 1, 1, 1, 1])[0]).all()


@pytest.mark.parametrize("weights", [[1, 1, 0], [0, 0, 0], [np.nan] * 3])
def test_too_few_rows_or_a_failed_classifier_give_no_coefficient(weights):
    assert np.isnan(fit("linear", [1, 2, 4], [0, 1, 2], weights=weights)[0]).all()


def test_kaplan_meier_by_hand_with_ties_and_missing_values():
    # At 2, one of five dies, and the patient censored then is still at risk. At 5, one of three.
    days, died = [2, 2, 5, 6, 8, np.nan, 9], [1, 0, 1, 0, 0, 1, np.nan]
    sample, estimands = sample_of(days, died), list(survival_estimands("", (0, 1), [1, 5, 8, 8.5]))
    own = own_estimates(sample, estimands)
    survival, area = [1, 8 / 15, 8 / 15, np.nan], [1, 2 + 2.4, 2 + 2.4 + 1.6, np.nan]
    assert own.estimate[0, :, 0] == pytest.approx(survival + area, nan_ok=True)
    greenwood = (8 / 15) ** 2 * (1 / (5 * 4) + 1 / (3 * 2))
    assert own.variance[0, :2, 0] == pytest.approx([0, greenwood * 7 / 6])
    blanks = Estimation(sample, estimands).blanks(sample.mass)
    assert blanks.final[:, 0].tolist() == [False, False, False, True] * 2
    assert "follow-up" in blanks.reason[3, 0]
    assert not estimands[4].is_proportion  # a restricted mean up to 1 is a time


def test_with_no_events_the_size_is_the_number_still_followed():
    sample = sample_of([1, 1, 1, 9, 9], [0] * 5)
    own = own_estimates(sample, list(survival_estimands("", (0, 1), [5])))
    assert own.size[0, 0, 0] == pytest.approx(2)


def test_every_influence_is_the_derivative_of_its_estimate():
    rng, n = np.random.default_rng(0), 60
    columns = np.array([rng.integers(2, size=n), rng.integers(1, 12, n), rng.normal(size=n)], float)
    columns[rng.random(columns.shape) < 0.1] = np.nan
    sample = sample_of(*columns, group=rng.integers(-1, 2, n), n_groups=2)
    smooth = ("mean", "sd", "variance", "cdf", "covariance", "correlation")
    estimands = [
        *kinds(3, *smooth, cdf_points={"y2": [0]}),
        *(e for family in ("linear", "logistic", "poisson") for e in regression(family, 2)),
        *survival_estimands("", (1, 0), [3, 6.5]),
    ]
    estimation, weights = Estimation(sample, estimands), rng.uniform(0.5, 2, n)
    up, down = (estimation.estimates(weights * (1 + d * np.eye(n))) for d in (1e-5, -1e-5))
    influences = dict(estimation.influences(weights))
    for index, estimand in enumerate(estimands):
        expected = (up - down)[:, index] / 2e-5
        assert influences[index] == pytest.approx(expected, abs=1e-6), estimand.kind


@pytest.mark.parametrize(("family", "link"), [("linear", float), ("logistic", logit)])
def test_a_calendar_year_and_its_square_are_not_collinear(family, link):
    year, risk = np.array([2018.0, 2020, 2022]), np.array([0.2, 0.5, 0.3])
    rows = np.tile(year, 2)
    got, _ = fit(family, [1, 1, 1, 0, 0, 0], rows, rows**2, weights=[*risk, *(1 - risk)])
    low, middle, high = map(link, risk)
    bend = (low - 2 * middle + high) / 8
    assert got[1:] == pytest.approx([(high - low) / 4 - 2 * 2020 * bend, bend], rel=1e-6)


def test_a_term_far_from_zero_is_still_adjusted_for_beside_collinear_ones():
    day, noise, twice = np.random.default_rng(0).normal(size=(3, 40))
    x = day + noise
    got, reasons = fit("linear", 2 * x + 3 * day, x, 20200315 + 9 * day, twice, 2 * twice)
    assert got[1:3] == pytest.approx([2, 1 / 3], rel=1e-6)
    assert reasons[3:] == ["collinear", "collinear"]
