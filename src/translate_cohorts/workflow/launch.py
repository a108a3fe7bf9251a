"""Running Snakemake for the command line."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from translate_cohorts.settings.section import Config
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import BUNDLE, write_text
from translate_cohorts.workflow.forks import ONE_THREAD
from translate_cohorts.workflow.lock import RUN, BusyError, claim
from translate_cohorts.workflow.outcome import objection, read_outcome
from translate_cohorts.workflow.planning import CHECKED
from translate_cohorts.workflow.profiles import SITE_PROFILE, profile_options
from translate_cohorts.workflow.progress import Progress
from translate_cohorts.workflow.startup import LAUNCHER
from translate_cohorts.workflow.transcript import Transcript

_LOOKS = re.compile(
    r"-[pqkF]*n[pqkF]*|-[hlSD]|--(dry-?run|report|dag|d3dag|rulegraph|filegraph|lint|help|version"
    r"|(detailed-)?summary|list(-.+)?)(=.*)?"
)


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
        return any(map(_LOOKS.fullmatch, self.snakemake_options))


def launch(config: Config, target: str, report: Path, how: Launch) -> bool:
    """Make the rule `target`, and say whether `report` is now the answer to `config`.

    `report` is a path such as reports/NAME/index.html, whose jobs work in results/NAME.
    """
    if how.workdir.exists() and not how.workdir.is_dir():
        raise InputError(f"--workdir: {how.workdir} is a file. Name a folder.")
    if how.only_looks:
        _look(config, target, how)
        return False
    config_file = Path("results", report.parts[1], "config.json")
    command, results = _command(target, config_file, how), how.workdir / config_file.parent
    try:
        with claim(results) as run:
            write_text(how.workdir / config_file, json.dumps(config, indent=1))
            _run(command, results, run, how)
            reason, status = objection(read_outcome(results, run), config, report) or ("", 0)
    except BusyError as error:
        raise RunError(str(error), 1) from None
    if status:
        raise RunError(reason, status)
    if reason:
        print(reason, file=sys.stderr)
    return not reason


def _look(config: Config, target: str, how: Launch) -> None:
    """Leave the study's folder alone, as a run may be at work there."""
    config_file = Path(".snakemake", f"config-{uuid.uuid4().hex}.json")
    command = _command(target, config_file, how)
    write_text(how.workdir / config_file, json.dumps(config))
    try:
        status = subprocess.call(command, cwd=how.workdir, env=_environment(how.workdir))
    finally:
        (how.workdir / config_file).unlink()
    if status:
        raise RunError("Snakemake failed, for the reason above.", 1)


def _run(command: list[str], results: Path, run: str, how: Launch) -> None:
    progress = Progress(results / "progress", run)
    transcript = Transcript(results / "logs" / "snakemake.log", how.verbose)
    process = subprocess.Popen(
        command,
        cwd=how.workdir,
        env={**_environment(how.workdir), RUN: run, LAUNCHER: str(os.getpid())},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    reader = threading.Thread(target=transcript.follow, args=(process.stdout,), daemon=True)
    reader.start()
    try:
        while process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                process.wait(
                    2 if "--profile" in command else 0.25
                )  # gently, on a cluster's file system
            progress.update()
    except KeyboardInterrupt:
        # Ctrl-C reaches Snakemake too, which then needs time to cancel its jobs. If it has not
        # ended by then, it is stopped by our own end.
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        raise
    finally:
        progress.close()
    reader.join(5)
    if process.returncode == -signal.SIGKILL:
        raise RunError("Snakemake was killed. The same command carries on from here.", 1)
    if process.returncode:
        status = 2 if process.returncode == 2 and transcript.own_error() else 1
        raise RunError(*(progress.failure() or (transcript.failure(), status)))


def _command(target: str, config_file: Path, how: Launch) -> list[str]:
    # -P keeps a user's files in the work directory, such as a random.py, from being imported.
    command = [sys.executable, "-P", "-m", "snakemake", target, "--configfile", str(config_file)]
    command += ["--snakefile", str(BUNDLE / "Snakefile")]
    return [*command, *profile_options(how.profile, how.cores), *how.snakemake_options]


def _environment(workdir: Path) -> dict[str, str]:
    """Keep every cache and temporary file inside the work directory."""
    cache, temporary = workdir / ".snakemake" / "cache", workdir / ".snakemake" / "tmp"
    temporary.mkdir(parents=True, exist_ok=True)
    folders = {"XDG_CACHE_HOME": cache, "MPLCONFIGDIR": cache, "TMPDIR": temporary}
    return {
        **ONE_THREAD,
        **{key: value for key, value in os.environ.items() if key != SITE_PROFILE},
        CHECKED: "1",
        **{key: str(path) for key, path in folders.items()},
    }
