"""A file's cells before they are interpreted: what every format's reader yields."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Arrow = Any  # pyarrow ships no types
Flags = NDArray[np.bool_]

_SPACES = "\0 \t\r\n\v\f\x1a\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Cells:
    """One column. A cell holds text, a stored number, both (a code and its label) or neither."""

    text: Arrow
    numbers: NDArray[np.float64] | None = None
    label: str | None = None  # what the file calls the column, beside its name
    unit: str | None = None
    levels: tuple[str, ...] = ()  # in the order that the file declares, if it does
    # These two continue a sentence that starts with the column's name.
    note: str | None = None  # how it was read, if that needs saying
    problem: str | None = None  # why it cannot be analysed

    def filled(self) -> Flags:
        """Which cells hold anything."""
        has_text = flags(self.text.is_valid())
        return has_text if self.numbers is None else has_text | ~np.isnan(self.numbers)

    def keep(self, rows: Flags | NDArray[np.intp]) -> "Cells":
        """Only the given rows, by their flags or their positions."""
        text = self.text.filter(rows) if rows.dtype == bool else self.text.take(rows)
        return replace(
            self, text=text, numbers=None if self.numbers is None else self.numbers[rows]
        )


@dataclass(frozen=True)
class Sheet:
    """A file's column names as written, and the cells beneath them."""

    names: list[str]
    columns: list[Cells]
    first_row: int = 1  # the number that a spreadsheet would give the first row of data
    notes: tuple[str, ...] = ()
    semicolons: bool = False  # a sign of a locale in which 1.234 may be a thousand and more
    title: str | None = None  # its name, if it is one of several that are read from a file


def text_cells(text: Arrow, numbers: NDArray[np.float64] | None = None) -> Cells:
    """Cells of text, without stray spaces and with nulls where nothing else is left."""
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    trimmed = pc.utf8_trim(text.cast(pa.string()), _SPACES)
    return Cells(blank(trimmed, pc.equal(trimmed, "")), numbers)


def number_cells(numbers: NDArray[np.float64]) -> Cells:
    """Cells of stored numbers."""
    return Cells(pa.nulls(len(numbers), pa.string()), numbers)


def blank(text: Arrow, where: Arrow) -> Arrow:
    """Empty some cells."""
    return pc.if_else(where, pa.scalar(None, pa.string()), text)


def flags(mask: Arrow) -> Flags:
    """An Arrow mask as NumPy's, with nulls as false."""
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(text: Arrow, pattern: str) -> Flags:
    """Which cells match a pattern as a whole, in any letter case."""
    return flags(pc.match_substring_regex(text, f"(?i)^(?:{pattern})$"))


def among(text: Arrow, folded: frozenset[str]) -> Flags:
    """Which cells are one of some texts, in any letter case."""
    if not folded:
        return np.zeros(len(text), dtype=bool)
    return flags(pc.is_in(pc.utf8_lower(text), pa.array(sorted(folded), pa.string())))
