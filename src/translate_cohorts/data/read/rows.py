"""Telling the rows of patients from what else a table holds: headings, totals and remarks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pyarrow as pa

from translate_cohorts.data.read.cells import Cells, Flags, Sheet, among, matches
from translate_cohorts.data.read.numbers import MISSING, as_floats, is_number
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_LONGEST_FOOTER = 10
_MOST_HEADINGS = 3
_SAMPLE = 200
_NOTHING = MISSING | {"-", "–", "—"}
_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/%°µμ^]\S*|mm ?hg|[kmc]?[gml]|k?pa|lbs?|in|bpm|[cfhdsy]|yrs?|mins?"
    r"|(year|month|week|day|hour|minute|point)s?",
    re.IGNORECASE,
)
_TOTALS = (
    "(?:grand |sub-? ?)?totals?|sum|mean|average|overall|gesamt|summe|mittelwert|totale|moyenne"
)
_TOTAL = rf"(?:.* )?(?:{_TOTALS})(?:[ :(].*)?"
_STATISTIC = r"(?:median|sd|std\.? ?dev|min(?:imum)?|max(?:imum)?|count|n)[.:]?"


def patient_rows(where: str, sheet: Sheet, options: Options) -> tuple[Sheet, Flags, list[str]]:
    """The sheet with what its headings say of each column, its rows of patients, and notes."""
    filled = np.zeros(len(sheet.columns[0].text) if sheet.columns else 0, dtype=int)
    for cells in sheet.columns:
        filled += cells.filled()
    keep = filled > 0
    notes: list[str] = []
    if not keep.any():
        return sheet, keep, notes

    def leave_out(rows: Sequence[int], what: str) -> None:
        if len(rows):
            keep[rows] = False
            place = f"row {rows[0] + sheet.first_row}" + " and below" * (len(rows) > 1)
            notes.append(f"Not read as data in {where}: {what} ({place}).")

    leave_out(_footer(sheet, filled), "the lines of text beneath the table")
    _refuse_turned_header(where, sheet, keep)
    leave_out(_copies(sheet, sheet.names, keep), "the repeated header")
    for row in np.flatnonzero(keep)[:_MOST_HEADINGS].tolist():
        heading = _texts(sheet, row)
        copies = _copies(sheet, heading, keep)
        others = keep.copy()
        others[copies] = False
        kind = _heading_kind(sheet, row, others, options)
        if kind is None:
            break
        leave_out(copies or [row], f"the heading of {kind}s")
        sheet = _described(sheet, heading, kind, options)
    leave_out(_totals(sheet, keep, options), "totals and other summaries")
    return sheet, keep, notes


def _texts(sheet: Sheet, row: int) -> list[str]:
    return [cells.text[row].as_py() or "" for cells in sheet.columns]


def _footer(sheet: Sheet, filled: np.ndarray) -> list[int]:
    """The remarks beneath the table, which fill one cell a row."""
    wide = np.flatnonzero(filled > 1)
    end = wide[-1] + 1 if len(wide) else len(filled)
    footer = end + np.flatnonzero(filled[end:])
    if not 0 < len(footer) <= _LONGEST_FOOTER:
        return []
    # A lone cell can also be a patient of whom only the cohort or the id is known.
    first = sheet.columns[0].text
    remarks = first.take(footer)
    known = set(first.slice(0, end).unique().to_pylist()).intersection(remarks.to_pylist())
    is_text = matches(remarks, r"(?s)#.*|.*\S\s+\S.*|totals?:?").all()
    return list(footer) if is_text and not known else []


def _words(heading: Sequence[str]) -> dict[int, str]:
    """A heading's words by column. A name such as 2020 may be a value too, and is left out."""
    return {
        i: text.strip().lower() for i, text in enumerate(heading) if any(map(str.isalpha, text))
    }


def _copies(sheet: Sheet, heading: Sequence[str], keep: Flags) -> list[int]:
    """The rows that say a heading, as where files were pasted one beneath another."""
    words = _words(heading)
    rows = np.flatnonzero(keep & bool(words))
    for place, word in words.items():
        rows = rows[among(sheet.columns[place].text.take(rows), frozenset({word}))]
    return list(rows)


def _refuse_turned_header(where: str, sheet: Sheet, keep: Flags) -> None:
    words = _words(sheet.names)
    rows = np.flatnonzero(keep & (len(words) > 1))
    for place in words:
        rows = rows[among(sheet.columns[place].text.take(rows), frozenset(words.values()))]
    for row in rows.tolist():
        said = {place: sheet.columns[place].text[row].as_py().lower() for place in words}
        if said != words and set(said.values()) == set(words.values()):
            raise InputError(
                f"{where}, row {row + sheet.first_row}: the header comes again with its columns "
                "in another order. Save each part as a file, and list them under data.path."
            )


def _heading_kind(sheet: Sheet, row: int, keep: Flags, options: Options) -> str | None:
    """Whether the row beneath the header gives each column's `unit` or `label`, or is a patient.

    A heading has no number, has words above columns of numbers, and shares no word with the
    cells beneath it.
    """
    below = row + 1 + np.flatnonzero(keep[row + 1 :])[:_SAMPLE]
    over_numbers, over_text = [], []
    for name, cells, text in zip(sheet.names, sheet.columns, _texts(sheet, row), strict=True):
        if not np.isnan(as_floats(cells.keep(np.array([row])))).all():
            return None
        if fold(text) in _NOTHING | options.missing or not text:
            continue
        sample = cells.keep(below)
        if text in sample.text.to_pylist() or re.match(r"[<>≤≥=]* ?\d+\b(?![\^*/=])|#", text):
            return None
        is_numeric = is_number(sample).sum() > sample.filled().sum() / 2
        if is_numeric and fold(name) != options.cohort:
            over_numbers.append(text)
        else:
            over_text.append(text)
    if not over_numbers:
        only_dashes = set(_texts(sheet, row)) - {""} in ({"-"}, {"–"}, {"—"})
        return "unit" if only_dashes else None
    if sum(bool(_UNIT.fullmatch(text)) for text in over_numbers) >= len(over_numbers) / 2:
        return "unit"
    # A patient with "pending" for each number may be the only one of their cohort.
    if len(set(over_numbers)) < min(2, len(over_numbers)) or (over_text and len(below) < 10):
        return None
    return "label" if over_text or any(len(t.split()) > 1 for t in over_numbers) else "unit"


def _described(sheet: Sheet, heading: list[str], kind: str, options: Options) -> Sheet:
    """Give each column its cell of the heading. The labels may also stand above the names."""
    names = sheet.names
    named = [len(options.named.intersection(map(fold, texts))) for texts in (names, heading)]
    if kind == "label" and named[1] > named[0]:
        names, heading = [new or old for new, old in zip(heading, names, strict=True)], names
    columns = []
    for cells, text in zip(sheet.columns, heading, strict=True):
        if text and fold(text) not in _NOTHING:
            if kind == "unit":
                cells = replace(cells, unit=cells.unit or re.sub(r"^[(\[](.*)[)\]]$", r"\1", text))
            else:
                cells = replace(cells, label=cells.label or " ".join(text.split()))
        columns.append(cells)
    return replace(sheet, names=names, columns=columns)


def _totals(sheet: Sheet, keep: Flags, options: Options) -> list[int]:
    """The rows that sum up others. "Total" is also a kind of operation, so the word is not enough.

    Either the row's numbers are the sums of those above it, or it says nothing but the word, and
    that where a row's name would stand: in the cohort or first column, or at the table's foot.
    """
    rows = np.flatnonzero(keep)
    last = rows[::-1][:_LONGEST_FOOTER].tolist()
    foot = list(takewhile(lambda row: _only_words(sheet, row, f"{_TOTAL}|{_STATISTIC}"), last))[
        ::-1
    ]
    said: dict[int, bool] = {}  # row: whether the word stands where a row's name would
    for place, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        names_rows = place == 0 or fold(name) == options.cohort
        if place > 3 and not names_rows:
            continue
        hits = np.flatnonzero(keep & matches(cells.text, _TOTAL))
        if not 0 < len(hits) <= max(1, len(rows) / 3):
            continue
        words = cells.text.take(hits)
        once = len(words.unique()) == len(words)
        ids = place == 0 and is_number(cells.keep(rows)).sum() == len(rows) - len(hits)
        at_foot = once and hits[0] in foot
        for row in hits.tolist():
            said[row] = said.get(row, False) or (names_rows and once) or ids or at_foot
    if not said:
        return []
    numbers = np.column_stack([as_floats(cells) for cells in sheet.columns])  # rows × columns
    patients = keep.copy()
    patients[list(said)] = False
    totals: list[int] = []
    start = 0
    for row in sorted(said):
        above = [numbers[first:row][patients[first:row]] for first in (start, 0)]
        if any(_sums_up(numbers[row], block) for block in above) or (
            said[row] and _only_words(sheet, row, _TOTAL)
        ):
            totals.append(row)
            start = row
        elif row - start > 10_000:  # the word is a category, and sums of so many rows are slow
            break
    for row in foot:
        if totals and row > totals[-1] and _only_words(sheet, row, _STATISTIC):
            totals.append(row)
    return totals


def _sums_up(row: np.ndarray, above: np.ndarray) -> bool:
    """Whether most of a row's numbers are column sums that are too large to be a coincidence."""
    sums, largest = np.nansum(above, axis=0), np.fmax.reduce(np.abs(above), axis=0, initial=0)
    agrees = np.isclose(row, sums, rtol=1e-4) & (np.abs(sums) > 1.5 * largest)
    return bool(agrees.sum() > np.isfinite(row).sum() / 2)


def _only_words(sheet: Sheet, row: int, pattern: str) -> bool:
    """Whether a row has text that fits the pattern, and no other."""
    cells = Cells(pa.array([text for text in _texts(sheet, row) if text], pa.string()))
    words = cells.text.filter(~is_number(cells) & ~among(cells.text, frozenset(_NOTHING)))
    return len(words) > 0 and bool(matches(words, pattern).all())
