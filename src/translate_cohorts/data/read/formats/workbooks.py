"""Excel workbooks, new and old."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa
import xlrd

from translate_cohorts.data.read.cells import Cells, Sheet, text_cells
from translate_cohorts.data.read.formats.header import TOP_ROWS, find_header
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import label, resolve

Rows = Iterable[Sequence[object]]

_LARGEST_UNPACKED = 2 << 30


def read_xlsx(path: Path, options: Options) -> Sheet:
    """Read a sheet's values; a formula counts as its last result."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError(
                f"{path} unpacks to more than {_LARGEST_UNPACKED >> 30} GB, which is the limit "
                "for a workbook. Save the sheet as CSV."
            )
    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, not values
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # some programs declare a size that cuts off rows
            visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            return _read(path, list(sheets), visible, lambda name: sheets[name].values, options)


def read_xls(path: Path, options: Options) -> Sheet:
    """Read a sheet of an Excel 97 to 2003 workbook."""
    with xlrd.open_workbook(path, logfile=io.StringIO()) as book:

        def rows(name: str) -> Rows:
            for row in book.sheet_by_name(name).get_rows():
                yield [_xls_value(cell, book.datemode) for cell in row]

        visible = [sheet.name for sheet in book.sheets() if not sheet.visibility]
        return _read(path, book.sheet_names(), visible, rows, options)


def _xls_value(cell: Any, datemode: int) -> object:
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, datemode)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return cell.value


def _read(
    path: Path, names: list[str], visible: list[str], rows: Callable[[str], Rows], options: Options
) -> Sheet:
    """Read the sheet that is asked for, or else the only one with a table of numbers."""
    wanted = options.table.sheet
    if wanted and wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        wanted = names[int(wanted) - 1]
    if wanted is not None:
        return _sheet(path, rows(resolve(wanted, names, f"table.sheet ({path})", "sheet")), options)
    in_use = [name for name in visible if any(map(_trimmed, rows(name)))]
    if len(in_use) < 2:
        return _sheet(path, rows((in_use or names)[0]), options)
    tables = [name for name in in_use if _holds_data(rows(name))]
    if len(tables) != 1:
        raise InputError(
            f"{path} has several sheets. Name one as table.sheet. {choices('', in_use)}"
        )
    note = f"Of the sheets of {path.name}, {tables[0]!r} is read. table.sheet chooses another."
    return replace(_sheet(path, rows(tables[0]), options), notes=(note,))


def _holds_data(rows: Rows) -> bool:
    """A sheet of remarks has one column, or no digits beyond the odd date."""
    wide = (row for row in map(_trimmed, islice(rows, TOP_ROWS)) if len(row) > 1)
    return sum(any(_text(cell)[:1].isdigit() for cell in row) for row in wide) > 1


def _trimmed(row: Sequence[object]) -> Sequence[object]:
    """Formatting can stretch a row far past its last value."""
    end = len(row)
    while end and row[end - 1] in (None, ""):
        end -= 1
    return row[:end]


def _within_limits(path: Path, rows: Rows, options: Options) -> Iterator[Sequence[object]]:
    filled = 0
    for row in map(_trimmed, rows):
        filled += bool(row)
        options.enforce("rows", filled - TOP_ROWS, str(path))
        options.enforce("columns", len(row), str(path))
        yield row


def _sheet(path: Path, values: Rows, options: Options) -> Sheet:
    rows = list(_within_limits(path, values, options))
    top = [
        [_text(cell) for cell in row] for row in rows[: TOP_ROWS + (options.table.header_row or 0)]
    ]
    index = find_header(path, top, options.table.header_row)
    columns = list(zip_longest(*rows[index:]))
    names = [_text(column[0]) for column in columns]
    return Sheet(names, [_cells(column[1:]) for column in columns], first_row=index + 2)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else label(value)


def _cells(values: Sequence[Any]) -> Cells:
    is_number = [type(value) in (int, float) for value in values]
    pairs = list(zip(values, is_number, strict=True))
    return text_cells(
        pa.array([None if number else _text(value) for value, number in pairs], pa.string()),
        np.array([value if number else np.nan for value, number in pairs], dtype=float),
    )
