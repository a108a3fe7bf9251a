"""Faulty and lopsided inputs to effects, plans and standardised outcomes."""

import warnings

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.trials import counted, row, run, trial
from translate_cohorts.data.cohort.encoding import strays
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.prediction import apart

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning"),
]
ENDS = ["estimate", "lower", "upper"]


def ends(found):
    return found[ENDS].to_numpy(float)


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tc.CohortWarning)
        call(*arguments, **options)
    return [str(warning.message) for warning in caught]


def in_months(frame, site):
    return frame.assign(x=(60 + 10 * frame["x"]) * np.where(frame["site"] == site, 12, 1))


@pytest.mark.parametrize("code", [9, 11, -9])
def test_a_stray_code_leaves_a_yes_or_no_outcome_as_if_that_value_were_missing(code):
    frame = trial()
    coded, blank = (
        frame.assign(died=frame["died"].mask(frame.index == 300, v)) for v in (code, None)
    )
    asked = {"estimands": [tc.Effect("died", "arm", "placebo", True), "mean", "standardised"]}
    found, wanted = (run(f, outcomes=["died"], covariates=["x"], **asked) for f in (coded, blank))
    assert {"risk_ratio", "standardised"} <= set(found["estimand"])
    np.testing.assert_allclose(ends(found), ends(wanted))
    (message,) = said(run, coded, "died")
    assert f"has {code} in 1 rows" in message
    assert "leave out those rows" in message


@pytest.mark.parametrize(
    "counts",
    [
        {0: 80, 1: 9, 9: 1},
        {0: 80, 1: 20, 2: 1, 9: 1},
        {0: 80, 1: 20, 6: 1},
        {0: 80, 1: 20, -1: 3},
        {0: 60, 1: 20, 10: 10},
        {0: 80, 1: 20, 7: 1, 8: 1, 12: 1, 30: 1},
        {1: 80, 9: 1},
    ],
)
def test_a_count_or_a_scale_has_no_strays(counts):
    assert not strays(np.repeat(np.array(list(counts), float), list(counts.values()))).any()


@pytest.mark.parametrize("controls", [0, 50])
def test_a_cohort_with_a_covariate_in_another_unit_neither_trains_nor_lends(controls):
    frame = in_months(trial(controls=controls, others=4), "B")
    found, wanted = (
        row(run(f, external_controls=True, covariates=["x"]))
        for f in (frame, frame.query("site != 'B'"))
    )
    np.testing.assert_allclose(ends(found), ends(wanted), atol=0.005)


@pytest.mark.parametrize("others", [1, 3])
def test_a_covariate_that_the_anchor_has_in_another_unit_is_left_out(others):
    frame = in_months(trial(controls=0, others=others), "A")
    found, wanted = (row(run(frame, external_controls=True, covariates=c)) for c in (["x"], []))
    np.testing.assert_allclose(ends(found), ends(wanted))


def test_a_sicker_cohort_or_a_rare_category_is_not_apart():
    cohort, rng = np.repeat(range(5), 200), np.random.default_rng(0)
    noise, first = rng.normal(size=1000), cohort == 0
    rare = first | (np.arange(1000) % 200 == 0)
    x = np.column_stack([noise + 4 * first, noise + 6 * first, rare, cohort**4, noise + 9 * cohort])
    assert np.argwhere(apart(x, cohort, 6)).tolist() == [[0, 1]]


def planned(frame, **options):
    design = {"sizes": (60, 30), "effect": 0.6, "drifts": [0], "draws": 1500, "progress": False}
    return tc.plan(frame, cohort="site", outcome="y", **design, **options).table["power"]


def test_a_plan_is_not_misled_by_another_unit_or_one_huge_weight():
    frame = trial().query("site != 'A'").reset_index(drop=True)
    wanted = planned(frame.query("site != 'B'"), covariates=["x"])
    np.testing.assert_allclose(planned(in_months(frame, "B"), covariates=["x"]), wanted, atol=0.03)
    heavy = frame.assign(w=np.where(frame.index == 0, 1e7, 1))
    # The textbook's power, where a patient's variance is 2.
    assert planned(heavy, weights="w")[0] == pytest.approx(0.47, abs=0.05)


def test_borrowed_controls_give_no_ratio_where_the_anchors_own_have_no_event():
    frame = pd.concat([counted((20, 60), (0, 30)), trial().query("site != 'A'")])
    result = run(frame, "died", external_controls=True)
    assert np.isfinite(ends(row(result))).all()
    for table in (result.query("recommended"), result.effects):
        assert np.isnan(ends(table[table["estimand"].str.endswith("ratio")])).all()
    assert "needs events in both arms" in row(result, estimand="risk_ratio")["note"]


def test_arms_of_one_cluster_each_are_no_surer_than_their_patients():
    frame = trial().assign(ward=lambda f: f["site"] + f["arm"])
    found, wanted = row(run(frame, cluster="ward")), row(run(frame))
    np.testing.assert_allclose(ends(found), ends(wanted))


def test_a_wild_cohort_is_named_once_and_by_the_users_column():
    frame = trial()
    frame.loc[300, "y"] = 12345
    (message,) = [text for text in said(run, frame) if "too far" in text]
    assert message.startswith("In 'y', 'B' is")


def test_it_says_so_when_no_controls_could_be_borrowed():
    frame = trial()
    assert not said(run, frame, external_controls=True)
    frame["arm"] = frame["arm"].where(frame["site"] == "A", "usual care")
    assert "no controls were borrowed" in " ".join(said(run, frame, external_controls=True))
    assert "no controls were borrowed" not in " ".join(said(run, frame))


@pytest.mark.parametrize(
    ("mean", "sd", "warned"), [(3, 1.4, False), (7, 1.4, True), (0, 7, True), (0, 0.3, True)]
)
def test_a_single_arm_on_another_scale_than_the_papers_is_warned_of(tmp_path, mean, sd, warned):
    (path := tmp_path / "papers.csv").write_text(f"study,n,mean,sd\nP,500,{mean},{sd}\n")
    frame = trial(controls=0, others=0)
    messages = said(run, frame, external_controls=True, summaries=path)
    assert any("taken for an effect" in text for text in messages) == warned


def test_a_single_arms_verdict_says_what_it_rests_on():
    single, both = (run(trial(controls=n), external_controls=True) for n in (0, 50))
    assert single.attrs["verdict"].startswith("The anchor has no controls")
    assert "no controls" not in both.attrs["verdict"]


def test_papers_may_name_their_arms_under_the_treatments_own_heading(tmp_path):
    (path := tmp_path / "papers.csv").write_text(
        "study,arm,r,n\nP,drug,56,70\nP,placebo,48,80\nQ,drug,45,50\nR,placebo,30,50\n"
    )
    result = run(None, "died", True, anchor="P", summaries=path)
    assert row(result, "anchor_only")["estimate"] == pytest.approx(0.2)
    assert result.controls["estimate"][0] == pytest.approx(0.6, abs=0.01)


def test_a_hospital_with_no_ratio_is_not_flagged():
    frame = trial(others=7).assign(risk=lambda f: np.where(f["site"] == "A", 0, 0.24))
    frame.loc[frame["site"] == "A", "died"] = np.arange(200) % 2
    asked = {"outcomes": ["died"], "expected": "risk", "estimands": "standardised"}
    table = tc.borrow(frame, cohort="site", anchors="all", **asked).standardised
    assert table.query("anchor == 'A'")["estimate"].isna().all()
    assert set(table["flag"]) == {""}


def test_one_mistyped_trait_among_few_cohorts_leaves_the_others_told_apart():
    beds = [*np.linspace(100, 900, 19), 1e7]
    column = Peers.of(20, traits={"beds": beds}).traits[:, 0]
    assert np.ptp(column[:-1]) > 2


def test_one_hospitals_covariate_in_another_unit_does_not_move_the_others():
    rng, site = np.random.default_rng(0), np.repeat(range(40), 40)
    x = rng.normal(size=1600) + rng.normal(size=40)[site] / 2
    frame = in_months(pd.DataFrame({"site": site, "x": x, "y": x + rng.normal(size=1600)}), 39)
    asked = {"cohort": "site", "anchors": range(39), "outcomes": ["y"], "covariates": ["x"]}
    found, wanted = (
        tc.borrow(f, **asked, estimands="mean").query("recommended")
        for f in (frame, frame.query("site != 39"))
    )
    assert (np.abs(found["estimate"] - wanted["estimate"]) < 0.3 * wanted["se"]).all()


def test_two_treated_arms_and_no_controls_are_refused_with_that_cause():
    frame = trial(controls=0)
    frame.loc[:50, "arm"] = "high"
    with pytest.raises(tc.InputError, match="one treated arm only"):
        run(frame, external_controls=True)
