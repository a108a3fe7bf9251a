"""One run at a time in a study's folder, and no process that outlives its run.

Snakemake's own lock is a file that a killed run leaves behind, so it is switched off. Ours is held
by the operating system, and ends with its process.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from translate_cohorts.support.files import write_text

# Every process of a run inherits this variable, which names the run and its owner's file.
RUN = "TRANSLATE_COHORTS_RUN"

_OWNER = ".owner.json"
_HEARTBEAT_SECONDS = 10
_SILENCE_SECONDS = 90  # longer than the minute for which NFS may cache a file's time


class BusyError(Exception):
    """Another run is at work in the folder."""


@contextmanager
def claim(results: Path) -> Iterator[str]:
    """Own a study's folder, and yield the value of `RUN` for this run's processes."""
    from filelock import FileLock, Timeout  # jobs only watch, and start faster without

    results.mkdir(parents=True, exist_ok=True)
    lock, owner = FileLock(results / ".run.lock"), results / _OWNER
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise _busy(results) from None
    try:
        if _alive_elsewhere(owner):
            raise _busy(results, f" If it has just died, try again in {_SILENCE_SECONDS} seconds.")
        run = f"{uuid.uuid4().hex}/{results.name}"
        write_text(owner, json.dumps({"run": run, "host": _host(), "pid": os.getpid()}))
        ended = threading.Event()
        threading.Thread(target=_beat, args=(owner, ended), daemon=True).start()
        try:
            yield run
        finally:
            ended.set()
            with suppress(OSError):
                os.utime(owner, (0, 0))  # silent for long enough that any machine may follow
    finally:
        lock.release()


def is_superseded() -> bool:
    """Whether a later run has claimed the folder of the run that this process belongs to."""
    run = os.environ.get(RUN)
    if not run:
        return False
    owner = _read(Path("results", run.partition("/")[2], _OWNER))
    return bool(owner.get("run", run) != run)


def when_orphaned(parent: int, stop: Callable[[], object]) -> None:
    """Call `stop`, from a thread, once the parent process is gone or the run is superseded."""

    def watch() -> None:
        for tick in count():
            # Hundreds of jobs may share one file server, so the file is read only now and then.
            if os.getppid() != parent or (tick % 8 == 0 and is_superseded()):
                break
            time.sleep(0.25)
        stop()

    threading.Thread(target=watch, daemon=True).start()


def _host() -> str:
    return socket.gethostname()


def _read(owner: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(owner.read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def _beat(owner: Path, ended: threading.Event) -> None:
    while not ended.wait(_HEARTBEAT_SECONDS):
        with suppress(OSError):
            os.utime(owner)


def _alive_elsewhere(owner: Path) -> bool:
    """Some shared file systems keep locks to one machine; the heartbeat reaches the others."""
    if _read(owner).get("host", _host()) == _host():
        return False
    clock = owner.with_name(".clock")  # the file server's time, as machines' clocks differ
    clock.touch()
    return clock.stat().st_mtime - owner.stat().st_mtime < _SILENCE_SECONDS


def _busy(results: Path, more: str = "") -> BusyError:
    owner = _read(results / _OWNER)
    who = f" (process {owner['pid']} on {owner['host']})" if owner else ""
    return BusyError(
        f"Another run{who} is at work in {results.absolute()}. Wait for it or stop it, "
        f"or give this run another study name or work directory.{more}"
    )
