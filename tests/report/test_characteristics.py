"""Table 1: its figures, its columns for each kind of study, and what it withholds."""

import numpy as np
import pandas as pd
import pytest

from tests.support.summaries import row_of, summary_of
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.tables.characteristics import INDENT, characteristics

COVARIATES = ["age", "stay", "smoker", "grade"]


def patients(sizes=(80, 120, 100)):
    """Sites A, B, C and so on. In each, ages run 50 to 59 on the left and 70 to 79 on the right."""
    n, rng = sum(sizes), np.random.default_rng(1)
    place = np.arange(n)
    return pd.DataFrame(
        {
            "site": np.repeat([chr(ord("A") + k) for k in range(len(sizes))], sizes),
            "arm": np.resize(["left", "right"], n),
            "age": 50.0 + place // 2 % 10 + 20 * (place % 2),
            "stay": rng.lognormal(1, 1, n).clip(max=15),
            "smoker": 1 * (place // 2 % 5 < 2),
            "grade": np.array(["mild", "severe", "moderate"])[place // 2 % 3],
            "y": rng.normal(size=n),
        }
    )


def results_of(frame, **settings):
    given = {"outcomes": ["y"], "covariates": COVARIATES, "methods": "recommended"}
    given["estimands"] = {"kinds": ["mean"]}
    return from_summary(summary_of(frame, **given | settings))


def texts(table, name):
    return {heading: cell.text for heading, cell in row_of(table, name).items()}


def figures(results, column, level="", name="share"):
    table = results["characteristics"]
    table = table[(table["column"] == column) & (table["level"] == level)]
    return table.set_index(["anchor", "part", "group"])[name]


def test_the_anchor_is_described_whole_by_subgroup_and_beside_its_lenders():
    frame = patients()
    frame.loc[frame["site"] == "B", "age"] += 5
    frame.loc[frame["site"] == "C", "age"] = 0
    frame.loc[:2, "stay"] = None
    columns = {"age": {"label": "Age", "unit": "years"}}
    columns["grade"] = {"levels": ["severe", "moderate", "mild"]}
    table = characteristics(results_of(frame, externals=["B"], columns=columns).for_anchor("A"))

    assert list(table.header[1:5]) == ["A", "left", "right", "Other cohorts"]
    assert list(texts(table, "Patients").values())[1:5] == ["80", "40", "40", "120"]
    # The variance is 100 between the sides and 8.25 within them, times n / (n - 1).
    ages = list(texts(table, "Age (years), mean (SD)").values())[1:]
    assert ages == ["64.5 (10.5)", "54.5 (2.9)", "74.5 (2.9)", "69.5 (10.4)", "−0.48"]
    assert texts(table, "smoker")["left"] == "16 (40.0%)"
    q1, median, q3 = frame.loc[frame["site"] == "B", "stay"].quantile([0.25, 0.5, 0.75])
    stay = texts(table, "stay, median (quartiles)")
    assert stay["Other cohorts"] == f"{median:.1f} ({q1:.1f} to {q3:.1f})"
    assert list(texts(table, f"{INDENT}Missing").values())[1:5] == ["3", "2", "1", "0"]
    names = [row[0].text.strip() for row in table.body()]
    assert names[-4:] == ["grade", "severe", "moderate", "mild"]
    assert "y" not in names


def test_missing_values_make_no_standardised_difference():
    frame = patients()
    frame["smoker"] = frame["smoker"].mask(frame.index < 40)
    smokers = texts(characteristics(results_of(frame).for_anchor("A")), "smoker")
    assert [smokers["A"], smokers["Standardised difference"]] == ["16 (20.0%)", "0.00"]


def test_a_regressions_predictors_are_described_and_weights_are_used():
    frame = patients().assign(w=lambda f: 1 + 2 * f["smoker"])
    estimands = {"kinds": ["mean"], "regressions": [{"formula": "y ~ smoker", "family": "linear"}]}
    results = results_of(frame, covariates=[], estimands=estimands, table={"weight": "w"})
    # Two in five smoke, and count three times: 6 / (6 + 3).
    assert texts(characteristics(results.for_anchor("A")), "smoker")["A"] == "32 (66.7%)"


def test_a_few_anchors_stand_side_by_side_and_many_are_described_together():
    few = characteristics(results_of(patients(), anchors=["A", "C"]))
    assert list(texts(few, "Patients").items())[1:] == [
        ("A", "80"),
        ("C", "100"),
        ("All cohorts", "300"),
    ]
    many = results_of(patients([10] * 31).assign(site=np.arange(310) // 10), anchors="all")
    assert set(many["characteristics"]["anchor"]) == {""}
    assert list(texts(characteristics(many), "Patients").values())[1:] == ["310", "155", "155"]


@pytest.fixture(scope="module")
def protected():
    """Few smoke on A's left; few have a dose in B alone; few are frail in each of B and C."""
    frame = patients((150, 200, 200, 200))
    site, place = frame["site"], frame.groupby("site").cumcount()
    frame.loc[(site == "A") & (frame["arm"] == "left"), "smoker"] = 1 * (place < 6)
    frame["dosed"] = 1 * (place < np.where(site == "B", 4, 60))
    frame["frail"] = 1 * (place < np.where(site.isin(["B", "C"]), 7, 60))
    frame["rare"] = 1 * (place < np.where(site.isin(["B", "C"]), 3, 60))
    frame["odd"] = 1 * (place < np.where(site == "A", 4, np.where(site == "D", 60, 7)))
    frame.loc[0, "age"] = 5000
    frame["ward"], frame["bed"] = np.resize(list("aabbccdd"), (2, len(frame)))
    for side, counts in (("left", [2, 12, 40, 21]), ("right", [2, 40, 12, 21])):
        frame.loc[(site == "A") & (frame["arm"] == side), "ward"] = np.repeat(list("abcd"), counts)
    frame.loc[site.isin(["B", "C"]), "bed"] = np.tile(np.repeat(list("abcd"), [4, 36, 80, 80]), 2)
    covariates = [*COVARIATES, "dosed", "frail", "rare", "odd", "ward", "bed"]
    settings = {"covariates": covariates, "report": {"min_cell": 11}, "anchors": ["A", "D"]}
    return results_of(frame, **settings)


def hidden(results, column, level="yes", name="share"):
    return set(figures(results, column, level, name).loc[lambda x: x.isna()].index)


def test_a_small_cell_in_one_group_takes_the_other_groups_and_their_totals(protected):
    groups = {(anchor, "group", side) for anchor in ("A", "") for side in ("left", "right")}
    assert hidden(protected, "smoker") == groups


def test_a_total_is_withheld_if_subtraction_would_leave_a_small_cell(protected):
    totals = {("A", "others", ""), ("D", "others", ""), ("", "all", "")}
    assert hidden(protected, "dosed") >= totals  # one cohort would be left
    assert hidden(protected, "rare") >= totals  # two would, with six patients
    assert not hidden(protected, "frail") & totals  # two with fourteen
    # B and C cover each other, but the whole less A's others would be A.
    assert ("A", "others", "") in hidden(protected, "odd")
    assert ("D", "others", "") not in hidden(protected, "odd")


def test_the_category_that_covers_a_small_one_cannot_be_added_up_either(protected):
    # In A as a whole d covers a, though on the left b does, and on the right c.
    assert {("A", "all", ""), ("A", "group", "left")} <= hidden(protected, "ward", "d")
    assert ("", "all", "") in hidden(protected, "bed", "b") - hidden(protected, "bed", "c")


def test_a_quartile_needs_enough_patients_beyond_it():
    results = results_of(patients((60, 100)), report={"min_cell": 11})
    assert hidden(results, "age", "", "q1") == {("A", "group", "left"), ("A", "group", "right")}
    assert not hidden(results, "age", "", "median")


def test_one_wild_value_is_in_no_published_mean(protected):
    shown = figures(protected, "age", name="mean").dropna()
    assert {anchor for anchor, _, _ in shown.index} == {"D"}
    assert shown.between(50, 80).all()


def test_a_protected_group_has_a_rounded_size_and_no_counts(protected):
    table = characteristics(protected.for_anchor("A"))
    assert list(texts(table, "Patients").values())[1:4] == ["150", "≥ 66", "≥ 66"]
    assert figures(protected, "frail", "yes", "count").xs("group", level="part").isna().all()
    assert texts(table, "frail")["left"] == "40%"
    assert row_of(table, "smoker")["left"].note


def test_the_anchors_figures_are_those_of_the_baseline_table():
    settings = {"methods": "all", "bootstrap": {"replicates": 0}, "report": {"min_cell": 11}}
    results, names = results_of(patients(), **settings), ["count", "missing", "mean", "sd", "q1"]
    ours = results["characteristics"].query("part == 'all' and column != ''")
    theirs = ours[["column", "level"]].merge(results["baseline"].query("cohort == 'A'"))
    assert len(theirs) == 8
    np.testing.assert_array_equal(ours[names], theirs[names])
