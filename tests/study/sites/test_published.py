"""Figures typed from papers. Expected values are worked by hand, or come from the rows."""

import contextlib
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from tests.support.sites import evidence_of, figures, said
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.model import Family, Prior, fit

Z, T_24 = 1.959964, 2.063899  # from tables of the normal and Student's distributions


@pytest.fixture
def read(tmp_path):
    def read(*lines, frame=None, **asked):
        (tmp_path / "papers.csv").write_text("\n".join(lines), encoding="utf-8")
        return evidence_of(frame, [tmp_path / "papers.csv"], **asked)

    return read


@pytest.mark.parametrize(
    ("heading", "row", "estimate", "se"),
    [
        ("n,mean,sd", "25,7,2", 7, 0.4),
        ("events,n", "20,101", 20 / 101, math.sqrt(20 * 81) / 101 / 10),
        ("events,n", "0,50", 0, 0),
        ("estimate,se", "7,0.3", 7, 0.3),
        ("estimate,lower,upper", "7,6,8", 7, 1 / Z),
        ("estimate,lower,upper,level", "7,6,8,90", 7, 1 / 1.644854),
        ("Mean,CI lower,CI_upper,N", "7,6,8,25", 7, 1 / T_24),
        (
            "estimand,other,estimate,lower,upper",
            "correlation,y2,0.6,0.2,0.8",
            0.6,
            0.64 * (math.log(9) - math.log(1.5)) / 4 / Z,
        ),
        (
            "estimand,other,estimate,lower,upper",
            "odds ratio,x1,2,1,4",
            math.log(2),
            math.log(2) / Z,
        ),
    ],
)
def test_each_form_gives_its_estimate_and_standard_error(read, heading, row, estimate, se):
    asked = ["mean", "correlation", tc.Regression("y1 ~ x1", family="logistic")]
    evidence = read(f"cohort,outcome,{heading}", f"P,y1,{row}", by=None, estimands=asked)
    assert list(figures(evidence).values()) == pytest.approx([estimate])
    assert list(figures(evidence, "variance").values()) == pytest.approx([se**2], rel=1e-5)


def test_subgroups_alone_give_what_their_rows_would(tmp_path):
    frame = make_frame((100, 500))
    frame["y2"] = (frame["y2"] > 1).astype(int)
    by_sex = frame[frame["site"] == "B"].groupby("sex")
    means = by_sex["y1"].agg(n="size", mean="mean", sd="std").assign(outcome="y1")
    events = by_sex["y2"].agg(n="size", events="sum").assign(outcome="y2")
    pd.concat([means, events]).assign(cohort="B").reset_index().to_excel(
        tmp_path / "papers.xlsx", index=False
    )
    typed = evidence_of(frame[frame["site"] == "A"], [tmp_path / "papers.xlsx"], estimands="mean")
    pooled = evidence_of(frame, estimands="mean")
    assert typed.own.estimate == pytest.approx(pooled.own.estimate)
    assert typed.own.variance[..., 0] == pytest.approx(pooled.own.variance[..., 0])
    assert typed.own.covariance == pytest.approx(pooled.own.covariance, rel=0.01)
    assert typed.origins["B"].kind == "published"
    assert typed.origins["B"].patients == 500


def test_subgroups_with_no_counts_are_weighted_by_their_precision(read):
    evidence = read("cohort,outcome,subgroup,estimate,se", "P,y1,Male,10,1", "P,y1,Female,20,2")
    assert figures(evidence)["P", "mean", "y1", "", "all"] == pytest.approx(12)
    assert figures(evidence, "variance")["P", "mean", "y1", "", "all"] == pytest.approx(0.8)


def test_with_one_known_spread_borrowing_is_metafors_shrinkage():
    here = Path(__file__).parent
    evidence = evidence_of(None, [here / "shrinkage.csv"], outcomes="y1", by=None, estimands="mean")
    estimate, variance = evidence.own.estimate[..., 0], evidence.own.variance[..., 0]
    expected = pd.read_csv(here / "shrinkage_metafor.csv")
    prior = Prior(expected["tau"][0], general=0, cohorts=0, estimands=0, quirk_chance=0)
    family = Family(estimate, variance, np.ones(1), np.ones(1), Peers.of(6))
    found = fit(family, prior, np.arange(6))
    assert (estimate + found.move)[:, 0] == pytest.approx(expected["estimate"].to_numpy())
    assert np.sqrt(variance * found.kept)[:, 0] == pytest.approx(expected["se"].to_numpy())


def test_gaps_and_unused_figures_are_noted(read):
    evidence = read("cohort,outcome,n,mean,sd", "P,y1,25,7,2", "P,y3,25,7,2", "Q,y2,25,7,2")
    assert "the outcome 'y2' from 'P'" in said(evidence)
    assert "'y3' in papers.csv are not used" in said(evidence)


@pytest.mark.parametrize(
    ("heading", "rows", "words"),
    [
        ("n,mean,sd", ["25,7,-2"], "impossible sd"),
        ("n,mean,sd", ["-25,7,2"], "impossible n"),
        ("n,mean,sd", ["25.5,7,2"], "impossible n"),
        ("n,mean,sd", ["25,7,"], "incomplete"),
        ("n,mean,sd", ["25,7 (3),2"], "its sd twice"),
        ("n,mean,sd", ["25,7,2", "30,8,2"], "twice"),
        ("n,events", ["25,26"], "impossible number of events"),
        ("n,events", ["25,0.4"], "impossible number of events"),
        ("estimate,se", ["7,0"], "impossible se"),
        ("estimate,lower,upper", ["7,8,6"], "impossible interval"),
        ("estimand,other,estimate,se", ["correlation,y2,1.2,0.1"], "outside the range"),
        ("estimand,other,estimate,lower,upper", ["coefficient,x1,2,1,4"], "odds ratio"),
        ("estimand,estimate,se", ["medain,7,1"], "Did you mean 'median'"),
        ("subgroup,n,mean,sd", [",25,7,2", "Male,20,7,2", "Female,20,7,2"], "add up to more"),
        ("subgroup,n,mean,sd", ["Men,20,7,2", "Women,20,7,2"], "other subgroup levels"),
        ("subgroup,n,mean,sd", [",40,74,2", "Male,20,7,2", "Female,20,8,2"], "not lie between"),
        ("n,mean,sd,unit", ["25,7,2,g/L"], "other units"),
        ("n,events", ["25,5"], "other definitions"),
    ],
)
def test_a_mistake_is_refused_by_name(read, heading, rows, words):
    lines = [f"cohort,outcome,{heading}", *(f"P,y1,{row}" for row in rows)]
    with pytest.raises(tc.InputError, match=words) as refusal:
        read(*lines, frame=make_frame((60,)), units={"y1": "mg/dL"})
    assert "papers.csv" in str(refusal.value)


def test_a_percentage_is_not_taken_for_a_share(read):
    frame = make_frame((60,)).assign(y1=[0, 1] * 30)
    with pytest.raises(tc.InputError, match=r"papers\.csv.*not as 25%"):
        read("cohort,outcome,estimate,se", "P,y1,31,2", frame=frame)


def test_a_mean_outside_the_studys_range_is_refused(read):
    ranges = {"columns": {"y1": {"range": [None, 20]}}}
    assert figures(read("cohort,outcome,estimate,se", "P,y1,7,2", more=ranges))
    with pytest.raises(tc.InputError, match=r"papers\.csv.*outside the range"):
        read("cohort,outcome,estimate,se", "P,y1,53,2", more=ranges)


def test_a_table_of_patients_is_not_taken_for_figures(read):
    with pytest.raises(tc.InputError, match=r"papers\.csv is not a table of published figures"):
        read("site,y1,y2", "B,1,2", "B,3,4")


CELLS = st.sampled_from(
    ["", "", "0", "1", "-1", "0.5", "20", "1e308", "1e-300", "inf", "Male", "="]
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 10), CELLS), min_size=1, max_size=3))
def test_any_cells_give_sound_evidence_or_an_input_error(tmp_path_factory, changes):
    rows = ["P,y1,Male,20,7,2,,,,,", "P,y1,Female,,,,,6,,5,7", "P,y2,,30,,,4,,,,"]
    rows = [row.split(",") for row in rows]
    for row, column, cell in changes:
        rows[row][column] = cell
    path = tmp_path_factory.getbasetemp() / "any.csv"
    heading = "cohort,outcome,subgroup,n,mean,sd,events,estimate,se,lower,upper"
    path.write_text("\n".join([heading, *map(",".join, rows)]))
    with contextlib.suppress(tc.InputError):
        own = evidence_of(None, [path]).own
        assert (own.variance[np.isfinite(own.estimate)] >= 0).all()
