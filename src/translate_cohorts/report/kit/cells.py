"""Numbers and estimands as a reader sees them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell
from translate_cohorts.study.disclosure.small_cells import SUPPRESSED

Row = Mapping[Any, Any]
BLANK = "–"
PAIRED = ("covariance", "correlation")
_PLURALS = {"sd": "standard deviations", "cdf": "cumulative probabilities"}


def plural(kind: str) -> str:
    return _PLURALS.get(kind, f"{kind}s")


def decimals(values: Iterable[float], significant: int = 2) -> int:
    """The decimal places that give a typical one of these values so many significant digits."""
    sizes = [abs(value) for value in values if math.isfinite(value) and value]
    return max(significant - 1 - math.floor(math.log10(np.median(sizes))), 0) if sizes else 2


def places(rows: Iterable[Row], value: str = "estimate") -> int:
    """Decimal places for estimates that are read together: two digits of their standard error."""
    listed = list(rows)
    errors = [row["se"] for row in listed if row["se"] > 0]
    return decimals(errors) if errors else decimals((row[value] for row in listed), 3)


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
    """A count or a share, which is blank only if it was suppressed."""
    return Cell(text, note=SUPPRESSED if text == BLANK else "")


def with_error(estimate: float, se: float, digits: int) -> str:
    return number(estimate, digits) + (f" ({number(se, digits)})" if math.isfinite(se) else "")


def interval(row: Row, digits: int) -> str:
    if math.isnan(row["lower"]):
        return BLANK
    return f"{number(row['lower'], digits)} to {number(row['upper'], digits)}"


def estimand_label(results: Results, kind: str, outcome: str, other: str) -> str:
    """The estimand's name among others of its kind."""
    if kind in PAIRED:
        return f"{results.label(outcome)} and {results.label(other)}"
    if kind == "cdf":
        return f"{results.label(outcome, unit=True)} ≤ {other}"
    if kind == "quantile":
        return f"{results.label(outcome, unit=True)}, quantile {other}"
    return results.label(outcome, unit=kind != "variance")


def by_estimand(
    results: Results, table: pd.DataFrame
) -> Iterator[tuple[str, dict[str, dict[str, Row]], int]]:
    """Each estimand's label, its rows by group and then by method, and its decimal places."""
    nested: dict[tuple[str, str, str], dict[str, dict[str, Row]]] = {}
    for row in table.to_dict("records"):
        groups = nested.setdefault((row["estimand"], row["outcome"], row["other"]), {})
        groups.setdefault(row["group"], {})[row["method"]] = row
    value = "estimate" if "estimate" in table else "difference"
    for key, groups in nested.items():
        overall = next(iter(groups.values())).values()
        yield estimand_label(results, *key), groups, places(overall, value)


def differing_levels(results: Results, rows: Iterable[Row]) -> set[str]:
    """The levels that differ significantly from another, in one method's rows of one estimand."""
    significant = [row["group"] for row in rows if row["p_adjusted"] < results.alpha]
    contrasts = results.contrasts if significant else {}
    return {level for name in significant for level in contrasts[name]}


def significance(results: Results) -> str:
    """What "significant" means in this run."""
    names = {"holm": "Holm", "bonferroni": "Bonferroni", "bh": "Benjamini–Hochberg"}
    adjust = results.settings.inference.adjust
    how = "unadjusted" if adjust == "none" else f"{names[adjust]}-adjusted"
    return f"{how} p < {results.alpha:g}"
