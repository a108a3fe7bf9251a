"""From the long table of estimates to what tables and figures show: one estimand at a time."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.kit.cells import Row, decimals
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows
from translate_cohorts.report.kit.terms import response_label, term_label

KEY = ["estimand", "outcome", "other"]
PAIRED = ("covariance", "correlation")
SURVIVAL = ("survival", "rmst")
MOST_TABLED = 120  # estimands in a table for reading; its CSV file has them all
_PLURALS = {
    "sd": "standard deviations",
    "cdf": "cumulative probabilities",
    "survival": "survival probabilities",
    "rmst": "restricted mean survival times",
}
_RATIO_OF = {"logistic": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
_ADJUSTMENTS = {"holm": "Holm", "bonferroni": "Bonferroni", "bh": "Benjamini–Hochberg"}


def plural(kind: str) -> str:
    return _PLURALS.get(kind, f"{kind}s")


def role(method: str) -> str:
    """The method's name where the answer is given."""
    return "Recommended" if method == RECOMMENDED else METHODS[method].label


def _blank_row() -> Row:
    return defaultdict(
        lambda: math.nan, note="this method was not run here", digits=0, contrast=False
    )


@dataclass(frozen=True)
class Estimand:
    """One estimand's rows, as `groups[group][method]`. A row that is lacking reads as blank.

    Each row has gained `digits`, the decimal places with which to print it.
    """

    kind: str
    outcome: str
    other: str
    label: str
    groups: dict[str, dict[str, Row]]


def by_estimand(
    results: Results, table: pd.DataFrame, most: int = MOST_TABLED, by: str = "method"
) -> list[Estimand]:
    """The table's first `most` estimands. `by` is the column that tells a group's rows apart."""
    first = table if len(table) <= most else table[table.groupby(KEY, sort=False).ngroup() < most]
    value = "estimate" if "estimate" in table else "difference"
    warned = cautions(results)
    rows: dict[tuple[str, str, str], list[dict[Any, Any]]] = {}
    for row in first.to_dict("records"):
        rows.setdefault((row["estimand"], row["outcome"], row["other"]), []).append(row)
    estimands = []
    for key, own in rows.items():
        leading = [row for row in own if row["group"] == own[0]["group"]]
        # The recommended estimate sets the digits, so that the early answer prints as the last.
        leading = [row for row in leading if row.get("method") == RECOMMENDED] or leading
        digits = _places(leading, value)
        # A ratio's standard error is that of its logarithm.
        ratio_digits = 3 if leading[0].get("scale") and leading[0]["se"] < 0.01 else 2
        groups: dict[str, dict[str, Row]] = defaultdict(lambda: defaultdict(_blank_row))
        for row in own:
            is_ratio = row.get("scale") or row["group"] in results.ratios
            row["digits"] = ratio_digits if is_ratio else digits
            if row.get("method") == "translate" and math.isfinite(row[value]):
                row["note"] = warned.get((row["anchor"], key[0])) or row.get("note", "")
            groups[row["group"]][row[by]] = row
        estimands.append(Estimand(*key, _label(results, *key), groups))
    return estimands


def count_estimands(table: pd.DataFrame) -> int:
    return len(table[KEY].drop_duplicates())


def _places(rows: Sequence[Row], value: str) -> int:
    """Decimal places for estimates that are read together: two digits of their standard error."""
    errors = [row["se"] for row in rows if row["se"] > 0]
    return decimals(errors) if errors else decimals((row[value] for row in rows), 3)


def _label(results: Results, kind: str, outcome: str, other: str) -> str:
    """The estimand's name among others of its kind."""
    name = results.label(outcome)
    if kind in PAIRED:
        return f"{name} and {results.label(other)}"
    if kind == "coefficient":
        return f"{response_label(results, outcome)}: {term_label(results, outcome, other)}"
    if kind in SURVIVAL:
        when = "at" if kind == "survival" else "time up to"
        return f"{name}: event-free {when} {other}{_time_unit(results, outcome)}"
    measure = results.label(outcome, unit=kind != "variance")
    binary = (each["name"] for each in results.facts.get("outcomes", ()) if each["binary"])
    if kind == "mean" and outcome in binary:
        return f"{name} (proportion)"
    return {"cdf": f"{measure} ≤ {other}", "quantile": f"{measure}, quantile {other}"}.get(
        kind, measure
    )


def _time_unit(results: Results, event: str) -> str:
    """The unit of the follow-up time that goes with this event, or else that column's name."""
    if not results.has("curves"):
        return ""
    columns = results["curves"].loc[results["curves"]["outcome"] == event, "time_column"]
    for column in columns.iloc[:1]:
        unit = results.facts.get("columns", {}).get(column, {}).get("unit")
        return f" {unit}" if unit else f" ({results.label(column)})"
    return ""


def in_blocks(
    results: Results,
    table: pd.DataFrame,
    rows_of: Callable[[Estimand], Iterable[list[Cell | str]]],
    by: str = "method",
) -> Rows:
    """A table's body: each estimand's name, and under it the rows that `rows_of` makes."""
    rows: Rows = []
    for estimand in by_estimand(results, table, by=by):
        rows += [estimand.label, *rows_of(estimand)]
    if (more := count_estimands(table) - MOST_TABLED) > 0:
        rows.append(f"The CSV file has {more:,} more.")
    return rows


def as_ratios(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """The table with coefficients turned into odds, rate and hazard ratios.

    The new column `scale` names the ratio, and is empty in other rows. Intercepts are dropped,
    since they compare nothing.
    """
    coefficient = table["estimand"] == "coefficient"
    if not coefficient.any():
        return table.assign(scale="")
    models = results["models"].to_dict("records") if results.has("models") else []
    scales = {model["outcome"]: _RATIO_OF.get(model["family"], "") for model in models}
    table = table.assign(
        scale=table["outcome"].map(lambda y: scales.get(y, "")).where(coefficient, "")
    )
    ratio = table["scale"] != ""
    with np.errstate(over="ignore"):
        for column in table.columns.intersection(["estimate", "lower", "upper"]):
            table.loc[ratio, column] = np.exp(table.loc[ratio, column])
    return table[~(coefficient & (table["other"] == "Intercept"))]


def headline(results: Results, table: str = "estimates") -> pd.DataFrame:
    """The overall rows of the first kind of estimand, and of any regression or survival curve."""
    chosen = results.of_kind(*results.kinds[:1], "coefficient", *SURVIVAL, table=table)
    return as_ratios(results, chosen[chosen["group"] == "all"])


def cautions(results: Results) -> dict[tuple[str, str], str]:
    """The warning to set beside TRANSLATE's numbers, by anchor and kind of estimand."""
    if not results.has("verdicts"):
        return {}
    verdicts = results["verdicts"]
    return {
        (row["anchor"], row["estimand"]): (
            f"TRANSLATE's intervals should not be trusted here: its {plural(row['estimand'])} lie "
            f"{row['gap']:.1f} times as far from the anchor's own as chance explains. "
            "The recommended estimates do not use them"
        )
        for row in verdicts.to_dict("records")
        if row["verdict"] == "distrust" and row["estimand"] != "all"
    }


def caution(results: Results, *kinds: str) -> str:
    """The same for one anchor, as sentences that end a figure's caption."""
    return "".join(f" {text}." for (_, kind), text in cautions(results).items() if kind in kinds)


def differing_levels(results: Results, rows: Iterable[Row]) -> set[str]:
    """The levels that differ significantly from another, in one method's rows of one estimand."""
    significant = (row["group"] for row in rows if row["p_adjusted"] < results.alpha)
    return {level for name in significant for level in results.contrasts.get(name, ())}


def significance(results: Results) -> str:
    """What "significant" means in this run."""
    adjust = results.settings.inference.adjust
    how = "unadjusted" if adjust == "none" else f"{_ADJUSTMENTS[adjust]}-adjusted"
    return f"{how} p < {results.alpha:g}"
