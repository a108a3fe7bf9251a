"""Summaries joined to rows must say what the pooled rows would, or be refused."""

import numpy as np
import pytest

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from tests.support.sites import evidence_of, figures, said, split, summarize

KINDS = ["mean", "sd", "variance", "median", "quantile", "cdf", "covariance", "correlation"]
MODELS = [
    tc.Regression("died ~ x1 + stage", family="logistic"),
    tc.Regression("y1 ~ x1 * x2"),
    tc.Survival("days", "died", at=[20, 60]),
]


@pytest.fixture(scope="module")
def frame():
    frame, rng = make_frame(), np.random.default_rng(1)
    n = len(frame)
    return frame.assign(
        died=(rng.random(n) < 0.4).astype(int),
        days=rng.exponential(60, n),
        stage=rng.choice(["early", "late", "middle"], n),
        band=rng.choice(["Old", "Young"], n),
        w=rng.uniform(0.5, 3, n),
        person=np.arange(n) // 2,
        ward=np.arange(n) // 10,
    )


def assert_as_pooled(frame, lead="A", **asked):
    pooled = evidence_of(frame, **asked)
    rows, summaries = split(frame, lead, min_cell=0, **asked)
    joined = evidence_of(rows if lead else None, summaries, **asked)
    assert len(joined.summarised) == len(summaries) > 1
    for array in ("estimate", "variance", "patients"):
        assert figures(joined, array) == pytest.approx(figures(pooled, array), rel=1e-6, abs=1e-12)
    return joined, pooled


@pytest.mark.parametrize("lead", ["A", None])
@pytest.mark.parametrize(
    "asked",
    [
        {"estimands": KINDS, "cdf": {"y1": [0, 1]}},
        {"outcomes": ["died", "stage"], "by": ["sex", "band"]},
        {"estimands": MODELS},
        {"estimands": ["mean", *MODELS], "weights": "w", "patient": "person", "cluster": "ward"},
    ],
    ids=["moments", "categories", "models", "design"],
)
def test_summaries_carry_what_the_rows_would(frame, lead, asked):
    joined, pooled = assert_as_pooled(frame, lead, **asked)
    assert joined.own.covariance == pytest.approx(pooled.own.covariance, rel=1e-6, nan_ok=True)
    assert joined.own.size == pytest.approx(pooled.own.size, rel=1e-6)
    assert [e.bounds for e in joined.estimands] == [e.bounds for e in pooled.estimands]


@pytest.mark.parametrize("site", ["A", "B"])
def test_a_category_or_level_that_one_site_lacks_is_as_in_the_pooled_rows(frame, site):
    there = frame["site"] == site
    fewer = frame[~there | ((frame["stage"] != "late") & (frame["sex"] == "Male"))]
    joined, _ = assert_as_pooled(fewer, outcomes=["stage"], estimands=["mean"])
    assert figures(joined)[site, "mean", "stage=late", "", "all"] == 0
    assert (site, "mean", "stage=early", "", "Female") not in figures(joined)


def test_a_site_without_the_reference_category_is_left_out_of_that_model_alone(frame):
    fewer = frame[(frame["site"] != "B") | (frame["stage"] != "early")]
    joined = evidence_of(*split(fewer, estimands=MODELS), estimands=MODELS)
    used = {key[:3] for key in figures(joined)}
    assert ("B", "coefficient", "died") not in used
    assert {("C", "coefficient", "died"), ("B", "coefficient", "y1")} <= used
    assert "reference category differs" in said(joined)


def test_a_second_model_of_one_response_is_found_at_a_site_that_cannot_fit_the_first(frame):
    models = [tc.Regression("y1 ~ x1"), tc.Regression("y1 ~ x2")]
    site = frame[frame["site"] == "B"]
    summary = summarize(site.drop(columns="x1"), estimands=models, min_cell=0)
    joined = evidence_of(frame[frame["site"] == "A"], [summary], estimands=models)
    slopes = {k[3]: v for k, v in figures(joined).items() if k[0] == "B" and k[4] == "all"}
    slope, intercept = np.polyfit(site["x2"], site["y1"], 1)
    assert slopes == pytest.approx({"Intercept": intercept, "x2": slope})


def test_a_lacking_outcome_or_subgroup_costs_that_alone_and_is_noted(frame):
    a, b, c = (rows for _, rows in frame.groupby("site"))
    joined = evidence_of(a, [summarize(b.drop(columns="y2")), summarize(c.drop(columns="sex"))])
    known = figures(joined)
    assert {key[1:3] for key in known if key[0] == "B"} == {("mean", "y1")}
    assert known["B", "mean", "y1", "", "all"] == pytest.approx(b["y1"].mean(), abs=0.015)
    assert {key[4] for key in known if key[0] == "C"} == {"all"}
    assert "the outcome 'y2' from 'B'" in said(joined)
    assert "the subgroups from 'C'" in said(joined)


def test_the_order_and_letter_case_of_names_do_not_matter(frame):
    a, b, _ = (rows for _, rows in frame.groupby("site"))
    shouted = b.assign(sex=b["sex"].str.upper()).rename(columns={"y1": "Y1"})
    joined = evidence_of(a, [summarize(shouted, outcomes=["y2", "Y1"])])
    men = b[b["sex"] == "Male"]
    found = figures(joined)["B", "correlation", "y1", "y2", "Male"]
    assert found == pytest.approx(men["y1"].corr(men["y2"]), abs=0.015)
    assert not joined.findings


def test_a_count_that_is_0_or_1_at_the_lead_is_not_taken_for_a_proportion(frame):
    counts = frame.assign(y1=frame["died"] * np.where(frame["site"] == "A", 1, 2))
    joined = evidence_of(*split(counts))
    assert not joined.estimands[0].is_proportion


@pytest.mark.parametrize(
    ("change", "there", "here", "words"),
    [
        ({}, {"units": {"y1": "µmol/L"}}, {"units": {"y1": "mg/dL"}}, "other units.*mg/dL"),
        ({"sex": lambda f: f["sex"].str[0]}, {}, {}, "other subgroup levels"),
        ({"sex": lambda f: f["sex"].replace("Male", "Man")}, {}, {}, "other subgroup levels"),
        ({}, {"by": "band"}, {}, "other definitions: 'subgroup'"),
        ({"stage": lambda f: f["stage"].str[0]}, {}, {}, "other categories of 'stage'"),
        ({"died": lambda f: f["died"] + 1}, {}, {}, "'died' has other definitions"),
        ({"stage": lambda f: f["y1"]}, {}, {}, "'stage' has other definitions"),
        ({"site": "a"}, {}, {}, "given twice"),
        (
            {},
            {"estimands": tc.Regression("y1 ~ x1")},
            {"estimands": tc.Regression("y1 ~ x1 + x2")},
            "other definitions: the model",
        ),
        (
            {},
            {"estimands": tc.Survival("w", "died", at=[2])},
            {"estimands": tc.Survival("days", "died", at=[2])},
            "other definitions: the model",
        ),
    ],
)
def test_a_summary_that_means_something_else_is_refused_by_name(
    frame, tmp_path, change, there, here, words
):
    a, b, _ = (rows for _, rows in frame.groupby("site"))
    outcomes = ["y1", "died", "stage"]
    summarize(b.assign(**change), outcomes=outcomes, **there).save(tmp_path / "b.json")
    with pytest.raises(tc.InputError, match=words) as refusal:
        evidence_of(a, [tmp_path / "b.json"], outcomes=outcomes, **here)
    assert "b.json" in str(refusal.value)


def test_summaries_are_held_to_one_another_where_the_lead_states_nothing(frame):
    a, b, c = (rows for _, rows in frame.groupby("site"))
    first = summarize(b, units={"y1": "mg/dL"})
    assert evidence_of(a, [first, summarize(c, units={"y1": "mg/dl"})]).summarised == ["B", "C"]
    with pytest.raises(tc.InputError, match=r"of 'C' has other units.* of 'B'"):
        evidence_of(a, [first, summarize(c, units={"y1": "g/L"})])
    with pytest.raises(tc.InputError, match="'B' is given twice"):
        evidence_of(a, [first, first])
    assert "states no unit for 'y1'" in said(evidence_of(a, [summarize(c)], units={"y1": "g/L"}))


def test_unstated_other_units_are_pointed_out(frame):
    measured = frame.assign(y1=np.exp(0.2 * frame["y1"]))
    assert not evidence_of(*split(measured)).findings
    measured.loc[frame["site"] == "C", "y1"] *= 88.4
    assert "times larger in 'C'" in said(evidence_of(*split(measured)))


def test_a_withheld_proportion_comes_with_a_warning_of_its_bias(frame):
    rare = frame.assign(y1=frame["died"].where((frame["site"] != "C") | (frame.index % 50 == 0), 0))
    joined = evidence_of(*split(rare))
    assert ("C", "mean", "y1", "", "all") not in figures(joined)
    assert "summaries of 'C'" in said(joined)
    assert "may lean towards the cohorts that have more" in said(joined)
