"""The adaptive estimator: its arithmetic against an independent fit, and what it promises."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.model import Family, Prior, fit

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
KEYS = ["estimand", "outcome", "other", "group"]


FIRST = np.zeros(1, dtype=int)


def family_of(estimate, variance, weight=1.0, **described):
    cohorts, estimands = estimate.shape
    ones = np.ones(estimands)
    return Family(estimate, variance, ones, weight * ones, Peers.of(cohorts, **described))


def by_importance_sampling(family, draws=60_000):
    """The anchor's posterior mean and variance, with every spread drawn from its prior.

    No grid and no cohort set to its mean: the model with the constants that the manual states.
    """
    rng = np.random.default_rng(0)
    cohorts, estimands = family.estimate.shape
    a = 0.7 * rng.standard_t(4, (draws, cohorts, 1))
    a[:, 0] += 0.42
    g, b = rng.normal(size=(draws, 1, 1)), rng.normal(size=(draws, 1, estimands))
    between = (0.045 * np.exp(1.2 * g + a + b)) ** 2
    between[:, 0] += 0.3**2 * (rng.random((draws, estimands)) < 0.03)
    total = family.variance + between
    precision = (1 / total).sum(axis=1)
    centre = (family.estimate / total).sum(axis=1) / precision
    misfit = (family.estimate - centre[:, None]) ** 2 / total + np.log(total)
    weights = np.exp(-0.5 * (misfit.sum(axis=1) + np.log(precision)).sum(axis=1))
    pull = family.variance[0] / total[:, 0]
    mean = family.estimate[0] + pull * (centre - family.estimate[0])
    variance = family.variance[0] * (1 - pull) + pull**2 / precision
    answer = np.average(mean, axis=0, weights=weights)
    return answer, np.average(variance + (mean - answer) ** 2, axis=0, weights=weights)


@pytest.mark.parametrize(
    "offsets",
    [[0, 0], [0, 0.15], [0, 0, 0, 0], [0, 0, 0.2, -0.3], [0.15, 0, 0, 0], [0, 0.1, -0.1, 0.05, 0]],
    ids=["pair alike", "pair apart", "alike", "twin", "odd anchor", "scattered"],
)
def test_the_grid_agrees_with_an_independent_fit(offsets):
    variance = np.full((len(offsets), 3), 1 / 2000)
    variance[0] = 1 / 300
    estimate = np.random.default_rng(1).normal(np.array(offsets)[:, None], variance**0.5)
    family = family_of(estimate, variance)
    mean, spread = by_importance_sampling(family)
    found = fit(family, Prior(), FIRST, itemised=True)
    assert estimate[0] + found.move[0] == pytest.approx(mean, abs=0.1 * 300**-0.5)
    assert (found.kept[0] / 300) ** 0.5 == pytest.approx(spread**0.5, rel=0.1)
    assert (found.lent[0] * (estimate - estimate[0])).sum(axis=0) == pytest.approx(found.move[0])


@pytest.mark.parametrize("gaps", [[2], [3], [3, 0, 0, 0, 0, 0], [2, -2, 2, -2]])
def test_an_anchor_that_stands_apart_is_pulled_as_the_stated_prior_says(gaps):
    estimate, variance = np.zeros((2, len(gaps))), np.full((2, len(gaps)), 1e-5)
    estimate[0], variance[0] = np.array(gaps) * 0.05, 0.05**2
    estimate, variance = (np.vstack([a, a[1:]]) for a in (estimate, variance))
    family = family_of(estimate, variance)
    moved = estimate[0] + fit(family, Prior(), FIRST).move[0]
    assert moved == pytest.approx(by_importance_sampling(family)[0], abs=0.06 * 0.05)


def test_with_a_known_spread_it_is_the_textbook_shrinkage():
    estimate, variance, tau = np.array([1.0, 0.2, 0.5]), np.array([0.09, 0.01, 0.04]), 0.2
    prior = Prior(spread=tau, general=0, cohorts=0, estimands=0, quirk_chance=0)
    found = fit(family_of(estimate[:, None], variance[:, None]), prior, FIRST)
    centre = np.average(estimate, weights=1 / (variance + tau**2))
    assert found.move.item() == pytest.approx(0.09 / (0.09 + tau**2) * (centre - 1))


def test_an_outcome_given_twice_is_one_piece_of_evidence():
    estimate, variance = np.array([[0.1], [0], [0.02]]), np.array([[1 / 300], [1e-3], [1e-3]])
    once = family_of(estimate, variance)
    twice = family_of(np.tile(estimate, 2), np.tile(variance, 2), 0.5)
    halved = fit(twice, Prior(), FIRST).evidence
    assert halved == pytest.approx(fit(once, Prior(), FIRST).evidence, abs=0.05)
    assert fit(replace(twice, weight=np.ones(2)), Prior(), FIRST).evidence > halved + 1


def borrow(frame, outcomes=("y1", "y2"), **arguments):
    return tc.borrow(frame, cohort="site", anchor="A", outcomes=list(outcomes), **arguments)


def of(table, method="adaptive"):
    return pd.DataFrame(table[table["method"] == method]).set_index(KEYS).sort_index()


def test_units_and_order_do_not_matter():
    frame, arguments = make_frame(case_mix=0.3), {"covariates": ["x1", "x2"], "by": "sex"}
    arguments["estimands"] = ["mean", "sd", "median"]
    plain = of(borrow(frame, **arguments))[["estimate", "lower", "upper"]]
    changed = frame.assign(y1=frame["y1"] * 1e4, x2=frame["x2"] / 50).sample(frac=1, random_state=0)
    changed["site"] = changed["site"].replace({"B": "Z"})
    other = of(borrow(changed, ["y2", "y1"], **arguments))[plain.columns]
    other.loc[other.index.get_level_values("outcome") == "y1"] /= 1e4
    pd.testing.assert_frame_equal(other, plain, rtol=1e-6)


def test_it_borrows_more_from_the_cohort_that_is_like_the_anchor():
    frame = make_frame((300, 2000, 2000, 2000))
    frame[["y1", "y2", "x2"]] += (
        frame["site"].map({"A": 0, "B": 0, "C": 0.6, "D": -0.8}).to_numpy()[:, None]
    )
    shares = borrow(frame, ["y1", "y2", "x2"], estimands="mean").contributions
    share = shares.groupby("cohort")["weight"].mean()
    assert share.sum() == pytest.approx(1)
    assert share["B"] > 2 * max(share["C"], share["D"])


def test_covariates_let_it_borrow_across_a_shift_in_case_mix():
    frame = make_frame((300, 3000, 3000), case_mix=1.0)
    without, adjusted = (
        of(borrow(frame, covariates=names, estimands="mean")) for names in ([], ["x1", "x2"])
    )
    assert (adjusted["se"] < 0.97 * without["se"]).all()
    assert list(adjusted["estimate"]) == pytest.approx([0.25, 0], abs=0.2)


def test_a_sceptical_prior_borrows_less_and_a_trusting_one_more():
    se = borrow(make_frame((200, 2000)), estimands="mean").sensitivity.groupby("prior")["se"].mean()
    assert se["sceptical"] > se["default"] > se["trusting"]


def test_shares_add_to_one_and_curves_stay_in_order():
    frame = make_frame((40, 600, 500), outcome_shift=0.2, seed=3)
    frame["grade"] = pd.cut(frame["y2"], [-np.inf, -3, 0, 0.2, np.inf], labels=list("abcd"))
    levels, points = [0.45, 0.48, 0.5, 0.52], [-4, -3.9, 0, 0.02, 0.05]
    arguments = {"quantiles": levels, "cdf": {"y1": points}, "by": "sex"}
    table = borrow(frame, ["y1", "grade"], estimands=["mean", "quantile", "cdf"], **arguments)
    found = of(table).query("not contrast").reset_index()
    shares = found.query("estimand == 'mean' and outcome != 'y1'")
    assert list(shares.groupby("group")["estimate"].sum()) == pytest.approx([1, 1, 1])
    assert (shares["lower"] >= 0).all()
    curves = found.query("estimand != 'mean' and outcome == 'y1'").astype({"other": float})
    for _, curve in curves.sort_values("other").groupby(["estimand", "group"]):
        assert curve["estimate"].is_monotonic_increasing


@pytest.mark.parametrize("external_risk", [0, 0.01, 0.3])
def test_no_events_in_the_anchor_still_give_an_interval(external_risk):
    frame = make_frame((100, 2000, 2000))
    frame["died"] = 1 * (frame["site"] != "A") * (np.arange(4100) % 100 < 100 * external_risk)
    found = of(borrow(frame, ["died", "y1"], estimands="mean")).iloc[0]
    assert 0 <= found["lower"] <= found["estimate"] < 0.02
    assert min(external_risk, 0.03) < found["upper"] < 0.06


def test_an_anchor_that_varies_far_more_than_the_others_keeps_its_wide_interval():
    frame = make_frame((40, 2000, 2000))
    frame.loc[frame["site"] == "A", "y1"] *= 20
    frame.loc[frame["site"] == "A", "y1"] += 30
    table = borrow(frame, estimands="mean")
    assert of(table)["se"].iloc[0] > 0.85 * of(table, "anchor_only")["se"].iloc[0]


def test_repeating_a_patients_rows_adds_nothing():
    frame = make_frame().rename_axis("id").reset_index()
    once, thrice = (of(borrow(pd.concat([frame] * n), patient="id", by="sex")) for n in (1, 3))
    pd.testing.assert_frame_equal(once[["estimate", "se"]], thrice[["estimate", "se"]], atol=2e-3)


def test_250_small_cohorts_alike_lend_nearly_all():
    frame = make_frame((7500,))
    frame["site"] = ["A" if k < 30 else f"S{k // 30}" for k in range(7500)]
    found = of(borrow(frame, estimands="mean"))
    assert (found["borrowed"] > 0.7).all()
    assert list(found["estimate"]) == pytest.approx([0.25, 0], abs=0.15)
