"""The simulation's page, tables and digest, from tidy results with telling values."""

import re
from itertools import product

import pandas as pd
import pytest

from translate_cohorts.paper.simulation.page import simulation_digest, write_report

METHODS = ["naive", "anchor_only", "hpp", "translate", "guarded", "translate_as_printed"]
SCENARIOS = ["dissimilar_y", "dissimilar_xy"]


def write_results(folder, n=5000, intervals=True, failed=0):
    keys = product(["table1", "printed"], SCENARIOS, ["mean_y1", "sd_y2", "cov_y1_y2"], METHODS)
    cells = pd.DataFrame(keys, columns=["design", "scenario", "feature", "method"])
    cells = cells.query("method != 'hpp' or feature == 'mean_y1'").assign(n=n, failed=failed)
    cells["repeats"] = cells["method"].map({"guarded": 7}).fillna(30).astype(int) - failed
    rmse = cells["method"].map({"translate": 0.123}).fillna(0.9) + (cells["design"] == "printed")
    rates = pd.DataFrame(product(METHODS, [0, 0.5]), columns=["method", "external_gap"])
    ess = cells.query("method == 'naive'").drop(columns="method")
    tables = {
        "accuracy": cells.assign(
            bias=-0.0456, rmse=rmse, bias_mcse=0.002, rmse_mcse=0.001, mean_abs_error=0.1
        ),
        "coverage": cells.assign(coverage=0.87, coverage_mcse=0.04, width_ratio=0.66)[
            : None if intervals else 0
        ],
        "false_positives": rates.assign(
            scenario="alike", classifier="logistic", se="asymptotic", n=n, repeats=30
        ).assign(rate=rates["external_gap"] / 2, rate_mcse=0.01),
        "ess": pd.concat(
            ess.assign(method=method, ess=900, cohort_sum=950, n_anchor=500)
            for method in ("iw", "translate", "translate_as_printed")
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = write_results(tmp_path_factory.mktemp("simulation"))
    write_report(folder)
    return folder


def test_the_page_shows_each_result_with_its_monte_carlo_error(report):
    page = (report / "index.html").read_text(encoding="utf-8")
    for text in (
        "−0.046 (0.002)",
        "0.123 (0.001)",
        "1.123 (0.001)",
        "0.87 (0.04)",
        "0.250 (0.010)",
    ):
        assert text in re.sub("<[^>]*>", "", page)
    assert "data:image/png" in page


def test_the_page_and_every_table_say_that_they_are_synthetic(report):
    files = [report / "index.html", *report.glob("tables/*.html"), *report.glob("tables/*.tex")]
    assert len(files) == 13
    assert all("Synthetic data" in path.read_text(encoding="utf-8") for path in files)


def test_both_translates_stand_beside_the_papers_value_in_its_own_design(report):
    table = pd.read_csv(report / "tables" / "beside_paper.csv")
    rows = table.query("scenario == 'dissimilar_xy' and feature == 'mean_y1'")
    assert set(table["design"]) == {"table1"}
    assert dict(zip(rows["method"], rows["paper_rmse"], strict=True)) == {
        "naive": 1.35,
        "hpp": 1.35,
        "translate": 0.07,
        "translate_as_printed": 0.07,
    }


def test_the_digest_gives_our_rmse_beside_the_papers(report):
    digest = simulation_digest(report)
    assert digest.startswith("Synthetic data: RMSE over 30 repeats of 5,000 rows")
    assert "TRANSLATE 0.123 (0.08) 0.123 (0.05) 0.123 (0.06)" in " ".join(digest.split())
    assert "Guarded is from the 7 repeats" in digest


def test_another_size_without_intervals_says_what_it_lacks(tmp_path):
    write_report(write_results(tmp_path, n=800, intervals=False, failed=2))
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "simulation.coverage_repeats" in page and "undefined in up to 2 repeats" in page
    assert "Beside the paper" not in page and "(0.08)" not in simulation_digest(tmp_path)
