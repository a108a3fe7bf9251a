"""From a file's bytes to its cells: one module for each family of formats.

Each imports its library only when a file needs it, since together they are slow to load.
A new format is a function from a path to sheets, and a line in `_reader`.
"""

import zipfile
from collections.abc import Callable
from pathlib import Path

from translate_cohorts.data.read.cells import Sheet
from translate_cohorts.data.read.formats.columnar import (
    ARROW_STREAM,
    parquet_parts,
    read_feather,
    read_parquet,
)
from translate_cohorts.data.read.formats.delimited import read_delimited
from translate_cohorts.data.read.formats.r import read_r
from translate_cohorts.data.read.formats.statistical import STATISTICAL, catalogue, read_statistical
from translate_cohorts.data.read.formats.workbooks import read_xls, read_xlsx
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError

Reader = Callable[[Path, Options], list[Sheet]]

_UNREAD = {".json", ".jsonl", ".xml", ".html", ".ods", ".xlsb", ".pdf", ".docx", ".numbers"}
_UNREAD_STARTS = {
    b"**COMPRESSED**": "a SAS CPORT file, which only SAS can open",
    b"SQLite format 3": "a database",
    b"PARE": "an encrypted Parquet file",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "an XML file",
}


def read_sheets(path: Path, options: Options) -> list[Sheet]:
    """Read the cells of a file in any known format: one sheet, unless `table.sheet` is `all`."""
    try:
        reader = _reader(path)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check its name and its permissions."
        ) from error
    if reader is read_delimited:
        return reader(path, options)
    try:
        return reader(path, options)
    except (InputError, MemoryError):
        raise
    except NotImplementedError as error:
        raise InputError(
            f"{path} uses a feature of its format that cannot be read. Save the table as CSV."
        ) from error
    except Exception as error:  # each library fails on a damaged file in many ways of its own
        raise InputError(
            f"Cannot read {path} ({type(error).__name__}): it is truncated, damaged or not what "
            "its name says. Export it again, or save it as CSV."
        ) from error


def files_behind(path: Path) -> list[Path]:
    """The files that are opened to read `path`: a folder's parts, or a file and its catalogue."""
    return parquet_parts(path) if path.is_dir() else list(filter(None, (path, catalogue(path))))


def _reader(path: Path) -> Reader:
    """Go by the first bytes where they tell, since many an export named .xls is text."""
    if path.is_dir():
        return read_parquet
    with path.open("rb") as stream:
        start = stream.read(64)
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"{path}: {suffix} files are not read. Save the table as CSV or Excel.")
    opening = start.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for mark, what in _UNREAD_STARTS.items():
        is_header = mark == b"PARE" and suffix != ".parquet"  # as in PARENT,CHILD
        if opening.startswith(mark.lower()) and not is_header:
            raise InputError(f"{path} is {what}, and is not read. Save the table as CSV or Excel.")
    if suffix in (".rds", ".rdata", ".rda"):
        return read_r
    if start.startswith(b"PAR1") or suffix == ".parquet":
        return read_parquet
    if start.startswith((b"ARROW1", b"FEA1", ARROW_STREAM)) or suffix in (".feather", ".arrow"):
        return read_feather
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls
    if start.startswith(b"PK\x03\x04") and (suffix in (".xlsx", ".xlsm") or _holds_workbook(path)):
        return read_xlsx
    return read_statistical if suffix in STATISTICAL else read_delimited


def _holds_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
