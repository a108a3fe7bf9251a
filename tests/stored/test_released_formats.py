"""Files as each released format wrote them, with made-up numbers. Never regenerate them."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import translate_cohorts as tc
from translate_cohorts.settings.layers import complete, read_layer
from translate_cohorts.study.storage.store import gather_shards
from translate_cohorts.support.archive import UPGRADES, Archive, read_archive, write_archive
from translate_cohorts.support.files import check_version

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
        file.writestr("manifest.json", json.dumps({"format_version": 99, "kind": "fit"}))
    with pytest.raises(tc.InputError, match=r"format version 99.*Upgrade"):
        tc.load(tmp_path / "fit.zip")


def test_each_kind_of_file_takes_only_the_steps_after_its_own_version(tmp_path, monkeypatch):
    def adding(letter):
        return lambda old: replace(old, facts={"steps": old.facts["steps"] + letter})

    steps = [adding("a"), adding("b")]
    for taken in range(3):
        monkeypatch.setitem(UPGRADES, "changed", steps[:taken])
        write_archive(Archive("changed", {"steps": ""}), tmp_path / str(taken))
    write_archive(Archive("unchanged"), tmp_path / "other")
    read = [read_archive(tmp_path / name, "changed").facts["steps"] for name in "012"]
    assert read == ["ab", "b", ""]
    with zipfile.ZipFile(tmp_path / "other") as file:
        assert json.loads(file.read("manifest.json"))["format_version"] == 1


@pytest.mark.parametrize("version", [0, -1, 1.5, "1", True, None])
def test_a_version_that_no_release_wrote_is_refused(version):
    with pytest.raises(tc.InputError, match="damaged"):
        check_version("file", version, 3)
