import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.svm import LinearSVC

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame
from translate_cohorts.support.archive import read_archive, write_archive

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ROOT = Path(__file__).parents[2]
KEYS = ["method", "estimand", "outcome", "other", "group"]


def align(frame, **arguments):
    return tc.align(frame, **{**COLUMNS, "anchor": "A", "classifier": "logistic", **arguments})


def value(table, *key, column="estimate"):
    return table.set_index(KEYS).loc[key, column]


@pytest.fixture(scope="module")
def frame():
    return make_frame(case_mix=0.5).sample(frac=1, random_state=0).rename("stay {}".format)


@pytest.fixture(scope="module")
def fit(frame):
    return align(frame)


def test_borrowing_imports_no_heavy_library():
    code = (
        "import sys, translate_cohorts as tc; from tests.support.cohorts import *; tc.align;"
        "tc.borrow(make_frame(), anchor='A', **COLUMNS);"
        "sys.exit(len({'snakemake', 'sklearn', 'numba', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


def test_weights_are_on_the_frames_index_and_give_the_estimates(frame, fit):
    assert fit.weights.index.equals(frame.index)
    assert fit.weights.mean() == pytest.approx(1)
    assert fit.ess == pytest.approx(len(frame) ** 2 / (fit.weights**2).sum())
    assert fit.cohorts["n"].to_dict() == {"A": 150, "B": 600, "C": 450}
    assert f"Composite ESS {fit.ess:,.0f}" in repr(fit)
    table = fit.estimate(by="sex", replicates=0)
    assert list(table)[:10] == ["anchor", *KEYS, "estimate", "se", "lower", "upper"]
    men = frame["sex"] == "Male"
    expected = np.average(frame["y1"][men], weights=fit.weights[men])
    assert value(table, "translate", "mean", "y1", "", "Male") == pytest.approx(expected)
    assert table.query("method == 'translate'")["note"].str.contains("without bootstrap").all()


def test_processes_do_not_change_the_bootstrap(fit):
    pd.testing.assert_frame_equal(
        fit.estimate(replicates=12), fit.estimate(replicates=12, n_jobs=2)
    )


def test_prespecified_shares_are_kept(frame):
    shares = {"A": 0.5, "B": 0.5, "C": 0.0}
    assert align(frame, shares=shares).cohorts["share"].to_dict() == pytest.approx(shares)


def test_dozens_of_numbered_cohorts():
    frame = make_frame([60] * 30)
    frame["site"] = pd.factorize(frame["site"])[0] + 1.0
    fit = align(frame, anchor=1, classifier="random_forest")
    assert list(fit.cohorts.index) == [str(code) for code in range(1, 31)]
    assert fit.ess > 0.85 * len(frame)


def test_categorical_outcomes_and_a_subgroup_of_three(frame):
    frame = frame.assign(
        high=frame["y1"] > 0,
        grade=pd.cut(frame["y2"], [-99, -1, 1, 99], labels=["low", "mid", "top"]),
        band=np.digitize(frame["x2"], [-0.5, 0.5]),
    )
    table = align(frame, outcomes=["high", "grade"]).estimate(by="band", replicates=0)
    anchor = frame[frame["site"] == "A"]
    rates = anchor.groupby("band")["high"].mean()
    assert value(table, "anchor_only", "mean", "high", "", "2 - 1") == pytest.approx(
        rates[2] - rates[1]
    )
    share = (anchor["grade"] == "top").mean()
    assert value(table, "anchor_only", "mean", "grade=top", "", "all") == pytest.approx(share)


def test_a_users_own_moments_match_the_built_in_ones(fit):
    own = tc.Moments("spread", ["y1"], lambda y: [y, y**2], lambda a, b: math.sqrt(b - a * a))
    table = fit.estimate(estimands=["sd", own], replicates=12)
    for method in ("anchor_only", "translate", "augmented"):
        got, expected = (
            value(table, method, kind, "y1", "", "all", column=["estimate", "se", "upper"])
            for kind in ("spread", "sd")
        )
        assert got.tolist() == pytest.approx(expected.tolist())


def test_resampling_by_cluster_sees_a_hospital_effect():
    frame = make_frame((200, 400)).assign(hospital=np.arange(600) // 20)
    frame["y1"] += np.random.default_rng(0).normal(0, 2, 30)[frame["hospital"]]
    table = align(frame).estimate(replicates=100, cluster="hospital")
    expected = frame[:200].groupby("hospital")["y1"].mean().sem()
    se = value(table, "anchor_only", "mean", "y1", "", "all", column="se")
    assert se == pytest.approx(expected, rel=0.2)


def test_what_cannot_be_estimated_is_blank_with_its_reason():
    frame = make_frame((8, 200))
    frame.loc[:5, "sex"], frame.loc[6:7, "sex"] = "Male", "Female"
    frame.loc[8:20, "sex"] = "Other"
    with pytest.warns(tc.CohortWarning, match="tiny"):
        fit = align(frame)
    with pytest.warns(tc.CohortWarning, match="undefined in up to"):
        table = fit.estimate(by="sex", replicates=40)
    assert (table["note"][table["se"].isna()] != "").all()
    assert "no anchor patient" in value(
        table, "translate", "mean", "y1", "", "Other", column="note"
    )
    assert "fewer than 4" in value(
        table, "guarded", "correlation", "y1", "y2", "Female", column="note"
    )
    assert value(table, "anchor_only", "mean", "y1", "", "Female", column="failed_replicates") > 0


def test_known_probabilities_give_the_same_weights_by_either_door(frame):
    anchor = 1 / (1 + 7 * np.exp(0.5 * frame["x1"] - 0.125))
    theta = pd.DataFrame({"C": (1 - anchor) * 3 / 7, "A": anchor, "B": (1 - anchor) * 4 / 7})
    direct = tc.align_probabilities(frame["site"], theta, anchor="A")
    array = tc.align_probabilities(list(frame["site"]), theta[["A", "B", "C"]].to_numpy(), "A")
    fit = align(frame.join(theta), classifier="known", options={"columns": {c: c for c in theta}})
    pd.testing.assert_series_equal(fit.weights, direct.weights)
    assert array.weights.to_numpy() == pytest.approx(direct.weights.to_numpy())
    # For a shift of 0.5 SD, the ESS of a cohort is exp(-0.25) of its size.
    assert direct.cohorts.loc["B", "ess"] == pytest.approx(600 * np.exp(-0.25), rel=0.05)
    assert fit.estimate(se="asymptotic").query("method == 'translate'")["se"].notna().all()


@pytest.mark.parametrize(
    ("theta", "message"),
    [
        ([[0.5, 0.5], [0.5, 0.6]], "row 2"),
        ([[0.5, 0.5], [1.0, 0.0]], "probability 0 of their own"),
        ([[0.5, 0.5]], "shape"),
    ],
)
def test_bad_probabilities_are_refused(theta, message):
    with pytest.raises(tc.InputError, match=message):
        tc.align_probabilities(["a", "b"], theta, anchor="a")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"anchor": "Z"}, "Valid choices: A, B, C"),
        ({"outcomes": ["y3"]}, "no column 'y3'"),
        ({"shares": {"A": 0.5, "B": 0.5}}, "each of A, B, C"),
        ({"externals": ["A"]}, "no other cohort"),
        ({"classifier": LinearSVC()}, "predict_proba"),
    ],
)
def test_bad_arguments_are_named(frame, arguments, message):
    with pytest.raises(tc.InputError, match=message):
        align(frame, **arguments)


def test_diagnostics_show_the_shifted_column_and_its_repair(frame, fit):
    tables = fit.diagnostics()
    assert tables["separation"]["column"][0] == "x1"
    x1 = tables["balance"].query("cohort == 'all' and term == 'x1'").iloc[0]
    gap = frame.groupby(frame["site"] != "A")["x1"].mean().diff().iloc[1]
    assert x1["before"] == pytest.approx(gap / frame["x1"].std(ddof=0))
    assert abs(x1["after"]) < x1["before"] / 5


def test_a_saved_fit_reopens_whole(frame, tmp_path):
    odd = frame.assign(stage=pd.Categorical(np.arange(1200) % 3), mixed=[1, "a"] * 600)
    fit = align(odd, covariates=["x1", "stage"], classifier="xgboost", options={"trees": 3})
    fit.save(tmp_path / "fit.zip")
    again = tc.load(tmp_path / "fit.zip")
    pd.testing.assert_series_equal(again.weights, fit.weights)
    pd.testing.assert_frame_equal(*(f.estimate(by="sex", replicates=2) for f in (fit, again)))


def test_a_saved_fit_holds_no_code_so_an_estimator_is_passed_again(frame, tmp_path):
    trees = ExtraTreesClassifier(5, min_samples_leaf=30)
    fit = align(frame, classifier=trees)
    fit.save(tmp_path / "fit.zip")
    assert tc.load(tmp_path / "fit.zip").ess == fit.ess
    with pytest.raises(tc.InputError, match="classifier="):
        tc.load(tmp_path / "fit.zip").estimate(replicates=2)
    again = tc.load(tmp_path / "fit.zip", classifier=trees)
    pd.testing.assert_frame_equal(again.estimate(replicates=2), fit.estimate(replicates=2))


def test_a_forest_keeps_the_trees_that_it_was_saved_with(tmp_path):
    small = make_frame((40, 60))
    fits = {
        engine: align(small, classifier="random_forest", options={"trees": 5, **options})
        for engine, options in {"new": {}, "old": {"engine": "sklearn"}}.items()
    }
    for name, fit in fits.items():
        fit.save(tmp_path / name)
    released = read_archive(tmp_path / "old", "fit")
    del released.facts["config"]["classifier"]["options"]["engine"]  # as 0.1.0 wrote it
    write_archive(released, tmp_path / "old")
    for name, fit in fits.items():
        both = (f.estimate(estimands="mean", replicates=2) for f in (fit, tc.load(tmp_path / name)))
        pd.testing.assert_frame_equal(*both)


def test_an_arrow_table_serves_as_a_frame(frame, fit):
    arrow = align(pa.Table.from_pandas(frame, preserve_index=False))
    assert arrow.weights.tolist() == pytest.approx(fit.weights.tolist())


def test_a_formula_may_use_a_column_that_the_fit_did_not(frame):
    dosed = frame.assign(dose=frame["x2"] ** 2)
    table = align(dosed).estimate(estimands=tc.Regression("y1 ~ dose"), replicates=0)
    anchor = dosed[dosed["site"] == "A"]
    slope = np.polyfit(anchor["dose"], anchor["y1"], 1)[0]
    assert value(table, "anchor_only", "coefficient", "y1", "dose", "all") == pytest.approx(slope)


def test_a_damaged_fit_is_named(fit, tmp_path):
    fit.save(path := tmp_path / "fit.zip")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(tc.InputError, match=r"fit\.zip is damaged"):
        tc.load(path)


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("tutorial.md", "api.md"):  # the first writes the table that the second reads
        page = (ROOT / "docs" / name).read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    assert names["reopened"].ess == names["fit"].ess
    assert all(f"tc.{name}" in page for name in tc.__all__)
