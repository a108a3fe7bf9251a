"""Files as each released format wrote them, with made-up numbers. Never regenerate them."""

import json
import zipfile
from pathlib import Path

import pytest

import translate_cohorts as tc
from translate_cohorts.settings.layers import complete, read_layer
from translate_cohorts.study.storage.store import gather_shards

V1 = Path(__file__).with_name("v1")


def test_a_version_1_config_keeps_its_meaning():
    config = complete([read_layer(V1 / "config.yaml")])
    assert config.eicu.window == (0, None)
    assert config.classifier.options == {"trees": 20}
    assert config.bootstrap.shards == 4


def test_a_version_1_fit_opens_whole():
    # The external cohort's odds are 1, 1, 1/3 and 1/3, so ψ is 1.5, 1.5, 0.5 and 0.5.
    fit = tc.load(V1 / "fit.zip")
    assert fit.ess == pytest.approx(4 + 4 / 1.25)
    estimates = fit.estimate(replicates=0).set_index("method")["estimate"]
    assert estimates["translate"] == pytest.approx((4 * 2.5 + 3.2 * 4) / 7.2)


def test_a_version_1_shard_opens_whole():
    passes = gather_shards([V1 / "shard.zip"], "v1", 1)[0]
    assert passes.values.ravel().tolist() == passes.ess.ravel().tolist() == list(range(12))


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "fit.zip", "w") as file:
        file.writestr("manifest.json", json.dumps({"format_version": 2, "kind": "fit"}))
    with pytest.raises(tc.InputError, match=r"format version 2.*Upgrade"):
        tc.load(tmp_path / "fit.zip")
