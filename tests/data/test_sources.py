"""Sources that describe themselves: joined in one study, and added from outside."""

import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import run_summary
from tests.support.mimic import LACTATE, Mimic
from tests.support.summaries import row_of, write_report
from tests.support.tables import flow_counts, save
from translate_cohorts.cli.arguments import parse_arguments
from translate_cohorts.cli.given import given_layer
from translate_cohorts.data.cohort.origin import Description, Origin
from translate_cohorts.data.cohort.table import CohortTable, Roles, read_cohort, write_cohort
from translate_cohorts.data.sources import SOURCES
from translate_cohorts.data.sources.source import Source
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.tables.study import definitions
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.intake import read_rows
from translate_cohorts.study.sites.definitions import stated
from translate_cohorts.support.errors import InputError
from translate_cohorts.workflow.planning import source_settings
from translate_cohorts.workflow.preflight import preflight

ALL = ("--set", "eicu.diagnoses=all", "--set", "mimic.diagnoses=all")


def given(*words, **layer):
    return complete([given_layer(parse_arguments(["run", *map(str, words)])), layer])


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Six stays of three patients, in two care units."""
    tables = Mimic(tmp_path_factory.mktemp("mimic"))
    for k in range(1, 7):
        unit = ["Coronary Care Unit (CCU)", "Trauma SICU (TSICU)"][k % 2]
        tables.stay(k, subject_id=(k + 1) // 2, first_careunit=unit)
        tables.add(k, LACTATE, 5, k)
    tables.stay(7, codes=())
    return tables.write()


def _toy_rows(settings, means):
    rng = np.random.default_rng(settings.seed)
    frame = pd.DataFrame({"pond": np.repeat(["Mill", "Moor"], 40), "length": rng.normal(9, 1, 80)})
    return CohortTable(frame.assign(depth=rng.normal(size=80)), Roles("pond", (), ()))


def test_a_new_source_is_one_definition_and_one_line(monkeypatch, tmp_path):
    origin = Origin("toy", "Toy", "a survey of newts", "Toy data", "Toy data: no newt is real.")
    toy = Source(origin, _toy_rows, ("seed",), lambda settings: Description(late=["length"]))
    monkeypatch.setitem(SOURCES, "toy", toy)

    study = {"data": {"source": "toy"}, "anchors": ["Mill"], "outcomes": ["length"]}
    study |= {"covariates": ["depth"], "classifier": {"name": "logistic"}}
    settings = complete([study, {"bootstrap": {"replicates": 0}}])
    preflight(settings)
    assert source_settings(settings.plain()) == {"data": {"source": "toy", "path": None}, "seed": 1}
    assert not [key for key in stated(settings, from_config=True) if key.startswith("eicu")]
    write_report(from_summary(run_summary(settings)), tmp_path)
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "80 rows from a survey of newts" in page
    assert "no newt is real" in page
    estimates = pd.read_csv(tmp_path / "estimates.csv").query("method == 'anchor_only'")
    assert estimates["source"].tolist() == ["toy"]
    assert estimates["estimate"].item() == pytest.approx(
        _toy_rows(settings, {}).frame["length"][:40].mean()
    )


def test_an_unknown_source_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"no source 'mimc'\. Did you mean 'mimic'"):
        preflight(complete([{"data": {"source": "mimc"}}]))
    with pytest.raises(InputError, match=r"'table' cannot join 'eicu-demo'.*data.extra"):
        preflight(complete([{"data": {"source": "eicu-demo", "joined": {"table": "t.csv"}}}]))


def test_alone_it_takes_the_place_of_synthetic_data_with_its_care_units_as_cohorts(small):
    settings = given("--mimic", small)
    assert (settings.data.source, dict(settings.data.joined)) == ("mimic", {})
    assert complete([settings.plain()]).plain() == settings.plain()
    assert settings.anchors == "all"
    preflight(settings)
    table = read_rows(settings)
    assert flow_counts(table)[-1] == {"Coronary Care Unit (CCU)": 3, "Trauma SICU (TSICU)": 3}
    assert "gcs" in table.roles.covariates
    assert not {"unit_type", "apache_score", "diabetes"} & set(table.roles.covariates)
    assert not table.cautions
    shared = stated(settings, from_config=True)
    assert {"mimic.diagnoses", "eicu.window", "eicu.ranges.lactate"} <= set(shared)
    assert "eicu.diagnoses" not in shared


def test_a_care_unit_of_one_patient_is_no_anchor_and_stops_nothing(mimic_demo):
    study = {"outcomes": ["creatinine"], "covariates": ["age"], "bootstrap": {"replicates": 0}}
    summary = run_summary(given("--mimic", mimic_demo, "--preset", "fast", *ALL, **study))
    passed_over = set(summary.facts["cohorts"]) - set(summary.tables["estimates"]["anchor"])
    assert passed_over == {"Neuro Intermediate", "Neuro Stepdown"}
    assert any("'Neuro Stepdown'." in found["message"] for found in summary.facts["findings"])


def test_it_joins_a_table_in_the_tables_own_names_and_spelling(small, tmp_path):
    own = {"Site": ["A", "A", "B"], "SEX": "female", "Age": 50, "Lactate": 2, "frail": [0, 1, 1]}
    path = save(tmp_path / "own.csv", pd.DataFrame(own))
    study = {"cohort": "site", "outcomes": ["lactate"], "covariates": ["age", "sex", "frail"]}
    settings = given("--table", path, "--mimic", small, "--anchor", "mimic-iv", **study)
    preflight(settings)
    table = read_rows(settings)
    assert table.frame["Site"].tolist() == ["A", "A", "B", *["MIMIC-IV"] * 6]
    assert table.frame["Lactate"].tolist() == [2, 2, 2, 1, 1, 2, 2, 3, 3]
    assert set(table.frame["SEX"]) == {"female"}
    assert table.roles.covariates == ("Age", "SEX")
    assert table.frame[table.roles.patient].nunique() == 3 + 3
    assert [step["MIMIC-IV"] for step in flow_counts(table)] == [7, 6, 6, 6, 6]
    assert [step["A"] for step in flow_counts(table)] == [2] * 5
    assert "Billing codes are not admission diagnoses" in table.cautions["MIMIC-IV"]
    write_cohort(table, tmp_path / "cohort.parquet")
    stored = read_cohort(tmp_path / "cohort.parquet")
    assert (stored.origins, stored.cautions) == (table.origins, table.cautions)

    # Within a larger cohort, what it lacks would still mark its rows.
    grouped = settings.overlaid({"cohort_groups": {"East": ["A", "MIMIC-IV"]}, "anchors": ["East"]})
    assert read_rows(grouped).roles.covariates == ("Age", "SEX")
    without = settings.overlaid({"anchors": ["A"], "externals": ["B"]})
    assert read_rows(without).roles.covariates == ("Age", "SEX", "frail")
    save(path, pd.DataFrame(own | {"SEX": [1, 2, 2]}))
    with pytest.raises(InputError, match="'SEX' holds numbers in Own table and text in MIMIC-IV"):
        read_rows(settings)


def test_both_demos_and_a_table_in_one_study(eicu_demo, mimic_demo, tmp_path):
    rng = np.random.default_rng(0)
    own = {name: rng.uniform(22, 28, 30) for name in ("age", "heart_rate", "gcs", "lactate")}
    path = save(tmp_path / "Oslo.csv", pd.DataFrame(own | {"sex": ["Male", "Female"] * 15}))
    covariates = ["age", "heart_rate", "gcs", "apache_score"]
    study = {"outcomes": ["lactate"], "covariates": covariates, "bootstrap": {"replicates": 0}}
    flags = ["--eicu", eicu_demo, "--mimic", mimic_demo, "--table", path, "--preset", "fast"]
    summary = run_summary(given(*flags, "--anchor", "MIMIC-IV", *ALL, **study))
    sizes = {"Northeast": 142, "Midwest": 714, "South": 649, "West": 462}
    assert summary.facts["cohorts"] == sizes | {"MIMIC-IV": 128, "Oslo": 30}
    assert summary.facts["roles"]["covariates"] == ("age", "heart_rate")
    results = from_summary(summary)
    assert results.source == "eicu-demo+mimic-demo"
    table = definitions(results)
    assert "not admission diagnoses" in row_of(table, "Which stays")["MIMIC-IV"].text
    assert row_of(table, "APACHE IVa score")["MIMIC-IV"].text == "Not recorded"
    left_out = table.data.loc[~table.data["used"], "column"]
    assert set(left_out) == {"gcs", "apache_score"}


def test_one_database_by_diagnosis_and_the_other_whole_is_warned_of(eicu_demo, small):
    table = read_rows(given("--eicu", eicu_demo, "--mimic", small, *ALL[2:]))
    assert "and MIMIC-IV gives all its stays" in table.cautions["diagnoses"]
