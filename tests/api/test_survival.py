"""Survival as people record it. `r/design.R` made the rows, and R's results for them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.method.estimands.samples import sample_of
from tests.support.cohorts import make_study
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.survival import survival_estimands
from translate_cohorts.settings.model import EstimandSettings, SurvivalSettings
from translate_cohorts.study.encode import with_variables
from translate_cohorts.study.results.curves import curve_tables

FOLDER = Path(__file__).parent / "r"
ROWS = pd.read_csv(FOLDER / "design_rows.csv").assign(id=lambda d: d.index)
FROM_R = pd.read_csv(FOLDER / "design_results.csv")
STUDY = {"cohort": "site", "anchor": "A", "outcomes": ["y"]}


def own(frame, *curves, **more):
    table = tc.borrow(frame, **STUDY, estimands=curves, **more)
    return table[table["method"] == "anchor_only"].reset_index(drop=True)


def curve(event="died", time="stop", **more):
    return tc.Survival(time, event, at=[10, 30], **more)


def split(frame):
    """Each patient as two rows, of which only the second can end in the event."""
    first = frame.assign(start=0, stop=frame["stop"] / 2, died=0)
    both = pd.concat([first, frame.assign(start=first["stop"])])
    return both.sort_values(["id", "start"], ignore_index=True)


@pytest.fixture(scope="module")
def plain():
    return own(ROWS, curve())


@pytest.mark.parametrize(("case", "weights"), [("entry", None), ("weighted entry", "w")])
def test_late_entry_and_a_curve_that_ends_at_0_are_as_in_survfit(case, weights):
    asked = tc.Survival("stop", "died", at=[10, 30, 500], entry="start")
    found, expected = own(ROWS, asked, weights=weights), FROM_R[FROM_R["case"] == case]
    np.testing.assert_allclose(found["estimate"], expected["estimate"], rtol=1e-10)
    np.testing.assert_allclose(found["se"][:2] * 0.99**0.5, expected["se"][:2], rtol=1e-8)
    assert found["lower"][2] == 0 < found["upper"][2] < 0.1


def test_a_curve_that_ends_in_a_censoring_stays_unknown_after_it():
    frame = ROWS.assign(died=ROWS["died"] * (ROWS["stop"] < 45))
    assert own(frame, tc.Survival("stop", "died", at=500))["estimate"].isna().all()


def test_rows_split_at_an_entry_give_the_curve_and_the_errors_of_whole_ones(plain):
    found = own(split(ROWS), curve(entry="start"), patient="id")
    pd.testing.assert_frame_equal(found[["estimate", "se"]], plain[["estimate", "se"]])


@pytest.mark.parametrize("patient", ["id", None])
@pytest.mark.parametrize("shape", ["split", "shuffled", "repeated", "recurrent"])
def test_parts_of_one_follow_up_are_refused_without_an_entry(shape, patient):
    frame = {
        "split": split(ROWS),
        "shuffled": split(ROWS).sample(frac=1, random_state=0),
        "repeated": pd.concat([ROWS, ROWS]),
        "recurrent": split(ROWS).assign(died=1),
    }[shape]
    with pytest.raises(tc.InputError, match="the same 'id' seem to be parts of one follow-up"):
        own(frame, curve(), patient=patient)


def test_it_takes_seven_patients_to_show_that_rows_are_parts():
    def with_split(number):
        return pd.concat([split(ROWS[:number]), ROWS[number:]])

    with pytest.warns(tc.CohortWarning, match="If they are parts of one follow-up"):
        own(with_split(6), curve(), patient="id")
    with pytest.raises(tc.InputError, match="parts of one follow-up"):
        own(with_split(7), curve(), patient="id")


def test_a_curve_with_entry_comes_down_to_exactly_0_under_any_weights():
    # The first two leave no one at risk, before the others enter.
    sample = sample_of([1, 2, 5, 6, 7], [1, 1, 1, 1, 0], [0, 0, 3, 3, 3])
    weights = np.random.default_rng(0).random((50, 5))
    estimands = list(survival_estimands("", (0, 1, 2), [9]))
    assert (Estimation(sample, estimands).estimates(weights)[:, 0] == 0).all()


@pytest.mark.parametrize("order", ["id", "stop"])
def test_stays_that_each_start_anew_are_kept_with_a_warning(plain, order):
    frame = ROWS.assign(id=ROWS["id"] // 2).sort_values(order)
    with pytest.warns(tc.CohortWarning, match="a follow-up of its own"):
        found = own(frame, curve(), patient="id")
    np.testing.assert_allclose(found["estimate"], plain["estimate"])


def test_overlapping_rows_of_a_patient_are_pointed_out():
    with pytest.warns(tc.CohortWarning, match="overlap in time"):
        own(split(ROWS).assign(start=0), curve(entry="start"), patient="id")


def test_every_coding_of_the_event_gives_one_curve(plain):
    died = ROWS["died"]
    frame = ROWS.assign(
        yes=died.map({0: "No", 1: "Yes"}),
        status=died + 1,
        CNSR=1 - died,
        state=died.map({0: "Well", 1: "Relapse"}),
    )
    curves = [curve("yes"), curve("status"), curve("CNSR", event_value=0)]
    with pytest.warns(tc.CohortWarning, match="'status' is coded 1 and 2") as caught:
        found = own(frame, *curves, curve("state", event_value="relapse"))
    assert len(caught) == 1
    np.testing.assert_allclose(found["estimate"], np.tile(plain["estimate"], 4))
    with pytest.warns(tc.CohortWarning, match="'CNSR' is named like a censoring flag"):
        own(frame, curve("CNSR"))


@pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
def test_one_column_serves_two_curves_and_a_formula_each_in_its_own_way():
    frame = ROWS.assign(cause=ROWS["died"] * (1 + ROWS["id"] % 2))
    frame = frame.assign(first=frame["cause"] == 1)
    curves = [curve("cause", event_value=1), curve("cause", event_value=[1, 2])]
    found = own(frame, tc.Regression("cause ~ 1"), *curves)
    assert list(found["outcome"].unique()) == ["cause", "cause (stop, = 1 or 2)"]
    expected = [frame["cause"][:100].mean(), *own(frame, curve("first"), curve())["estimate"]]
    np.testing.assert_allclose(found["estimate"], expected)


def test_a_summary_lends_what_its_rows_would_whatever_its_coding():
    asked = {"outcomes": ["y"], "estimands": curve(entry="start"), "cohort": "site"}
    site = ROWS[100:].assign(died=ROWS["died"].map({0: "Alive", 1: "Dead"}))
    summary = tc.summarize(site, **asked, min_cell=0)
    whole, mixed = (
        tc.borrow(frame, **asked, anchor="A", summaries=more).query("recommended")["estimate"]
        for frame, more in ((ROWS, ()), (ROWS[:100], summary))
    )
    np.testing.assert_allclose(mixed, whole, rtol=0.01)


def test_times_that_differ_by_rounding_error_are_tied(plain):
    # Each censoring falls a hair before the events of its day, and follow-up a hair before 30.
    frame = ROWS.assign(died=ROWS["died"] * (ROWS["stop"] <= 30), stop=ROWS["stop"].clip(upper=30))
    frame["stop"] = frame["stop"] - 1e-11 * (2 - frame["died"])
    np.testing.assert_allclose(own(frame, curve())["estimate"], plain["estimate"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stop": ROWS["stop"].where(ROWS["died"] == 1)}, "only for those without the event,"),
        (
            {"stop": ROWS["stop"].where(ROWS.eval("died == 1 and id < 195 or 99 < id < 195"))},
            "event in 'A'",
        ),
        ({"stop": ROWS["stop"].where(ROWS.eval("died == 1 or id > 40"))}, "without the event,"),
        ({"stop": ROWS["stop"].where(ROWS["died"] == 0)}, "those with the event"),
        ({"start": ROWS["start"].where(ROWS["id"] > 0)}, "'start' is missing in 1 of 200"),
        ({"start": ROWS["stop"] + (ROWS["id"] < 3)}, "before the entry 'start' in 3 of 200"),
    ],
)
def test_times_that_cannot_give_the_curve_are_refused(change, message):
    with pytest.raises(tc.InputError, match=message):
        own(ROWS.assign(**change), curve(entry="start"))


@pytest.mark.parametrize("blank", ["id % 10 == 0", "died == 0 and id < 10"])
def test_times_that_may_be_blank_by_chance_are_left_out_and_said(blank):
    with pytest.warns(tc.CohortWarning, match=f"blank in {ROWS.eval(blank).sum()} rows"):
        own(ROWS.assign(stop=ROWS["stop"].mask(ROWS.eval(blank))), curve())


def test_one_blank_time_does_not_condemn_a_tiny_cohort():
    tiny = ROWS[:2].assign(site="C", died=[0, 1], stop=[np.nan, 5])
    with pytest.warns(tc.CohortWarning) as caught:
        own(pd.concat([ROWS, tiny]).drop(columns="id"), curve())
    assert any("blank in 1 rows" in str(warning.message) for warning in caught)


def test_a_row_that_was_never_at_risk_is_left_out_and_said():
    frame = ROWS.assign(start=ROWS["start"].mask(ROWS["id"] < 5, ROWS["stop"]))
    with pytest.warns(tc.CohortWarning, match="In 5 rows the time 'stop' equals the entry"):
        found = own(frame, curve(entry="start"))
    np.testing.assert_allclose(found["estimate"], own(ROWS[5:], curve(entry="start"))["estimate"])


def test_the_numbers_at_risk_are_those_who_have_entered_and_not_left():
    study, plan = make_study(ROWS, {"covariates": ["x"], "outcomes": ["y"], "subgroup": None})
    asked = SurvivalSettings(time="stop", event="died", at=(30,), entry="start")
    settings = EstimandSettings(survival=(asked,))
    found = curve_tables(with_variables(study, ROWS, settings), plan, None, settings)["at_risk"]
    start, stop = ROWS["start"][:100], ROWS["stop"][:100]
    expected = [((start < max(t, 0.5)) & (stop >= t)).sum() for t in found["time"]]
    assert found["at_risk"].tolist() == expected


def test_the_weighted_methods_take_the_entry():
    fit = tc.align(split(ROWS), **STUDY, covariates=["x"], patient="id", classifier="logistic")
    table = fit.estimate(estimands=curve(entry="start"), se="asymptotic")
    naive = table.query("method == 'naive'")["estimate"]
    pooled = tc.borrow(ROWS, **STUDY, estimands=curve()).query("method == 'naive'")["estimate"]
    np.testing.assert_allclose(naive, pooled)
