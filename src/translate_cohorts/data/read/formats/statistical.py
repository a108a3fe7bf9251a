"""Stata, SAS and SPSS files."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.levels import coded_order
from translate_cohorts.data.read.cells import Cells, Sheet, text_cells
from translate_cohorts.data.read.formats.columnar import duration_cells, typed_cells, unreadable
from translate_cohorts.data.read.formats.encodings import code_page
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError

STATISTICAL = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_DATE_FORMAT = re.compile(r"DATE|TIME|YYMM|MMDD|DDMM|YMD|8601|^%-?(t[a-z]|d)", re.IGNORECASE)
# Lengths of time: in seconds in SPSS and SAS, and in milliseconds in Stata.
_DURATION = re.compile(r"([DM]?TIME|HHMM|HOUR|MMSS)[\d.]*|%-?t[cC][Hh]{2}[:Mms.S]*")
_ICONV_NAMES = {"utf-8-sig": "utf-8", "mac-roman": "macintosh"}


def read_statistical(path: Path, options: Options) -> list[Sheet]:
    """Read a file with its value labels, its variable labels and its declared missing values."""
    import pyreadstat

    stated = options.table.encoding
    try:
        return [_sheet(path, options, None if stated is None else _iconv_name(stated))]
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not _is_about_encoding(error):
            raise
        if stated is not None:
            raise InputError(
                f"{path} cannot be read as {stated}. Correct table.encoding, or set it to null."
            ) from error
    # Transport files state no encoding, and others may state a wrong one. Latin-1 takes any byte.
    sheet = _sheet(path, options, "iso8859-1")
    texts = [*sheet.names, *(cells.label or "" for cells in sheet.columns)]
    texts += [
        text for cells in sheet.columns for text in cells.text.unique().drop_null().to_pylist()
    ]
    encoding = code_page([text.encode("latin-1") for text in texts if not text.isascii()], path)
    try:
        sheet = _sheet(path, options, _iconv_name(encoding))
    except pyreadstat.ReadstatError as error:
        raise InputError(f"The encoding of {path} is unclear. Set table.encoding.") from error
    note = (
        f"The encoding of {path.name} is unclear, and it was read as {encoding}. "
        "If its letters look wrong, set table.encoding."
    )
    return [replace(sheet, notes=(note,))]


def catalogue(path: Path) -> Path | None:
    """The file beside a SAS data set that holds its value labels."""
    if path.suffix.lower() != ".sas7bdat":
        return None
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((file for file in beside if file.is_file()), None)


def _iconv_name(encoding: str) -> str:
    """ReadStat converts text with iconv, which lacks many of Python's aliases, such as latin-1."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    return _ICONV_NAMES.get(name, name.replace("euc_", "euc-"))


def _is_about_encoding(error: Exception) -> bool:
    return isinstance(error, UnicodeError) or bool(re.search("encoding|character set", str(error)))


def _sheet(path: Path, options: Options, encoding: str | None) -> Sheet:
    import pyreadstat

    read = getattr(pyreadstat, STATISTICAL[path.suffix.lower()])
    given = {} if read is pyreadstat.read_por else {"encoding": encoding}
    _, about = read(str(path), metadataonly=True, **given)
    options.enforce("rows", about.number_rows or 0, path)
    options.enforce("columns", about.number_columns, path)
    most = options.limits.rows + 1  # transport files do not state their length
    dates: list[str] = []
    try:
        frame, about = read(str(path), row_limit=most, **given)
    except (OverflowError, ValueError):
        # One date past the year 9999 fails the whole read, without naming its column.
        frame, about = read(str(path), row_limit=most, disable_datetime_conversion=True, **given)
        formats = about.original_variable_types
        dates = [name for name in frame.columns if _DATE_FORMAT.search(formats.get(name) or "")]
    labels = about.variable_value_labels or _catalogue_labels(path, about, encoding)
    formats = about.original_variable_types
    spans = [name for name in frame.columns if _DURATION.fullmatch(formats.get(name) or "")]
    seconds = {}
    if spans:  # pyreadstat makes them times of day, which lose the whole days
        raw = read(str(path), row_limit=most, disable_datetime_conversion=True, **given)[0]
        seconds = {n: raw[n].to_numpy(float) / (1000 if "%" in formats[n] else 1) for n in spans}
    columns = [
        replace(duration_cells(seconds[name]), label=about.column_names_to_labels.get(name))
        if name in seconds
        else unreadable(len(frame), "dates, in a file with a date outside the years 1 to 9999")
        if name in dates
        else _cells(frame[name], labels.get(name), about)
        for name in frame.columns
    ]
    return Sheet(list(frame.columns), columns)


def _cells(column: pd.Series, labels: Mapping[Any, str] | None, about: Any) -> Cells:
    values = pa.array(column, from_pandas=True)
    is_single = about.readstat_variable_types.get(column.name) == "float"
    cells = typed_cells(
        values.cast(pa.float32()) if is_single and pa.types.is_floating(values.type) else values
    )
    if labels:
        named = pa.array(as_text(column.map(labels))).cast(pa.string())
        cells = text_cells(pc.coalesce(named, cells.text), cells.numbers)
        cells = replace(cells, levels=coded_order(labels))
    return replace(cells, label=about.column_names_to_labels.get(column.name))


def _catalogue_labels(
    path: Path, about: Any, encoding: str | None
) -> Mapping[str, Mapping[Any, str]]:
    import pyreadstat

    file = catalogue(path)
    if file is None:
        return {}
    formats = pyreadstat.read_sas7bcat(str(file), encoding=encoding)[1].value_labels
    return {name: formats[key] for name, key in about.variable_to_label.items() if key in formats}
