"""Notes that a run's processes leave for each other, maybe across machines, in `progress/`."""

import json
import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from translate_cohorts.support.files import write_text
from translate_cohorts.workflow.lock import RUN


def post(results: Path, name: str, state: Mapping[str, Any]) -> None:
    """Leave a note. A full disk is reported by the write that matters, not by this one."""
    note = {"run": os.environ.get(RUN), **state}
    with suppress(OSError):
        write_text(results / "progress" / f"{name}.json", json.dumps(note))


def read_post(results: Path, name: str, run: str | None) -> dict[str, Any]:
    """The note of this name, or nothing if this run has left none."""
    with suppress(OSError, ValueError):
        note = dict(json.loads((results / "progress" / f"{name}.json").read_bytes()))
        if note.pop("run", None) == run:
            return note
    return {}


def say(results: Path, message: str) -> None:
    """Put a line on the user's terminal, from outside a job."""
    post(results, f"note-{uuid.uuid4().hex}", {"messages": [message]})


def is_refused(log: Path) -> bool:
    """Whether the job that has this log has ended on bad input."""
    return read_post(log.parents[1], log.stem, os.environ.get(RUN)).get("status") == 2
