import numpy as np
import pytest
from scipy import stats

from tests.support.cohorts import make_frame, make_study
from translate_cohorts.method.analysis import estimate, fit_probabilities, run_replicates
from translate_cohorts.method.inference.intervals import adjust_p_values
from translate_cohorts.method.inference.verdict import DISTRUST, HELPED, LITTLE, UNKNOWN
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.results.tidy import result_tables

MEANS = {"kinds": ["mean"]}


def analyse(frame, replicates, roles=None, **settings):
    study, plan = make_study(frame, roles, estimands=MEANS, **settings)
    probabilities = fit_probabilities(study.sample, plan.classifier, 0)
    point = estimate(study.sample, probabilities, plan)
    draws = run_replicates(study.sample, plan, range(1, replicates + 1))
    tables = result_tables(study, plan, probabilities, point, draws, Settings())
    return tables, tables["verdicts"]["verdict"][0]


def keyed(table):
    return table.set_index(["method", "outcome", "group"]).sort_index()


@pytest.fixture(scope="module")
def alike():
    frame = make_frame(seed=2)
    return frame, *analyse(frame, 400)


def test_anchor_only_agrees_with_students_and_welchs_tests(alike):
    frame, tables, _ = alike
    anchor, got = frame[frame["site"] == "A"], keyed(tables["estimates"]).loc["anchor_only"]
    student = stats.ttest_1samp(anchor["y1"], 0).confidence_interval()
    assert list(got.loc[("y1", "all"), ["lower", "upper"]]) == pytest.approx(student, abs=0.025)
    women, men = (group["y2"] for _, group in anchor.groupby("sex"))
    contrast = got.loc[("y2", "Male - Female")]
    assert contrast["estimate"] == pytest.approx(men.mean() - women.mean())
    welch = stats.ttest_ind(men, women, equal_var=False)
    assert contrast["p_value"] == pytest.approx(welch.pvalue, abs=0.04)


def test_comparisons_are_paired(alike):
    se, paired = (
        keyed(alike[1][name])["se"][:, "y1", "all"] for name in ("estimates", "comparisons")
    )
    # A logistic model all but balances the outcomes' means, in every resample too.
    assert paired["anchor_only"] < np.hypot(se["translate"], se["anchor_only"]) / 5


@pytest.mark.parametrize("method", ["guarded", "adaptive"])
def test_a_contrast_is_the_difference_of_its_levels(alike, method):
    found = keyed(alike[1]["estimates"])["estimate"][method].unstack()
    assert list(found["Male - Female"]) == pytest.approx(list(found["Male"] - found["Female"]))


def test_one_outlier_widens_the_interval_beyond_students():
    frame = make_frame()
    frame.loc[0, "y1"] = 200
    multiplier = keyed(analyse(frame, 30)[0]["estimates"]).eval("(upper - estimate) / se")
    assert multiplier["anchor_only", "y1", "all"] > 4 > 2.1 > multiplier["naive", "y1", "all"]


def test_every_method_allows_for_events_that_the_anchor_missed():
    frame = make_frame()
    frame["y1"] = 1.0 * ((frame["site"] != "A") & (frame.index % 100 == 0))
    found = keyed(analyse(frame, 20)[0]["estimates"]).xs(("y1", "all"), level=[1, 2])
    # None in 150 is what a risk of 1% gives one time in five.
    assert ((found["lower"] < 0.01) & (found["upper"] > 0.01) & (found["upper"] < 0.05)).all()
    assert found.loc["anchor_only", "estimate"] == 0


def test_cohorts_alike_narrow_the_intervals_on_a_stated_assumption(alike):
    verdict, found = alike[1]["verdicts"], keyed(alike[1]["estimates"]).loc["adaptive"]
    assert alike[2] == HELPED
    assert "assumes" in verdict["detail"][0]
    worth = found["equivalent_n"][:, "all"]
    assert verdict["equivalent_n"][1] == pytest.approx(np.exp(np.log(worth).mean()))


def test_a_classifier_too_smooth_for_a_real_shift_is_distrusted():
    smooth = {"name": "logistic", "options": {"penalty": 1e5}}
    assert analyse(make_frame(outcome_shift=1.0), 40, classifier=smooth)[1] == DISTRUST


def test_a_real_shift_that_the_weights_correct_adds_little():
    frame = make_frame((300, 3000), case_mix=0.6, outcome_shift=0.6)
    assert analyse(frame, 40, {"subgroup": None})[1] == LITTLE


def test_no_verdict_on_a_handful_of_patients():
    assert analyse(make_frame((10, 100)), 20)[1] == UNKNOWN


def test_without_replicates_the_verdict_says_what_it_did_not_check():
    assert "were not checked" in analyse(make_frame(), 0)[0]["verdicts"]["detail"][0]


@pytest.mark.parametrize(
    ("adjustment", "expected"),
    [
        ("bonferroni", [0.12, 0.03, np.nan, 0.09]),
        ("holm", [0.06, 0.03, np.nan, 0.06]),
        ("bh", [0.04, 0.03, np.nan, 0.04]),
    ],
)
def test_adjusted_p_values_by_hand(adjustment, expected):
    adjusted = adjust_p_values(np.array([0.04, 0.01, np.nan, 0.03]), adjustment)
    assert adjusted == pytest.approx(expected, nan_ok=True)
