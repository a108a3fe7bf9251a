import html
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.support.cohorts import run_summary
from tests.support.summaries import HOSTILE, patients, relabelled, row_of, summary_of, write_report
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.kit.style import styled
from translate_cohorts.report.kit.table import to_html, to_latex
from translate_cohorts.report.pages.contents import ANCHOR, OVERVIEW, TableItem, items_of
from translate_cohorts.report.pages.folders import remove_former_anchors
from translate_cohorts.report.pages.index import write_index
from translate_cohorts.report.pages.terminal import study_digest
from translate_cohorts.report.tables import estimates as estimate_tables
from translate_cohorts.report.tables import study as study_tables
from translate_cohorts.settings.layers import complete
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.archive import write_archive

SIZES = {"Alder": 40, "Birch": 60}
KINDS = ["sd", "variance", "median", "quantile", "cdf", "covariance", "correlation"]


def test_the_main_csv_files_lead_with_the_promised_columns(report):
    estimates, ess = pd.read_csv(report / "estimates.csv"), pd.read_csv(report / "ess.csv")
    leading = "anchor,method,estimand,outcome,other,group,estimate,se,lower,upper,"
    assert ",".join(estimates).startswith(leading)
    assert ",".join(ess).startswith("anchor,method,cohort,n,ess,share,")
    assert set(estimates["anchor"]) == {f"'{HOSTILE[0]}", HOSTILE[1]}


def test_every_file_from_synthetic_data_says_so(report):
    assert all(set(pd.read_csv(path)["source"]) == {"synthetic"} for path in report.rglob("*.csv"))
    for path in [*report.rglob("*.html"), *report.rglob("*.tex")]:
        assert "Synthetic data" in path.read_text(encoding="utf-8"), path


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_every_figure_from_synthetic_data_says_so(report):
    figures = list(report.rglob("*.pdf"))
    assert len(figures) == len(list(report.rglob("*.png"))) == 2 * 10 + 3
    for path in figures:
        assert b"Synthetic data" in subprocess.check_output(["pdftotext", path, "-"]), path


def test_the_page_reads_from_the_answer_down_and_keeps_names_as_text(report):
    page = (report / "index.html").read_text(encoding="utf-8").partition("<body>")[2]
    landmarks = ["Synthetic data", 'class="sentence', "Estimates for each anchor", "Warning."]
    landmarks += ["as in its Table 2", "<summary>Every method", "<summary>Did the weighting work?"]
    landmarks += ["does not apply", "<summary>Methods", "<summary>Provenance"]
    assert sorted(landmarks, key=page.index) == landmarks
    assert "<script" not in page
    assert all(name in html.unescape(page) for name in HOSTILE)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_table_compiles_and_fits_the_page(report, tmp_path):
    body = "\n".join(f"{path.read_text('ascii')}\\clearpage" for path in report.rglob("*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Float too large" not in done.stdout
    assert "Missing character" not in (tmp_path / "all.log").read_text(errors="replace")


def test_the_reference_names_every_file_and_column(report):
    docs = Path(__file__).parents[2] / "docs"
    reference = "".join((docs / name).read_text("utf-8") for name in ("outputs.md", "report.md"))
    for path in report.rglob("*.*"):
        stem = re.sub(r"_(mean|correlation)$", "_<kind>", path.stem)
        assert re.search(rf"`{stem}(\.\w+)?`", reference), path.name
        if path.suffix == ".csv":
            assert [name for name in pd.read_csv(path) if f"`{name}`" not in reference] == [], path
    section = reference.split("## estimates.csv")[1].split("\n## ")[0]
    documented = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|([^|]+)\|", section, re.M)))
    assert documented == list(pd.read_csv(report / "estimates.csv"))


def test_only_folders_written_for_former_anchors_are_removed(tmp_path):
    written_as = {"Now": "Now", "Before": "Before", "Copy": "Before", "overview": "overview"}
    for name, original in written_as.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "captions.json").write_text(json.dumps({"folder": original}))
    (tmp_path / "validation").mkdir()
    remove_former_anchors(tmp_path, ["Now"])
    assert {path.name for path in tmp_path.iterdir()} == {"Now", "Copy", "overview", "validation"}


def test_the_tables_show_what_the_patients_give(plain_summary):
    frame, results = patients({"Alder": 60, "Birch": 120, "Cedar": 90}), from_summary(plain_summary)
    own = frame[frame["site"] == "Alder"]
    cell = row_of(estimate_tables.by_method(results.for_anchor("Alder"), "mean"), "left")
    expected = own.loc[own["arm"] == "left", "y1"].mean()
    assert float(cell["Anchor only"].text.split()[0]) == pytest.approx(expected, abs=0.005)
    baseline = study_tables.baseline(results)
    assert row_of(baseline, "left")["Birch"].text == "60 (50.0%)"
    assert (
        row_of(baseline, "Mean (SD)")["Alder"].text == f"{own.age.mean():.0f} ({own.age.std():.0f})"
    )


def test_a_blank_estimate_gives_its_reason():
    frame = patients(SIZES)
    frame.loc[(frame["site"] == "Alder") & (frame["arm"] == "left"), "y1"] = np.nan
    results = from_summary(summary_of(frame)).for_anchor("Alder")
    cell = row_of(estimate_tables.recommended(results, "mean"), "left")["Estimate"]
    assert cell.text == "–"
    assert "no anchor patient" in cell.note


def test_the_digest_has_the_label_warnings_and_each_anchors_answer(hostile_summary, tmp_path):
    write_archive(hostile_summary, tmp_path / "summary.zip")
    digest = study_digest(tmp_path / "summary.zip")
    assert digest.startswith("Synthetic data")
    assert digest.index("Recommended") < digest.index("Warning: With 12 bootstrap replicates")
    assert all(f"Estimates for {anchor}," in digest for anchor in HOSTILE[:2])
    assert digest.count(f"\n  {HOSTILE[4]} ") == digest.count("The cohorts' means") == 2


def page_of(results, folder):
    """The page's body, with no figures drawn."""
    for name in ("overview", *results.facts["folders"].values()):
        (folder / name).mkdir()
        (folder / name / "captions.json").write_text('{"figures": {}}')
    write_index(results, folder)
    return html.unescape((folder / "index.html").read_text(encoding="utf-8").partition("<body>")[2])


def test_a_failing_diagnostic_is_raised_above_the_papers_displays(plain_summary, tmp_path):
    results = from_summary(plain_summary)
    noisy = results["classifier"].assign(log_loss=5.0)
    page = page_of(replace(results, tables={**results.tables, "classifier": noisy}), tmp_path)
    title = "<h3>The cohort classifier on held-out patients"
    landmarks = ["Estimates for Alder", "fitting noise", title, "The paper's displays"]
    assert sorted(landmarks, key=page.index) == landmarks
    assert page.count(title) == 1


def test_the_config_on_the_page_gives_the_runs_settings_again(plain_summary, tmp_path):
    results = from_summary(relabelled(plain_summary, columns={"y1": {"unit": "g", "multiply": 2}}))
    shown = page_of(results, tmp_path).partition("<pre>")[2].partition("</pre>")[0]
    assert Settings.from_plain(yaml.safe_load(shown)) == results.settings


def test_published_figures_alone_give_a_whole_report(tmp_path):
    path = tmp_path / "papers.csv"
    path.write_text("cohort,outcome,n,mean,sd\nA,y,25,10,2\nB,y,400,10.5,2\nC,y,300,10.2,2\n")
    data = {"source": "table", "path": None, "summaries": [str(path)]}
    design = {"anchors": ["A"], "outcomes": ["y"], "covariates": [], "subgroup": None}
    summary = run_summary(complete([{"data": data, **design}]))
    folder = write_report(from_summary(summary), tmp_path / "report")
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert "B (summary)" in page and "Case-mix adjustment was not done" in page
    assert "10.00 <span>(9.1" in page  # 10 ± t × 2 / √25
    assert {"answer.png", "cohorts.png"} <= {path.name for path in (folder / "A").iterdir()}
    assert pd.read_csv(folder / "ess.csv").empty


SHAPES = {
    "one outcome alone": (
        patients(SIZES, ["y"]),
        {"subgroup": None, "covariates": [], "bootstrap": {"replicates": 0}},
        "correlations",
    ),
    "categories and many levels": (
        patients(SIZES, ["y"], list("abcdefg")).assign(y=np.resize(list("pqr"), 100)),
        {"report": {"min_cell": 3}},
        "distributions",
    ),
    "every other kind, asymptotic": (
        patients(SIZES),
        {"estimands": {"kinds": KINDS, "cdf": {"y1": [8]}}, "inference": {"se": "asymptotic"}},
        "ess_gain",
    ),
    "many cohorts and a tiny anchor": (
        patients({f"site {i}": 10 for i in range(30)}, ["y"]),
        {"bootstrap": {"replicates": 2}},
        "verdicts",
    ),
    "regressions, survival, ratios and sampling weights": (
        patients(SIZES).assign(y2=np.arange(100) % 3 == 0, w=np.arange(100) % 5 + 1),
        {
            "outcomes": ["y2"],
            "table": {"weight": "w"},
            "estimands": {
                "ratios": True,
                "regressions": [{"formula": "y2 ~ age", "family": "logistic"}],
                "survival": [{"time": "y1", "event": "y2", "at": [8, 99]}],
            },
        },
        "correlations",
    ),
    "anchors that borrow from different cohorts": (
        patients({**SIZES, "Cedar": 40}, ["y"]),
        {"anchors": ["Alder", "Cedar"], "externals": ["Birch"], "bootstrap": {"replicates": 0}},
        "correlations",
    ),
    "a withheld outcome": (
        patients(SIZES, ["y"]).assign(y=np.arange(100) % 20 == 0),
        {"report": {"min_cell": 11}},
        "forest",
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_a_study_of_any_shape_gets_what_applies_to_it(shape):
    frame, settings, absent = SHAPES[shape]
    study = from_summary(summary_of(frame, **settings))
    made = set()
    for contents, results in ((OVERVIEW, study), (ANCHOR, study.for_anchor(study.anchors[0]))):
        for item in items_of(contents, results):
            with styled():
                if (output := item.make(results)) is None:
                    continue
            made.add(getattr(item, "name", ""))
            if isinstance(item, TableItem):
                assert not re.search(r"\b(nan|None|inf)\b", to_html(output) + to_latex(output))
    assert {"baseline", "cohort_ess", *(f"recommended_{kind}" for kind in study.kinds)} <= made
    assert absent not in made
