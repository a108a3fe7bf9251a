import numpy as np
import pytest
from scipy import stats

from tests.support.cohorts import make_frame, make_study
from translate_cohorts.method.analysis import (
    ANCHOR_ONLY,
    NAIVE,
    TRANSLATE,
    estimate,
    fit_probabilities,
    run_replicates,
)
from translate_cohorts.method.inference.intervals import GUARDED, adjust_p_values, infer
from translate_cohorts.method.inference.verdict import (
    DISTRUST,
    HELPED,
    LITTLE,
    UNKNOWN,
    judge,
    overall,
)

MEANS = {"kinds": ["mean"]}


def analyse(frame, replicates, roles=None, **settings):
    study, plan = make_study(frame, roles, estimands=MEANS, **settings)
    point = estimate(study.sample, fit_probabilities(study.sample, plan.classifier, 0), plan)
    draws = run_replicates(study.sample, plan, range(1, replicates + 1))
    inference = infer(study.sample, plan, 0, point, draws)
    return inference, overall(judge(inference, plan.estimands, len(study.levels)))


@pytest.fixture(scope="module")
def alike():
    frame = make_frame(seed=2)
    return frame, *analyse(frame, 400)


def test_anchor_only_agrees_with_students_and_welchs_tests(alike):
    frame, inference, _ = alike
    anchor, got = frame[frame["site"] == "A"], inference.intervals
    student = stats.ttest_1samp(anchor["y1"], 0).confidence_interval()
    assert (got.lower[ANCHOR_ONLY, 0, 0], got.upper[ANCHOR_ONLY, 0, 0]) == pytest.approx(
        student, abs=0.025
    )
    women, men = (group["y2"] for _, group in anchor.groupby("sex"))
    assert got.estimate[ANCHOR_ONLY, 1, 3] == pytest.approx(men.mean() - women.mean())
    welch = stats.ttest_ind(men, women, equal_var=False)
    assert got.p_value[ANCHOR_ONLY, 1, 3] == pytest.approx(welch.pvalue, abs=0.04)


def test_comparisons_are_paired(alike):
    _, inference, _ = alike
    # A logistic model all but balances the outcomes' means, in every resample too.
    unpaired = np.hypot(*inference.intervals.se[[TRANSLATE, ANCHOR_ONLY], 0, 0])
    assert inference.comparisons.se[ANCHOR_ONLY, 0, 0] < unpaired / 5


def test_a_guarded_contrast_is_the_difference_of_its_levels(alike):
    guarded = alike[1].intervals.estimate[GUARDED]
    assert guarded[:, 3] == pytest.approx(guarded[:, 2] - guarded[:, 1])


def test_one_outlier_widens_the_interval_beyond_students():
    frame = make_frame()
    frame.loc[0, "y1"] = 200
    got = analyse(frame, 30)[0].intervals
    multiplier = (got.upper - got.estimate) / got.se
    assert multiplier[ANCHOR_ONLY, 0, 0] > 4 > 2.1 > multiplier[NAIVE, 0, 0]


def test_cohorts_alike_are_said_to_help(alike):
    assert alike[2] == HELPED


def test_a_classifier_too_smooth_for_a_real_shift_is_distrusted():
    smooth = {"name": "logistic", "options": {"penalty": 1e5}}
    assert analyse(make_frame(outcome_shift=1.0), 40, classifier=smooth)[1] == DISTRUST


def test_a_real_shift_that_the_weights_correct_adds_little():
    frame = make_frame((300, 3000), case_mix=0.6, outcome_shift=0.6)
    assert analyse(frame, 40, {"subgroup": None})[1] == LITTLE


@pytest.mark.parametrize(("sizes", "replicates"), [((10, 100), 20), ((150, 600), 0)])
def test_no_verdict_without_evidence(sizes, replicates):
    assert analyse(make_frame(sizes), replicates)[1] == UNKNOWN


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
