"""`tc.borrow`, from rows, from summaries and from both."""

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame
from tests.support.sites import ASKED, split, summarize

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
CELL = ["estimand", "outcome", "other", "group"]


def rows_of(result, method="adaptive"):
    return result[result["method"] == method].set_index(CELL)


def largest_gap(result, pooled):
    """In the pooled result's standard errors, over the estimates and their standard errors."""
    ours, theirs = rows_of(result), rows_of(pooled)
    assert set(ours["estimate"].dropna().index) == set(theirs["estimate"].dropna().index)
    gaps = (ours[["estimate", "se"]] - theirs[["estimate", "se"]]).abs()
    return gaps.div(theirs["se"].clip(lower=1e-9), axis=0).max(axis=None)


def test_it_gives_a_fits_columns_and_its_estimates_that_need_no_classifier():
    frame = make_frame(case_mix=0.3)
    result = tc.borrow(frame, anchor="A", by="sex", **COLUMNS)
    fitted = tc.align(frame, anchor="A", classifier="logistic", **COLUMNS)
    fitted = fitted.estimate("sex", replicates=0)
    assert list(result.columns) == list(fitted.columns)
    assert set(result["method"]) == {"anchor_only", "naive", "adaptive"}
    assert set(result.loc[result["recommended"], "method"]) == {"adaptive"}
    assert largest_gap(result, fitted) < 1e-9
    cell = ("mean", "y1", "", "all")
    assert rows_of(result, "naive")["estimate"][cell] == pytest.approx(frame["y1"].mean())


def test_contributions_and_sensitivity_come_with_the_result():
    rows, summaries = split(make_frame())
    result = tc.borrow(rows, anchor="A", summaries=summaries, **ASKED)
    shares = result.contributions
    assert shares.groupby(CELL)["weight"].sum().to_numpy() == pytest.approx(1)
    assert set(shares.loc[shares["from_summary"], "cohort"]) == {"B", "C"}
    assert set(result.sensitivity["prior"]) == {"sceptical", "default", "trusting"}
    assert len(pd.concat([result, result])) == 2 * len(result)


def test_it_has_the_guard_rails_of_align():
    with pytest.warns(tc.CohortWarning, match="tiny") as caught:
        tc.borrow(make_frame((20, 300)), anchor="A", **ASKED)
    assert caught[0].filename == __file__
    with pytest.raises(tc.InputError, match=r"at least two cohorts|no other cohort"):
        tc.borrow(make_frame((200,)), anchor="A", **ASKED)
    with pytest.raises(tc.InputError, match="no cohort 'Z'"):
        tc.borrow(make_frame(), anchor="Z", **ASKED)


def test_any_cohort_may_be_rows_a_file_or_an_object(tmp_path):
    frame = make_frame((150, 300, 300, 300), outcome_shift=0.2)
    a, b, _, _ = (rows for _, rows in frame.groupby("site"))
    pooled = tc.borrow(frame, anchor="A", **ASKED)
    summarize(frame[frame["site"] > "B"], min_cell=0).save(tmp_path / "cd.json")
    for rows, summaries in [
        (pd.concat([a, b]), str(tmp_path / "cd.json")),
        (a, [tmp_path / "cd.json", summarize(b, min_cell=0)]),
        (b, [tmp_path / "cd.json", summarize(a, min_cell=0)]),
        (None, summarize(frame, min_cell=0)),
    ]:
        assert largest_gap(tc.borrow(rows, anchor="A", summaries=summaries, **ASKED), pooled) < 0.02


def test_a_summary_that_is_left_out_has_no_effect():
    frame = make_frame()
    _, (_, c) = split(frame.assign(y1=frame["y1"] + 5))
    asked = {"anchor": "A", "externals": ["B"], **COLUMNS}
    rows = frame[frame["site"] != "C"]
    pd.testing.assert_frame_equal(tc.borrow(rows, summaries=[c], **asked), tc.borrow(rows, **asked))


def test_it_says_that_case_mix_is_not_adjusted_beside_summaries():
    rows, summaries = split(make_frame())
    with pytest.warns(tc.CohortWarning, match="Case-mix adjustment is not done"):
        tc.borrow(rows, anchor="A", summaries=summaries, **COLUMNS)


def test_published_figures_lend_even_with_no_counts(tmp_path):
    rows = make_frame((100,))
    (tmp_path / "p.csv").write_text("cohort,outcome,estimate,se\n<b>P</b>,y1,0.1,0.02\n")
    result = tc.borrow(rows, anchor="A", summaries=tmp_path / "p.csv", **ASKED)
    before, after = (rows_of(result, m)["estimate"] for m in ("anchor_only", "adaptive"))
    y1, y2 = ("mean", "y1", "", "all"), ("mean", "y2", "", "all")
    assert 0 < (after[y1] - 0.1) / (before[y1] - 0.1) < 1
    assert after[y2] == pytest.approx(before[y2])
    assert "<b>P</b>" in set(result.contributions["cohort"])


@pytest.mark.parametrize("name", ["stroke", "insurance", "elderly", "icu2012"])
def test_on_real_tables_summaries_give_the_pooled_result(sites, icu2012, name):
    if name == "icu2012":
        frame = pd.read_csv(icu2012).rename(columns={"unit": "site", "sex": "group"})
        frame, outcomes = frame.dropna(subset="group"), ["fio2", "creatinine", "lactate", "died"]
    else:
        frame = pd.read_csv(sites / f"{name}.csv.gz").astype({"site": str})
        outcomes = [column for column in frame if column.startswith("y_")]
    asked = {"cohort": "site", "outcomes": outcomes, "by": "group"}
    lead = frame["site"].value_counts().idxmin()
    pooled = tc.borrow(frame, anchor=lead, **asked)
    rows, summaries = split(frame, lead, min_cell=0, **asked)
    assert largest_gap(tc.borrow(rows, anchor=lead, summaries=summaries, **asked), pooled) < 0.01
    assert np.isfinite(rows_of(pooled)["estimate"]).mean() > 0.9
