"""Leaving a cohort out by algebra, against leaving it out and solving the whole system again."""

import numpy as np
import pytest
from scipy import stats

from translate_cohorts.method.hierarchy.centre import Peers, centre
from translate_cohorts.method.hierarchy.model import Family, Prior, fit, predict

OMEGA, KAPPA, FLAT = 0.3, 0.2, 1e5


@pytest.mark.parametrize("within", [(), "aabbbcc"])
@pytest.mark.parametrize("traits", [{}, {"beds": [1, 5, None, 2, 9, 4, 4], "t": list("yynnyny")}])
def test_each_cohorts_prediction_is_that_of_a_fit_without_it(within, traits):
    rng, peers = np.random.default_rng(0), Peers.of(7, within, traits)
    y, variance = rng.normal(size=7), rng.uniform(0.1, 1, 7)
    shared = FLAT + KAPPA * peers.traits @ peers.traits.T
    if within:
        shared += OMEGA * np.equal.outer(list(within), list(within))
    scales = np.full((2, 1, 1), [[[OMEGA]], [[KAPPA]]])
    found = centre(y[:, None, None], 1 / variance[:, None, None], peers, *scales)
    shares = found.shares(np.arange(7), np.ones((7, 1, 1)))[..., 0]
    for s, rest in enumerate(~np.eye(7, dtype=bool)):
        weights = np.linalg.solve((shared + np.diag(variance))[rest][:, rest], shared[rest, s])
        assert found.gap[s].item() == pytest.approx(y[s] - weights @ y[rest], abs=1e-4)
        assert found.variance[s].item() == pytest.approx(
            shared[s, s] - weights @ shared[rest, s], abs=1e-4
        )
        assert shares[s, rest] == pytest.approx(weights, abs=1e-4)
    density = stats.multivariate_normal.logpdf(y, cov=shared + np.diag(variance))
    constant = (np.log(FLAT) + 7 * np.log(2 * np.pi)) / 2
    assert found.log_density.item() == pytest.approx(density + constant, abs=1e-3)


def test_groups_and_traits_are_learnt_where_they_matter():
    rng, group = np.random.default_rng(1), np.arange(80) // 10
    beds = rng.normal(size=80)
    truth = rng.normal(0, 0.4, 8)[group] + 0.3 * beds
    beds[0] = 1e6  # a wild trait
    estimate, variance, ones = rng.normal(truth, 0.2)[:, None], np.full((80, 1), 0.04), np.ones(1)

    def error(**described):
        family = Family(estimate, variance, ones, ones, Peers.of(80, **described))
        moved = estimate + fit(family, Prior(), np.arange(80)).move
        return np.mean((moved[1:, 0] - truth[1:]) ** 2) / 0.04

    assert error() > 0.7
    assert error(within=group.astype(str), traits={"beds": beds.tolist()}) < 0.3


def test_with_a_known_spread_the_forecast_is_the_textbook_one():
    estimate, variance = np.array([[9.0], [0.2], [0.5]]), np.array([[0.09], [0.01], [0.04]])
    family = Family(estimate, variance, np.ones(1), np.ones(1), Peers.of(3))
    prior = Prior(spread=0.2, general=0, cohorts=0, estimands=0)
    mean, spread = predict(family, prior, np.zeros(1, dtype=int))
    assert mean.item() == pytest.approx((0.2 / 0.05 + 0.5 / 0.08) / (1 / 0.05 + 1 / 0.08))
    assert spread.item() == pytest.approx(0.04 + 1 / (1 / 0.05 + 1 / 0.08))
