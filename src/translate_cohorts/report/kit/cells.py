"""Numbers and lists as a reader sees them."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from translate_cohorts.report.kit.table import Cell

Row = Mapping[Any, Any]
BLANK = "–"


def decimals(values: Iterable[float], significant: int = 2) -> int:
    """The decimal places that give a typical one of these values so many significant digits."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    return (
        max(significant - 1 - math.floor(math.log10(statistics.median(sizes))), 0) if sizes else 2
    )


def number(value: float, digits: int = 0) -> str:
    if not math.isfinite(value):
        return BLANK
    text = f"{value:z.3g}" if digits > 7 or abs(value) >= 1e10 else f"{value:z,.{digits}f}"
    return text.replace("-", "−")


def percent(share: float, digits: int = 0) -> str:
    return f"{number(100 * share, digits)}%" if math.isfinite(share) else BLANK


def p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, 3)


def counted(text: str) -> Cell:
    """A count or a share, which is blank only if it was withheld."""
    return Cell(text, note="withheld, since it rests on few patients" if text == BLANK else "")


def with_error(estimate: float, se: float, digits: int) -> str:
    return number(estimate, digits) + (f" ({number(se, digits)})" if math.isfinite(se) else "")


def interval(row: Row) -> str:
    """The row's `lower` to its `upper`, with its `digits` decimal places."""
    if math.isnan(row["lower"]):
        return BLANK
    ends = (row["lower"], row["upper"])
    return " to ".join("∞" if end == math.inf else number(end, row["digits"]) for end in ends)


def with_interval(row: Row) -> str:
    ends = "" if math.isnan(row["lower"]) else f" ({interval(row)})"
    return number(row["estimate"], row["digits"]) + ends


def listed(names: Sequence[str], most: int = 40) -> str:
    """The names as in a sentence: "a, b and c"."""
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
