"""What each result was made from, so that no result of another study can pass for this one's.

A finished step leaves a receipt: what was asked of it, and the checksums of what it read and wrote.
A step is current if the same would be asked of it now, the steps before it are current and wrote
what it read, and its files are as it left them. Neither files' times nor Snakemake's records enter.
All of this is read off the rules, so a new setting, rule or output needs nothing here.
"""

import hashlib
import json
import shutil
import stat
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from translate_cohorts.support.files import checksum, write_text

FORMAT_VERSION = 1  # a receipt of another version vouches for nothing, and its step is repeated
SET_ASIDE = "replaced"

_FOLDER = "made_from"
_MOST_BYTES_READ = 64 * 2**20  # of a user's file, each time that a run is planned
_Receipt = dict[str, Any]


@dataclass(frozen=True)
class Step:
    """A job that the target needs, whether or not it is done already."""

    rule: str
    asked: Mapping[str, Any]  # its wildcards, its params and its script's checksum
    inputs: Sequence[str]
    outputs: Sequence[str]
    log: Path
    is_pending: bool = False
    knows_inputs: bool = True  # not so while it waits for a checkpoint

    @property
    def results(self) -> Path:
        return self.log.parents[1]

    @property
    def receipt(self) -> Path:
        return self.results / _FOLDER / f"{self.log.stem}.json"


def stamp(path: Path) -> str:
    """A user's file in brief: its checksum or, if it is too large to read each time, its age."""
    facts = path.stat()
    if facts.st_size > _MOST_BYTES_READ:
        return f"{facts.st_size} bytes, written at {facts.st_mtime_ns}"
    return _checksum(path)


def record(step: Step, makers: Iterable[Step]) -> None:
    """Write the receipt of a step that has just finished. `makers` made its inputs."""
    # Parts of a report count as they were written, as their reader may since have edited them.
    written = {k: v for maker in makers for k, v in _outputs(maker).items() if _is_report(k)}
    receipt = {
        "format_version": FORMAT_VERSION,
        "asked": _portable(step.asked),
        "inputs": _read_by(step, written),
        "outputs": {output: _checksums(Path(output)) for output in step.outputs},
    }
    write_text(step.receipt, json.dumps(receipt, indent=1))
    remove(step.results / SET_ASIDE / path for path in step.outputs if not _is_report(path))


def stale(steps: Iterable[Step]) -> list[Step]:
    """Those that are not current, of steps that come in the order in which they can run."""
    found, outdated = [], set[str]()
    written: dict[str, Any] = {}
    for step in steps:
        receipt = _read(step.receipt)
        written |= receipt.get("outputs", {})
        if outdated.intersection(step.inputs) or not _vouches(receipt, step, written):
            found.append(step)
            outdated.update(step.outputs)
    return found


def altered(step: Step) -> list[str]:
    """The step's files that have been changed since it wrote them."""
    return [
        file
        for files in _outputs(step).values()
        for file, written in files.items()
        if _checksum(Path(file)) not in (written, "")
    ]


def set_aside(steps: Sequence[Step], current: Iterable[Step]) -> set[Path]:
    """Move the outputs of stale steps that are about to run, so that a failure loses none of them.

    Left in place, they would look like this run's. A page takes its parts along, some of which
    are not planned until the checkpoint has run. Gives the results folders that took in a report.
    """
    kept, with_report = {output for step in current for output in step.outputs}, set()
    for step in steps:
        parts = filter(_is_report, _read(step.receipt).get("inputs", {}))
        for path in map(Path, {*step.outputs, *parts} - kept):
            if path.exists():
                aside = step.results / SET_ASIDE / path
                remove([aside])
                aside.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, aside)
                if _is_report(str(path)):
                    with_report.add(step.results)
    return with_report


def left_behind(steps: Sequence[Step]) -> list[Path]:
    """What earlier runs made beside these steps' outputs, as for another source or anchor."""
    folders = {Path(output).parent for step in steps for output in step.outputs}
    receipts = [r for results in {s.results for s in steps} for r in results.glob(f"{_FOLDER}/*")]
    made = (Path(output) for receipt in receipts for output in _read(receipt).get("outputs", {}))
    beside = (path for path in made if path.parent in folders and path.exists())
    return [path for path in beside if path.stat().st_mode & stat.S_IWUSR]


def remove(paths: Iterable[Path]) -> None:
    """Remove files and folders, if they are there."""
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def _vouches(receipt: _Receipt, step: Step, written: Mapping[str, Any]) -> bool:
    if receipt.get("asked") != _portable(step.asked) or set(receipt["outputs"]) != {*step.outputs}:
        return False
    if step.knows_inputs and receipt["inputs"] != _read_by(step, written):
        return False
    # An output that is gone altogether is made again by Snakemake, if anything needs it.
    there = (files for output, files in receipt["outputs"].items() if Path(output).exists())
    if not all(Path(file).exists() for files in there for file in files):
        return False
    return all(map(_is_report, altered(step)))  # a user's edit of a report is not undone


def _read_by(step: Step, written: Mapping[str, Any]) -> dict[str, str]:
    """A checksum for each input. `written` has those of the files that other steps made."""
    return {
        path: hashlib.sha256(
            json.dumps(written.get(path) or _checksums(Path(path))).encode()
        ).hexdigest()
        for path in step.inputs
    }


def _is_report(path: str) -> bool:
    return Path(path).parts[0] == "reports"


def _portable(asked: Mapping[str, Any]) -> Any:
    """As JSON gives it back, and the same if the work directory is moved with its tables."""
    here = json.dumps(f"{Path.cwd()}/")[:-1]
    return json.loads(json.dumps(asked, default=str).replace(here, '"./'), parse_constant=str)


def _outputs(step: Step) -> dict[str, dict[str, str]]:
    return dict(_read(step.receipt).get("outputs", {}))


def _read(receipt: Path) -> _Receipt:
    with suppress(OSError, ValueError, KeyError, TypeError):
        found = json.loads(receipt.read_bytes())
        if found["format_version"] == FORMAT_VERSION:
            return {part: dict(found[part]) for part in ("asked", "inputs", "outputs")}
    return {}


def _checksums(path: Path) -> dict[str, str]:
    """Of a file, or of each of a folder's. Hidden ones are Snakemake's or a file manager's."""
    files = [path, *sorted(path.rglob("[!.]*"))]
    return {str(file): _checksum(file) for file in files if file.is_file()}


def _checksum(path: Path) -> str:
    """Empty for a file that cannot be read. A file is read again only once it has changed."""
    try:
        facts = path.stat()
        return _checksum_at(path, facts.st_dev, facts.st_ino, facts.st_size, facts.st_ctime_ns)
    except OSError:
        return ""


@cache
def _checksum_at(path: Path, *state: int) -> str:
    return checksum(path)
