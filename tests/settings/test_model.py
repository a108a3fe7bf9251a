"""settings/model.py is the one definition, and the other files that list settings follow it."""

import pickle
import runpy
from dataclasses import FrozenInstanceError

import pytest

from translate_cohorts.settings.layers import DEFAULTS_FILE, STUDY_KEYS, complete, read_layer
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.files import BUNDLE


def test_the_schema_and_the_reference_are_current():
    described = runpy.run_path(BUNDLE / "scripts" / "describe_settings.py")["described"]()
    assert len(described) == 2
    for path, text in described.items():
        assert path.read_text(encoding="utf-8") == text, "Run `make settings`."


def test_config_yaml_shows_every_setting_with_its_default():
    shown = read_layer(DEFAULTS_FILE)
    assert shown == Settings().plain() | {key: shown[key] for key in STUDY_KEYS}


def test_settings_are_frozen_all_the_way_down():
    settings = complete([])
    with pytest.raises(FrozenInstanceError):
        settings.columns["age"].unit = "days"
    with pytest.raises(TypeError):
        settings.eicu.ranges["lactate"] = (0, 1)
    settings.plain()["outcomes"].clear()
    assert settings.outcomes[0] == "lactate"
    assert pickle.loads(pickle.dumps(settings)) == settings


def test_a_stored_config_gains_the_settings_that_it_predates():
    stored = {"estimands": {"kinds": ["sd"]}, "columns": {"a": {"unit": "kg"}}}
    settings = Settings.from_plain(stored)
    assert (settings.estimands.kinds, settings.estimands.survival) == (("sd",), ())
    assert (settings.columns["a"].unit, settings.columns["a"].multiply) == ("kg", 1)


def test_a_job_cannot_read_a_setting_that_would_not_rerun_it():
    watched = Settings.from_plain({"bootstrap": {"cluster": 7}}, partial=True).overlaid({"seed": 2})
    assert (watched.bootstrap.cluster, watched.seed) == ("7", 2)
    with pytest.raises(AttributeError, match=r"'replicates'.*params"):
        _ = watched.bootstrap.replicates
