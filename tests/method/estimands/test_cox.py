"""Cox models on tables that can be worked by hand, and on those that have no answer."""

import numpy as np
import pytest

from tests.method.estimands.samples import sample_of
from translate_cohorts.method.estimands.cox import CoxBlock
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.regression import Column, Model, coefficients


def cox(time, event, *terms, entry=None, stratum=None):
    further = [0 * time - 1 if entry is None else entry, 0 * time if stratum is None else stratum]
    model = Model(
        "cox",
        Column(1),
        tuple((Column(4 + j),) for j in range(len(terms))),
        tuple(map(str, range(len(terms)))),
        times=(Column(2), Column(0)),
        strata=(Column(3),),
    )
    estimands = list(coefficients("died", model, block=CoxBlock))
    return Estimation(sample_of(time, event, *further, *terms), estimands)


def fit(*columns, **more):
    """The coefficients, and the first word of each one's reason for a blank."""
    estimation = cox(*map(np.array, columns), **more)
    weights = estimation.sample.mass
    reasons = [reason.split(":")[0] for reason in estimation.blanks(weights).reason[:, 0]]
    return estimation.estimates(weights[None])[0, :, 0], reasons


def trial(size, seed=0):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=size), rng.integers(2, size=size)
    return rng.exponential(np.exp(-0.5 * x)), rng.random(size) < 0.7, x, arm


def test_matched_pairs_give_the_ratio_of_who_died_first():
    treated = np.tile([1, 0], 40)
    first = np.repeat(np.arange(40) < 30, 2)
    time = np.where(treated == first, 1, 2)
    got, _ = fit(time, np.ones(80), treated, stratum=np.arange(80) // 2)
    assert got == pytest.approx([np.log(30 / 10)], abs=1e-9)


def test_every_influence_is_the_derivative_of_its_estimate():
    time, event, x, arm = trial(40)
    time, rng = np.ceil(4 * time), np.random.default_rng(1)
    x[3] = np.nan
    estimation = cox(time, event, x, arm, entry=time // 3, stratum=np.arange(40) % 2)
    weights = rng.uniform(0.5, 2, 40)
    up, down = (estimation.estimates(weights * (1 + d * np.eye(40))) for d in (1e-3, -1e-3))
    for index, influence in estimation.influences(weights):
        assert influence == pytest.approx((up - down)[:, index] / 2e-3, abs=1e-4)


def test_a_row_of_weight_zero_is_no_tie():
    time, event, x, _ = trial(60)
    time, kept = np.ceil(2 * time), np.arange(60) % 3 > 0
    got = cox(time, event, x).estimates(1.0 * kept[None])[0, :, 0]
    assert got == pytest.approx(fit(time[kept], event[kept], x[kept])[0])


def test_a_level_with_no_events_is_blank_and_the_others_are_as_without_it():
    time, event, x, arm = trial(200)
    got, reasons = fit(time, event & (arm == 0), x, arm)
    assert got[0] == pytest.approx(fit(*(c[arm == 0] for c in (time, event, x)))[0][0], abs=1e-8)
    assert np.isnan(got[1])
    assert reasons == ["", "separation"]


@pytest.mark.parametrize("size", [10, 300])
def test_a_term_that_orders_the_events_leaves_no_number(size):
    time, event, x, _ = trial(size)
    got, reasons = fit(time, event, -time, x)
    assert np.isnan(got).all()
    assert reasons == ["separation"] * 2


@pytest.mark.parametrize("wild", [60, 1e4])
def test_a_wild_value_that_is_well_predicted_changes_nothing(wild):
    time, event, x, arm = trial(200)
    expected = fit(time, event, x, arm)[0]
    for value, end, died in [(wild, 1e-9, 1), (-wild, 99, 0)]:
        columns = zip((time, event, x, arm), (end, died, value, 0), strict=True)
        assert fit(*(np.append(*pair) for pair in columns))[0] == pytest.approx(expected, rel=1e-5)


def test_terms_that_the_rows_cannot_tell_say_why():
    time, event, x, arm = trial(50)
    got, reasons = fit(time, event, x, 0.1 * arm, 0 * x, stratum=arm)
    assert np.isfinite(got).tolist() == [True, False, False]
    assert reasons[1] == "collinear"
    assert "none has its level" in reasons[2]
    assert "had the event" in fit(time, 0 * event, x)[1][0]
    assert "as there are events" in fit(time, np.arange(50) < 2, x, arm)[1][0]
    assert np.isnan(cox(time, event, x).estimates(np.full((1, 50), np.nan))).all()


@pytest.mark.parametrize("spread", [0, 3])
def test_the_test_of_proportional_hazards_is_standard_normal_when_they_are(spread):
    rows = np.arange(1000)  # with weights that follow x, it is skewed in small samples
    z = []
    for seed in range(100):
        time, event, x, arm = trial(1000, seed)
        ((_, block),) = cox(time, event, x, arm + 0.3 * x).blocks
        z.append(block.drift(1.0 + spread * (x > 0.5), rows, rows))
    assert np.mean(z, axis=0) == pytest.approx([0, 0], abs=0.3)
    assert np.std(z, axis=0) == pytest.approx([1, 1], abs=0.2)
