from pathlib import Path

import pytest

from translate_cohorts.support.errors import InputError
from translate_cohorts.workflow.profiles import profile_options

PROFILES = {
    "site": "executor: slurm",
    "account": "default-resources: {slurm_account: lab}",
    "grid": "{executor: cluster-generic, jobs: 9}",
}


@pytest.fixture(autouse=True)
def profiles(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    for name, text in PROFILES.items():
        (tmp_path / "snakemake" / name).mkdir(parents=True)
        (tmp_path / "snakemake" / name / "config.yaml").write_text(text)


@pytest.mark.parametrize(
    ("site", "named", "applied", "note"),
    [
        ("", None, "all", ""),
        ("", "site", "slurm site", ""),
        ("site", None, "slurm site", "apply"),
        ("site", "slurm", "slurm site", "apply"),
        ("site", "account", "slurm site account", "apply"),
        ("account", "slurm", "slurm account", "apply"),
        ("account", None, "account all", "apply"),
        ("grid", None, "grid", "apply"),
        ("grid", "slurm", "slurm", "not used"),
        ("site", "none", "all", ""),
    ],
)
def test_our_slurm_defaults_lie_beneath_the_sites(monkeypatch, capsys, site, named, applied, note):
    monkeypatch.setenv("SNAKEMAKE_PROFILE", site)
    values = [Path(value).name for value in profile_options(named, None)[1::2]]
    assert values == ["default", *applied.split()]
    said = capsys.readouterr().err
    assert note in said
    assert bool(said) == bool(note)


def test_an_unknown_profile_is_refused_with_its_origin(monkeypatch):
    with pytest.raises(InputError, match=r"--profile.*account, grid, site, slurm"):
        profile_options("other", None)
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "other")
    with pytest.raises(InputError, match="SNAKEMAKE_PROFILE: there is no"):
        profile_options(None, None)
