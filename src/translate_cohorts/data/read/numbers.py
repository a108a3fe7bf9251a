"""Reading text as numbers, in whichever convention a file shows that it follows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from translate_cohorts.data.cohort.yes_no import YES, all_answers
from translate_cohorts.data.read.cells import Arrow, Cells, Flags, among, blank, flags, matches
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.names import fold

MISSING = frozenset({"na", "n/a", "n.a.", "#n/a", "<na>", "null", "nan", ".", "\\n"})

_EXPONENT = r"(?:e[-+]?\d+)?"
_PLAIN = rf"[-+]?(?:(?:\d+\.?\d*|\.\d+){_EXPONENT}|inf|infinity)"
_ANY_NUMBER = rf"[-+]?(?:\d[\d.,' ]*|[.,]\d+){_EXPONENT}"
_CENSOR = r"(?:[<>]=?|[≤≥]) *"
OPEN_END = r" *(?:\+|plus|(?:or|and|&) (?:older|over|more|above|up|less|under|below|younger))"
_DATE = r"\d{1,2}\.\d{1,2}\.\d{2,4}|\d{4}\.\d{1,2}\.\d{1,2}"
_SPECIAL_MISSING = r"\.[a-z_]"  # Stata's and SAS's .a to .z
_MEANS_MISSING = (
    r".*(?:missing|refus|unknown|declin|n[o']t (?:know|sure)|no (?:answer|response|data)|skip"
    r"|\bnot |\bdk\b|n/a|invalid|unbekannt|keine angabe).*"
)
_LOOKALIKES = {0x2212: "-", 0x2019: "'", 0xA0: " ", 0x2009: " ", 0x202F: " ", 0x66B: "."}
_LOOKALIKES |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_LOOKALIKES |= {zero + n: str(n) for zero in (0x660, 0x6F0, 0x966) for n in range(10)}
_MOST_ANSWERS = 50
_SAMPLE = 5000


class UnclearError(Exception):
    """A cell whose meaning the user has to settle."""

    def __init__(self, cells: Flags, problem: str) -> None:
        super().__init__(problem)
        self.index = int(cells.argmax())


@dataclass(frozen=True)
class Numbers:
    """A numeric column, with counts of the values that were not taken as written."""

    values: NDArray[np.float64]
    counts: dict[str, int]
    note: str | None = None
    is_truth: bool = False  # whether they were written as true and false


def is_number(cells: Cells) -> Flags:
    """Which cells hold a number, in any convention."""
    stored = False if cells.numbers is None else ~np.isnan(cells.numbers)
    return np.asarray(matches(cells.text, f"{_PLAIN}|{_ANY_NUMBER}") | stored)


def as_floats(cells: Cells, decimal: str | None = ".") -> NDArray[np.float64]:
    """Each cell's number where it plainly has one, and else NaN. This refuses nothing."""
    text = tidy(cells.text)
    grouping = _other(decimal or ",") + "' "
    grouped = matches(text, rf"[-+]?[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+(?:[.,]\d+)?")
    text = pc.if_else(grouped, pc.replace_substring_regex(text, f"[{grouping}]", ""), text)
    text = pc.replace_substring(text, ",", ".")
    parsed = blank(text, ~matches(text, _PLAIN)).cast(pa.float64()).to_numpy(zero_copy_only=False)
    stored = np.nan if cells.numbers is None else cells.numbers
    return np.where(np.isnan(stored), parsed, stored)


def tidy(text: Arrow) -> Arrow:
    """Write the digits and signs of other scripts and of typesetting as ASCII's."""
    if not flags(pc.invert(pc.string_is_ascii(text))).any():
        return text
    coded = text.dictionary_encode()
    plain = [value.translate(_LOOKALIKES) for value in coded.dictionary.to_pylist()]
    return pa.array(plain, pa.string()).take(coded.indices)


def file_decimal(columns: Iterable[Cells]) -> str | None:
    """The decimal mark that a file's columns agree on, if they show one."""
    shown = set()
    for cells in columns:
        sample = cells.text.slice(0, _SAMPLE).drop_null()
        if matches(sample, _ANY_NUMBER).sum() > len(sample) / 2:
            shown |= {mark for mark in ".," if _proves_decimal(sample, mark).any()}
    return shown.pop() if len(shown) == 1 else None


def read_numbers(cells: Cells, name: str, options: Options, usual: str | None) -> Numbers | None:
    """Read a column as numbers, or return None if it holds categories.

    `usual` is the decimal mark to assume where the column itself leaves it open.
    """
    declared = options.kinds.get(fold(name)) == "numeric"
    stored = np.full(len(cells.text), np.nan) if cells.numbers is None else cells.numbers
    listed = among(cells.text, options.missing)
    absent = listed | among(cells.text, MISSING)
    stored = np.where(absent, np.nan, stored)
    # A code with a value label is a category, unless the column is declared numeric.
    text = blank(cells.text, absent | (declared & ~np.isnan(stored)))
    written = flags(text.is_valid())
    bare = stored[~written & ~np.isnan(stored)]
    counts: dict[str, int] = {}
    note = None

    if written.any() and not (matches(text, _PLAIN) == written).all():
        words = text.drop_null().unique()
        if len(words) < _MOST_ANSWERS and all_answers([*words.to_pylist(), *np.unique(bare)]):
            if not declared and (len(bare) or not matches(words, "true|false").all()):
                return None
            values = np.where(written, among(text, YES), stored)
            return Numbers(
                values, {"listed in table.missing": int(listed.sum())}, None, not declared
            )
        text = tidy(text)
        text = blank(text, matches(text, _SPECIAL_MISSING))
        if not declared and not _mostly_numbers(text, bare):
            return None
        # Among measurements, a label such as "90 or older" only describes its number.
        labelled = flags(text.is_valid()) & ~np.isnan(stored) & ~matches(text, _MEANS_MISSING)
        if labelled.any():
            text = blank(text, labelled)
            note = "has value labels on some of its numbers, which are read as those numbers."
        text, counts = _uncensor(text, options)
        text = _to_plain(text, name, options, usual)
        written = flags(text.is_valid())
    elif written.any() and (usual != "." or options.table.thousands == "."):
        text = _to_plain(text, name, options, usual)

    parsed = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    values = np.where(written, parsed, stored)
    coded = np.isin(values, [float(x) for x in options.missing if re.fullmatch(_PLAIN, x)])
    counts["listed in table.missing"] = int((listed | coded).sum())
    return Numbers(np.where(coded, np.nan, values), counts, note)


def _mostly_numbers(text: Arrow, stored: NDArray[np.float64]) -> bool:
    """Whether numbers are half of the cells, or most of the distinct values."""
    tally = pc.value_counts(text.drop_null())
    distinct, rows = tally.field("values"), tally.field("counts").to_numpy()
    numeric = matches(distinct, f"{_PLAIN}|{_ANY_NUMBER}") & ~matches(distinct, _DATE)
    if numeric.any() or len(stored):
        numeric |= matches(distinct, _CENSOR + _ANY_NUMBER)
    by_rows = rows[numeric].sum() + len(stored) >= rows[~numeric].sum()
    return bool(by_rows or numeric.sum() + len(np.unique(stored)) > (~numeric).sum())


def _uncensor(text: Arrow, options: Options) -> tuple[Arrow, dict[str, int]]:
    censored = matches(text, f"{_CENSOR}{_ANY_NUMBER}|{_ANY_NUMBER}{OPEN_END}")
    if not censored.any():
        return text, {}
    if options.table.censored == "error":
        raise UnclearError(
            censored,
            "is a bound and not a number. Set table.censored to limit to read such values as "
            "their bound, or to missing.",
        )
    if options.table.censored == "missing":
        return blank(text, censored), {"censored": int(censored.sum())}
    bounds = pc.replace_substring_regex(text, f"(?i)^{_CENSOR}|{OPEN_END}$", "")
    bounds = pc.if_else(censored, bounds, text)
    return bounds, {"censored, read as its limit": int(censored.sum())}


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _either_way(text: Arrow, mark: str) -> Flags:
    """Cells such as 1,234, whose mark may be a decimal mark or a thousands separator."""
    return matches(text, rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")


def _proves_decimal(text: Arrow, mark: str) -> Flags:
    grouped = rf"\d{{1,3}}(?:[{_other(mark)}' ]\d{{3}})+"
    decimal = matches(text, rf"[-+]?(?:\d*|{grouped})[{mark}]\d+{_EXPONENT}")
    return decimal & ~_either_way(text, mark)


def _proves_thousands(text: Arrow, mark: str) -> Flags:
    group = rf"[{mark}]\d{{3}}"
    return matches(text, rf"[-+]?\d{{1,3}}(?:{group})+(?:{group}|[{_other(mark)}]\d+)")


def _marks(text: Arrow, options: Options, usual: str | None) -> tuple[str, str]:
    """The column's decimal mark, and the characters that may separate its thousands."""
    if options.table.thousands in (".", ","):
        return _other(options.table.thousands), options.table.thousands
    grouping = [mark for mark in ".," if _proves_thousands(text, mark).any()]
    if options.table.decimal is not None:
        # With the decimal mark given, the other mark before three digits can only be grouping.
        return options.table.decimal, _other(options.table.decimal) + "' "
    if len(grouping) == 1:
        return _other(grouping[0]), grouping[0]
    proofs = {mark: int(_proves_decimal(text, mark).sum()) for mark in ".,"}
    decimal = max(proofs, key=proofs.__getitem__) if any(proofs.values()) else usual
    for mark in ".,":
        if mark != decimal and (unclear := _either_way(text, mark)).any():
            raise UnclearError(
                unclear,
                f"can be read in two ways. Set table.thousands to {mark!r} if that separates "
                f"thousands, or table.decimal to {mark!r} if it is the decimal mark.",
            )
    return decimal or ".", "' "


def _to_plain(text: Arrow, name: str, options: Options, usual: str | None) -> Arrow:
    decimal, grouping = _marks(text, options, usual)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+)"
    number = rf"[-+]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}|inf|infinity)"
    unread = flags(text.is_valid()) & ~matches(text, number)
    if (words := unread & ~matches(text, _ANY_NUMBER)).any():
        raise UnclearError(
            words,
            "is not a number, in a column of numbers. Correct it, list it under table.missing "
            f"or columns.{name}.missing if it means missing, replace it through "
            f"columns.{name}.recode, or set columns.{name}.type to category (or to numeric, for "
            "the codes behind value labels).",
        )
    if unread.any():
        raise UnclearError(
            unread,
            f"is not a number with the decimal mark {decimal!r}. Correct it, set table.decimal "
            f"and table.thousands, or set columns.{name}.type to category.",
        )
    return pc.replace_substring(pc.replace_substring_regex(text, f"[{grouping}]", ""), ",", ".")
