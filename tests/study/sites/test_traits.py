"""A cohort's group and traits reach the evidence from rows, summaries and papers alike."""

import json

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.sites import evidence_of, said, summarize
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.read import read_source
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.storage.store import read_studies, write_studies
from translate_cohorts.study.study import study_estimands

ASKED = {"outcomes": ["y"], "by": None, "within": "region", "traits": ["beds", "teaching", "kind"]}


@pytest.fixture
def frame():
    sites = pd.DataFrame(
        {
            "site": ["A", "B", "C"],
            "region": ["North", "South", "North"],
            "beds": [120, np.nan, 480],
            "teaching": [True, False, False],
            "kind": ["public", "private", None],
        }
    )
    rows = sites.loc[np.repeat(sites.index, 40)].reset_index(drop=True)
    return rows.assign(y=np.random.default_rng(1).normal(size=len(rows)))


def test_rows_a_summary_and_a_paper_each_give_their_group_and_traits(frame, tmp_path):
    summary = summarize(frame[frame.site == "C"], **ASKED)
    summary.save(tmp_path / "c.json")
    (tmp_path / "papers.csv").write_text(
        "cohort,outcome,n,mean,sd,Region,beds,teaching,kind\n"
        "D,y,50,0.1,1,SOUTH,300,Yes,Public\nE,y,50,0.2,1,,,,\n"
    )
    files = [tmp_path / "c.json", tmp_path / "papers.csv"]
    evidence = evidence_of(frame[frame.site != "C"], files, **ASKED)
    assert list(evidence.cohorts) == ["A", "B", "C", "D", "E"]
    assert evidence.within == ["North", "South", "North", "South", None]
    assert evidence.traits == {
        "beds": [120, None, 480, 300, None],
        "teaching": [1, 0, 0, 1, None],
        "kind": ["public", "private", None, "public", None],
    }
    assert "which group 'E' lies in" in said(evidence)
    assert "'region' is 'North'" in repr(summary)


def test_only_a_summary_with_traits_needs_the_second_version(frame):
    plain = summarize(frame, outcomes=["y"], by=None)
    assert json.loads(plain.text)["format_version"] == 1
    assert json.loads(summarize(frame, **ASKED).text)["format_version"] == 2
    evidence = evidence_of(None, [plain], outcomes=["y"], by=None)
    assert not evidence.within
    assert not evidence.traits


def test_a_config_s_traits_survive_reading_and_storing(frame, tmp_path):
    frame.loc[1:39, ["region", "beds"]] = None  # stated once, as merged cells are saved
    frame.to_csv(tmp_path / "rows.csv", index=False)
    data = {"source": "table", "path": str(tmp_path / "rows.csv")}
    config = {"cohort": "site", "outcomes": ["y"], "within": "REGION", "traits": ["beds"]}
    settings = complete([{"data": data, **config}])
    write_studies([encode(assemble(read_source(settings), settings), settings)], tmp_path / "s")
    (study,) = read_studies(tmp_path / "s")
    evidence = gather_evidence(study, study_estimands(study, settings.estimands))
    assert evidence.within == ["North", "South", "North"]
    assert evidence.traits == {"beds": [120, None, 480]}


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("region", "South", r"'A' lies in more than one group of 'region' \('North', 'South'\)"),
        ("beds", 7, "'beds' varies within 'A'"),
    ],
)
def test_a_cohort_with_two_values_is_refused_by_name(frame, tmp_path, column, value, message):
    frame.loc[3, column] = value
    with pytest.raises(tc.InputError, match=message):
        tc.borrow(frame, cohort="site", anchor="B", **ASKED)
    (tmp_path / "p.csv").write_text(
        f"cohort,outcome,estimand,estimate,se,{column}\nD,y,mean,1,1,1\nD,y,sd,1,1,2\n"
    )
    with pytest.raises(tc.InputError, match=f"'D', 'y' has another '{column}'"):
        evidence_of(None, [tmp_path / "p.csv"], **ASKED)


def test_a_trait_is_not_a_number_here_and_a_category_there(frame, tmp_path):
    (tmp_path / "p.csv").write_text("cohort,outcome,estimate,se,beds\nD,y,1,1,100-249\n")
    with pytest.raises(tc.InputError, match="'beds' is a number for 'A', 'C', and a category"):
        evidence_of(frame, [tmp_path / "p.csv"], **ASKED)
