"""What Snakemake's own process does before the first job: take charge, and clear what is stale."""

import atexit
import gc
import os
import shutil
import signal
import sys
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from translate_cohorts.settings.section import Config
from translate_cohorts.workflow import internals, resources
from translate_cohorts.workflow.internals import PlannedJob, refuse
from translate_cohorts.workflow.lock import RUN, BusyError, claim, is_superseded, when_orphaned

# The process id of the command line, if that started Snakemake.
LAUNCHER = "TRANSLATE_COHORTS_LAUNCHER"

_SECONDS_TO_STOP = 30
_HELD = ExitStack()
atexit.register(_HELD.close)


def join_run(workflow: Any) -> None:
    """Tie this Snakemake to the run that started it. Call it before any planning."""
    gc.freeze()  # Snakemake's libraries then cost no time in collections, or at exit
    # A cluster's jobs start as `python -m snakemake` in the work directory, and would otherwise
    # import a user's files there, such as a random.py, in place of Python's own.
    os.environ["PYTHONSAFEPATH"] = "1"
    if internals.uses_conda(workflow):
        refuse(
            "Leave out --use-conda (or --sdm conda, or the profile's line for it): every step runs "
            "in the environment that translate-cohorts is installed in. To make that one with "
            "conda, run `conda env create --file envs/environment.yaml` in a checkout.",
            2,
        )
    if internals.is_main_process(workflow) and LAUNCHER in os.environ:
        # Not SIGINT, which a shell's background processes ignore.
        signal.signal(signal.SIGUSR1, signal.default_int_handler)
        when_orphaned(int(os.environ[LAUNCHER]), _stop)
        _await_predecessor(Path("results", os.environ[RUN].partition("/")[2]))
    if is_superseded():  # such as a killed run's job, which has waited in a cluster's queue
        refuse("A later run has taken over from the one that this job belongs to.")


def history() -> str:
    """A file as old as Snakemake's record of past settings, for the first rules to depend on.

    Without that record, results that were copied here would pass for those of any settings.
    """
    path = Path(".snakemake", "history")
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.touch()
    return str(path)


def adapt_rules(workflow: Any, config: Config) -> None:
    """Fit the rules, once all are defined, to the profile and the machine."""
    internals.keep_memory_requests(workflow, partial(resources.memory_per_cpu, config))
    # macOS's system libraries do not survive a fork.
    if internals.is_main_process(workflow) and sys.platform == "linux":
        classifier = config["classifier"]
        internals.fork_scripts(lambda rule: classifier if resources.fits_classifier(rule) else None)


def prepare(workflow: Any) -> None:
    """The `onstart` handler, which a dry run and a run with nothing to do never reach."""
    jobs = internals.planned_jobs(workflow)
    pending = [job for job in jobs if job.is_pending]
    logs = {log for job in pending for log in job.logs}
    kept = {log.stem for job in jobs for log in job.logs} - {log.stem for log in logs}
    for results in sorted({log.parents[1] for log in logs}):
        if LAUNCHER not in os.environ:
            try:
                os.environ[RUN] = _HELD.enter_context(claim(results))
            except BusyError as error:
                refuse(str(error))
            _await_predecessor(results)
        for folder in (results, Path("reports", results.name)):
            _remove(folder.rglob(".partial-*"))
        # The counts of finished shards stay, so that the bar resumes where it was.
        _remove(post for post in results.glob("progress/*") if post.stem not in kept)
        _remove([results / "scratch"])
    _remove(_outdated(pending))


def _outdated(pending: list[PlannedJob]) -> list[Path]:
    """What this run will replace. Snakemake removes an output only as its job starts.

    After a failure, the rest would pass for current: to a reader, and to the next run, which does
    not remake a missing file if what follows from it is there. Shards have their fingerprints.
    """
    outputs = [output for job in pending if not job.is_shard for output in job.outputs]
    # The anchors' folders are not planned until the checkpoint has run, and some may be dropped.
    studies = [path.parent.name for path in outputs if path.name == "summary.zip"]
    folders = (internals.output_folders(Path("reports", name)) for name in studies)
    return [*outputs, *chain.from_iterable(folders)]


def _await_predecessor(results: Path) -> None:
    """The Snakemake of a killed run may still be cancelling its jobs."""
    from filelock import FileLock, Timeout

    try:
        _HELD.enter_context(FileLock(results / ".snakemake.lock", timeout=2 * _SECONDS_TO_STOP))
    except Timeout:
        refuse(f"The Snakemake of an earlier run is still at work in {results}. Stop it first.")


def _stop() -> None:
    """As for Ctrl-C, on which Snakemake cancels a cluster's jobs and waits for local ones."""
    import psutil

    for stream in (1, 2):  # nothing reads them now, and a failed write would stop the cancelling
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    children = psutil.Process().children(recursive=True)
    os.kill(os.getpid(), signal.SIGUSR1)
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    time.sleep(_SECONDS_TO_STOP)
    os._exit(1)


def _remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
