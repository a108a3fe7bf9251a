"""Which of Snakemake's profiles a run uses: ours, the site's and the user's."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.files import BUNDLE

SITE_PROFILE = "SNAKEMAKE_PROFILE"
_OURS = BUNDLE / "workflow" / "profiles"


def profile_options(name: str | None, cores: int | None) -> list[str]:
    """Snakemake's options for `--profile name` and `--cores cores`."""
    profiles = _profiles(name)
    options = ["--workflow-profile", str(_OURS / "default")]
    options += [word for profile in profiles for word in ("--profile", str(profile))]
    if cores or not any({"cores", "jobs"} & set(_settings(profile)) for profile in profiles):
        options += ["--cores", str(cores or "all")]
    return options


def _profiles(name: str | None) -> list[Path]:
    """Later ones win: ours for the scheduler in use, the site's, and then the one named."""
    if name == "none":
        return []
    named = _find(name, "--profile") if name else []
    site_name = os.environ.get(SITE_PROFILE, "none") or "none"
    site = _find(site_name, SITE_PROFILE) if site_name != "none" else []
    if len({_executor(site), _executor(named)} - {None}) > 1:
        print(
            f"{SITE_PROFILE} is not used: it is for another executor than {name}.", file=sys.stderr
        )
        site = []
    ours = [_OURS / "slurm"] * (_executor([*site, *named]) == "slurm")
    profiles = list(dict.fromkeys([*ours, *site, *named]))
    if site:
        listed = ", ".join(map(str, profiles))
        print(
            f"With {SITE_PROFILE}, these profiles apply, and later ones win: {listed}",
            file=sys.stderr,
        )
    return profiles


def _find(name: str, origin: str) -> list[Path]:
    """Our profile of this name, if any, and then the user's own."""
    from platformdirs import site_config_dir, user_config_dir

    def named(*folders: str | Path) -> dict[str, Path]:
        return {path.name: path for f in folders for path in Path(f).glob("*/") if _files(path)}

    ours = {key: folder for key, folder in named(_OURS).items() if key != "default"}
    theirs = named(site_config_dir("snakemake"), user_config_dir("snakemake"))
    if found := [profiles[name] for profiles in (ours, theirs) if name in profiles]:
        return found
    if (path := Path(name).expanduser()).exists():
        return [path.absolute()]
    raise InputError(
        f"{origin}: there is no profile or folder {name!r}. {choices(name, sorted(ours | theirs))}"
    )


def _files(profile: Path) -> list[Path]:
    if profile.is_file():
        return [profile]
    return [f for f in sorted(profile.glob("*.yaml")) if f.name.startswith(("config", "profile"))]


def _settings(profile: Path) -> dict[str, Any]:
    """What can be read of a profile. Snakemake reports any fault in it."""
    settings: dict[str, Any] = {}
    for file in _files(profile):
        with suppress(OSError, ValueError, TypeError, yaml.YAMLError):
            settings |= yaml.safe_load(file.read_bytes())
    return settings


def _executor(profiles: list[Path]) -> str | None:
    named = (_settings(profile).get("executor") for profile in reversed(profiles))
    return next((str(executor) for executor in named if executor), None)
