"""One file, or one sheet of it, as a frame of numbers and text."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.account import SetAside
from translate_cohorts.data.cohort.column_types import as_text, text_series
from translate_cohorts.data.cohort.levels import TRUTH
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.read.cells import Cells, Sheet, among, blank, matches
from translate_cohorts.data.read.formats import read_sheets
from translate_cohorts.data.read.labels import read_ids, read_labels, written
from translate_cohorts.data.read.numbers import (
    MISSING,
    UnclearError,
    file_decimal,
    read_numbers,
)
from translate_cohorts.data.read.options import Options
from translate_cohorts.data.read.recode import cohort_rows, recode
from translate_cohorts.data.read.rows import patient_rows
from translate_cohorts.data.read.units import strip_unit
from translate_cohorts.settings.model import Column
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, label

_LONGEST_QUOTE = 24
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip", ".zst")
# #DIV/0!, #NAME? and their kin, in any language of Excel's, and LibreOffice's Err:502.
_SPREADSHEET_ERROR = r"#[¡¿]?[\pL/0]+[!?]|#n/?[avdb]|err:\d{3}"


@dataclass(frozen=True)
class Part:
    """A file's columns. Those in `troubles` are left as text, and must not be analysed.

    The mappings are by column, and matter only if the study uses it.
    """

    name: str  # for messages
    frame: pd.DataFrame
    stem: str = ""  # names the cohort, if the part is one
    troubles: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)
    described: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    set_aside: tuple[SetAside, ...] = ()
    notes: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def read_parts(path: Path, options: Options, cohort: str | None = None) -> list[Part]:
    """Read a file, which is all of one `cohort` if that is given. Each sheet read is a part."""
    return [_part(path, sheet, options, cohort) for sheet in read_sheets(path, options)]


def _part(path: Path, sheet: Sheet, options: Options, cohort: str | None) -> Part:
    suffix = "" if sheet.title is None else f" (sheet {sheet.title})"
    where, short = f"{path}{suffix}", path.name + suffix
    stem = sheet.title or (Path(path.stem) if path.suffix.lower() in _COMPRESSED else path).stem
    sheet, keep, notes = patient_rows(short, sheet, options)
    options.enforce("rows", int(keep.sum()), where)
    if not keep.any():
        raise InputError(f"{where} has no rows beneath its header. Export it again.")
    row_numbers = np.flatnonzero(keep) + sheet.first_row
    columns, troubles, dropped = _named_columns(where, short, sheet, options)
    if not keep.all():
        columns = {name: cells.keep(keep) for name, cells in columns.items()}

    usual = options.table.decimal or file_decimal(columns.values())
    if usual is None and not sheet.semicolons:
        usual = "."
    cohorts = as_text(pd.Series(cohort or stem, index=range(len(row_numbers))))
    frame, counts, remarks, described, levels = {}, [], {}, {}, {}
    # The cohort column comes first, since a setting may hold for one cohort alone.
    for name in sorted(columns, key=lambda name: fold(name) != options.cohort):
        cells = columns[name]
        if cells.problem:
            troubles.setdefault(name, f"{where}, column {name!r} {cells.problem}")
        try:
            frame[name], cells, aside = read_column(name, cells, options, usual, cohorts)
            counts += [(name, reason, n) for reason, n in aside.items()]
        except UnclearError as unclear:
            frame[name] = text_series(written(cells))
            token = frame[name][unclear.index]
            shown = repr(token) if len(str(token)) <= _LONGEST_QUOTE else "a long text"
            place = f"{where}, column {name!r}, row {row_numbers[unclear.index]}"
            troubles.setdefault(name, f"{place}: {shown} {unclear}")
        if fold(name) == options.cohort and cohort is None:
            cohorts = frame[name]
        if cells.note:
            remarks[name] = f"{name!r} {cells.note}"
        described[name] = {k: v for k, v in (("label", cells.label), ("unit", cells.unit)) if v}
        levels[name] = cells.levels
    kept = options.not_missing & MISSING
    if named := [
        n for n in columns if frame[n].dtype != float and among(columns[n].text, kept).any()
    ]:
        notes.append(f"table.not_missing applies to the labels of {listing(named)}.")
    return Part(
        name=where,
        frame=pd.DataFrame({name: frame[name] for name in columns}),
        stem=stem,
        troubles=troubles,
        remarks=remarks,
        described=described,
        set_aside=tuple(counts),
        notes=(*sheet.notes, *notes, *dropped),
        levels=levels,
    )


def read_column(
    name: str, cells: Cells, options: Options, decimal: str | None, cohorts: pd.Series
) -> tuple[pd.Series, Cells, Counter[str]]:
    """Read a column as numbers or as text, given the file's `decimal` mark and each row's cohort.

    Also returns the cells with any unit and note that the reading gave them, and the counts of
    the values that were not taken as written.
    """
    kind, column = options.kinds.get(fold(name)), options.columns.get(fold(name), Column())
    errors = matches(cells.text, _SPREADSHEET_ERROR) & ~among(cells.text, options.not_missing)
    if errors.any():
        cells = replace(cells, text=blank(cells.text, errors))
    counts = Counter({"spreadsheet error": int(errors.sum())})
    may_be_numbers = kind in (None, "numeric")
    if may_be_numbers:
        converted = [
            cohort_rows(cohorts, cohort, options.groups)
            for cohort, own in column.cohorts.items()
            if (own.multiply, own.add) != (1, 0)
        ]
        cells = strip_unit(cells, name, converted, declared=kind == "numeric")
    cells, recoded = recode(cells, column, cohorts, options.groups, decimal)
    counts.update(recoded)

    if kind == "id":
        return read_ids(cells, options), cells, counts
    if may_be_numbers and (numbers := read_numbers(cells, name, options, decimal)):
        counts.update(numbers.counts)
        cells = replace(cells, note=numbers.note or cells.note, levels=TRUTH * numbers.is_truth)
        return pd.Series(numbers.values), cells, counts
    labels, listed = read_labels(cells, options, is_cohort=fold(name) == options.cohort)
    counts["listed in table.missing"] = listed
    renamed = {fold(old): label(new) for old, new in column.recode.items()}
    levels = tuple(dict.fromkeys(renamed.get(fold(level), level) for level in cells.levels))
    return labels, replace(cells, levels=levels), counts


def _named_columns(
    where: str, short: str, sheet: Sheet, options: Options
) -> tuple[dict[str, Cells], dict[str, str], list[str]]:
    """The columns by name, with troubles and notes about names that occur twice."""
    places: dict[str, list[tuple[int, str]]] = {}
    for index, (raw, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        name = " ".join(raw.replace("\ufeff", "").replace("\u200b", "").split())
        if name or cells.filled().any():
            name = name or f"unnamed_{index + 1}"
            places.setdefault(fold(name), []).append((index, name))
    columns, troubles, notes = {}, {}, []
    which = options.table.duplicate_columns
    for found in places.values():
        index, name = found[-1 if which == "last" else 0]
        columns[name] = sheet.columns[index]
        if len(found) == 1:
            continue
        if which == "error":
            numbers = " and ".join(str(place + 1) for place, _ in found)
            row = f", row {sheet.first_row - 1}" if sheet.first_row > 1 else ""
            troubles[name] = (
                f"{where}{row}: columns {numbers} are each named {name!r}. Rename one, or set "
                "table.duplicate_columns to first or last."
            )
        else:
            notes.append(f"Of the columns named {name!r} in {short}, the {which} is read.")
    return columns, troubles, notes
