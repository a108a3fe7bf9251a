"""Many hospitals at once: the estimates, standardised outcomes and the one page."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import translate_cohorts as tc
from tests.support.summaries import HOSTILE, summary_of
from translate_cohorts.data.sources import in_own_names
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.pages.folders import write_folder
from translate_cohorts.report.pages.index import write_index
from translate_cohorts.settings.layers import complete
from translate_cohorts.workflow.resources import cost_notice

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
FIGURES = ["estimate", "lower", "upper"]


def hospitals(count=40, size=60, seed=0, mix=0.4):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(count), size)
    severity = rng.normal(rng.normal(0, mix, count)[site])
    risk = expit(-1.8 + severity)
    died, days = 1.0 * (rng.random(len(site)) < risk), 5 + severity + rng.normal(size=len(site))
    columns = {"severity": severity, "risk": risk, "died": died, "days": days}
    return pd.DataFrame({"site": site.astype(str), "region": site % 4, **columns})


def borrow(frame, **changes):
    asked = {"anchors": "all", "outcomes": ["died"], "estimands": "standardised"}
    return tc.borrow(frame, cohort="site", **{"covariates": ["severity"], **asked, **changes})


def raw(result):
    return result.standardised.query("not recommended").set_index("anchor")


@pytest.mark.parametrize(("count", "externals"), [(40, None), (6, None), (6, ["1", "2", "3"])])
def test_each_anchor_gets_what_a_call_for_it_alone_gives(count, externals):
    frame, asked = hospitals(count), {"within": "region", "externals": externals}
    together = borrow(frame, **asked, anchors=["5", "2"])
    assert together["anchor"].unique().tolist() == ["5", "2"]
    alone = borrow(frame, **asked, anchors=None, anchor=2)
    assert together.query("anchor == '2'")[FIGURES].to_numpy() == pytest.approx(alone[FIGURES])


def test_anchor_and_anchors_exclude_each_other():
    with pytest.raises(tc.InputError, match="not both"):
        borrow(hospitals(3), anchor="1")
    with pytest.raises(tc.InputError, match="no cohort '9'"):
        borrow(hospitals(3), anchors=["1", "9"])


def test_only_a_classifier_is_limited_to_250_cohorts():
    asked = {"cohort": "site", "covariates": ["severity"], "outcomes": ["days"], "anchor": "0"}
    assert len(tc.borrow(hospitals(251, 3), **asked, estimands="mean")) == 3
    with pytest.raises(tc.InputError, match=r"250 cohorts.*methods to recommended"):
        tc.align(hospitals(251, 3), **asked)
    with pytest.raises(tc.InputError, match="5,000 cohorts"):
        tc.borrow(hospitals(5001, 2), **asked)


def test_hospitals_with_nothing_to_say_stop_nothing_and_flood_nothing():
    frame = hospitals(size=20)
    frame.loc[frame["site"] == "0", "died"], frame.loc[frame["site"] == "1", "died"] = 0, np.nan
    with pytest.warns(tc.CohortWarning) as caught:
        found = borrow(frame.drop(index=range(41, 60))).query("recommended").set_index("anchor")
    assert len(caught) == 3
    assert (found.loc["0", "upper"] > found.loc["0", "estimate"]).all()
    assert found.loc[["1", "2"], "estimate"].isna().all()
    assert found.loc[["1", "2"], "note"].all()
    assert found["estimate"].notna().sum() == 2 * 38


def test_one_warning_serves_all_hospitals_that_lack_a_level():
    frame = hospitals(20, 30).assign(ward=lambda rows: np.where(rows.index % 90 < 45, "a", "b"))
    with pytest.warns(tc.CohortWarning) as caught:
        borrow(frame, by="ward", estimands="mean")
    assert sum("absent" in str(warning.message) for warning in caught) == 1


def test_a_crowd_is_shrunk_as_well_as_if_its_spread_were_known():
    rng, site = np.random.default_rng(1), np.repeat(np.arange(300), 16)
    truth = rng.normal(0, 0.25, 300)
    frame = pd.DataFrame({"site": site, "days": rng.normal(truth[site])})
    found = borrow(frame, outcomes=["days"], covariates=[], estimands="mean").query("recommended")
    best = frame.groupby("site")["days"].mean().to_numpy() / 2
    assert np.mean((found["estimate"] - truth) ** 2) < 1.05 * np.mean((best - truth) ** 2)


def test_rare_events_do_not_drag_a_crowd_down():
    frame = hospitals(300, 15, mix=0)
    found = borrow(frame, covariates=[], estimands="mean").query("recommended")
    assert found["estimate"].mean() == pytest.approx(frame["died"].mean(), rel=0.03)


def test_a_crowds_case_mix_predicts_what_its_covariates_miss():
    rng, site = np.random.default_rng(2), np.repeat(np.arange(400), 12)
    mix = rng.normal(size=400)
    severity = rng.normal(mix[site])
    days = severity + rng.normal(mix[site], 4)
    frame = pd.DataFrame({"site": site, "severity": severity, "days": days})
    found = borrow(frame, outcomes=["days"], estimands="mean").query("recommended")
    # The least error is 0.29 for a model that links the two parts, and 0.56 for one that does not.
    assert np.mean((found["estimate"] - 2 * mix) ** 2) < 0.4


def test_a_named_prediction_gives_observed_over_expected_of_those_who_have_one():
    frame = hospitals()
    frame["risk"] = (1.3 * frame["risk"]).clip(upper=1).mask(frame.index % 5 == 0)
    result = borrow(frame, outcomes=["died", "days"], expected={"died": "risk", "days": "severity"})
    sums = frame.dropna().groupby("site", sort=False)[["died", "risk"]].sum()
    ratios, gaps = (raw(result)[raw(result)["outcome"] == name] for name in ("died", "days"))
    assert ratios["estimate"].to_numpy() == pytest.approx(sums["died"] / sums["risk"])
    assert ratios["expected"].to_numpy() == pytest.approx(sums["risk"])
    assert (ratios["n_unpredicted"] == 12).all()
    residual = (frame["days"] - frame["severity"]).groupby(frame["site"], sort=False).mean()
    assert gaps["estimate"].to_numpy() == pytest.approx(residual)
    assert not result.standardised["flag"].any()  # although both predictions are off for all
    assert len(result.query("estimand == 'standardised'")) == 40 * 2 * 2


def test_with_no_covariates_the_ratio_and_its_interval_are_the_risks():
    result = borrow(frame := hospitals(), covariates=[]).query("method == 'anchor_only'")
    risks, ratios = (rows[FIGURES].to_numpy() for _, rows in result.groupby("estimand"))
    assert ratios == pytest.approx(risks / frame["died"].mean())


def test_intervals_of_ratios_hold_the_truth():
    frame = hospitals(400, 25, mix=0.8)
    found = borrow(frame, expected="risk").standardised
    held = ((found["lower"] <= 1) & (found["upper"] >= 1)).groupby(found["method"]).mean()
    assert 0.94 < held["anchor_only"] < 0.99 and held["adaptive"] > 0.94


def test_an_outlier_is_flagged_and_a_sicker_hospital_is_not():
    frame, rng = hospitals(size=150), np.random.default_rng(5)
    frame.loc[frame["site"] == "3", "severity"] += 1.5
    odds = -1.8 + frame["severity"] + frame["site"].map({"7": 1.5, "9": -3}).fillna(0)
    frame["died"] = rng.random(len(frame)) < expit(odds)
    flags = raw(borrow(frame))["flag"]
    assert flags[flags != ""].to_dict() == {"7": "higher", "9": "lower"}
    assert raw(borrow(frame, covariates=[]))["estimate"]["3"] > 2


def test_a_prediction_that_exaggerates_flags_nobody_and_is_shown_up():
    frame = hospitals(size=400, mix=0.1)
    frame.loc[frame["site"] == "0", "risk"] /= 3
    frame["died"] = np.random.default_rng(6).random(len(frame)) < frame["risk"]
    result = borrow(frame.assign(risk=expit(3 * logit(frame["risk"]))), expected="risk")
    assert result.case_mix["slope"].item() == pytest.approx(1 / 3, abs=0.03)
    assert not result.standardised["flag"].any()


def test_one_event_in_all_flags_nobody():
    frame = hospitals()
    assert not borrow(frame.assign(died=frame.index == 3)).standardised["flag"].any()


def test_a_wild_value_blanks_its_own_hospital_alone():
    frame = hospitals()
    frame.loc[0, "days"] = 1e7
    found = raw(borrow(frame, outcomes=["days"]))
    assert "too far" in found["note"]["0"] and found["estimate"].drop("0").abs().max() < 0.6


def test_percentages_are_refused_as_risks():
    with pytest.raises(tc.InputError, match="'risk' must hold risks from 0 to 1"):
        borrow(hospitals(3).eval("risk = 100 * risk"), expected="risk")


def study(frame, **changes):
    asked = {"anchors": "all", "methods": "recommended", "subgroup": None, "within": "region"}
    asked |= {"outcomes": ["died"], "covariates": ["severity"]}
    return summary_of(frame, **asked, estimands={"expected": {"died": "risk"}}, **changes)


def test_small_cells_are_withheld_also_where_subtraction_would_give_them():
    frame = hospitals(8, 300)
    frame.loc[frame["site"] == "0", "died"] = 1.0 * (np.arange(300) < 3)
    frame.loc[[300, 301], "risk"] = np.nan
    tables = study(frame, report={"min_cell": 11}).tables
    found = tables["standardised"].query("not recommended").set_index("anchor")
    hidden = found.loc[["0", "1"]]
    assert (
        hidden[[*FIGURES, "expected", "n_events", "n_unpredicted", "p_flag"]].isna().all(axis=None)
    )
    assert not hidden["flag"].any()
    shown = found.dropna(subset="estimate")
    exact = raw(borrow(frame, expected="risk")).loc[shown.index]
    assert len(shown) >= 5 and (shown["n_events"] % 11 == 0).all()
    assert (shown["estimate"] - exact["estimate"]).abs().between(1e-9, shown["se"] / 2).all()
    assert tables["case_mix"]["observed_unpredicted"].isna().all()


def test_many_anchors_share_one_page(tmp_path):
    frame = hospitals(size=100)
    frame.loc[frame["site"] == "7", ["site", "died"]] = HOSTILE[0], 1
    summary = study(frame)
    assert not {"contributions", "tipping", "ess"} & set(summary.tables)
    write_folder(results := from_summary(summary), tmp_path / "overview")
    write_index(results, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"estimates.csv", "index.html", "overview"}
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    for words in ("Flagged as further", "no league table", "Funnel plot", "c-statistic"):
        assert words in page
    assert "<script>" not in page and page.count("<img") == 3
    written = pd.read_csv(tmp_path / "estimates.csv")
    assert written.groupby(["estimand", "method"]).size().tolist() == [40] * 4


def test_a_classifier_for_over_30_anchors_states_its_cost():
    settings = complete([{}])
    assert cost_notice(settings, 30, 30, 3000) == ""
    notice = cost_notice(settings, 31, 31, 3000)
    assert "301 times" in notice and "methods: recommended" in notice


def test_eicus_own_column_names_are_understood():
    expected = {"hospitalDischargeStatus": "predictedhospitalmortality"}
    asked = {"traits": ["teachingstatus"], "estimands": {"expected": expected}}
    settings = in_own_names(complete([asked]))
    assert settings.traits == ("teaching",)
    assert settings.estimands.expected == {"died_in_hospital": "predicted_mortality"}
