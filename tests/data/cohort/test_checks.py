import numpy as np
import pandas as pd
import pytest

from tests.support.tables import registry
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.support.errors import InputError

FRAME = registry(Alder=100, Birch=200, Cedar=150)
N = len(FRAME)
ALDER, BIRCH = FRAME["site"] == "Alder", FRAME["site"] == "Birch"
NOISE = pd.Series(np.random.default_rng(1).normal(size=N))


def findings(frame, anchors=("Alder",), **roles):
    covariates = tuple(name for name in ("sex", "age", "bmi", "x") if name in frame)
    roles = {"covariates": covariates, "subgroup": "sex", "id": "patient", **roles}
    return check(from_frame(frame, Roles("site", outcomes=("hba1c",), **roles)), anchors)


def test_clean_data_raises_nothing():
    assert findings(FRAME.assign(x=NOISE + ALDER), ["Alder", "Birch", "Cedar"]) == []


@pytest.mark.parametrize(
    ("kind", "values", "also"),
    [
        ("giveaway", FRAME["site"].str.lower(), "'Cedar'"),
        ("giveaway", pd.factorize(FRAME["site"])[0], "'Cedar'"),
        ("giveaway", NOISE + 20 * BIRCH, "'Birch'"),
        ("other_units", FRAME["bmi"] * np.where(BIRCH, 88, 1), "gives the cohort away"),
        ("giveaway", NOISE.mask(BIRCH | (FRAME["age"] > 70)), "missing throughout 'Birch'"),
        ("giveaway", NOISE.where(ALDER), "missing throughout 'Birch', 'Cedar'"),
        ("little_overlap", NOISE + 2.8 * BIRCH, "'Alder' has little overlap with 'Birch' on"),
        ("id_covariate", np.random.default_rng(2).permutation(N), "id"),
        ("id_covariate", FRAME["patient"], "id"),
        ("date_covariate", pd.date_range("2020", periods=N), "dates"),
        ("constant_column", 1, "Constant"),
        ("empty_column", np.nan, "Empty"),
        ("lone_category", np.where(BIRCH & (NOISE > 1), "rare", "usual"), "'rare' (in 'Birch')"),
    ],
)
def test_a_troublesome_covariate_is_named_once(kind, values, also):
    (finding,) = findings(FRAME.assign(x=values))
    assert finding.kind == kind
    assert "'x'" in finding.message
    assert also in finding.message
    assert "P0" not in finding.message


def test_distinct_whole_numbers_such_as_costs_are_no_id():
    costs = np.random.default_rng(3).choice(10**6, N, replace=False)
    assert findings(FRAME.assign(x=costs)) == []


@pytest.mark.parametrize(
    ("kind", "change", "named"),
    [
        ("unmeasured_outcome", {"hba1c": FRAME["hba1c"].mask(BIRCH)}, "never measured in 'Birch'"),
        ("constant_column", {"hba1c": 7}, "'hba1c'"),
        ("absent_subgroup", {"sex": FRAME["sex"].mask(ALDER, "Male")}, "'Alder': 'Female'"),
        ("subgroup_levels", {"sex": "Male"}, "'sex'"),
        ("repeated_ids", {"patient": FRAME["patient"].replace("P0001", "P0002")}, "table.patient"),
    ],
)
def test_trouble_in_another_role_is_named(kind, change, named):
    (finding,) = findings(FRAME.assign(**change), covariates=())
    assert finding.kind == kind
    assert named in finding.message
    assert "P0" not in finding.message


def test_a_patient_may_have_several_rows():
    assert findings(FRAME.assign(patient=np.arange(N) // 2), patient="patient") == []


def test_tiny_cohorts_only_warn():
    anchor, external = findings(registry(Alder=10, Birch=80, Cedar=20))
    assert (anchor.kind, anchor.anchor) == ("tiny_anchor", "Alder")
    assert "tiny" in anchor.message
    assert (external.kind, external.anchor) == ("tiny_external", "")
    assert "'Cedar'" in external.message


def test_few_clusters_warn():
    (finding,) = findings(FRAME.assign(ward=11 + np.arange(N) // 15), cluster="ward")
    assert finding.kind == "few_clusters"
    assert "clusters in 'Alder', so" in finding.message


@pytest.mark.parametrize(
    ("frame", "roles", "message"),
    [
        (FRAME[ALDER], {}, "at least two cohorts"),
        (FRAME.iloc[99:], {}, "too tiny to be an anchor"),
        (FRAME[~ALDER], {}, "no cohort 'Alder'.*Birch, Cedar"),
        (FRAME.head(50).assign(site=FRAME["patient"]), {}, "its own value of 'site'"),
        (FRAME, {"covariates": ("patient",)}, "'patient' is an id"),
        (FRAME, {"subgroup": "bmi"}, "subgroup: 'bmi'"),
        (FRAME, {"cluster": "site"}, "bootstrap.cluster.*one cluster"),
        (FRAME.assign(hba1c=np.nan), {}, "every value of 'hba1c' is missing"),
        (FRAME.assign(hba1c=FRAME["patient"]), {}, "outcomes: 'hba1c' is text"),
    ],
)
def test_a_study_that_cannot_work_is_refused(frame, roles, message):
    with pytest.raises(InputError, match=message):
        findings(frame, **roles)


def test_two_hundred_like_cohorts_raise_no_false_alarm_and_no_flood():
    sizes = {f"H{i}": 12 + i % 17 for i in range(200)}
    frame = registry(**sizes)
    frame["x"] = np.random.default_rng(4).choice(list("abcdefghijklmnopqrst"), len(frame))
    found = findings(frame, list(sizes))
    assert {finding.kind for finding in found} == {"tiny_anchor"}
    assert len(found) < 10
    assert "195 more" in found[-1].message


def test_a_cohort_is_tiny_by_its_patients_however_many_rows_they_have():
    found = findings(FRAME.assign(patient=np.arange(N) // 5), patient="patient")
    assert [(finding.kind, finding.anchor) for finding in found] == [("tiny_anchor", "Alder")]
