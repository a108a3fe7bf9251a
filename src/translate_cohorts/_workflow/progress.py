"""Showing on the terminal what the jobs post about themselves."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm


class Progress:
    """Prints each job's messages once, and keeps a bar for each thing that jobs count."""

    def __init__(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        self._folder = folder
        self._said: set[str] = set()
        self._bars: dict[str, Any] = {}

    def _states(self) -> list[dict[str, Any]]:
        states = []
        with suppress(OSError):
            posts = [path for path in self._folder.iterdir() if not path.name.startswith(".")]
            for path in sorted(posts, key=lambda path: path.stat().st_mtime_ns):
                with suppress(OSError, ValueError):
                    states.append(json.loads(path.read_text(encoding="utf-8")))
        return states

    def update(self) -> None:
        states = self._states()
        for what, total in {s["what"]: s["total"] for s in states if "what" in s}.items():
            done = sum(state["done"] for state in states if state.get("what") == what)
            if done and what not in self._bars:
                # In a log file, a line every so often reads better than a bar's redraws.
                pause = 0.2 if sys.stderr.isatty() else 20
                self._bars[what] = tqdm(desc=what, total=total, mininterval=pause, unit="")
            if done:
                self._bars[what].update(done - self._bars[what].n)
                if done >= total:
                    self._bars[what].close()
        for message in (state["message"] for state in states if "message" in state):
            if message not in self._said:
                self._said.add(message)
                tqdm.write(message, file=sys.stderr)

    def close(self) -> None:
        self.update()
        for bar in self._bars.values():
            bar.close()

    def failure(self) -> tuple[str, int] | None:
        """The first error that a job posted, and its exit status."""
        return next(((s["error"], s["status"]) for s in self._states() if "error" in s), None)
