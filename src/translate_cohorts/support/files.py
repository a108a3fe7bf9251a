"""Writing files whole or not at all, and finding those that ship with the package."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from translate_cohorts.support.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the workflow inside the package; a checkout has it at its top.
BUNDLE = PACKAGE / "_bundle" if (PACKAGE / "_bundle").is_dir() else PACKAGE.parents[1]
_Content = TypeVar("_Content")


class WriteError(OSError):
    """A file could not be written; the message names it."""


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, for a file or a folder, that becomes `path` on success."""
    target = Path(path)
    temporary = target.with_name(f".partial-{uuid.uuid4().hex[:12]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if temporary.is_dir() and target.is_dir():
            shutil.rmtree(target)
        temporary.replace(target)
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Free some space or mend the folder's permissions, then run the same command again."
        ) from error
    finally:
        if temporary.is_dir():
            shutil.rmtree(temporary, ignore_errors=True)
        elif temporary.exists():
            temporary.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def checksum(path: str | os.PathLike[str]) -> str:
    """The file's SHA-256."""
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def check_version(path: object, found: object, supported: int) -> int:
    """A stored file's format version, which may be any from 1 to the `supported` one."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path} is damaged: its format version is not a whole number from 1 up.")
    if found > supported:
        raise InputError(
            f"{path} has format version {found}, and this release reads up to version {supported}. "
            "Upgrade translate-cohorts."
        )
    return found


def upgraded(
    path: object, found: object, content: _Content, steps: Sequence[Callable[[_Content], _Content]]
) -> _Content:
    """Bring the content of a file of version `found` to today's, which is 1 + len(steps).

    The first step leads from version 1 to 2, and so on.
    """
    for step in steps[check_version(path, found, 1 + len(steps)) - 1 :]:
        content = step(content)
    return content
