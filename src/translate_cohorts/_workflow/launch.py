"""Running Snakemake for the command line."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from translate_cohorts._config import Config
from translate_cohorts._errors import InputError, choices
from translate_cohorts._files import BUNDLE, write_text
from translate_cohorts._workflow.planning import CHECKED
from translate_cohorts._workflow.progress import Progress

_PROFILES = BUNDLE / "workflow" / "profiles"


class RunError(Exception):
    """The workflow stopped, with this message and exit status."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Launch:
    """Where and how to run."""

    workdir: Path
    cores: int | None = None
    profile: str | None = None
    verbose: bool = False
    snakemake_options: Sequence[str] = ()

    @property
    def only_looks(self) -> bool:
        """Whether the options ask Snakemake for something other than running jobs."""
        looks = {"-n", "--dry-run", "--dryrun", "--report", "--dag", "--rulegraph", "--summary"}
        return any(option.split("=")[0] in looks for option in self.snakemake_options)


def launch(config: Config, target: str, name: str, how: Launch) -> None:
    """Make the rule `target`, whose jobs work in results/`name`."""
    results = how.workdir / "results" / name
    config_file, log = results / "config.json", results / "logs" / "snakemake.log"
    write_text(config_file, json.dumps(config, indent=1))
    log.parent.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "snakemake", target, "--snakefile", str(BUNDLE / "Snakefile")]
    command += ["--configfile", str(config_file.relative_to(how.workdir)), *_options(how)]

    progress = Progress(results / "progress")
    with log.open("w") as stream:
        output = None if how.verbose or how.only_looks else stream
        process = subprocess.Popen(
            command, cwd=how.workdir, env=_environment(how.workdir), stdout=output, stderr=output
        )
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
            progress.update()
    progress.close()
    if process.returncode:
        raise RunError(*(progress.failure() or (f"The workflow failed. See {log}.", 1)))


def _options(how: Launch) -> list[str]:
    options = []
    if how.profile:
        shipped = sorted(path.name for path in _PROFILES.iterdir())
        folder = _PROFILES / how.profile if how.profile in shipped else Path(how.profile)
        if not folder.exists():
            raise InputError(f"--profile: there is no {how.profile!r}. {choices(folder, shipped)}")
        options += ["--profile", str(folder.absolute())]
    if how.cores or not how.profile:
        options += ["--cores", str(how.cores or "all")]
    return [*options, "--rerun-incomplete", *how.snakemake_options]


def _environment(workdir: Path) -> dict[str, str]:
    cache = workdir / ".snakemake" / "cache"
    return {**os.environ, CHECKED: "1", "XDG_CACHE_HOME": str(cache), "MPLCONFIGDIR": str(cache)}
