"""Showing on the terminal what the jobs post about themselves."""

import json
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 30


class _Lines:
    """A bar's stand-in for a log file: a line now and then, and never the same one twice."""

    def __init__(self, desc: str, total: int, initial: int) -> None:
        self._what, self._total, self.n = desc, total, initial
        self._printed, self._printed_at = 0, time.monotonic()

    def update(self, more: int) -> None:
        self.n += more
        if time.monotonic() - self._printed_at >= _SECONDS_BETWEEN_LINES:
            self.close()

    def close(self) -> None:
        if self.n != self._printed:
            print(f"{self._what}: {self.n}/{self._total}", file=sys.stderr)
            self._printed, self._printed_at = self.n, time.monotonic()


class Progress:
    """Prints each job's messages once, and keeps a bar for each thing that jobs count."""

    def __init__(self, folder: Path, run: str) -> None:
        self._folder = folder
        self._run = run
        self._posts: dict[Path, tuple[int, dict[str, Any]]] = {}
        self._said: set[str] = set()
        self._bars: dict[str, Any] = {}

    def _states(self, current: bool) -> list[dict[str, Any]]:
        """The posts of this run, or of earlier runs' jobs that need no repeating, oldest first."""
        posts = sorted(self._posts.values(), key=lambda post: post[0])
        return [state for _, state in posts if (state.get("run") == self._run) == current]

    def _read(self) -> None:
        known, self._posts = self._posts, {}
        for path in self._folder.glob("[!.]*.json"):
            with suppress(OSError, ValueError):
                written = path.stat().st_mtime_ns
                unchanged = path in known and known[path][0] == written
                self._posts[path] = (
                    known[path] if unchanged else (written, json.loads(path.read_bytes()))
                )

    def update(self) -> None:
        """Show what is new, in the order in which the jobs posted it."""
        self._read()
        states = self._states(current=True)
        done: Counter[str] = Counter()
        for state in (*states, *self._states(current=False)):
            if "what" in state:
                done[state["what"]] += state["done"]
        for state in states:
            for message in state.get("messages", []):
                self._say(message)
            if what := state.get("what"):
                self._count(what, min(done[what], state["total"]), state["total"])

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            is_table = "\n" in message  # such as the first estimates, which should stand out
            tqdm.write(f"\n{message}\n" if is_table else message, file=sys.stderr)

    def _count(self, what: str, done: int, total: int) -> None:
        if what not in self._bars:
            bar = partial(tqdm, unit="") if sys.stderr.isatty() else _Lines
            self._bars[what] = bar(desc=what, total=total, initial=done)
        self._bars[what].update(done - self._bars[what].n)
        if done == total:
            self._bars[what].close()

    def close(self) -> None:
        self._posts = {}  # a coarse clock can hide a last post's change
        self.update()
        for bar in self._bars.values():
            bar.close()

    def failure(self) -> tuple[str, int] | None:
        """The first error that a job posted, and its exit status."""
        failed = (state for state in self._states(current=True) if "error" in state)
        return next(((state["error"], state["status"]) for state in failed), None)
