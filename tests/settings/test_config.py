import re

import pytest

from translate_cohorts import InputError
from translate_cohorts.cli import main
from translate_cohorts.settings.layers import (
    assignment,
    complete,
    parse,
    read_layer,
)
from translate_cohorts.support.names import folder_names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "bootstrap.replicate=5"], "Did you mean 'replicates'"),
        (["--set", "bootstrap.shards=many"], "bootstrap.shards cannot be 'many': give auto or"),
        (["--set", "classifier.name=forest"], "Valid choices: random_forest, xgboost"),
        (["--set", "study=../up"], "study cannot be"),
        (["--set", "estimands.survival=[{time: t, at: 9}]"], "has no 'event'"),
        (["--set", "estimands.regressions=[{formula: y, famly: a}]"], "Did you mean 'family'"),
        (["--set", "subgroup=[a, b, c]"], "at most 2"),
        (["--set", "inference.level=nan"], "inference.level cannot be nan"),
        (["--set", "bootstrap.replicates='1.5'"], "a whole number"),
        (["--set", "seed"], "KEY=VALUE"),
        (["--set", "format_version=2"], "Upgrade"),
        (["--set", "outcomes=[lactat]"], "Did you mean 'lactate'"),
        (["--set", "inference.se=asymptotic"], "inference.se"),
        (["--anchor", "East"], "Northeast"),
        (["--preset", "papr"], "Did you mean 'paper'"),
        (["--eicu", "."], "patient"),
        (["--table", "absent.csv"], "absent.csv"),
        (["absent.yaml"], "absent.yaml"),
    ],
)
def test_bad_input_gives_one_message_and_starts_nothing(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_means_what_was_typed(tmp_path, encoding):
    path = tmp_path / "study.yaml"
    text = "anchors: [NO, 007, 2020-01-01, Zürich]\r\nclassifier: {floor: 1e-3}\r\nweights:\r\n"
    path.write_bytes(f"{text}complete_cases: yes\ndata: {{path: a.csv}}".encode(encoding))
    config = complete([read_layer(path), assignment("externals=West")])
    assert config.anchors == ("NO", "007", "2020-01-01", "Zürich")
    assert config.externals == ("West",)
    assert (config.classifier.floor, config.complete_cases) == (0.001, True)
    assert config.data.path == str(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ('bootstrap.replicates="1000"', "bootstrap.replicates=1000"),
        ("bootstrap.shards=４", "bootstrap.shards=4"),
        ("weights.shares={A: '0.5'}", "weights.shares={A: 0.5}"),
        ("eicu.window=['0', null]", "eicu.window=[0, null]"),
        ("estimands.ratios='true'", "estimands.ratios=true"),
        ("columns.a.cohorts.B.missing=999", "columns.a.cohorts.B.missing=['999']"),
        ("columns.a.missing=[false]", "columns.a.missing=['False']"),
        ("anchors=[all]", "anchors=all"),
        (
            "estimands.survival={time: t, event: e, at: 9}",
            "estimands.survival=[{time: t, event: e, at: [9]}]",
        ),
    ],
)
def test_a_slip_with_one_meaning_is_read(slip, meant):
    assert complete([assignment(slip)]) == complete([assignment(meant)]) != complete([])


def test_a_name_that_looks_like_a_number_is_text_and_a_recoded_value_keeps_its_type():
    given = {"anchors": [73, "007"], "columns": {5: {"recode": {1.0: 0, "x": "1", 9: None}}}}
    settings = complete([given])
    assert settings.anchors == ("73", "007")
    assert settings.columns["5"].recode == {"1": 0, "x": "1", "9": None}


def test_a_setting_given_twice_is_refused_by_line():
    with pytest.raises(InputError, match=r"line 2.*'seed' is set twice"):
        parse("seed: 1\nseed: 2", "a.yaml")


def test_folder_names_are_safe_and_distinct():
    names = ["West", "west", "../{a} b/c", "東京", "Zürich", "sweep"]
    folders = list(folder_names(names, reserved=["sweep"]).values())
    assert all(re.fullmatch(r"\w+", folder, re.ASCII) for folder in folders)
    assert len({folder.lower() for folder in [*folders, "sweep"]}) == 7
    assert (folders[0], folders[4]) == ("West", "Zurich")
