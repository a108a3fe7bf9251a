"""Snakemake's output: kept in a log, and searched for the reason that a run failed."""

import errno
import os
import re
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from translate_cohorts.workflow.resources import more_memory

_NO_ROOM = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]
_PLACE = "Name yours by adding: -- --default-resources slurm_account=NAME slurm_partition=NAME"
_STATUS = r"SLURM-job '.+?' failed.*?, SLURM status is: '{}'"
_MEMORY = more_memory("{rule}")
# Lines that give a cause, each with our words for it and what mends it. The first to match counts.
_CAUSES = [
    (_STATUS.format("OUT_OF_MEMORY"), "SLURM ended it for want of memory", _MEMORY),
    (
        _STATUS.format("(?:TIMEOUT|DEADLINE)"),
        "SLURM ended it at its time limit",
        "Give it more, in minutes, by adding: -- --set-resources {rule}:runtime=N",
    ),
    (
        _STATUS.format("(?:NODE|BOOT)_FAIL"),
        "its node failed",
        "Run the same command again, or have SLURM do so by adding: -- --slurm-requeue",
    ),
    (
        _STATUS.format("CANCELLED"),
        "its SLURM job was cancelled or preempted",
        "The same command carries on from here, and `-- --retries N` allows more attempts",
    ),
    (_STATUS.format(r"(\w+)"), "its SLURM job ended as {found}", "SLURM's log is in {slurm_logs}"),
    (
        r"The given account (.+?) appears to be invalid",
        "SLURM has no account {found} for you",
        _PLACE,
    ),
    (r"SLURM sbatch failed.*?message was '(.*(?:\n.*)*?)'\.$", "sbatch said '{found}'", _PLACE),
    (r"ob submission failed with exception: (.+)", "it could not be submitted: {found}", _PLACE),
    (r"SIGKILL|exit status 137", "it was killed, perhaps for want of memory", _MEMORY),
    (r"^\S.*: error: (.+)", "{found}", ""),
    (r"^(?:Workflow|Api)Error:\n(?!At least one job)(.+)", "{found}", ""),
]
_RETRY = "Trying to restart job"


class Transcript:
    """The last lines stay in memory, as the log is lost if the disk is full."""

    def __init__(self, log: Path, echo: bool) -> None:
        self._log = log
        self._echo = echo
        self._tail: deque[str] = deque(maxlen=2000)

    def follow(self, lines: Iterable[bytes]) -> None:
        """Take lines until they end. Nothing may stop this early, or Snakemake would block."""
        with suppress(OSError):
            self._log.parent.mkdir(exist_ok=True)
            self._log.write_bytes(b"")
        for line in lines:
            self._tail.append(line.decode(errors="replace"))
            with suppress(OSError), self._log.open("ab") as stream:
                stream.write(line)
            with suppress(OSError, UnicodeError):
                if self._echo:
                    sys.stderr.write(self._tail[-1])
                elif self._tail[-1].startswith(_RETRY):
                    tqdm.write(f"{self._account()[0]}. It is tried again.", file=sys.stderr)

    def own_error(self) -> str | None:
        """An error of ours, from the Snakefile or from a job that had no room to post it."""
        errors = (line for line in self._tail if line.startswith("Error: "))
        return next((line.removeprefix("Error: ").rstrip() for line in errors), None)

    def failure(self) -> str:
        """The best account of a failure that no job has posted."""
        text = "".join(self._tail)
        if ours := self.own_error():
            return ours
        if full := next((problem for problem in _NO_ROOM if problem in text), None):
            return (
                f"Cannot write in {self._log.parents[1]}: {full}. "
                "Free some space, then run the same command again."
            )
        return ". ".join(filter(None, [*self._account(), f"See {self._log}."]))

    def _account(self) -> tuple[str, str]:
        """What failed last and why, and the advice. Failures that were tried again are past."""
        attempts = "".join(self._tail).split(_RETRY)
        text = next((part for part in reversed(attempts) if "Error in " in part), attempts[-1])
        rules = re.findall(r"^ *Error in rule (\w+):", text, re.MULTILINE)
        what = f"The step {rules[-1]} failed" if rules else "The workflow failed"
        for pattern, cause, advice in _CAUSES:
            if found := re.findall(pattern, text, re.MULTILINE):
                words = {
                    "found": " ".join(found[-1].split()).rstrip("."),
                    "rule": rules[-1] if rules else "RULE",
                    "slurm_logs": self._log.parents[3] / ".snakemake" / "slurm_logs",
                }
                return f"{what}: {cause.format(**words)}", advice.format(**words)
        return what, ""
