"""Snakemake's output: kept in a log, and searched for the reason that a run failed."""

import errno
import os
import re
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_NO_ROOM = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]
# Lines that give a reason, the most telling first.
_REASONS = [
    r"(SLURM sbatch failed\..+)",
    r"(SLURM-job '.+?' failed, SLURM status is: '\w+'\.)",
    r"^\S.*: error: (.+)",
    r"^(?:Workflow|Api)Error:\n(?!At least one job)(.+)",
]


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
            if self._echo:
                with suppress(OSError, UnicodeError):
                    sys.stderr.write(self._tail[-1])

    def own_error(self) -> str | None:
        """An error of ours, from the Snakefile or from a job that had no room to post it."""
        errors = (line for line in self._tail if line.startswith("Error: "))
        return next((line.removeprefix("Error: ").rstrip() for line in errors), None)

    def failure(self) -> str:
        """The best account of a failure that no job has posted."""
        text = "".join(self._tail)
        theirs = [re.findall(reason, text, re.MULTILINE) for reason in _REASONS]
        if ours := self.own_error():
            return ours
        if full := next((problem for problem in _NO_ROOM if problem in text), None):
            return (
                f"Cannot write in {self._log.parents[1]}: {full}. "
                "Free some space, then run the same command again."
            )
        steps = re.findall(r"^Error in rule (\w+):", text, re.MULTILINE)
        what = f"The step {steps[-1]}" if steps else "The workflow"
        reason = next((f": {found[-1].rstrip('.')}" for found in theirs if found), "")
        if "SIGKILL" in text or "exit status 137" in text:
            reason = ": it was killed, perhaps for want of memory"
        return f"{what} failed{reason}. See {self._log}."
