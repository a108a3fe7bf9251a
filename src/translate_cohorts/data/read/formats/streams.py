"""Opening a text file, whatever its compression and its encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from translate_cohorts.data.read.formats.encodings import code_page
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError

_CHUNK = 1 << 20
LONGEST_LINE = 16 * _CHUNK
_SPARE_LINES = 1000  # for titles and empty rows; the rows themselves are counted later
_MARKS = {  # UTF-32's mark begins as UTF-16's does, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class TextFile:
    """A file that has been decoded once from end to end, and is within the limit of rows."""

    path: Path
    encoding: str
    lines: int
    notes: tuple[str, ...] = ()
    mixed: bool = False  # UTF-8 with stray bytes of another encoding, each read as U+FFFD

    @contextmanager
    def open(self) -> Iterator[io.TextIOWrapper]:
        """The file's text, with its line ends as they are."""
        with open_bytes(self.path) as stream:
            errors = "replace" if self.mixed else "strict"
            yield io.TextIOWrapper(stream, self.encoding, errors, newline="")


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """The file's bytes, decompressed as its first bytes call for."""
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(path.open("rb"))
            start = stream.read(4)
            stream.seek(0)
            if start.startswith(b"\x1f\x8b"):
                stream = gzip.GzipFile(fileobj=stream)
            elif start.startswith(b"BZh"):
                stream = bz2.BZ2File(stream)
            elif start == b"\xfd7zX":
                stream = lzma.LZMAFile(stream)  # noqa: SIM115 (closed by the stack)
            elif start == b"\x28\xb5\x2f\xfd":
                stream = pa.CompressedInputStream(stream, "zstd")
            elif start == b"PK\x03\x04":
                stream = _only_member(path, stack.enter_context(zipfile.ZipFile(stream)))
            yield stack.enter_context(stream)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy or export it again."
        ) from error


def _only_member(path: Path, archive: zipfile.ZipFile) -> Any:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        raise InputError(f"{path} holds {len(members)} files. Unpack it and name the table.")
    try:
        return archive.open(members[0])
    except RuntimeError as error:
        raise InputError(f"{path} is encrypted or packed in a rare way. Unpack it.") from error


def inspect(path: Path, options: Options) -> TextFile:
    """Settle the encoding and count the lines, holding only a chunk at a time."""
    with open_bytes(path) as stream:
        declared = _marked_encoding(stream.read(4096)) or options.table.encoding
    encoding, notes = declared or "utf-8", []
    try:
        try:
            lines = _count_lines(TextFile(path, encoding, 0), options)
        except UnicodeError:
            if declared:
                raise
            encoding = _guess_code_page(path)
            if encoding == "utf-8":
                file = TextFile(path, encoding, 0, mixed=True)
                return replace(file, lines=_count_lines(file, options))
            lines = _count_lines(TextFile(path, encoding, 0), options)
            notes.append(
                f"{path.name} is not UTF-8, and was read as {encoding}. "
                "If its letters look wrong, set table.encoding."
            )
    except UnicodeError as error:
        raise InputError(
            f"{path} is not text in {encoding}. Save it as UTF-8, or correct table.encoding."
        ) from error
    except LookupError as error:
        raise InputError(
            f"table.encoding: {encoding!r} is not a text encoding. Try utf-8 or cp1252."
        ) from error
    return TextFile(path, encoding, lines, tuple(notes))


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\x1b$B" in start:  # Japanese, written with ASCII's bytes alone
        return "iso2022_jp"
    # UTF-16 with no mark shows in the zero byte beside each ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _count_lines(file: TextFile, options: Options) -> int:
    lines, unbroken, last = 0, 0, "\n"
    spare = _SPARE_LINES + (options.table.header_row or 0)
    with open_bytes(file.path) as stream:
        text = io.TextIOWrapper(stream, file.encoding, "replace" if file.mixed else "strict")
        while chunk := text.read(_CHUNK):
            if _is_binary(chunk.count("\0"), len(chunk)):
                raise _not_a_table(file.path)
            breaks = chunk.count("\n")
            lines, last = lines + breaks, chunk[-1]
            unbroken = 0 if breaks else unbroken + len(chunk)
            if unbroken > LONGEST_LINE:
                raise InputError(
                    f"{file.path} has a line of more than {LONGEST_LINE >> 20} MB, which is the "
                    "limit. Give a table with a line for each patient."
                )
            options.enforce("rows", lines - spare, str(file.path))
    return lines + (last != "\n")


def _guess_code_page(path: Path) -> str:
    with open_bytes(path) as stream:
        while (chunk := stream.read(_CHUNK)).isascii() and chunk:
            pass
        chunk += stream.read(_CHUNK)
        if len(chunk) > _CHUNK:  # do not end inside a character
            chunk = chunk[: chunk.rfind(b"\n") + 1] or chunk
    if _is_binary(chunk.count(0), len(chunk)):
        raise _not_a_table(path)
    # Digits and ASCII words say nothing of the code page, and would drown what does.
    fields = [f for f in dict.fromkeys(re.split(rb'[,;\t\r\n"]', chunk)) if not f.isascii()]
    # One Chinese or Korean character alone is often valid UTF-8 by chance.
    if sum(len(field) > 2 and _is_utf8(field) for field in fields) > len(fields) / 4:
        return "utf-8"
    return code_page(fields, path)


def _is_binary(nuls: int, length: int) -> bool:
    """A database's export may have a stray NUL in a remark. Random bytes have one in 256."""
    return nuls > length / 1000


def _is_utf8(field: bytes) -> bool:
    return "\ufffd" not in field.decode("utf-8", "replace")


def _not_a_table(path: Path) -> InputError:
    return InputError(
        f"{path} is not a table in a known format. Save it as CSV, TSV, Parquet, Excel, R, "
        "Stata (.dta), SAS (.sas7bdat, .xpt) or SPSS (.sav); only CSV and TSV may be compressed."
    )
