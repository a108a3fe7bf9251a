"""Sampling weights, subgroups and clusters, and the guard rails on them."""

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame, make_study
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.study.results.characteristics import baseline_table
from translate_cohorts.study.storage.store import fit_fingerprint


def align(frame, **arguments):
    return tc.align(frame, **{**COLUMNS, "anchor": "A", "classifier": "logistic", **arguments})


def own_means(table):
    rows = table.query("method == 'anchor_only' and estimand == 'mean' and outcome == 'y1'")
    return rows.set_index("group")["estimate"]


@pytest.fixture(scope="module")
def frame():
    frame = make_frame((120, 240, 180), case_mix=0.3)
    return frame.assign(
        w=np.exp(0.5 * frame["x2"]),
        y1=frame["y1"] + 10,
        band=np.array(["low", "mid", "top"])[np.digitize(frame["x1"], [-0.4, 0.4])],
    )


@pytest.fixture(scope="module")
def fit(frame):
    return align(frame, weights="w")


def test_sampling_weights_reach_the_estimates_and_the_balance(frame, fit):
    anchor, others = frame[frame["site"] == "A"], frame[frame["site"] == "B"]
    table = fit.estimate(replicates=0)
    assert own_means(table)["all"] == pytest.approx(np.average(anchor["y1"], weights=anchor["w"]))
    translate = table.query("method == 'translate' and estimand == 'mean'")["estimate"].iloc[0]
    assert translate == pytest.approx(np.average(frame["y1"], weights=fit.weights))

    mass = frame["w"] / frame.groupby("site")["w"].transform("mean")
    means = [np.average(part["y2"], weights=part["w"]) for part in (others, anchor)]
    spread = np.sqrt(np.cov(frame["y2"], aweights=mass, ddof=0))
    balance = fit.diagnostics()["balance"].query("cohort == 'B' and term == 'y2'")
    assert balance["before"].item() == pytest.approx((means[0] - means[1]) / spread)


@pytest.mark.parametrize("classifier", ["logistic", "random_forest"])
def test_the_scale_of_sampling_weights_changes_nothing(frame, classifier):
    tables = [
        align(frame.assign(w=frame["w"] * scale), weights="w", classifier=classifier).estimate(
            "sex", replicates=10
        )
        for scale in (1, 1234.567)
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


def test_a_row_of_weight_zero_is_as_if_absent_after_saving_too(frame, tmp_path):
    zeroed = frame.assign(w=frame["w"].mask(frame.index % 9 == 0, 0))
    with pytest.warns(tc.CohortWarning, match="weight"):
        align(zeroed, weights="w", externals="C").save(tmp_path / "fit.zip")
    fit, absent = tc.load(tmp_path / "fit.zip"), zeroed.query("w > 0 and site != 'B'")
    assert fit.weights[fit.weights > 0].index.equals(absent.index)
    pd.testing.assert_frame_equal(
        fit.estimate("band", replicates=3),
        align(absent, weights="w").estimate("band", replicates=3),
    )


def test_stored_fits_are_not_reused_under_other_sampling_weights(frame):
    studies = [make_study(frame, {"weight": weight}) for weight in (None, "w")]
    assert len({fit_fingerprint(study.sample, plan) for study, plan in studies}) == 2


def test_the_baseline_table_is_weighted():
    frame = pd.DataFrame(
        {"site": "A", "y": [1.0, 2, 3, 4, 10], "g": list("aaaaa"), "d": [1, 0, 0, 0, 0]}
    ).assign(w=[4, 1, 1, 1, 1])
    weighted, plain = (
        baseline_table(from_frame(frame, Roles("site", ("g", "d"), ("y",), weight=weight)))
        .query("cohort == 'A'")
        .set_index("column")
        for weight in ("w", None)
    )
    assert weighted.loc["y", "mean"] == pytest.approx(23 / 8)
    assert weighted.loc["d", ["count", "share"]].tolist() == pytest.approx([1, 0.5])
    figures = plain.loc["y", ["mean", "sd", "q1", "median", "q3"]].tolist()
    assert figures == pytest.approx([4, 12.5**0.5, 2, 3, 4])


def test_the_reference_level_is_what_the_others_are_compared_with(frame, fit):
    found = own_means(fit.estimate("band", reference="MID", replicates=0))
    anchor = frame[frame["site"] == "A"].assign(wy=lambda rows: rows["w"] * rows["y1"])
    sums = anchor.groupby("band")[["wy", "w"]].sum()
    means = sums["wy"] / sums["w"]
    assert found[means.index].tolist() == pytest.approx(means.tolist())
    assert found["low - mid"] == pytest.approx(means["low"] - means["mid"])
    assert found["top - mid"] == pytest.approx(means["top"] - means["mid"])


def test_subgroups_by_two_columns_and_their_ratios(frame):
    table = align(frame).estimate(
        ["sex", "band"], reference=("Male", "top"), ratios=True, estimands="mean", replicates=0
    )
    means = frame[frame["site"] == "A"].groupby(["sex", "band"])["y1"].mean()
    expected = means["Female", "low"] / means["Male", "top"]
    assert own_means(table)["Female, low / Male, top"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cluster": "hospital"}, "one cluster cannot be resampled"),
        ({"cluster": "site"}, "one cluster cannot be resampled"),
        ({"by": "stay"}, "different value in most rows"),
        ({"by": "y1"}, "also an outcome"),
        ({"by": "site"}, "is the cohort column"),
        ({"by": "sex", "reference": "Man"}, "Valid choices: Female, Male"),
        ({"reference": "Male"}, "no subgroup"),
    ],
)
def test_estimate_refuses_what_a_run_refuses(frame, arguments, message):
    hospital = np.where(frame["site"] == "A", 0, 1 + frame.index % 30)
    fit = align(frame.assign(hospital=hospital, stay=[f"s{row}" for row in frame.index]))
    with pytest.raises(tc.InputError, match=message):
        fit.estimate(replicates=2, **arguments)


def test_estimate_warns_as_a_run_does_at_the_callers_line(frame):
    fit = align(frame.assign(hospital=frame.index // 30))
    with pytest.warns(tc.CohortWarning, match="fewer than 10 clusters") as caught:
        fit.estimate(cluster="hospital", replicates=0)
    assert caught[0].filename == __file__


def test_weights_are_a_columns_name(frame):
    with pytest.raises(tc.InputError, match="name of a column"):
        align(frame, weights=frame["w"])
