"""`translate-cohorts simulate`, from the command line to the page."""

import subprocess
import sysconfig
from pathlib import Path

import pandas as pd


def test_simulate_without_a_bootstrap_writes_its_results_and_prints_a_digest(tmp_path):
    command = [Path(sysconfig.get_path("scripts"), "translate-cohorts"), "simulate"]
    command += ["--repeats", "2", "--cores", "1", "--workdir", tmp_path]
    command += ["--set", "simulation.sizes=[1000]", "--set", "simulation.coverage_repeats=0"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Synthetic data: RMSE over 2 repeats of 1,000 rows" in done.stdout

    reports = tmp_path / "reports" / "simulation"
    accuracy = pd.read_csv(reports / "accuracy.csv").query("method == 'naive'")
    bias = accuracy.set_index(["design", "scenario", "feature"])["bias"]
    # Pooling is off by the external cohort's share times its shifts: 0.95 × (1.5 + 1).
    assert abs(bias["printed", "dissimilar_xy", "mean_y1"] - 2.375) < 0.1
    assert "No intervals were computed" in (reports / "index.html").read_text(encoding="utf-8")
