"""`translate-cohorts summarize`, as a site's analyst runs it with the lead's config."""

import json
from pathlib import Path

import pytest

from tests.support.cohorts import make_frame
from translate_cohorts.cli import main
from translate_cohorts.settings.layers import complete, read_layer
from translate_cohorts.study.sites.gather import read_summaries
from translate_cohorts.support.errors import InputError

LEADS_CONFIG = """
data: {source: table, path: alder.csv, summaries: [B.summary.json, other.json], extra: {X: x.csv}}
cohort: site
cohort_groups: {North: [X, Y]}
anchors: [A]
externals: [B, North]
subgroup: sex
reference: Male
outcomes: [y1, y2]
covariates: [x1, only_the_lead_has_this]
table: {id: visit}
columns:
  y1: {unit: mg/dL, range: [-9, 9], cohorts: {A: {multiply: 2}}}
  y2: {unit: kg}
  only_the_lead_has_this: {unit: cm}
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.yaml").write_text(LEADS_CONFIG)
    return make_frame((200,)).assign(site="B")


def summarize(frame, *options):
    frame.to_csv("birch.csv", index=False)
    return main(["summarize", "study.yaml", "--table", "birch.csv", *options])


def first_mean(path):
    return json.loads(Path(path).read_text())["cohorts"][0]["estimates"][0]["estimate"][0]


def test_it_writes_one_file_and_says_what_that_discloses(site, capsys):
    assert summarize(site) == 0
    assert {p.name for p in Path().iterdir()} == {"study.yaml", "birch.csv", "B.summary.json"}
    assert first_mean("B.summary.json") == pytest.approx(site["y1"].mean(), abs=0.02)
    printed = capsys.readouterr().out
    assert "'B' has 200 patients" in printed
    assert "fewer than 11 patients" in printed


def test_a_table_may_lack_the_cohort_an_outcome_and_the_subgroup(site, capsys):
    assert summarize(site[["y1", "x1"]]) == 0
    notes = capsys.readouterr().err
    assert "no column 'y2', 'sex'" in notes
    assert "named 'birch' after the file" in notes
    assert summarize(site[["y1", "x1"]], "--name", "St Olav/../x") == 0
    assert first_mean("St_Olav_x.summary.json") == first_mean("birch.summary.json")


def test_a_site_converts_its_own_units_but_may_not_change_a_definition(site):
    config = Path("study.yaml")
    lead = complete([read_layer(config), {"data": {"summaries": ["B.summary.json"]}}])
    assert summarize(site.assign(y1=site["y1"] * 10), "--set", "columns.y1.multiply=0.1") == 0
    assert read_summaries(lead)[0].own.estimate[0, 0, 0] == pytest.approx(
        site["y1"].mean(), abs=0.02
    )
    for change in ("columns.y1.range=[-5, 5]", "complete_cases=true", "columns.y2.unit=lb"):
        assert summarize(site, "--set", change) == 0
        with pytest.raises(InputError, match=rf"B\.summary\.json has other.*{change[:10]}"):
            read_summaries(lead)


def test_a_unit_that_only_the_sites_file_states_is_sent(site):
    header, *rows = site[["site", "sex", "y1", "y2"]].round(3).to_csv(index=False).splitlines()
    Path("birch.csv").write_text("\n".join([header, ",,mg/dL,lb", *rows]))
    options = ["--table", "birch.csv", "--set", "columns.y2.unit=null"]
    assert main(["summarize", "study.yaml", *options]) == 0
    assert json.loads(Path("B.summary.json").read_text())["definitions"]["columns.y2.unit"] == "lb"


def test_it_never_writes_over_the_sites_own_data(site, capsys):
    assert summarize(site, "--output", "birch.csv") == 2
    assert "is not a summary" in capsys.readouterr().err
    assert Path("birch.csv").read_text().startswith("site,")


def test_it_summarises_eicu_with_the_cohorts_definition(eicu_demo, tmp_path):
    output = tmp_path / "demo.json"
    options = ["--eicu", str(eicu_demo), "--set", "eicu.diagnoses=all", "--output", str(output)]
    assert main(["summarize", *options]) == 0
    lead = {"data": {"summaries": [str(output)]}}
    (summary,) = read_summaries(complete([lead, {"eicu": {"diagnoses": "all"}}]))
    assert [c.name for c in summary.cohorts] == ["Midwest", "Northeast", "South", "West"]
    with pytest.raises(InputError, match=r"other definitions: 'eicu\.diagnoses'"):
        read_summaries(complete([lead]))
