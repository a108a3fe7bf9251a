"""`tc.Effect`: the anchor's own comparison, the score, and borrowed controls."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import translate_cohorts as tc
from tests.support.trials import counted, placebo_arms, row, run, step, trial

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
ENDS = ["estimate", "lower", "upper"]


def ends(found):
    return found[ENDS].astype(float).tolist()


def with_others(anchor):
    return pd.concat([anchor, trial().query("site != 'A'")], ignore_index=True)


def test_with_no_covariates_it_is_welchs_comparison():
    frame = trial(effect=0.5)
    result = run(frame)
    arms = (frame.query("site == 'A' and arm == @arm")["y"] for arm in ("drug", "placebo"))
    welch, own = stats.ttest_ind(*arms, equal_var=False), row(result, "anchor_only")
    assert own["estimate"] / own["se"] == pytest.approx(welch.statistic)
    assert own[["lower", "upper"]].tolist() == pytest.approx(welch.confidence_interval(), abs=0.01)
    assert ends(row(result)) == pytest.approx(ends(own))
    assert set(result["estimand"]) == {"effect", "arm_mean"}


def test_risks_are_compared_in_three_ways():
    """The counts and the interval of their difference are Newcombe's (1998) first example."""
    result = run(with_others(counted((56, 70), (48, 80))), "died")
    assert ends(row(result)) == pytest.approx([0.2, 0.0524, 0.3339], abs=0.004)
    for kind, estimate, variance in [
        ("risk_ratio", 4 / 3, 1 / 56 - 1 / 70 + 1 / 48 - 1 / 80),
        ("odds_ratio", 8 / 3, 1 / 56 + 1 / 14 + 1 / 48 + 1 / 32),
    ]:
        reach = np.exp(1.96 * variance**0.5 * np.array([0, -1, 1]))
        assert ends(row(result, estimand=kind)) == pytest.approx(estimate * reach, rel=0.015)
    arms = result.query("recommended and estimand == 'arm_mean'")
    assert arms[["n_events", "n_anchor"]].to_numpy().tolist() == [[48, 80], [56, 70]]


def test_weights_clusters_and_strata_agree_with_r():
    folder = Path(__file__).with_name("r")
    effects = [tc.Effect(outcome, "sex", "F") for outcome in ("y", "died")]
    design = {"weights": "w", "cluster": "psu", "strata": "stratum"}
    frame = pd.read_csv(folder / "design_rows.csv")
    result = tc.borrow(frame, cohort="site", anchor="B", estimands=effects, **design)
    both = pd.read_csv(folder / "effects_results.csv").merge(
        result.query("method == 'anchor_only'"), on=["estimand", "outcome"], suffixes=("_r", "")
    )
    ours = both["estimate"].where(both["estimand"] == "effect", np.log(both["estimate"].abs()))
    assert len(both) == 4
    assert ours.tolist() == pytest.approx(both["estimate_r"].tolist(), abs=1e-6)
    assert both["se"].tolist() == pytest.approx(both["se_r"].tolist(), rel=0.015)


def test_no_events_give_a_difference_with_an_interval_and_no_ratio():
    result = run(with_others(counted((7, 150), (0, 50))), "died", covariates=["x"])
    assert row(result)["p_value"] > 0.05  # Wald's test would give 0.007, and Fisher's gives 0.2
    assert "borrowed" not in " ".join(result["note"])
    assert "events in both arms" in row(result, estimand="risk_ratio")["note"]
    none = row(run(with_others(counted((0, 150), (0, 50))), "died"))
    assert [none["lower"], none["upper"]] == pytest.approx([-0.073, 0.025], abs=0.003)


def test_a_small_steady_arm_varies_at_least_as_the_large_one():
    frame = trial(100, 8)
    frame.loc[100:107, "y"] *= 0.01
    assert row(run(frame))["se"] == pytest.approx(frame["y"][:100].std() * 0.135**0.5, rel=0.02)


def test_the_score_is_an_analysis_of_covariance_on_what_the_others_predict():
    frame = trial(effect=0.5).assign(x=lambda f: 1.0 * (f["x"] > 0))
    own = frame.query("site == 'A'")
    design = np.column_stack([own["arm"] == "drug", np.ones(len(own)), own["x"]])
    solved = np.linalg.pinv(design)
    residuals = own["y"] - design @ solved @ own["y"]
    found = step(run(frame, covariates=["x"]), "score")
    assert found["estimate"] == pytest.approx(solved[0] @ own["y"])
    assert found["se"] == pytest.approx(np.linalg.norm(solved[0] * residuals), rel=0.02)


def test_the_score_learns_nothing_from_the_anchor():
    frame = trial().assign(z=lambda f: f["y"].where(f["site"] == "A", f["x"].to_numpy()[::-1]))
    result = run(frame, covariates=["x", "z"])  # in the anchor alone, z is the outcome itself
    assert row(result)["se"] / row(result, "anchor_only")["se"] == pytest.approx(0.71, abs=0.08)
    assert row(result)["guarantee"] == "full"


def test_a_wild_covariate_or_outcome_elsewhere_does_no_harm():
    frame = trial()
    clean = run(frame, external_controls=True, covariates=["x"], externals=["B", "C"])
    frame.loc[len(frame) - 1, "y"] = 1e6
    frame.loc[300, "x"] = 1e4
    wild = run(frame, external_controls=True, covariates=["x"])
    assert ends(row(wild)) == pytest.approx(ends(row(clean)), abs=0.03)


def test_arms_that_were_not_randomised_are_warned_of_and_the_promises_hold():
    frame = trial()
    with warnings.catch_warnings():
        warnings.simplefilter("error", tc.CohortWarning)
        run(frame, covariates=["x"])
    frame.loc[:149, ["x", "y"]] += 1.5
    with pytest.warns(tc.CohortWarning, match="more than chance allows.*'x'"):
        result = run(frame, covariates=["x"])
    ours, own = row(result), row(result, "anchor_only")
    assert step(result, "score")["estimate"] < own["lower"] == pytest.approx(ours["estimate"])
    assert ours["lower"] <= ours["estimate"] <= ours["upper"]
    assert ours["upper"] - ours["lower"] <= 2.000001 * (own["upper"] - own["lower"])


def test_subgroups_have_their_own_effects_and_a_test_of_their_difference():
    frame = trial(200, 200)
    frame["y"] += 1.5 * ((frame["arm"] == "drug") & (frame["sex"] == "M"))
    frame["died"] = 1 * (frame["y"] > 0.5)
    result = run(frame, "died", by="sex")
    risks = frame.query("site == 'A'").groupby(["arm", "sex"])["died"].mean()
    effects, ratios = risks["drug"] - risks["placebo"], risks["drug"] / risks["placebo"]
    difference, ratio = row(result, group="M - F"), row(result, "adaptive", "risk_ratio", "M / F")
    assert difference["estimate"] == pytest.approx(effects["M"] - effects["F"])
    assert ratio["estimate"] == pytest.approx(ratios["M"] / ratios["F"])
    assert difference["p_value"] < 0.05


def test_each_treated_arm_is_compared_with_the_control_alone():
    frame = trial()
    frame.loc[:59, "arm"] = "high"
    found = run(frame).query("recommended and estimand == 'effect'").set_index("other")
    assert found["n_anchor"].to_dict() == {"arm=drug vs placebo": 140, "arm=high vs placebo": 110}
    high = frame["y"][:60].mean() - frame["y"][150:200].mean()
    assert found["estimate"]["arm=high vs placebo"] == pytest.approx(high)


def test_other_cohorts_effects_lend_unless_there_is_a_margin():
    frame = trial(effect=0.4, both=True)
    lent, held = run(frame), run(frame, margin=-0.3)
    assert row(lent)["borrowed"] > 0.3
    assert row(lent)["guarantee"] == "full"
    assert ends(row(held)) == pytest.approx(ends(row(held, "anchor_only")))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_margin_at_the_intervals_end_has_half_the_level_as_its_p_value(side):
    frame = trial()
    end = row(run(frame, "died"))["upper" if side > 0 else "lower"]
    wider, narrower = (run(frame, "died", margin=end * k) for k in (1.001, 0.999))
    assert step(wider, "recommended")["p_margin"] == pytest.approx(0.025, abs=0.0005)
    assert row(wider)["note"] == "non-inferior at the margin"
    assert row(narrower)["note"] == "not shown to be non-inferior"


def test_controls_are_borrowed_when_alike_and_let_go_when_not():
    alike, unlike = (run(trial(drift=drift), external_controls=True) for drift in (0, 1.8))
    assert row(alike)["se"] < 0.8 * row(alike, "anchor_only")["se"]
    assert alike.controls["n_borrowed"][0] > 40
    assert row(alike)["guarantee"] == "none"
    assert "does not keep its level" in row(alike)["note"]
    assert ends(row(unlike)) == pytest.approx(ends(row(unlike, "anchor_only")), abs=0.05)
    assert unlike.controls["alike"][0] < 0.05


def test_controls_that_differ_in_case_mix_alone_are_still_borrowed():
    frame = trial(200, 100, seed=2)
    frame.loc[:299, ["x", "y"]] += 1
    plain, scored = (run(frame, external_controls=True, covariates=c) for c in ([], ["x"]))
    assert plain.controls["n_borrowed"][0] < 10 < 50 < scored.controls["n_borrowed"][0]


def test_rows_summaries_and_papers_lend_the_same_controls(tmp_path):
    frame = trial()
    own, others = frame.query("site == 'A'"), frame.query("site != 'A'")
    asked = {"outcome": "died", "external_controls": True}
    expected = ends(row(run(frame, **asked)))
    counts = others.groupby("site")["died"].agg(events="sum", n="size").rename_axis("study")
    counts.to_csv(tmp_path / "papers.csv")
    effect = tc.Effect("died", "arm", "placebo")
    for summaries in [
        tmp_path / "papers.csv",
        tc.summarize(others, cohort="site", estimands=[effect], min_cell=0),
        tc.summarize(others, cohort="site", outcomes=["died"], min_cell=0),
    ]:
        assert ends(row(run(own, summaries=summaries, **asked))) == pytest.approx(
            expected, abs=5e-4
        )
    with pytest.warns(tc.CohortWarning, match="taken as controls"):
        unarmed = run(frame.assign(arm=own["arm"]), **asked)
    assert ends(row(unarmed)) == pytest.approx(expected)


def test_an_effect_from_a_paper_is_given_by_its_arms(tmp_path):
    (tmp_path / "papers.csv").write_text("study,ai,n1i,ci,n2i\nP,56,70,48,80\nQ,30,50,20,50\n")
    result = run(None, "died", anchor="P", summaries=tmp_path / "papers.csv")
    assert ends(row(result, "anchor_only")) == pytest.approx([0.2, 0.0524, 0.3339], abs=0.004)
    assert row(result, "anchor_only", "odds_ratio")["estimate"] == pytest.approx(8 / 3)
    assert row(result)["borrowed"] > 0.1


def test_a_papers_treated_arm_is_never_taken_for_controls_in_silence(tmp_path):
    path, frame = tmp_path / "papers.csv", counted((14, 24), (1, 6))
    for text in (
        "study,subgroup,events,n\nP,sham,20,100\nP,other drug,80,100",
        "study,treated,control,ai,n1i,ci,n2i\nP,other drug,saline,80,100,20,100",
    ):
        path.write_text(text)
        prior = run(frame, "died", True, summaries=path).controls
        assert prior["estimate"][0] == pytest.approx(0.2, abs=0.01)
    path.write_text("study,subgroup,events,n\nP,one,20,100\nP,two,80,100")
    with pytest.warns(tc.CohortWarning, match="'P' name no arm"):
        run(frame, "died", True, summaries=path)


def test_rbests_case_comes_out_near_its_published_figures(tmp_path):
    result = run(counted((14, 24), (1, 6)), "died", True, summaries=placebo_arms(tmp_path))
    prior = result.controls.iloc[0]
    assert ends(prior) == pytest.approx([0.26, 0.11, 0.46], abs=0.08)
    assert ends(prior) == pytest.approx([0.250, 0.138, 0.387], abs=0.002)  # as in the manual
    assert prior[["n_prior", "n_borrowed"]].tolist() == pytest.approx([46, 25], abs=1)
    assert 1 - row(result)["p_value"] / 2 == pytest.approx(0.99, abs=0.006)
    assert row(result, "anchor_only")["p_value"] > 0.05
    assert 0 < step(result, "controls")["n_needed"] < prior["n_borrowed"]


def test_a_single_arm_is_compared_with_the_prediction_for_a_new_cohort(tmp_path):
    result = run(counted((14, 24), (0, 0)), "died", True, summaries=placebo_arms(tmp_path))
    prior, ours = result.controls.iloc[0], row(result)
    assert ours["estimate"] == pytest.approx(14 / 24 - prior["estimate"])
    assert ours["se"] == pytest.approx(np.hypot(prior["se"], (14 * 10 / 24**2 / 23) ** 0.5))
    assert "assumes" in ours["note"]
    assert np.isnan(row(result, "anchor_only")["estimate"])


def test_a_summary_withholds_a_trial_whole_and_names_no_rare_arm():
    frame = trial(300, 300).query("site == 'A'").copy()
    frame.loc[:4, "arm"] = "secret"
    asked = {"outcomes": ["y"], "estimands": ["mean", tc.Effect("y", "arm", "placebo")]}
    summary = tc.summarize(frame, cohort="site", **asked)
    assert {entry.kind for entry in summary.entries} == {"mean"}
    assert "secret" not in summary.text


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"control": "placbo"}, "'placbo' is not a level of 'arm'.*placebo"),
        (None, {"control": "placbo", "external_controls": True}, "'placbo' is not a level"),
        (lambda f: f[150:], {}, "no patients.*needs a treated arm"),
        (lambda f: f.drop(range(150, 200)), {}, "control arm 'placebo'.*external_controls"),
        (lambda f: f.assign(y=f["y"].mask(f["arm"] == "drug")), {}, "needs a treated arm"),
        (None, {"covariates": ["x", "arm"]}, "treatment 'arm' is also a covariate"),
        (None, {"covariates": ["y"], "outcomes": ["died"]}, "outcome 'y' is also a covariate"),
        (None, {"by": "arm"}, "also the subgroup"),
        (lambda f: f.assign(id=f.index.where(f.index != 150, 0)), {"patient": "id"}, "two arms"),
        (lambda f: f.assign(arm=f["x"]), {}, "limit is 20 arms"),
        (None, {"outcome": "sex"}, "needs numbers"),
        (None, {"outcome": "died", "margin": 5}, "margin cannot be 5"),
    ],
)
def test_a_meaningless_effect_is_refused_with_its_cause(change, options, message):
    with pytest.raises(tc.InputError, match=message):
        run(change(trial()) if change else trial(), **options)


def test_a_users_own_estimand_may_be_called_effect_unless_the_study_has_one():
    own = tc.Moments("effect", ["y"], phi=lambda y: [y], h=lambda mean: mean)
    frame = trial()
    result = run(frame, estimands=[own], outcomes=["y"])
    assert row(result, "anchor_only")["estimate"] == pytest.approx(frame["y"][:200].mean())
    with pytest.raises(tc.InputError, match="'effect' is taken"):
        run(frame, estimands=[own, tc.Effect("y", "arm", "placebo")])


def test_the_score_is_not_fitted_to_a_tiny_arm_or_to_two_events():
    rare = trial()
    rare.loc[150:199, "died"] = 1 * (np.arange(50) < 2)
    for frame, outcome in ((trial(20, 7), "y"), (rare, "died")):
        result = run(frame, outcome, covariates=["x"])
        assert row(result)["estimate"] == pytest.approx(row(result, "anchor_only")["estimate"])


def test_treated_patients_who_vary_more_do_not_make_the_controls_borrow_without_end():
    frames = [trial(), trial()]
    for frame, factor in zip(frames, (2.5, 3.5), strict=True):
        frame.loc[:149, "y"] *= factor
    some, more = (run(frame, external_controls=True).controls["n_borrowed"][0] for frame in frames)
    assert more == pytest.approx(some, rel=0.05)


def test_controls_that_let_go_leave_the_scores_gain():
    result = run(trial(drift=1.8), external_controls=True, covariates=["x"])
    assert step(result, "controls")["se"] == pytest.approx(step(result, "score")["se"], rel=0.03)
