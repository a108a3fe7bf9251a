"""Repeats of the simulation, and their summaries."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from translate_cohorts.paper.simulation import repeats as simulation
from translate_cohorts.paper.simulation.repeats import read_shards, run_repeat, write_shard
from translate_cohorts.paper.simulation.summary import (
    accuracy,
    coverage,
    false_positives,
    summarise,
)
from translate_cohorts.settings.model import SimulationSettings
from translate_cohorts.support.files import BUNDLE

SMALL = SimulationSettings(sizes=[600], coverage_repeats=1, replicates=10)


def gathered(spans, folder):
    paths = [folder / f"{len(spans)}-{index}.zip" for index in range(len(spans))]
    for span, path in zip(spans, paths, strict=True):
        write_shard(span, path)
    return read_shards(paths)


@pytest.fixture(scope="module")
def repeats():
    return [run_repeat(number, 1, SMALL) for number in (1, 2, 3)]


def test_shards_and_their_order_change_nothing(repeats, tmp_path):
    whole = summarise(gathered([repeats], tmp_path))
    split = summarise(gathered([[run_repeat(3, 1, SMALL)], repeats[:2]], tmp_path))
    for name, table in whole.items():
        pd.testing.assert_frame_equal(split[name], table, check_exact=True)


def test_a_data_set_depends_on_the_seed_but_not_on_the_other_sizes(repeats):
    def naive_means(records):
        rows = pd.DataFrame([row for table, row in records if table == "estimates"])
        return list(rows.query("n == 600 and method == 'naive'")["estimate"])

    assert naive_means(run_repeat(2, 1, replace(SMALL, sizes=[500, 600]))) == naive_means(
        repeats[1]
    )
    assert not set(naive_means(run_repeat(2, 2, SMALL))) & set(naive_means(repeats[1]))


def test_guarded_and_coverage_come_from_the_repeats_with_a_bootstrap(repeats, tmp_path):
    results = summarise(gathered([repeats], tmp_path))
    table = results["accuracy"]
    assert list(table)[:7] == ["design", "n", "scenario", "feature", "method", "bias", "rmse"]
    assert set(table.query("method == 'guarded'")["repeats"]) == {1}
    assert set(table.query("method != 'guarded'").eval("repeats + failed")) == {3}
    assert set(results["coverage"].eval("repeats + failed")) == {1}


def test_naive_and_iw_come_out_as_in_the_papers_table(tmp_path):
    settings = SimulationSettings(sizes=[5000], coverage_repeats=0)
    tables = gathered([[run_repeat(number, 1, settings) for number in range(1, 9)]], tmp_path)
    paper = pd.read_csv(BUNDLE / "workflow" / "published" / "table1.csv").query("measure == 'rmse'")
    both = accuracy(tables["estimates"]).query("design == 'table1'").merge(paper)
    gap = (both["rmse"] - both["value"]).abs()
    assert len(gap[both["method"] == "naive"]) == 6
    assert gap[both["method"] == "naive"].max() < 0.025
    assert gap[(both["method"] == "iw") & (both["scenario"] == "dissimilar_y")].max() < 0.06


def test_a_repeat_with_a_singular_anchor_covariance_is_still_estimated(monkeypatch, tmp_path):
    six_anchor_rows = replace(simulation.DESIGNS["printed"], anchor_share=0.007)
    monkeypatch.setattr(simulation, "DESIGNS", {"printed": six_anchor_rows})
    tables = gathered([[run_repeat(1, 1, replace(SMALL, coverage_repeats=0))]], tmp_path)
    failed = accuracy(tables["estimates"]).groupby("method")["failed"].max()
    assert (failed["translate"], failed["naive"]) == (0, 0)


def estimates_of(**by_method):
    """Estimates of a true value of 1, each with an interval of ±(1 + its method's position)."""
    rows = [
        {"method": method, "repeat": repeat, "estimate": value, "reach": 1.0 + position}
        for position, (method, values) in enumerate(by_method.items())
        for repeat, value in enumerate(values)
    ]
    table = pd.DataFrame(rows).assign(design="d", n=1, scenario="s", feature="f", truth=1.0)
    ends = {"lower": table.eval("estimate - reach"), "upper": table.eval("estimate + reach")}
    return table.assign(**ends, bootstrapped=True)


def test_errors_are_compared_with_anchor_only_on_the_same_repeats():
    table = accuracy(estimates_of(anchor_only=[3, -1, 9, 9], guarded=[2, 4, np.nan]))
    row = table.set_index("method").loc["guarded"]
    assert (row["bias"], row["bias_mcse"], row["rmse"]) == pytest.approx((2, 1, 5**0.5))
    assert (row["mse_ratio"], row["repeats"], row["failed"]) == (10 / 8, 2, 1)


def test_monte_carlo_errors_match_the_spread_across_many_studies():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 400, 200))
    studies = [
        estimates_of(anchor_only=1 + own, guarded=1.2 + 0.5 * own + 0.3 * other).assign(n=n)
        for n, (own, other) in enumerate(zip(*noise, strict=True))
    ]
    table = accuracy(pd.concat(studies, ignore_index=True)).query("method == 'guarded'")
    for measure in ("bias", "rmse", "mse_ratio"):
        assert table[f"{measure}_mcse"].mean() == pytest.approx(table[measure].std(), rel=0.12)


def test_coverage_counts_the_intervals_that_hold_the_truth():
    table = coverage(estimates_of(anchor_only=[1, 1, 1, 5], iw=[2.5, 3.5, -2, np.nan]))
    assert list(table["coverage"]) == pytest.approx([3 / 4, 1 / 3])
    assert list(table["width_ratio"]) == [1, 2]
    assert list(table["failed"]) == [0, 1]


def test_a_repeats_two_tests_count_as_one_draw():
    tests = pd.DataFrame({"repeat": [1, 1, 2, 2], "p_value": [0.01, 0.04, 0.06, 0.9]})
    labels = dict.fromkeys(["scenario", "classifier", "se", "n", "external_gap", "method"], 0)
    row = false_positives(tests.assign(**labels)).iloc[0]
    assert (row["rate"], row["rate_mcse"], row["repeats"]) == pytest.approx((0.5, 0.5, 2))
