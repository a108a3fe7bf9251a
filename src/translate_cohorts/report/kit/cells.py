"""Numbers and lists as a reader sees them."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from translate_cohorts.report.kit.table import Cell

Row = Mapping[Any, Any]
BLANK = "–"


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The table's rows, as `to_dict("records")` gives them in several times the time."""
    columns = {name: column.tolist() for name, column in table.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def decimals(values: Iterable[float], significant: int = 2) -> int:
    """The decimal places that give a typical one of these values so many significant digits."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    return (
        max(significant - 1 - math.floor(math.log10(statistics.median(sizes))), 0) if sizes else 2
    )


def supported(se: float) -> int:
    """The fewest decimal places whose last is worth at most a third of the standard error."""
    return max(math.ceil(round(-math.log10(se / 3), 9)), 0)


def number(value: float, digits: int = 0) -> str:
    if not math.isfinite(value):
        return BLANK
    text = f"{value:z.3g}" if digits > 7 or abs(value) >= 1e10 else f"{value:z,.{digits}f}"
    return text.replace("-", "−")


def percent(share: float, digits: int = 0) -> str:
    return f"{number(100 * share, digits)}%" if math.isfinite(share) else BLANK


def p_value(p: float) -> str:
    if p >= 0.995:
        return ">0.99"
    return "<0.001" if p < 0.001 else number(p, 3 if p < 0.1 else 2)


def stated(p: str, banded: bool = False) -> str:
    """A `p_value` as in a sentence. One that disclosure control has `banded` is not exact."""
    return f"p {p[0]} {p[1:]}" if p[0] in "<>" else f"p {'≈' if banded else '='} {p}"


def counted(text: str) -> Cell:
    """A count or a share, which is blank only if it was withheld."""
    return Cell(text, note="withheld, since it rests on few patients" if text == BLANK else "")


def with_error(estimate: float, se: float, digits: int) -> str:
    return number(estimate, digits) + (f" ({number(se, digits)})" if math.isfinite(se) else "")


def amount(row: Row, value: float, unit: bool = True) -> str:
    """A value of the row's estimand, with the `digits` and the `unit` that `by_estimand` gave it.

    A risk is a percentage, and a difference of risks is in points. A ratio keeps two or three
    significant digits however large or small it is.
    """
    if not math.isfinite(value):
        return "∞" if value == math.inf else BLANK
    digits = row["digits"]
    if row.get("unit"):
        return number(100 * value, digits) + str(row["unit"]) * unit
    if row.get("is_ratio") and value > 0:
        power = math.floor(math.log10(value))
        digits = max(digits - power, 0) if power >= 0 else max(digits, 1 - power)
    return number(value, digits)


def interval(row: Row, unit: bool = True) -> str:
    """The row's `lower` to its `upper`."""
    if math.isnan(row["lower"]):
        return BLANK
    return f"{amount(row, row['lower'], unit=False)} to {amount(row, row['upper'], unit)}"


def with_interval(row: Row) -> str:
    """Such as "13.5% (10.9 to 16.7)"."""
    ends = "" if math.isnan(row["lower"]) else f" ({interval(row, unit=False)})"
    return amount(row, row["estimate"]) + ends


def with_se(row: Row, value: str = "estimate") -> str:
    """The estimate and its standard error, to the two digits that tell methods apart."""
    scale, digits = 100 if row.get("unit") else 1, row["se_digits"]
    if not math.isfinite(row[value]):
        return BLANK
    error = f" ({number(scale * row['se'], digits)})" * math.isfinite(row["se"])
    return number(scale * row[value], digits) + str(row.get("unit", "")) + error


def listed(names: Sequence[str], most: int = 40, last: str = "and") -> str:
    """The names as in a sentence: "a, b and c"."""
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
