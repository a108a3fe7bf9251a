"""Columns of values as lines of CSV, quoted only where needed, as PhysioNet's are."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from translate_cohorts.paper.synthetic.model import Array

# A column is a NumPy array of numbers, an Arrow array of text, or one text for every row.
Table = dict[str, Any]


def words(vocabulary: Iterable[str], codes: Array) -> Any:
    """The column that has the `codes`-th word in each row."""
    return pa.array([f'"{word}"' if "," in word else word for word in vocabulary]).take(codes)


def text(values: Any) -> Any:
    """A column as Arrow text, with NaN as empty."""
    if not isinstance(values, np.ndarray):
        return values
    numbers = values.astype(np.int8) if values.dtype == bool else values
    return pa.array(numbers, from_pandas=True).cast(pa.string()).fill_null("")


def joined(*columns: Any, separator: str = "") -> Any:
    """The columns' texts, run together row by row."""
    return pc.binary_join_element_wise(*map(text, columns), separator)


def where(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """The text of `chosen` where `condition` holds, and of `otherwise` elsewhere."""
    return pc.if_else(condition, text(chosen), text(otherwise))


def lines(table: Table) -> bytes:
    """The table's rows, without a header."""
    *first, last = table.values()
    rows = joined(*first, joined(last, "\n"), separator=",")
    if not len(rows):
        return b""
    # Arrow keeps a column's texts end to end, which is the file's content already.
    _, offsets, content = rows.buffers()
    return bytes(content[: np.frombuffer(offsets, np.int32)[len(rows)]])
