"""The flags and the predictions, on arrays."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from translate_cohorts.method.standardised.expected import calibration, predictions, recalibrated
from translate_cohorts.method.standardised.flags import Spread, Tallies, funnel_limit, spread_of


def counts(events, size, risk):
    size = np.asarray(size, dtype=float)
    risk = np.broadcast_to(risk, size.shape)
    return Tallies(np.asarray(events) / size, risk, size, risk * (1 - risk))


def drawn(rng, hospitals, size, sd, first=None):
    shift = rng.normal(0, sd, hospitals)
    shift[0] = shift[0] if first is None else first
    events = rng.binomial(size, expit(logit(0.15) + shift))
    return counts(events, np.full(hospitals, size), events.mean() / size)


def known(sd):
    return Spread(0.0, np.array([sd]), np.ones(1), np.ones((1, 1)))


def test_with_no_spread_the_test_is_the_exact_binomial():
    found = known(0).p_values(counts([9, 0], [30, 50], 0.1), own=False)
    tails = stats.binom.sf(8, 30, 0.1), stats.binom.cdf(0, 50, 0.1)
    assert found == pytest.approx(2 * np.array(tails))


def test_a_huge_hospital_is_held_against_the_spread_alone():
    size = 1e8
    found = known(0.3).p_values(counts([size * expit(logit(0.1) + 0.6)], [size], 0.1), own=False)
    assert found == pytest.approx(2 * stats.norm.sf(2), rel=0.05)


@pytest.mark.parametrize(("hospitals", "size", "sd"), [(60, 15, 0), (60, 2000, 0.4), (8, 500, 0.3)])
def test_ordinary_hospitals_are_seldom_flagged(hospitals, size, sd):
    rng = np.random.default_rng(1)
    studies = [drawn(rng, hospitals, size, sd) for _ in range(200)]
    flagged = [(spread_of(t).p_values(t) < 0.05 / hospitals).any() for t in studies]
    assert np.mean(flagged) <= 0.06


def test_the_spread_is_recovered_and_outliers_do_not_hide_each_other():
    rng = np.random.default_rng(2)
    assert spread_of(drawn(rng, 2000, 1000, 0.3)).sd == pytest.approx(0.3, rel=0.05)
    events = np.r_[[90] * 4, rng.binomial(200, 0.15, 56)]
    tallies = counts(events, np.full(60, 200), events.mean() / 200)
    assert np.flatnonzero(spread_of(tallies).p_values(tallies) < 0.05 / 60).tolist() == [0, 1, 2, 3]


def test_large_hospitals_are_taken_at_their_log_odds():
    events = 1e5 * expit(logit(0.1) + np.array([-1.0, 1.0]))
    assert counts(events, [1e5, 1e5], 0.1).rough()[0] == pytest.approx([-1, 1], abs=1e-3)


def test_a_hospital_that_has_its_expected_events_is_never_flagged():
    elsewhere = Spread(-1.0, np.zeros(1), np.ones(1), np.ones((1, 1)))
    assert elsewhere.p_values(counts([100], [1000], 0.1)) == pytest.approx(1)


def test_a_skewed_measurement_needs_both_its_own_and_the_common_variance():
    def p(own_se):
        one = np.ones(1)
        tallies = Tallies(0.5 * one, 0 * one, 100 * one, one, own_se * one, 99 * one)
        return known(0).p_values(tallies, own=False)

    assert p(0.25) == pytest.approx(2 * stats.t.sf(2, 99))
    assert p(0.01) == pytest.approx(2 * stats.norm.sf(5))


def test_the_funnels_limit_is_where_the_exact_test_turns():
    typical = counts([0, 0], [200, 5], 0.1)
    upper, lower = (funnel_limit(known(0), typical, 0.05, side) for side in (1, -1))
    assert np.ceil(200 * upper[0]) == stats.binom.isf(0.025, 200, 0.1) + 1
    assert np.floor(200 * lower[0]) == stats.binom.ppf(0.025, 200, 0.1) - 1
    assert np.isnan(lower[1])


@pytest.mark.parametrize("size", [6, 300])
def test_predictions_are_calibrated_with_a_strong_rare_predictor(size):
    rng, n = np.random.default_rng(3), 12_000
    x = np.column_stack([rng.normal(size=n), rng.random(n) < 0.02])
    truth = expit(-2.8 + x @ [0.7, 3.5])
    y, mass = 1.0 * (rng.random(n) < truth), np.ones(n)
    found = predictions(x, y, np.arange(n) // size, mass, binary=True)
    assert found.sum() == pytest.approx(y.sum())
    assert np.abs(found - truth).mean() < 0.01
    assert recalibrated(found, y, mass, True, slope=True)[1] == pytest.approx(1, abs=0.08)


def test_a_cohort_cannot_explain_its_own_outcomes_away():
    rng, cohort = np.random.default_rng(4), np.arange(2000) // 200
    x = np.column_stack([rng.normal(size=2000), (cohort == 0) * rng.random(2000)])
    y = x[:, 0] + 4 * x[:, 1] + rng.normal(size=2000)
    residual = y - predictions(x, y, cohort, np.ones(2000), binary=False)
    assert residual[cohort == 0].mean() - residual[cohort > 0].mean() == pytest.approx(2, abs=0.3)


def test_the_c_statistic_counts_ties_as_half():
    expected, y = np.array([0.1, 0.2, 0.2, 0.6]), np.array([0.0, 0, 1, 1])
    assert calibration(expected, y, np.ones(4), True).discrimination == pytest.approx(3.5 / 4)
