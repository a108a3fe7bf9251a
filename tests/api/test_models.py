"""Regressions and survival as a user asks for them."""

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")


@pytest.fixture(scope="module")
def frame():
    """The anchor A is followed for 200 days and the others for 400. Only they have the ward d."""
    frame, rng = make_frame((150, 300, 250)), np.random.default_rng(1)
    death, end = rng.exponential(300, len(frame)), np.where(frame["site"] == "A", 200, 400)
    ward = rng.choice(list("abcd"), len(frame))
    return frame.assign(
        days=np.minimum(death, end),
        died=1 * (death < end),
        ward=np.where((frame["site"] == "A") & (ward == "d"), "a", ward),
        dose=rng.integers(1, 4, len(frame)),
        treated=rng.integers(2, size=len(frame)),
        **{"blood pressure": rng.normal(120, 10, len(frame))},
    )


@pytest.fixture(scope="module")
def fit(frame):
    return tc.align(frame, anchor="A", classifier="logistic", **COLUMNS)


def own(frame, *estimands, **more):
    table = tc.borrow(
        frame, cohort="site", anchor="A", outcomes=["y1"], estimands=estimands, **more
    )
    return table[(table["method"] == "anchor_only") & (table["group"] == "all")]


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("x1 * sex", {"x1": "x1", "sex=Male": "male", "x1:sex=Male": "x1 * male"}),
        ("sex:x1", {"sex=Female:x1": "x1 * (1 - male)", "sex=Male:x1": "x1 * male"}),
        ("0 + sex", {"sex=Female": "1 - male", "sex=Male": "male"}),
        ("C(dose, ref=2)", {"dose=1": "dose == 1", "dose=3": "dose == 3"}),
        ("C(SEX, ref='male')", {"sex=Female": "1 - male"}),
        ("log(dose) + I(x1**2) + I(x2 > -1)", {
            "log(dose)": "log(dose)", "I(x1^2)": "x1**2", "I(x2>-1)": "x2 > -1"
        }),
        ("(x1 + x2) * treated - x2:treated", {
            "x1": "x1", "x2": "x2", "treated": "treated", "x1:treated": "x1 * treated"
        }),
        ("`blood pressure`", {"blood pressure": "`blood pressure`"}),
    ],
)  # fmt: skip
def test_a_formula_means_the_design_that_is_written_out(frame, right, columns):
    anchor = frame[frame["site"] == "A"].assign(male=lambda d: 1 * (d["sex"] == "Male"))
    design = pd.DataFrame({name: anchor.eval(text) for name, text in columns.items()}, dtype=float)
    if not right.startswith("0"):
        design.insert(0, "Intercept", 1.0)
    got = own(frame, tc.Regression(f"y2 ~ {right}"))
    assert got["other"].tolist() == list(design)
    assert got["estimate"].to_numpy() == pytest.approx(np.linalg.lstsq(design, anchor["y2"])[0])


def test_two_models_of_one_response_stay_apart_and_a_subgroup_changes_neither(frame):
    models = [tc.Regression(f"died ~ {x}", "logistic") for x in ("treated", "treated + x1")]
    got = own(frame, *models)
    assert got["outcome"].tolist() == ["died"] * 2 + ["died (model 2)"] * 3
    grouped = own(frame, *models, by="treated")
    assert grouped["other"].tolist() == got["other"].tolist()
    assert grouped["estimate"].tolist() == pytest.approx(got["estimate"].tolist())


@pytest.mark.parametrize("se", ["bootstrap", "asymptotic"])
def test_every_method_gives_what_the_anchor_supports_and_says_why_not_the_rest(fit, frame, se):
    asked = [tc.Regression("died ~ ward + sex", "logistic"), tc.Survival("days", "died", [90, 300])]
    table = fit.estimate("sex", estimands=asked, replicates=12, se=se)
    table = table[table["method"].isin(["anchor_only", "naive", "iw", "translate", "adaptive"])]
    overall = table[table["group"] == "all"]
    blank = overall["other"].isin(["ward=d", "300"])
    assert np.isfinite(overall.loc[~blank, ["estimate", "se", "lower", "upper"]]).all(axis=None)
    assert overall.loc[blank, ["estimate", "se"]].isna().all(axis=None)
    assert overall.loc[blank, "note"].str.contains("past the follow-up|none has its level").all()
    within = table[(table["group"] == "Male") & (table["other"] == "sex=Male")]
    assert within["note"].str.startswith("collinear").all()
    assert (blank.sum(), len(within)) == (15, 5)

    # Nobody is censored before day 90, so these are plain weighted means.
    got = overall[(overall["method"] == "translate") & (overall["other"] == "90")]
    values = np.column_stack([frame["days"] > 90, np.minimum(frame["days"], 90)])
    assert got["estimate"].tolist() == pytest.approx(np.average(values, 0, fit.weights))


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("y1 ~ __import__('os').getcwd()", "linear", r"has __import__\(\), which it cannot"),
        ("y1 ~ I(x1 +)", "linear", "needs a column"),
        ("y1 ~ x1 x2", "linear", "needs . or the end"),
        ("y1 ~ " + "(" * 500, "linear", r"has '\(' where"),
        ("y1 ~ " + "*".join("abcdefghijklmnopqrstuvwxyz"), "linear", "more than 200 terms"),
        ("y1 ~ x1-group", "linear", "remove a term that it does not have"),
        ("y1", "linear", "ends where it needs ~"),
        ("y1 ~ x1", "probit", "no family 'probit'"),
        ("y1 ~ x11", "linear", "Did you mean 'x1'"),
        ("y1 ~ y1 + x1", "linear", "on both sides"),
        ("y1 ~ log(treated)", "linear", r"log\(treated\) is not a finite number"),
        ("y1 ~ log(ward)", "linear", "which is a category"),
        ("y1 ~ C(ward, ref='z')", "linear", "Valid choices: a, b, c, d"),
        ("y1 ~ C(x1)", "linear", "more than 200 coefficients"),
        ("ward ~ x1", "logistic", "category as its response"),
        ("dose ~ x1", "logistic", "neither 0 nor 1"),
        ("y1 ~ x1", "poisson", "y1 is negative"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_fault(fit, formula, family, message):
    with pytest.raises(tc.InputError, match=message):
        fit.estimate(estimands=tc.Regression(formula, family), replicates=0)


@pytest.mark.parametrize(
    ("time", "event", "at", "message"),
    [
        ("x1", "died", 1, "'x1' is negative"),
        ("ward", "died", 1, "'ward' is text"),
        ("days", "dose", 1, "'dose' is neither 0 nor 1"),
        ("days", "sex", 1, "'sex' is neither 0 nor 1"),
        ("died", "died", 1, "both time and event"),
        ("days", "died", [0], "survival"),
        ("days", "died", [np.nan], "survival"),
    ],
)
def test_a_bad_survival_curve_is_refused_with_its_fault(fit, time, event, at, message):
    with pytest.raises(tc.InputError, match=message):
        fit.estimate(estimands=tc.Survival(time, event, at), replicates=0)


def test_a_term_that_the_anchor_lacks_is_not_blamed_on_the_outcome(frame):
    lacking = frame.assign(dose=frame["dose"].mask(frame["site"] == "A"))
    model = tc.Regression("y1 ~ dose")
    found = tc.borrow(lacking, cohort="site", anchor="A", outcomes=["y1"], estimands=model)
    assert found["note"][found["recommended"]].str.contains("all of the model's columns").all()
