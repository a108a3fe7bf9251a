"""CSV, TSV and their kin."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from translate_cohorts.data.read.cells import Arrow, Sheet, matches, text_cells
from translate_cohorts.data.read.formats.header import TOP_ROWS, find_header
from translate_cohorts.data.read.formats.streams import LONGEST_LINE, TextFile, inspect, open_bytes
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError

_DELIMITERS = "\t;|,"  # in a tie the first wins, since commas also occur in numbers and names
_BATCH = 20_000
_TOP_CHARACTERS = 1 << 22


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    names: list[str]
    first_row: int  # of the data, from 1


def read_delimited(path: Path, options: Options) -> list[Sheet]:
    """Read every field as text."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    file = inspect(path, options)
    with file.open() as text:
        top = text.readlines(_TOP_CHARACTERS)[: TOP_ROWS + (options.table.header_row or 0)]
    delimiter = options.table.delimiter or _find_delimiter(top)
    rows = _loose_rows(top, delimiter)
    options.enforce("columns", max(map(len, rows), default=0), str(path))
    if rows and "".join(rows[0]).strip().lower().startswith("sep="):
        rows[0] = []
    index = find_header(path, rows, options.table.header_row)
    names = rows[index]
    if sum(bool(name.strip()) for name in names) < 2:
        raise InputError(
            f"{path} seems to have a single column. If it is a table, set table.delimiter to the "
            "character between its fields, or table.header_row to the row of its column names."
        )
    notes = list(file.notes)
    if _has_row_names(names, rows[index + 1 :]):
        names = ["", *names]
        notes.append(f"The header of {path.name} is a name short: its first column is unnamed.")
    layout = _Layout(delimiter, names, index + 2)
    spaced = delimiter == " " or any(f'{delimiter} "' in line for line in top)
    columns = None if spaced or file.mixed else _read_regular(file, layout)
    if columns is None:
        columns = _read_irregular(file, layout)
    cells = [text_cells(column) for column in columns]
    if file.mixed:
        problem = "mixes UTF-8 with another encoding. Save it as UTF-8, or set table.encoding."
        garbled = [matches(column.text, "(?s).*\ufffd.*").any() for column in cells]
        cells = [
            replace(c, problem=problem) if bad else c for c, bad in zip(cells, garbled, strict=True)
        ]
    return [Sheet(names, cells, layout.first_row, tuple(notes), semicolons=delimiter == ";")]


def _loose_rows(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return rows  # the full read names the row
    return rows


def _find_delimiter(top: list[str]) -> str:
    first = top[0].strip('\r\n"') if top else ""
    if first.lower().startswith("sep=") and len(first) > len("sep="):
        return first[len("sep=")]

    def fit(delimiter: str) -> tuple[int, int]:
        widths = [len(row) for row in _loose_rows(top, delimiter) if len(row) > 1]
        return len(widths), max(Counter(widths).values(), default=0)

    best = max(_DELIMITERS, key=fit)
    return best if fit(best)[0] else " "


def _has_row_names(names: list[str], below: list[list[str]]) -> bool:
    """R's `write.table` leaves the column of row names out of the header."""
    rows = [row for row in below if any(row)]
    return (
        all(len(row) == len(names) + 1 for row in rows)
        and any(row[-1].strip() for row in rows)
        and len({row[0] for row in rows}) == len(rows) > 1
        and all(row[0].isdecimal() and int(row[0]) == n for n, row in enumerate(rows[:3], 1))
    )


def _read_regular(file: TextFile, layout: _Layout) -> list[Arrow] | None:
    """Read with Arrow, many times faster, if every line is one row of the right width."""
    if not layout.delimiter.isascii():
        return None
    keys = [str(i) for i in range(len(layout.names))]
    skipped = layout.first_row - 1
    try:
        with open_bytes(file.path) as stream:
            table = pyarrow.csv.read_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    column_names=keys, skip_rows=skipped, encoding=file.encoding, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
            )
    except pa.ArrowInvalid:
        return None
    # Arrow lets an unclosed quote swallow the following lines in silence.
    return list(table.columns) if table.num_rows == file.lines - skipped else None


def _read_irregular(file: TextFile, layout: _Layout) -> list[Arrow]:
    batches: list[list[Arrow]] = [[] for _ in layout.names]
    rows = _even_rows(file, layout)
    while batch := list(islice(rows, _BATCH)):
        for column, fields in zip(batches, zip(*batch, strict=True), strict=True):
            column.append(pa.array(fields, pa.string()))
    return [pa.chunked_array(column, pa.string()) for column in batches]


def _even_rows(file: TextFile, layout: _Layout) -> Iterator[list[str]]:
    """Yield rows of the header's width. Only empty fields and a footer may depart from it."""
    width = len(layout.names)
    named = max(i for i, name in enumerate(layout.names, 1) if name.strip())
    number = 0
    lone = None  # a row of one field is a footer, unless data follows it
    with file.open() as text:
        lines = (line.replace('" ' + layout.delimiter, '"' + layout.delimiter) for line in text)
        reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        try:
            for number, row in enumerate(reader, 1):
                if number < layout.first_row:
                    continue
                filled = sum(bool(field.strip()) for field in row)
                if len(row) == 1 and filled:
                    lone = lone or number
                elif filled and lone:
                    raise _uneven(file.path, lone, 1, named)
                elif filled and (len(row) < named or "".join(row[width:]).strip()):
                    raise _uneven(file.path, number, len(row), named)
                yield row[:width] + [""] * (width - len(row))
        except csv.Error as error:
            raise InputError(
                f"{file.path}, row {number + 1}: a quote is not closed, or a field is too long. "
                'Close the quote; a quote within a quoted field is written twice ("").'
            ) from error


def _uneven(path: Path, row: int, fields: int, width: int) -> InputError:
    return InputError(
        f"{path}, row {row}: the row has {fields} fields and the header has {width}. Mend the "
        "row (a field that holds the delimiter needs quotes, and the file may be truncated), "
        "or set table.delimiter or table.header_row."
    )
