"""Showing on the terminal what the jobs post about themselves."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm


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
                time = path.stat().st_mtime_ns
                unchanged = path in known and known[path][0] == time
                self._posts[path] = (
                    known[path] if unchanged else (time, json.loads(path.read_bytes()))
                )

    def update(self) -> None:
        self._read()
        states = self._states(current=True)
        for message in (message for state in states for message in state.get("messages", [])):
            if message not in self._said:
                self._said.add(message)
                tqdm.write(message, file=sys.stderr)
        for what, total in {s["what"]: s["total"] for s in states if "what" in s}.items():
            counts = [*states, *self._states(current=False)]
            done = min(total, sum(state["done"] for state in counts if state.get("what") == what))
            if what not in self._bars:
                # In a log file, a line every so often reads better than a bar's redraws.
                pause = 0.2 if sys.stderr.isatty() else 20
                self._bars[what] = tqdm(
                    desc=what, total=total, initial=done, mininterval=pause, unit=""
                )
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
