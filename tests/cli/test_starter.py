import numpy as np
import pandas as pd
import pytest
import yaml

from tests.support.tables import registry, save, table_config
from translate_cohorts.cli.guesses import guess
from translate_cohorts.cli.starter import starter_config
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.read import read_source
from translate_cohorts.settings.layers import complete, read_layer


@pytest.fixture
def start(tmp_path):
    def start(frame, **overrides):
        return starter_config([save(tmp_path / "t.csv", frame)], tmp_path, overrides)

    return start


def study(text, folder):
    config = complete([read_layer(save(folder / "config.yaml", text))])
    table = assemble(read_source(config), config)
    return table, check(table, config.anchors)


def test_a_plain_table_gives_a_config_that_runs_with_each_guess_marked(start, tmp_path):
    text = start(registry())
    assert yaml.safe_load(text) == {
        "format_version": 1,
        "data": {"source": "table", "path": "t.csv"},
        "cohort": "site",
        "anchors": ["Alder"],
        "subgroup": "sex",
        "outcomes": ["hba1c"],
        "covariates": ["sex", "age", "bmi"],
        "table": {"id": "patient"},
    }
    assert text.count("# GUESS") == 6
    assert "80 rows in 'Birch'" in text
    assert "P00" not in text
    assert study(text, tmp_path)[1] == []


def test_what_the_user_gave_is_kept_and_not_marked(start):
    given = {"outcomes": ["bmi"], "anchors": "all", "subgroup": None, "weights": {"trim": 0.99}}
    text = start(registry(), **given)
    assert given.items() <= yaml.safe_load(text).items()
    assert text.count("# GUESS") == 3


def test_unfit_columns_are_left_out_with_the_reason(start):
    frame = registry()
    unfit = {
        "seen": (pd.date_range("2020", periods=len(frame)), "dates"),
        "remark": ("note on " + frame["patient"], "free text"),
        "postcode": (frame["site"].str[0], "gives the cohort away"),
        "version": (2, "constant"),
        "crp": (["<1", *frame["bmi"][1:]], "table.censored"),
        "died": (np.arange(len(frame)) % 2, "like an outcome"),
    }
    text = start(frame.assign(**{k: v for k, (v, _) in unfit.items()}), outcomes=["hba1c"])
    assert yaml.safe_load(text)["covariates"] == ["sex", "age", "bmi"]
    for name, (_, reason) in unfit.items():
        (line,) = (line for line in text.splitlines() if line.startswith(f"#   {name!r}"))
        assert reason in line


def test_an_unclear_cohort_is_left_to_the_user_unless_the_anchor_shows_it(start):
    frame = registry().rename(columns={"site": "place"})
    frame["diet"] = np.resize(["vegan", "mixed"], len(frame))
    text = start(frame)
    assert yaml.safe_load(text)["cohort"] is None
    assert "It could be: 'place', 'diet'" in text
    assert yaml.safe_load(start(frame, anchors=["birch"]))["cohort"] == "place"


@pytest.mark.parametrize("name", ["NO", "007", "1e3", "null", "a: #b", "{x}/'\"", "É\u2028seed: 2"])
def test_hostile_names_stay_text(start, tmp_path, name):
    column = f"{name}\nseed: 3"
    frame = registry(**{name: 40, "Birch": 50}).rename(columns={"bmi": column})
    text = start(frame, table={"not_missing": ["null"]})
    assert "seed" not in yaml.safe_load(text)
    assert yaml.safe_load(text)["anchors"] == [name]
    assert " ".join(column.split()) in study(text, tmp_path)[0].roles.covariates


def test_several_files_are_found_from_the_configs_folder(tmp_path):
    tables = [
        save(tmp_path / f"{site}.csv", rows.drop(columns="site"))
        for site, rows in registry().groupby("site")
    ]
    folder = tmp_path / "study"
    text = starter_config(tables, folder, {})
    assert yaml.safe_load(text)["data"]["path"] == ["../Alder.csv", "../Birch.csv", "../Cedar.csv"]
    folder.mkdir()
    assert study(text, folder)[0].frame["cohort"].value_counts()["Alder"] == 40


def test_with_no_table_the_config_is_the_default_study(tmp_path):
    assert complete([yaml.safe_load(starter_config([], tmp_path, {}))]) == complete([])


def test_only_unset_roles_are_guessed(tmp_path):
    config = table_config(save(tmp_path / "t.csv", registry()), covariates=["age"])
    expected = {"anchors": ["Alder"], "subgroup": "sex", "table": {"id": "patient"}}
    assert guess(config).settings == expected


def test_the_real_icu_table_is_understood(icu2012, tmp_path):
    text = starter_config([icu2012], tmp_path, {})
    table, found = study(text, tmp_path)
    assert (table.roles.cohort, table.roles.subgroup, table.roles.id) == ("unit", "sex", "stay_id")
    assert yaml.safe_load(text)["anchors"] == ["Coronary"]
    # The table really has systolic pressures of 0.
    assert [finding.message[:24] for finding in found] == ["'sbp' has 0 in 105 rows,"]


def test_faults_are_shown_with_the_settings_that_mend_them(start, tmp_path, capsys):
    clean = registry().round(1)
    birch = clean["site"] == "Birch"
    frame = clean.assign(
        sex=clean["sex"].mask(birch, clean["sex"].str[0]),
        hba1c=clean["hba1c"].mask(birch, (clean["hba1c"] - 2.15) * 10.929),
        age=clean["age"].mask(clean.index < 4, 999),
    )
    text = start(frame)
    shown = capsys.readouterr().err
    assert [finding.message in shown for finding in study(text, tmp_path)[1]] == [True] * 3
    before, block = text.split("# columns:\n")
    block, after = block.split("\n\n", 1)
    table, found = study(f"{before}columns:\n{block.replace('# ', '')}\n{after}", tmp_path)
    assert found == []
    np.testing.assert_allclose(table.frame["hba1c"], clean["hba1c"], rtol=1e-3)
    assert table.frame["sex"].tolist() == clean["sex"].tolist()


def test_further_outcomes_and_times_of_follow_up_are_not_guessed_as_covariates(start):
    frame = registry()
    values = np.random.default_rng(0).normal(size=(5, len(frame)))
    names = ["y_score", "y_walking", "recovered", "follow_up_days", "days_since_onset"]
    frame = frame.assign(
        died=np.arange(len(frame)) % 3 == 0, **dict(zip(names, values, strict=True))
    )
    covariates = yaml.safe_load(start(frame, outcomes=["y_score"]))["covariates"]
    assert [name for name in names if name in covariates] == ["days_since_onset"]
