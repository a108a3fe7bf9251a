"""The commands beside `run`, and the tutorial, as a user types them."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from translate_cohorts.settings.layers import complete, read_layer


def shell(commands, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-e", "-c", commands],
        cwd=folder,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def registry(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"patient": range(750), "site": np.repeat(["Alder", "Birch", "Cedar"], [150, 300, 300])}
    )
    frame["sex"] = rng.choice(["Female", "Male"], 750)
    frame["age"], frame["bmi"] = rng.normal([60, 27], [10, 4], (750, 2)).round(1).T
    frame["smoker"] = rng.choice(["no", "yes"], 750)
    frame["hba1c"], frame["sbp"] = rng.normal([6, 130], [1, 15], (750, 2)).round(1).T
    frame.to_csv(tmp_path / "registry.csv", index=False)
    return frame


def test_the_tutorial_goes_from_a_table_to_a_manuscript(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    init, settings, first_look, run, table = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    exec(table, made := {})
    shell(init, tmp_path)
    with (tmp_path / "config.yaml").open("a", encoding="utf-8") as config:
        config.write(settings)
    cheaper = " --anchor Alder --anchor Birch --set bootstrap.replicates=20"
    printed = shell(first_look + run.strip() + cheaper, tmp_path)
    assert printed.splitlines()[-1] == "Report: reports/study/index.html"
    estimates = pd.read_csv(tmp_path / "reports/study/estimates.csv")
    own = estimates.query("method == 'anchor_only' and outcome == 'sbp' and group == 'all'")
    expected = made["frame"].groupby("site")["sbp"].mean()[["Alder", "Birch"]].to_dict()
    assert dict(zip(own["anchor"], own["estimate"], strict=True)) == pytest.approx(expected)
    with zipfile.ZipFile(tmp_path / "reports/study/manuscript.docx") as manuscript:
        assert "Age, per 10 years" in manuscript.read("word/document.xml").decode()


def test_validate_scores_a_users_table_against_its_own_means(registry, tmp_path):
    printed = shell(
        "translate-cohorts validate --table registry.csv --preset fast --repeats 2 "
        "--set outcomes=[sbp] --set 'validation={anchor_size: 60, external_sizes: [200], "
        "replicates: 10}'",
        tmp_path,
    )
    folder = tmp_path / "reports/study/validation"
    truth = (
        pd.read_csv(folder / "estimands.csv")
        .query("group == 'all'")
        .groupby("scenario")["truth"]
        .first()
    )
    assert set(truth.index) == {"same", "casemix", "twin", "pair", "Alder", "Birch", "Cedar"}
    assert truth["Cedar"] == pytest.approx(registry["sbp"][450:].mean())
    assert "casemix" in printed
    assert "data:image/png" in (folder / "index.html").read_text(encoding="utf-8")


def test_sweep_writes_a_config_that_holds_its_first_row(tmp_path):
    printed = shell("translate-cohorts sweep --set synthetic.scale=0.05", tmp_path)
    folder = tmp_path / "reports/lung_sepsis/sweep"
    first = pd.read_csv(folder / "ranking.csv").iloc[0]
    config = complete([read_layer(folder / "nearest.yaml")])
    assert (config.eicu.value, config.eicu.stays) == (first["value"], first["stays"])
    assert config.synthetic.scale == 0.05
    assert "Synthetic data" in printed


def test_init_never_replaces_a_config_unasked(tmp_path):
    (tmp_path / "config.yaml").write_text("seed: 5")
    assert shell("translate-cohorts init 2>&1 || echo $?", tmp_path).endswith("replace it.\n2\n")
    assert (tmp_path / "config.yaml").read_text() == "seed: 5"
