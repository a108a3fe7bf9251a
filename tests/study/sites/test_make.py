"""What must not leave a site. Each test reads the file as someone who wants it would."""

import json

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from tests.support.sites import summarize


@pytest.fixture
def site():
    return make_frame((400,))


def first(site, count, among=True):
    """1 for the first `count` patients among these, and 0 for the rest."""
    among = pd.Series(among, site.index)
    return (among & (among.cumsum() <= count)).astype(int)


def sent(summary):
    """The file's estimates, as {(estimand, outcome, other): {group: estimate}}."""
    document = json.loads(summary.text)
    return {
        (line["estimand"], line["outcome"], line.get("other", "")): {
            group: value
            for group, value in zip(document["groups"], line["estimate"], strict=True)
            if value is not None
        }
        for line in document["cohorts"][0]["estimates"]
    }


def numbers(summary):
    found = []
    json.loads(summary.text, parse_float=lambda text: found.append(float(text)))
    return np.array(found)


def test_no_patients_value_is_in_the_file(site):
    kinds = ["mean", "sd", "quantile", "correlation"]
    summary = summarize(site, estimands=kinds, quantiles=[0.001, 0.01, 0.99, 0.999])
    values = site[["y1", "y2"]].to_numpy().ravel()
    assert np.abs(numbers(summary)[:, None] - values).min() > 1e-9
    assert {key[0] for key in sent(summary)} == {"mean", "sd", "correlation"}


@pytest.mark.parametrize(("events", "is_sent"), [(0, 1), (1, 0), (10, 0), (11, 1), (390, 0)])
def test_few_events_are_withheld_in_every_form(site, events, is_sent):
    site["y1"] = first(site, events)
    keys = sent(summarize(site, by=None, estimands=["mean", "variance", "covariance"]))
    assert [key[1] for key in keys].count("y1") == 3 * is_sent


def test_a_levels_few_events_do_not_follow_from_the_other_level(site):
    site["y1"] = first(site, 4, site["sex"] == "Female") + first(site, 50, site["sex"] == "Male")
    assert sent(summarize(site))["mean", "y1", ""] == {"all": pytest.approx(54 / 400, abs=0.004)}


@pytest.mark.parametrize("label", ["Intersex", None])
def test_a_few_patients_outside_the_levels_do_not_follow_by_subtraction(site, label):
    site.loc[:1, ["sex", "y1"]] = [label, 500.0]
    summary = summarize(site, estimands=["mean"])
    line = json.loads(summary.text)["cohorts"][0]["estimates"][0]
    whole, *levels = np.multiply(line["estimate"], line["patients"])
    assert whole - sum(levels) == pytest.approx(0, abs=50)
    assert "Intersex" not in summary.text


def test_the_small_cell_behind_a_correlation_is_withheld(site):
    site["y1"] = first(site, 100)
    site["y2"] = first(site, 3) + first(site, 80, site["y1"] == 0)
    assert {key[0] for key in sent(summarize(site, by=None))} == {"mean"}


def test_a_rare_category_has_neither_its_name_nor_its_share_in_the_file(site):
    site["cause"] = np.repeat(["kuru", "stroke", "sepsis", "trauma"], [1, 19, 180, 200])
    models = [tc.Regression("y1 ~ cause"), tc.Regression('y2 ~ C(cause, ref="trauma") * x1')]
    assert "kuru" not in summarize(site, by=None, estimands=["mean", *models]).text
    summary = summarize(site, outcomes=["cause", "y1"], by=None)
    shares = {k[1]: v["all"] for k, v in sent(summary).items() if k[0] == "mean" and k[1] != "y1"}
    assert shares == pytest.approx({"cause=sepsis": 0.45, "cause=trauma": 0.5}, abs=0.005)
    assert "kuru" not in summary.text + repr(summary)


def test_a_models_few_events_are_withheld(site):
    site["exposed"] = first(site, 100)
    site["died"] = first(site, 3) + first(site, 90, site["exposed"] == 0)
    site["days"] = np.where(site.index < 3, 5, np.where(site["died"], 50, 100))
    models = [
        tc.Regression("died ~ exposed", family="logistic"),
        tc.Survival("days", "died", at=[10]),
        tc.Regression("died ~ x1", family="logistic"),
    ]
    keys = sent(summarize(site, by=None, estimands=models))
    assert {key[2] for key in keys} == {"Intercept", "x1"}
    assert len({key[1] for key in keys}) == 1


@pytest.mark.parametrize("formula", ["y1 ~ sex", 'y1 ~ C(stage, ref="early")'])
def test_a_model_whose_categories_are_lacking_is_left_out_alone(site, formula):
    site = site.assign(sex="Male", stage=["middle", "late"] * 200)
    models = [tc.Regression(formula), tc.Regression("y2 ~ x1")]
    with pytest.warns(tc.CohortWarning, match="The regression .* is left out"):
        summary = tc.summarize(site, cohort="site", outcomes=["y1"], estimands=models)
    assert {key[1] for key in sent(summary)} == {"y2"}


def test_patients_are_counted_and_not_rows(site):
    site["person"] = np.maximum(site.index, 29)
    site["y1"] = first(site, 30)
    assert ("mean", "y1", "") in sent(summarize(site, by=None))
    assert ("mean", "y1", "") not in sent(summarize(site, by=None, patient="person"))


def test_a_site_that_is_too_small_sends_nothing(site):
    with pytest.raises(tc.InputError, match="fewer than 11 patients"):
        summarize(site[:10])
    assert "NOT withheld" in repr(summarize(site[:10], min_cell=0))


def test_a_small_cohort_among_others_is_not_named(site):
    site.loc[:4, "site"] = "Hospice"
    with pytest.warns(tc.CohortWarning) as caught:
        summary = tc.summarize(site, cohort="site", outcomes=["y1"])
    assert any("left out" in str(w.message) and "Hospice" in str(w.message) for w in caught)
    assert "Hospice" not in summary.text
