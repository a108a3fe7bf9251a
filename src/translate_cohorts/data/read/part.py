"""One file as a frame of numbers and text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.account import SetAside
from translate_cohorts.data.cohort.column_types import text_series
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.read.cells import Cells, Flags, Sheet, among, matches
from translate_cohorts.data.read.formats import read_sheet
from translate_cohorts.data.read.labels import read_ids, read_labels, written
from translate_cohorts.data.read.numbers import MISSING, UnclearError, file_decimal, read_numbers
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_LONGEST_QUOTE = 24
_LONGEST_FOOTER = 10


@dataclass(frozen=True)
class Part:
    """A file's columns. Those in `troubles` are left as text, and must not be analysed."""

    name: str
    frame: pd.DataFrame
    troubles: Mapping[str, str] = field(default_factory=dict)  # column: message
    set_aside: tuple[SetAside, ...] = ()
    notes: tuple[str, ...] = ()


def read_part(path: Path, options: Options) -> Part:
    """Read a file. Trouble in a column is recorded, since the study may not use it."""
    sheet = read_sheet(path, options)
    keep, notes = _data_rows(path, sheet)
    options.enforce("rows", int(keep.sum()), str(path))
    if not keep.any():
        raise InputError(f"{path} has no rows beneath its header. Export it again.")
    row_numbers = np.flatnonzero(keep) + sheet.first_row
    columns, troubles, dropped = _named_columns(path, sheet, options)
    if not keep.all():
        columns = {name: cells.keep(keep) for name, cells in columns.items()}

    usual = options.table.decimal or file_decimal(columns.values())
    if usual is None and not sheet.semicolons:
        usual = "."
    frame, counts, named_missing = {}, [], []
    for name, cells in columns.items():
        try:
            frame[name], aside = _read_column(name, cells, options, usual)
            counts += [(name, reason, n) for reason, n in aside.items()]
        except UnclearError as unclear:
            frame[name] = text_series(written(cells))
            token = cells.text[unclear.index].as_py()
            shown = repr(token) if len(token) <= _LONGEST_QUOTE else "a long text"
            where = f"{path}, column {name!r}, row {row_numbers[unclear.index]}"
            troubles.setdefault(name, f"{where}: {shown} {unclear}")
        if frame[name].dtype != float and among(cells.text, options.not_missing & MISSING).any():
            named_missing.append(name)
    if named_missing:
        notes.append(f"table.not_missing applies to the labels of {listing(named_missing)}.")
    every_note = (*sheet.notes, *notes, *dropped)
    return Part(str(path), pd.DataFrame(frame), troubles, tuple(counts), every_note)


def _read_column(
    name: str, cells: Cells, options: Options, usual: str | None
) -> tuple[pd.Series, dict[str, int]]:
    kind = options.kinds.get(fold(name))
    if kind == "id":
        return read_ids(cells, options), {}
    if kind in (None, "numeric"):
        numbers = read_numbers(cells, name, options, usual, declared=kind == "numeric")
        if numbers is not None:
            return pd.Series(numbers.values), numbers.counts
    labels, listed = read_labels(cells, options, is_cohort=fold(name) == options.cohort)
    return labels, {"listed in table.missing": listed}


def _data_rows(path: Path, sheet: Sheet) -> tuple[Flags, list[str]]:
    """Which rows hold data: not the empty ones, nor the remarks beneath the table."""
    filled = np.zeros(len(sheet.columns[0].text) if sheet.columns else 0, dtype=int)
    for cells in sheet.columns:
        filled += cells.filled()
    keep = filled > 0
    wide = np.flatnonzero(filled > 1)
    end = wide[-1] + 1 if len(wide) else len(keep)
    footer = end + np.flatnonzero(keep[end:])
    if not 0 < len(footer) <= _LONGEST_FOOTER:
        return keep, []
    # A lone cell can also be a patient of whom only the cohort or the id is known.
    first = sheet.columns[0].text
    remarks = first.take(footer)
    known = set(first.slice(0, end).unique().to_pylist()).intersection(remarks.to_pylist())
    if known or not matches(remarks, r"(?s)#.*|.*\S\s+\S.*|totals?:?").all():
        return keep, []
    keep[footer] = False
    return keep, [
        f"The lines of text beneath the table in {path.name}, from row "
        f"{footer[0] + sheet.first_row} on, are not read as data."
    ]


def _named_columns(
    path: Path, sheet: Sheet, options: Options
) -> tuple[dict[str, Cells], dict[str, str], list[str]]:
    """The columns by name, with troubles and notes about names that occur twice."""
    places: dict[str, list[tuple[int, str]]] = {}
    for index, (raw, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        name = " ".join(raw.replace("\ufeff", "").replace("\u200b", "").split())
        if name or cells.filled().any():
            name = name or f"unnamed_{index + 1}"
            places.setdefault(fold(name), []).append((index, name))
    columns, troubles, notes = {}, {}, []
    for found in places.values():
        index, name = found[-1 if options.table.duplicate_columns == "last" else 0]
        columns[name] = sheet.columns[index]
        if len(found) == 1:
            continue
        numbers = " and ".join(str(place + 1) for place, _ in found)
        if options.table.duplicate_columns == "error":
            row = f", row {sheet.first_row - 1}" if sheet.first_row > 1 else ""
            troubles[name] = (
                f"{path}{row}: columns {numbers} are each named {name!r}. Rename one, or set "
                "table.duplicate_columns to first or last."
            )
        else:
            notes.append(
                f"Of the columns named {name!r} in {path.name}, the "
                f"{options.table.duplicate_columns} is read."
            )
    return columns, troubles, notes
