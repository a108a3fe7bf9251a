"""Feeding a CSV file to DuckDB through a pipe.

DuckDB can unzip by itself, but it ignores gzip's checksum, so a damaged file can yield wrong
numbers in silence. Unzipping here verifies it, and the same single pass hashes the file and
reports progress.
"""

import csv
import fcntl
import gzip
import hashlib
import io
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from translate_cohorts.support.errors import InputError

_GzipFile: type[gzip.GzipFile] = igzip.IGzipFile
_BLOCK = 1 << 20
_PIPE_BYTES = 1 << 20
# DuckDB takes 32 MB at a gulp. With less in hand, it and the unzipping would take turns.
_AHEAD_BYTES = 48 << 20
_GZIP_MARK = b"\x1f\x8b"


def header(file: Path) -> list[str]:
    """The names in the file's first line."""
    start = b""
    for block in _text(file):
        start += block
        if b"\n" in start or len(start) >= _BLOCK:
            break
    if not start:
        raise InputError(f"{file} is empty. Download it again.")
    line = start.splitlines()[0].decode("utf-8-sig", errors="replace")
    return next(csv.reader([line[: csv.field_size_limit()].replace("\0", " ")]), [])


@contextmanager
def piped(
    file: Path, threads: int, progress: Callable[[float], None]
) -> Iterator[tuple[str, Future[str]]]:
    """Yield a path from which the file's text can be read once, and its SHA-256 to come.

    `progress` is told the share of the file that has been read. Leaving the block
    raises InputError if the file was not whole, whatever the reader made of it.
    """
    outlet, inlet = os.pipe()
    if sys.platform == "linux":
        with suppress(OSError):  # a wider pipe is only faster
            fcntl.fcntl(inlet, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(_feed, file, inlet, _AHEAD_BYTES * (threads > 1), stop, progress)
        try:
            yield f"/dev/fd/{outlet}", digest
        except BaseException:
            stop.set()
            raise
        finally:
            # A reader that gave up would leave the writer blocked for ever.
            while os.read(outlet, _PIPE_BYTES):
                pass
            os.close(outlet)
    digest.result()


def _feed(
    file: Path, inlet: int, ahead: int, stop: threading.Event, progress: Callable[[float], None]
) -> str:
    digest, size, done = hashlib.sha256(), file.stat().st_size, 0

    def watch(block: memoryview) -> None:
        nonlocal done
        digest.update(block)
        done += len(block)
        progress(done / size)

    with os.fdopen(inlet, "wb") as pipe, ThreadPoolExecutor(1) as writer:
        writes: deque[Future[int]] = deque()
        waiting = 0
        for block in _text(file, watch):
            if stop.is_set():
                break
            writes.append(writer.submit(pipe.write, block))
            waiting += len(block)
            while waiting > ahead:
                waiting -= writes.popleft().result()
        for write in writes:
            write.result()
    return digest.hexdigest()


class _Watched(io.FileIO):
    """A file that shows each block to `watch` as it is read."""

    def __init__(self, file: Path, watch: Callable[[memoryview], None]) -> None:
        super().__init__(file)
        self._watch = watch

    def readinto(self, buffer: Any, /) -> int:
        size = super().readinto(buffer) or 0
        self._watch(memoryview(buffer)[:size])
        return size


def _text(file: Path, watch: Callable[[memoryview], None] = lambda block: None) -> Iterator[bytes]:
    """The file's text in blocks, unzipped with ISA-L, whose speed leaves the cores to DuckDB."""
    try:
        with io.BufferedReader(_Watched(file, watch)) as stored:
            # The content decides, not the name: browsers unzip a download and keep its .gz.
            is_zipped = stored.peek(2).startswith(_GZIP_MARK)
            text = _GzipFile(fileobj=stored) if is_zipped else stored
            while block := text.read1(_BLOCK):
                yield block
    except EOFError:
        raise InputError(f"{file} is cut short. Download it again.") from None
    except (gzip.BadGzipFile, isal_zlib.error):  # type: ignore[misc]
        raise InputError(f"{file} is damaged: it fails gzip's check. Download it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
