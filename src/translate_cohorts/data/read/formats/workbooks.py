"""Excel workbooks, new and old."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from translate_cohorts.data.cohort.column_types import DURATIONS
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.read.cells import Cells, Sheet, text_cells
from translate_cohorts.data.read.formats.header import TOP_ROWS, find_header
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold, label, resolve

Rows = Iterable[Sequence[object]]

_LARGEST_UNPACKED = 2 << 30
# When it streams a sheet, openpyxl tells of neither merged cells nor formulas without a result.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+):([A-Z]+\d+)"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


@dataclass(frozen=True)
class _Marks:
    """What a sheet says of its cells beside their values. Rows and columns count from 0."""

    merged: Sequence[tuple[int, int, int]]  # first row, the row past the last, first column
    uncalculated: Sequence[tuple[int, int]] = ()  # row and column of formulas with no result


@dataclass(frozen=True)
class _Book:
    path: Path
    names: list[str]
    visible: list[str]
    rows: Callable[[str], Rows]
    marks: Callable[[str], _Marks]


def read_xlsx(path: Path, options: Options) -> list[Sheet]:
    """Read a workbook's values; a formula counts as its last result."""
    import openpyxl

    with warnings.catch_warnings(), zipfile.ZipFile(path) as archive, path.open("rb") as stream:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
            raise InputError(
                f"{path} unpacks to more than {_LARGEST_UNPACKED >> 30} GB, which is the limit "
                "for a workbook. Save the sheet as CSV."
            )
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, not values
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as file:
            sheets: dict[str, Any] = {sheet.title: sheet for sheet in file.worksheets}
            _mark_durations(file)
            for sheet in sheets.values():
                sheet.reset_dimensions()  # some programs declare a size that cuts off rows
            book = _Book(
                path,
                names=list(sheets),
                visible=[name for name, sheet in sheets.items() if sheet.sheet_state == "visible"],
                rows=lambda name: sheets[name].values,
                marks=lambda name: _xlsx_marks(archive.read(sheets[name]._worksheet_path)),
            )
            return _read(book, options)


def _mark_durations(file: Any) -> None:
    """Only under [h] does openpyxl see a duration. Under h:mm, 30 hours would be a day in 1900."""
    from openpyxl.cell.read_only import ReadOnlyCell

    for style in file._date_formats if file.worksheets else ():
        if _is_duration(ReadOnlyCell(file.worksheets[0], 1, 1, None, "n", style).number_format):
            file._timedelta_formats.add(style)


def _is_duration(number_format: str) -> bool:
    """Whether a format shows hours, minutes or seconds, and no year, month or day of the week."""
    shown = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^]]*\]|am/pm|a/p', "", number_format.lower())
    rest = re.sub(r"h+\W*m+|m+\W*s+|\[m+\]|[hs]", "", shown)
    return rest != shown and not re.search("[ym]|ddd", rest)


def _xlsx_marks(xml: bytes) -> _Marks:
    from openpyxl.utils.cell import coordinate_to_tuple

    def place(cell: bytes) -> tuple[int, int]:
        row, column = coordinate_to_tuple(cell.decode())
        return row - 1, column - 1

    spans = [(place(first), place(last)) for first, last in _MERGED.findall(xml)]
    merged = [(top, bottom + 1, left) for (top, left), (bottom, _) in spans]
    return _Marks(merged, [place(cell) for cell in _UNCALCULATED.findall(xml)])


def read_xls(path: Path, options: Options) -> list[Sheet]:
    """Read an Excel 97 to 2003 workbook."""
    import xlrd

    try:
        opened = xlrd.open_workbook(path, logfile=io.StringIO(), formatting_info=True)
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in path.read_bytes():
            raise InputError(f"{path} is protected by a password. Save it without one.") from error
        raise
    with opened as file:
        formats = {key for key, f in file.format_map.items() if _is_duration(f.format_str or "")}
        spans = {index for index, style in enumerate(file.xf_list) if style.format_key in formats}

        def rows(name: str) -> Rows:
            for row in file.sheet_by_name(name).get_rows():
                yield [_xls_value(cell, file.datemode, cell.xf_index in spans) for cell in row]

        def marks(name: str) -> _Marks:
            return _Marks([span[:3] for span in file.sheet_by_name(name).merged_cells])

        visible = [sheet.name for sheet in file.sheets() if not sheet.visibility]
        return _read(_Book(path, file.sheet_names(), visible, rows, marks), options)


def _xls_value(cell: Any, datemode: int, is_duration: bool) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            if is_duration:
                return datetime.timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, datemode)
        except (OverflowError, ValueError):
            return "#VALUE!"  # as openpyxl has a date that no calendar holds
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return cell.value


def _read(book: _Book, options: Options) -> list[Sheet]:
    """Read the sheets that are asked for, or else the only one with a table of numbers."""
    wanted, names = options.table.sheet, book.names
    stacked = wanted is not None and fold(wanted) == "all" and "all" not in map(fold, names)
    if wanted is not None and not stacked:
        if wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            wanted = names[int(wanted) - 1]
        return [
            _sheet(book, resolve(wanted, names, f"table.sheet ({book.path})", "sheet"), options)
        ]
    in_use = [name for name in book.visible if any(map(_trimmed, book.rows(name)))]
    if len(in_use) < 2:
        return [_sheet(book, (in_use or names)[0], options)]
    if stacked:
        return _alike(book, in_use, options)
    tables = [name for name in in_use if _holds_data(book.rows(name))]
    if len(tables) != 1:
        raise InputError(
            f"{book.path} has several sheets. Name one as table.sheet, or set table.sheet to all "
            f"to stack them. {choices('', in_use)}"
        )
    note = f"Of the sheets of {book.path.name}, {tables[0]!r} is read. table.sheet chooses another."
    return [replace(_sheet(book, tables[0], options), notes=(note,))]


def _alike(book: _Book, in_use: list[str], options: Options) -> list[Sheet]:
    """The sheets with half of the longest one's columns, which a codebook or a cover has not."""
    tables = [name for name in in_use if _holds_data(book.rows(name))] or in_use
    longest = max(tables, key=lambda name: sum(map(bool, map(_trimmed, book.rows(name)))))
    columns = set(map(fold, _sheet(book, longest, options).names)) - {""}

    def is_alike(name: str) -> bool:
        top = islice(book.rows(name), TOP_ROWS + (options.table.header_row or 0))
        return any(2 * len(columns.intersection(map(fold, row))) >= len(columns) for row in top)

    alike = [name for name in in_use if name == longest or is_alike(name)]
    note = f"These sheets of {book.path.name} are stacked: {listing(alike, most=30)}."
    if others := [name for name in book.names if name not in alike]:
        note += (
            f" These are hidden, empty or of other columns, and not read: {listing(others, 30)}."
        )
    return [replace(_sheet(book, name, options), title=name, notes=(note,)) for name in alike]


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


def _within_limits(path: Path, rows: Rows, options: Options) -> Iterator[list[object]]:
    filled = 0
    for row in map(_trimmed, rows):
        filled += bool(row)
        options.enforce("rows", filled - TOP_ROWS, path)
        options.enforce("columns", len(row), path)
        yield list(row)


def _sheet(book: _Book, name: str, options: Options) -> Sheet:
    rows, marks = list(_within_limits(book.path, book.rows(name), options)), book.marks(name)
    for start, stop, column in marks.merged:
        _fill_down(rows[start:stop], column)
    stated = options.table.header_row
    top = [[_text(cell) for cell in row] for row in rows[: TOP_ROWS + (stated or 0)]]
    index = find_header(book.path, top, stated)
    columns = list(zip_longest(*rows[index:]))
    cells = [_cells(column[1:]) for column in columns]
    for column in {column for row, column in marks.uncalculated if row > index}:
        if column < len(cells):
            cells[column] = replace(
                cells[column],
                problem="has formulas with no stored result, as when a program wrote the file. "
                "Open the workbook in Excel or LibreOffice, and save it again.",
            )
    return Sheet([_text(column[0]) for column in columns], cells, first_row=index + 2)


def _fill_down(rows: list[list[object]], column: int) -> None:
    """A merged cell is stored in its first row alone, and is meant for every row that it spans."""
    if rows and column < len(rows[0]):
        for row in filter(None, rows[1:]):
            row += [None] * (column + 1 - len(row))
            row[column] = rows[0][column]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else label(value)


def _cells(values: Sequence[Any]) -> Cells:
    durations = any(isinstance(value, datetime.timedelta) for value in values)
    if durations:
        day = datetime.timedelta(days=1)
        values = [v / day if isinstance(v, datetime.timedelta) else v for v in values]
    pairs = [(value, type(value) in (int, float)) for value in values]
    cells = text_cells(
        pa.array([None if number else _text(value) for value, number in pairs], pa.string()),
        np.array([value if number else np.nan for value, number in pairs], dtype=float),
    )
    return replace(cells, unit="days", note=DURATIONS) if durations else cells
