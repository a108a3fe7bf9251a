"""What Snakemake's own process does around the jobs: take charge, clear up, and give account."""

import atexit
import gc
import os
import signal
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from translate_cohorts.settings.section import Config
from translate_cohorts.workflow import internals, receipts, resources
from translate_cohorts.workflow.internals import refuse
from translate_cohorts.workflow.lock import RUN, BusyError, claim, is_superseded, when_orphaned
from translate_cohorts.workflow.outcome import Outcome, post_outcome
from translate_cohorts.workflow.posts import is_refused, say
from translate_cohorts.workflow.receipts import Step, remove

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
        _await_predecessor(_launched_in())
    if is_superseded():  # such as a killed run's job, which has waited in a cluster's queue
        refuse("A later run has taken over from the one that this job belongs to.")


def adapt_rules(workflow: Any, config: Config) -> None:
    """Fit the rules, once all are defined, to the profile and the machine."""
    internals.keep_memory_requests(workflow, partial(resources.memory_per_cpu, config))
    if not internals.is_main_process(workflow):
        return
    internals.go_by_receipts(workflow)
    internals.after_deleting_all(workflow, _delete_the_rest)
    internals.mend_failures(is_refused)
    if LAUNCHER in os.environ:
        internals.after_execution(workflow, partial(_post_outcome, workflow, config))
    if sys.platform == "linux":  # macOS's system libraries do not survive a fork
        classifier = config["classifier"]
        internals.fork_scripts(lambda rule: classifier if resources.fits_classifier(rule) else None)


def prepare(workflow: Any) -> None:
    """The `onstart` handler, which a dry run and a run with nothing to do never reach."""
    steps = internals.planned_steps(workflow)
    pending = [step for step in steps if step.is_pending]
    folders = sorted({step.results for step in pending})
    for results in folders if LAUNCHER not in os.environ else ():
        try:
            os.environ[RUN] = _HELD.enter_context(claim(results))
        except BusyError as error:
            refuse(str(error))
        _await_predecessor(results)
    if not internals.runs_jobs(workflow):
        return
    # The counts of finished shards stay, so that the bar resumes where it was.
    kept = {step.log.stem for step in steps if not step.is_pending}
    for results in folders:
        remove(_litter(results))
        remove(post for post in results.glob("progress/*") if post.stem not in kept)
    stale = {step.log for step in receipts.stale(steps)}
    replaced = [step for step in pending if step.log in stale]
    for step in replaced:
        if changed := receipts.altered(step):
            say(step.results, f"{changed[0]} was damaged or edited, and is made again.")
    if not internals.may_stop_short(workflow):
        # Shards stay, as a new one takes from them the replicates whose fingerprint is its own.
        whole = [step for step in replaced if "span" not in step.asked["wildcards"]]
        for results in receipts.set_aside(whole, (s for s in steps if s.log not in stale)):
            say(results, f"The earlier report is moved to {results / receipts.SET_ASIDE}.")


def _litter(results: Path) -> list[Path]:
    """What killed jobs have left."""
    folders = (results, Path("reports", results.name))
    return [results / "scratch", *(path for f in folders for path in f.rglob(".partial-*"))]


def _delete_the_rest(steps: list[Step]) -> None:
    """Patients' rows are also in files that are no output of the run as it is now planned."""
    remove(receipts.left_behind(steps))
    for results in {step.results for step in steps}:
        remove([results / "fits", results / receipts.SET_ASIDE, *_litter(results)])


def _post_outcome(workflow: Any, config: Config) -> None:
    """Tell the command line what it may announce."""
    steps = internals.planned_steps(workflow)
    stale = receipts.stale(steps)
    outdated, read = {step.log for step in stale}, {path for s in steps for path in s.inputs}
    current = [step for step in steps if step.log not in outdated]
    outcome = Outcome(
        config,
        current=[path for step in current for path in step.outputs if Path(path).exists()],
        edited=[file for step in current for file in receipts.altered(step)],
        stale=[step.rule for step in stale],
        last=sorted({step.rule for step in steps if read.isdisjoint(step.outputs)}),
        skipped_on_request=internals.may_skip_jobs(workflow),
    )
    post_outcome(_launched_in(), outcome)


def _launched_in() -> Path:
    return Path("results", os.environ[RUN].partition("/")[2])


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
