"""Whatever release 0.1.0 offered is still there. Additions pass; a loss or a change fails."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASED = json.loads(Path(__file__).with_name("0.1.0.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED["callables"])
def test_a_released_call_still_binds(name):
    then, now = RELEASED["callables"][name], surface.callables()[name]
    assert [parameter for parameter in then if parameter not in now] == []
    positional = [parameter for parameter in then if parameter[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert [p for p in now if p not in then and p[2] == "required"] == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_released_command_keeps_its_flags(command):
    assert set(RELEASED["commands"][command]) <= set(surface.commands()[command])


def test_released_config_keys_remain():
    assert set(RELEASED["config_keys"]) <= set(surface.config_keys())


def test_released_rules_remain():
    assert set(RELEASED["rules"]) <= set(surface.rules())


def test_released_files_and_columns_remain(reference):
    now = surface.outputs(reference)
    assert set(RELEASED["outputs"]) - set(now) == set()
    lost = {name: set(columns) - set(now[name]) for name, columns in RELEASED["outputs"].items()}
    assert {name: columns for name, columns in lost.items() if columns} == {}


@pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
def test_released_estimates_are_unchanged():
    now = surface.estimates()
    for key, values in RELEASED["estimates"].items():
        assert now[key] == pytest.approx(values, rel=1e-5, abs=1e-7, nan_ok=True), key
