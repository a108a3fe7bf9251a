"""Finding the row of column names beneath any title."""

import re
from collections.abc import Sequence
from pathlib import Path

from translate_cohorts.support.errors import InputError

TOP_ROWS = 200  # how far down a header is looked for
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", re.IGNORECASE)


def find_header(path: Path, top: Sequence[Sequence[str]], header_row: int | None) -> int:
    """The index of the header among a file's first rows."""
    rows = [[cell.strip() for cell in row] for row in top]
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise InputError(f"{path} is empty. Give a table with a header and a row for each patient.")
    if header_row is not None:
        if header_row > len(rows) or not filled[header_row - 1]:
            raise InputError(f"table.header_row: row {header_row} of {path} is empty. Correct it.")
        return header_row - 1
    # A title is narrower than the table, and a header is wordier than the data.
    fullest = filled.index(max(filled))
    index = max(range(fullest + 1), key=lambda i: _wordiness(rows[i]))
    if _is_data(rows[index], rows[index + 1 :]):
        raise InputError(
            f"{path} seems to have no header: row {index + 1} looks like data. Add a row of "
            "column names, or give the number of that row as table.header_row."
        )
    return index


def _wordiness(row: Sequence[str]) -> int:
    count = sum(bool(cell) and not _NUMBER.fullmatch(cell) for cell in row)
    unnamed_first_column = count > 1 and not row[0]
    return count + unnamed_first_column


def _is_data(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Data taken for names would be lost, and then shown in messages as the valid columns."""
    numbers = [cell for cell in row if _NUMBER.fullmatch(cell)]
    recurs = any(
        cell and sum(other[i : i + 1] == [cell] for other in below if other != row) > 1
        for i, cell in enumerate(row)
        if not _NUMBER.fullmatch(cell)
    )
    return bool(numbers) and (recurs or len(numbers) == sum(map(bool, row)))
