"""Reading text as numbers, in whichever convention a file shows that it follows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from translate_cohorts.data.read.cells import Arrow, Cells, Flags, among, blank, flags, matches
from translate_cohorts.data.read.options import Options

MISSING = frozenset({"na", "n/a", "n.a.", "#n/a", "<na>", "null", "nan", ".", "\\n"})

_EXPONENT = r"(?:e[-+]?\d+)?"
_PLAIN = rf"[-+]?(?:(?:\d+\.?\d*|\.\d+){_EXPONENT}|inf|infinity)"
_ANY_NUMBER = rf"[-+]?(?:\d[\d.,' ]*|[.,]\d+){_EXPONENT}"
_CENSOR = r"(?:[<>]=?|[≤≥]) *"
_WITH_UNIT = rf"[$€£] ?{_ANY_NUMBER}|{_ANY_NUMBER} ?[%$€£°µμa-z][µμa-z/²³]*"
_DATE = r"\d{1,2}\.\d{1,2}\.\d{2,4}|\d{4}\.\d{1,2}\.\d{1,2}"
_SPECIAL_MISSING = r"\.[a-z_]|#null!"  # Stata's and SAS's .a to .z, and SPSS's export
_LOOKALIKES = {"−": "-", "’": "'", "[\u00a0\u2009\u202f]": " "}
_MOST_BANDS = 10  # "5 mg" and "10 mg" are categories; dozens of such values are measurements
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


def file_decimal(columns: Iterable[Cells]) -> str | None:
    """The decimal mark that a file's columns agree on, if they show one."""
    shown = set()
    for cells in columns:
        sample = cells.text.slice(0, _SAMPLE).drop_null()
        if matches(sample, _ANY_NUMBER).sum() > len(sample) / 2:
            shown |= {mark for mark in ".," if _proves_decimal(sample, mark).any()}
    return shown.pop() if len(shown) == 1 else None


def read_numbers(
    cells: Cells, name: str, options: Options, usual: str | None, declared: bool
) -> Numbers | None:
    """Read a column as numbers, or return None if it holds categories.

    `usual` is the decimal mark to assume where the column itself leaves it open.
    """
    stored = np.full(len(cells.text), np.nan) if cells.numbers is None else cells.numbers
    listed = among(cells.text, options.missing)
    absent = listed | among(cells.text, MISSING)
    stored = np.where(absent, np.nan, stored)
    # A code with a value label is a category, unless the column is declared numeric.
    text = blank(cells.text, absent | (declared & ~np.isnan(stored)))
    written = flags(text.is_valid())
    has_number = ~written & ~np.isnan(stored)
    counts: dict[str, int] = {}

    if written.any() and not (matches(text, _PLAIN) == written).all():
        if (matches(text, "true|false") == written).all() and not has_number.any():
            return Numbers(np.where(written, matches(text, "true"), np.nan), {})
        text = _tidy(text)
        written = flags(text.is_valid())
        if not declared and not _mostly_numbers(text, stored[has_number]):
            return None
        text, counts = _uncensor(text, options)
        text = _to_plain(text, name, options, usual)
    elif written.any() and (usual != "." or options.table.thousands == "."):
        text = _to_plain(text, name, options, usual)

    parsed = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    values = np.where(written, parsed, stored)
    coded = np.isin(values, [float(x) for x in options.missing if re.fullmatch(_PLAIN, x)])
    counts["listed in table.missing"] = int((listed | coded).sum())
    return Numbers(np.where(coded, np.nan, values), counts)


def _tidy(text: Arrow) -> Arrow:
    for pattern, plain in _LOOKALIKES.items():
        text = pc.replace_substring_regex(text, pattern, plain)
    return blank(text, matches(text, _SPECIAL_MISSING))


def _mostly_numbers(text: Arrow, stored: NDArray[np.float64]) -> bool:
    """Whether numbers are half of the cells, or most of the distinct values."""
    tally = pc.value_counts(text.drop_null())
    distinct, rows = tally.field("values"), tally.field("counts").to_numpy()
    numeric = matches(distinct, f"{_PLAIN}|{_ANY_NUMBER}") & ~matches(distinct, _DATE)
    if (with_unit := matches(distinct, _WITH_UNIT)).sum() > _MOST_BANDS:
        numeric |= with_unit
    if numeric.any() or len(stored):
        numeric |= matches(distinct, _CENSOR + _ANY_NUMBER)
    by_rows = rows[numeric].sum() + len(stored) >= rows[~numeric].sum()
    return bool(by_rows or numeric.sum() + len(np.unique(stored)) > (~numeric).sum())


def _uncensor(text: Arrow, options: Options) -> tuple[Arrow, dict[str, int]]:
    censored = matches(text, _CENSOR + _ANY_NUMBER)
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
    bounds = pc.replace_substring_regex(text, f"^{_CENSOR}", "")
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
            f"if it means missing, or set columns.{name}.type to category (or to numeric, for "
            "the codes behind value labels).",
        )
    if unread.any():
        raise UnclearError(
            unread,
            f"is not a number with the decimal mark {decimal!r}. Correct it, set table.decimal "
            f"and table.thousands, or set columns.{name}.type to category.",
        )
    return pc.replace_substring(pc.replace_substring_regex(text, f"[{grouping}]", ""), ",", ".")
