"""What an answer rests on, and what is said when borrowing changes a conclusion."""

import pickle

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import make_frame

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
ASKED = {"cohort": "site", "anchor": "A", "outcomes": ["y1"], "by": "sex", "estimands": "mean"}
ENDS = ["estimate", "lower", "upper"]


def test_it_runs_from_the_anchors_own_estimate_to_the_pooled_one():
    frame = make_frame(outcome_shift=0.3)
    result = tc.borrow(frame, **ASKED)
    tipping = result.tipping.query("group == 'all'").set_index("scenario")
    own, pooled = frame.query("site == 'A'")["y1"].mean(), frame["y1"].mean()
    path = tipping.dropna(subset="pooling")
    assert path["estimate"].to_numpy() == pytest.approx(
        own + path["pooling"].to_numpy() * (pooled - own)
    )
    rows = (
        result.query("group == 'all'").set_index("method").loc[["anchor_only", "naive", "adaptive"]]
    )
    ends = tipping.loc[["no borrowing", "full pooling", "recommended"], ENDS]
    assert ends.to_numpy() == pytest.approx(rows[ENDS].to_numpy())


def test_without_a_cohort_it_is_the_answer_of_a_study_that_lacks_it():
    frame, asked = make_frame((150, 600, 450, 300), case_mix=0.3), {"covariates": ["x1"], **ASKED}
    without = tc.borrow(frame, **asked).tipping.query("scenario == 'without' and cohort == 'C'")
    expected = tc.borrow(frame, externals=["B", "D"], **asked).query("recommended")
    assert without[ENDS].to_numpy() == pytest.approx(expected[ENDS].to_numpy(), abs=2e-3)


def test_a_table_that_waits_is_a_plain_frame_once_touched():
    result = tc.borrow(make_frame(), **ASKED)
    assert isinstance(result.tipping, pd.DataFrame)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result.tipping)), result.tipping)
    assert type(result.tipping) is pd.DataFrame


def test_a_changed_conclusion_is_named_and_marked():
    frame = make_frame((200, 2000, 2000))
    cells = frame.groupby(["site", "sex"])["y1"]
    frame["y1"] = (frame["y1"] - cells.transform("mean")) / cells.transform("std")
    # The anchor's sexes differ by 2.1 standard errors, and the others' a little the other way.
    frame["y1"] += (frame["sex"] == "Male") * np.where(frame["site"] == "A", 0.3, -0.1)
    result = tc.borrow(frame, **ASKED)
    row = result.query("recommended and contrast").iloc[0]
    assert row["p_anchor"] < 0.05 < row["p_value"]
    assert result.attrs["verdict"].startswith("Borrowing changed a conclusion")
    assert "Male - Female" in result.attrs["verdict"].replace("−", "-")
    marks = result.tipping.query("group == 'Male - Female'").groupby("scenario").first()
    assert marks.loc["no borrowing", ["conclusion", "changes"]].tolist() == ["higher", True]
    assert marks.loc["recommended", ["conclusion", "changes"]].tolist() == ["unclear", False]


def test_each_result_has_the_patients_and_events_behind_it():
    frame = make_frame().assign(
        died=lambda f: 1 * (f.index % 3 == 0), coma=lambda f: 1 * (f.index % 31 == 0)
    )
    model = tc.Regression("died ~ coma + x1", "logistic")
    result = tc.borrow(
        frame, cohort="site", anchor="A", outcomes=["died"], estimands=["mean", model]
    )
    counts = result.query("recommended").set_index("other").loc[["", "coma", "x1"]]
    expected = [[150, 50, np.nan, np.nan], [150, 50, 5, 2], [150, 50, np.nan, np.nan]]
    np.testing.assert_equal(
        counts[["n_anchor", "n_events", "n_term", "n_term_events"]].to_numpy(), expected
    )
    assert counts["guarantee"].tolist() == ["floor", "none", "full"]


def test_anchor_onlys_interval_is_the_formulas_after_a_bootstrap_too():
    frame, columns = make_frame(), {"cohort": "site", "anchor": "A", "outcomes": ["y1"]}
    fit = tc.align(frame, covariates=["x1"], classifier="logistic", **columns)
    resampled, formula = (
        fit.estimate("sex", estimands="mean", replicates=5),
        tc.borrow(frame, **ASKED),
    )
    one, other = (t.query("method == 'anchor_only'") for t in (resampled, formula))
    np.testing.assert_allclose(one[[*ENDS, "p_value"]], other[[*ENDS, "p_value"]])
    for _, rows in resampled.dropna(subset="equivalent_n").groupby("method"):
        widths = (one["upper"] - one["lower"]).to_numpy() / (
            rows["upper"] - rows["lower"]
        ).to_numpy()
        np.testing.assert_allclose(rows["equivalent_n"], rows["n_anchor"] * widths**2)
