"""Tests that borrow and keep their level. Each of many estimands is one simulated study."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.adaptive import Adaptive
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.hierarchy.model import Prior
from translate_cohorts.method.inference.guarantee import Forecast, around, guaranteed
from translate_cohorts.method.inference.intervals import Intervals, own_sampling
from translate_cohorts.method.question import Question

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
# Evenly spaced quantiles of the error stand for all studies, so that a rate has no noise.
ERRORS = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


def own_test(estimates, freedom=1e6, se=1.0, size=1e6, bounds=(-np.inf, np.inf)):
    ones = np.ones((len(estimates), 1))
    arrays = np.c_[estimates], (ones * np.c_[ones[:, 0] * se] ** 2)[..., None], size * ones
    own = Estimates(*arrays, size * ones, freedom * ones, ones[:, 0])
    estimand = Estimand("coefficient", "y", "x", (0,), bounds=bounds, tested=True)
    return own_sampling(own, Question([estimand] * len(ones))), own


def borrowed(estimates, mean, variance, level=0.95, **described):
    return guaranteed(*own_test(estimates, **described), Forecast(mean, variance), level)


@pytest.mark.parametrize("variance", [0.01, 1, 25])
@pytest.mark.parametrize("gap", [0, 1, 2.25, 6])
def test_the_level_holds_however_wrong_the_forecast(gap, variance):
    found = borrowed(ERRORS, gap, variance)
    assert (found.p_value < 0.05).mean() == pytest.approx(0.05, abs=0.001)
    assert (found.p_value < 0.01).mean() == pytest.approx(0.01, abs=0.001)
    assert np.array_equal(found.p_value < 0.05, (found.lower > 0) | (found.upper < 0))


def test_a_difference_that_the_others_share_is_found_more_often():
    power = stats.norm.sf(stats.norm.isf(0.049) - 2)  # all but a fiftieth of 5% is in one tail
    assert (borrowed(2 + ERRORS, 2, 0.5).p_value < 0.05).mean() == pytest.approx(power, abs=0.002)


def test_a_wrong_forecast_leaves_a_fiftieth_of_the_error_in_the_other_tail():
    found = borrowed([0.0], 50, 1)
    assert [found.lower.item(), found.upper.item()] == pytest.approx([-1.6546, 3.0902], abs=1e-3)


def test_the_split_is_near_the_most_powerful_one():
    """That of Yu and Hoff solves Φ⁻¹(αw) − Φ⁻¹(α(1 − w)) = 2 (μ − θ) / v."""
    for mean in (0.1, 0.3, 0.5):

        def excess(w, mean=mean):
            return stats.norm.ppf(0.05 * w) - stats.norm.ppf(0.05 * (1 - w)) - 2 * mean

        share = stats.norm.sf(2) / borrowed([2.0], mean, 1).p_value.item()
        assert share == pytest.approx(optimize.brentq(excess, 0.01, 0.99), abs=0.015)


@pytest.mark.parametrize(
    ("described", "least"),
    [
        ({"freedom": 6}, 0.5),
        ({"freedom": 10}, 0.25),
        ({"bounds": (0.0, 1.0), "size": 100, "se": 0.03}, 0.25),
    ],
)
def test_with_little_evidence_the_tails_stay_nearer_even(described, least):
    estimate = [0.1 if "bounds" in described else 3.0]
    even = borrowed(estimate, np.nan, np.nan, **described).p_value.item()
    assert borrowed(estimate, -9, 1e-4, **described).p_value.item() == pytest.approx(
        even / 2 / least
    )


def test_a_floor_that_covers_one_tail_lets_the_other_take_all_the_error():
    posterior = own_test([0.0, 0.0])[0]
    ends = np.array([[-9.0], [-1]]), np.array([[1.0], [1]])
    found = around(posterior, Intervals(ends[0], ends[0], *ends, ends[0]))
    assert found.lower.ravel() == pytest.approx([-9, -1.96], abs=1e-3)
    assert found.upper.ravel() == pytest.approx([1.645, 1.96], abs=1e-3)


@pytest.mark.parametrize(("guarantee", "least"), [("all", 0.935), ("tests", 0.89)])
def test_a_risk_is_covered_whatever_it_is_summed_exactly_over_the_binomial(guarantee, least):
    """Each count of events among 150 is one estimand, beside a cohort with 135 among 900."""
    events, n = np.arange(151), np.broadcast_to(np.c_[[150.0, 900]][..., None], (2, 151, 1))
    p = np.stack([events / 150, np.full(151, 0.15)])[..., None]
    own = Estimates(p, (p * (1 - p) / (n - 1))[..., None], n, n, n - 1, np.ones((2, 151)))
    estimands = [Estimand("mean", f"y{k}", "", (0,), bounds=(0.0, 1.0)) for k in events]
    # With a prior that all but pools, the model's own interval is of no help.
    sure = Prior(spread=1e-3, general=0, cohorts=0, estimands=0, quirk_chance=0)
    adaptive = Adaptive(Cohorts.of(own), Question(estimands, guarantee=guarantee))
    found, risks = adaptive.under(sure).result.intervals.of(0), np.c_[np.linspace(0.01, 0.4, 400)]
    held = (risks >= found.lower.T) & (risks <= found.upper.T)
    coverage = (stats.binom.pmf(events, 150, risks) * held).sum(axis=1)
    assert coverage.min() > least


def test_a_skewed_mean_gives_up_part_of_its_gain_in_the_favoured_tail():
    own = own_test([0.0], freedom=100, size=1001)[1]
    test = own_sampling(own, Question([Estimand("mean", "y", "", (0,), linear=True)]))
    skewness = np.sqrt((2 / 100 - 2 / 1000) / 1.5)  # as a gamma distribution's kurtosis implies
    lower = guaranteed(test, own, Forecast(50, 1), 0.95).lower.item()
    assert lower == pytest.approx(stats.t.ppf(0.049, 100) - 0.96 * skewness / 2, abs=1e-4)


def recommended(frame, outcomes=("y1", "y2"), **asked):
    table = tc.borrow(frame, cohort="site", anchor="A", outcomes=list(outcomes), **asked)
    return pd.DataFrame(table[table["recommended"]]).set_index(["outcome", "other", "group"])


def test_a_test_uses_none_of_the_anchors_other_outcomes():
    frame, asked = make_frame(), {"by": "sex", "estimands": "mean", "covariates": ["x1"]}
    other = frame.assign(y2=frame["y2"].mask(frame["site"] == "A", 1.5 * frame["y2"] + 0.4))
    before, after = (recommended(f, **asked).loc["y1", "", "Male - Female"] for f in (frame, other))
    assert after["estimate"] != pytest.approx(before["estimate"])
    assert (
        after[["p_value", "lower", "upper"]].tolist()
        == before[["p_value", "lower", "upper"]].tolist()
    )


@pytest.mark.parametrize("externals", [1, 10])
def test_a_contrast_and_a_coefficient_gain_from_cohorts_that_agree(externals):
    frame = make_frame((150, *[600] * externals), seed=4)
    found = recommended(frame, ["y1"], by="sex", estimands=["mean", tc.Regression("y1 ~ sex")])
    tested = found.loc[[("y1", "", "Male - Female"), ("y1", "sex=Male", "all")]]
    assert (tested["p_value"] / tested["p_anchor"]).tolist() == pytest.approx([0.52] * 2, abs=0.03)


@pytest.mark.parametrize(
    ("guarantee", "kinds"),
    [("tests", ["floor", "full"]), ("all", ["full", "full"]), ("none", ["average", "average"])],
)
def test_each_interval_says_what_it_guarantees(guarantee, kinds):
    found = recommended(make_frame(), by="sex", estimands="mean", guarantee=guarantee)
    assert found.loc["y1", ""].loc[["all", "Male - Female"], "guarantee"].tolist() == kinds


def test_by_default_an_interval_takes_in_the_guaranteed_one_of_twice_the_error():
    frame = make_frame((100, 3000, 3000), outcome_shift=0.15)
    default, floor, average = (
        recommended(frame, by="sex", estimands="mean", **asked).query("not contrast")
        for asked in ({}, {"guarantee": "all", "level": 0.9}, {"guarantee": "none"})
    )
    slack = pd.concat([floor["lower"] - default["lower"], default["upper"] - floor["upper"]])
    assert slack.min() == pytest.approx(0, abs=1e-6)
    assert (average["lower"] > floor["lower"]).any() or (average["upper"] < floor["upper"]).any()


def test_an_unknown_guarantee_is_refused():
    with pytest.raises(tc.InputError, match=r"guarantee.*tests"):
        recommended(make_frame(), guarantee="some")
