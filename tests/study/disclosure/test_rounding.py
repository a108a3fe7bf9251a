"""Rounding must hide single patients and exact counts, and change no conclusion."""

import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import make_frame, run_summary
from tests.support.sites import summarize
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.disclosure.rounding import banded, coarse, rounded, step_of

LEAST = 11


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """One study's tables, exact and under a threshold. One external patient's `wild` is wild."""
    frame, path = make_frame((300, 600, 450)), tmp_path_factory.mktemp("rounding") / "rows.parquet"
    frame = frame.assign(died=1.0 * (frame["y1"] > 1), days=np.exp(frame["y2"] / 3))
    frame.assign(wild=frame["x2"].mask(frame.index == 400, 130_000)).to_parquet(path)
    settings = {
        "data": {"source": "table", "path": str(path)},
        "cohort": "site",
        "anchors": ["A"],
        "subgroup": "sex",
        "covariates": ["x1"],
        "outcomes": ["y1", "died", "days", "wild"],
        "estimands": {"kinds": ["mean", "sd", "correlation"], "ratios": True},
        "classifier": {"name": "logistic"},
        "inference": {"se": "asymptotic", "level": 0.85},
    }
    asked = ({"report": {"min_cell": least}} for least in (0, LEAST))
    return [run_summary(complete([settings, least])).tables for least in asked]


def test_steps_are_round_numbers_and_whole_values_stay():
    assert step_of([0.011, 0.2, 41, 0, np.nan]) == pytest.approx([0.015, 0.2, 60, 0, 0])
    values, steps = np.array([[0.1373, 3, 131, 7.3], [0.015, 0.4, 4, 0]])
    assert rounded(values, steps).tolist() == [0.135, 3, 132, 7.3]


def test_a_precision_moves_little_unless_few_patients_are_behind_it():
    values = np.geomspace(1, 10, 500)
    assert 0.02 < np.abs(coarse(values) / values - 1).max() < 0.03
    assert 0.09 < np.abs(coarse(values, 0.9) / values - 1).max() < 0.11


def test_a_p_value_stays_on_its_side_of_every_usual_level():
    exact = np.geomspace(1e-20, 1, 3000)
    shown = banded(exact, 0.15)
    assert len(set(shown)) < 20
    for level in (0.001, 0.01, 0.05, 0.1, 0.15):
        assert ((shown < level) == (exact < level)).all()


@pytest.mark.parametrize("n", [60, 300, 2000])
def test_a_proportion_with_its_size_and_precision_seldom_gives_back_the_count(n):
    events = np.arange(LEAST, 50)
    frame = pd.DataFrame({"site": np.repeat(events, n)})
    frame["y"] = (np.arange(n) < events[:, None]).ravel()
    own = summarize(frame, outcomes=["y"], by=None, estimands=["mean"]).own
    lines = pd.DataFrame({name: array.ravel() for name, array in vars(own).items()})
    assert lines.duplicated(keep=False).mean() > 0.85
    assert lines["estimate"].nunique() <= len(events) / 3 + 1


def test_a_summary_moves_by_a_fraction_of_a_standard_error_and_owns_up_to_it():
    frame = make_frame((1000,) * 12)
    exact, sent = (summarize(frame, estimands=["mean"], min_cell=k).own for k in (0, LEAST))
    moved = (sent.estimate - exact.estimate) / np.sqrt(exact.variance)
    assert np.abs(moved).max() < 0.19 and 0.07 < moved.std() < 0.11
    assert np.abs(sent.covariance - exact.covariance).max() < 0.08 * exact.variance.max()
    assert (sent.patients % LEAST == 0).all()
    # The groups' exact correlations would give the ratios of their variances.
    linked = [
        own.covariance[..., 0, 1] / np.sqrt(own.variance[..., :2].prod(-1)) for own in (exact, sent)
    ]
    assert 0.01 < np.std(linked[1] - linked[0]) < 0.03
    for name in ("covariance", "size", "freedom"):
        assert np.isclose(vars(sent)[name], vars(exact)[name], 1e-4, 0)[..., 0].mean() < 0.4
    few = make_frame((1200,)).assign(site=np.arange(1200) // 12)
    exact, sent = (summarize(few, by=None, min_cell=k).own for k in (0, LEAST))
    added = np.nanmean(((sent.estimate - exact.estimate) ** 2 / exact.variance)[:, :2])
    owned = np.nanmean((sent.variance / exact.variance)[:, :2]) - 1
    assert added > 0.04 and owned == pytest.approx(added, abs=0.025)


@pytest.mark.parametrize("name", ["estimates", "comparisons", "sensitivity", "contributions"])
def test_a_report_changes_no_conclusion(reports, name):
    exact, shown = (tables[name].rename(columns={"difference": "estimate"}) for tables in reports)
    kept = shown["se"].notna()
    exact, shown, ratio = exact[kept], shown[kept], exact["group"][kept].str.contains(" / ")
    assert kept.mean() > 0.5 and (shown["estimate"] != exact["estimate"]).mean() > 0.95
    moved = (shown["estimate"] - exact["estimate"]) / np.where(ratio, exact["estimate"], 1)
    assert (moved / exact["se"]).abs().median() < 0.12 and (moved.abs() < 0.5 * exact["se"]).all()
    assert np.allclose(shown["se"], exact["se"], rtol=0.12)
    for end in ("lower", "upper"):
        assert (np.sign(shown[end] - ratio) == np.sign(exact[end] - ratio)).all()
    assert shown["estimate"].between(shown["lower"], shown["upper"]).all()
    if "p_value" in shown:
        assert ((shown["p_value"] < 0.15) == (exact["p_value"] < 0.15)).all()


def test_no_exact_figure_of_an_outcome_is_left_in_a_report(reports):
    weights = {"classifier", "calibration", "ess", "ess_gain", "ess_replicates", "weights"}
    for name in reports[1].keys() - weights - {"overlap", "histograms"}:
        exact, shown = (t[name].select_dtypes("float").to_numpy().ravel() for t in reports)
        telling = exact[np.abs(exact - exact.round(4)) > 1e-9]
        assert not np.isin(telling, shown).any(), name
    exact, shown = (t["baseline"].query("column == 'died'")["count"] for t in reports)
    assert 0 < (exact - shown).abs().max() <= 3


def test_a_wild_value_costs_the_figures_that_it_dominates_and_no_others(reports):
    query = "estimand == 'mean' and outcome == 'wild' and group == 'all'"
    shown = {
        name: t.query(query) for name, t in reports[1].items() if {"estimand", "group"} <= set(t)
    }
    assert set(shown["contributions"].dropna(subset="estimate")["cohort"]) == {"A", "C"}
    assert set(shown["estimates"].dropna(subset="estimate")["method"]) == {
        "anchor_only",
        "adaptive",
    }
    assert shown["comparisons"]["difference"].isna().all()
    steps = shown["tipping"].set_index("pooling")
    assert 0.5 in steps.index and steps["estimate"][steps.index > 0].isna().all()
    left_out = steps.dropna(subset="estimate").query("scenario == 'without'")
    assert list(left_out["cohort"]) == ["C"]
    assert (reports[1]["tipping"].query("estimate.isna()")["conclusion"] == "").all()
