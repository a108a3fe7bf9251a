"""Choosing a file's reader."""

import zipfile
from collections.abc import Callable
from pathlib import Path

from translate_cohorts.data.read.cells import Sheet
from translate_cohorts.data.read.formats.delimited import read_delimited
from translate_cohorts.data.read.formats.typed import STATISTICAL, read_parquet, read_statistical
from translate_cohorts.data.read.formats.workbooks import read_xls, read_xlsx
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError

Reader = Callable[[Path, Options], Sheet]

_UNREAD = {".json", ".jsonl", ".xml", ".html", ".ods", ".xlsb", ".rds", ".rdata", ".rda", ".pdf"}


def read_sheet(path: Path, options: Options) -> Sheet:
    """Read the cells of a file in any known format."""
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
    except Exception as error:  # each library fails on a damaged file in many ways of its own
        raise InputError(
            f"Cannot read {path} ({type(error).__name__}): it is truncated, damaged, protected "
            "by a password or not what its name says. Export it again, or save it as CSV."
        ) from error


def _reader(path: Path) -> Reader:
    """Go by the first bytes where they tell, since many an export named .xls is text."""
    with path.open("rb") as stream:
        start = stream.read(4)
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise InputError(f"{path}: {suffix} files are not read. Save the table as CSV or Excel.")
    if start == b"PAR1" or suffix == ".parquet":
        return read_parquet
    if start == b"\xd0\xcf\x11\xe0":
        return read_xls
    if start == b"PK\x03\x04" and (suffix in (".xlsx", ".xlsm") or _holds_workbook(path)):
        return read_xlsx
    return read_statistical if suffix in STATISTICAL else read_delimited


def _holds_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except zipfile.BadZipFile:
        return False
