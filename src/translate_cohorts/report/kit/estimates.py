"""From the long table of estimates to what tables and figures show: one estimand at a time."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.base import Kind
from translate_cohorts.method.estimands.effects import TRIAL_KINDS
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.kit.cells import Row, decimals, listed, records, supported
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows
from translate_cohorts.report.kit.terms import response_label, term_label

KEY = ["estimand", "outcome", "other"]
SURVIVAL = ("survival", "rmst")
MOST_TABLED = 120  # estimands in a table for reading; its CSV file has them all
_RISKS_IF_BINARY = ("mean", "effect", "arm_mean")
_RATIO_OF = {"logistic": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
_ADJUSTMENTS = {"holm": "Holm", "bonferroni": "Bonferroni", "bh": "Benjamini–Hochberg"}


def plural(kind: str) -> str:
    return kind_of(kind).plural


def described(results: Results, name: str) -> Kind:
    """A kind's description, unless the name is that of a user's own estimand here."""
    kind = kind_of(name)
    return Kind(name) if kind in TRIAL_KINDS and not results.trial_kinds else kind


def kind_name(results: Results, kind: str) -> str:
    """What this study's estimates of the kind are to a reader, such as "risks" or "odds ratios"."""
    rows = results.of_kind(kind).drop_duplicates("outcome")
    if kind == "mean" and results.binary.issuperset(rows["outcome"]):
        return "risks" if not rows["outcome"].str.contains("=").any() else "proportions"
    if kind in results.trial_kinds and results.binary.issuperset(rows["outcome"]):
        return {"effect": "risk differences", "arm_mean": "risks by arm"}.get(kind, plural(kind))
    if kind in results.trial_kinds:
        return {"effect": "differences", "arm_mean": "means by arm"}.get(kind, plural(kind))
    if kind == "coefficient":
        scales = _scales(results)
        return listed(list(dict.fromkeys(plural(scales.get(y) or kind) for y in rows["outcome"])))
    return plural(kind)


def cell_label(results: Results, group: str, row: Row) -> str:
    """What to call a group, or a contrast. That of two odds ratios is their ratio."""
    if row.get("scale") and group in results.contrasts:
        return results.group_label(" / ".join(results.contrasts[group]))
    return results.group_label(group)


def role(method: str) -> str:
    """The method's name where the answer is given."""
    return "Recommended" if method == RECOMMENDED else METHODS[method].label


def _blank_row() -> Row:
    return defaultdict(
        lambda: math.nan, note="this method was not run here", digits=0, se_digits=0, contrast=False
    )


@dataclass(frozen=True)
class Estimand:
    """One estimand's rows, as `groups[group][method]`. A row that is lacking reads as blank.

    Each row has gained what `cells.amount` needs to print it: `digits`, `se_digits`, `is_ratio`,
    and a `unit`, which is "%" for a risk and " points" for a difference of risks.
    """

    kind: str
    outcome: str
    other: str
    label: str
    groups: dict[str, dict[str, Row]]
    is_risk: bool = False


def by_estimand(
    results: Results, table: pd.DataFrame, most: int = MOST_TABLED, by: str = "method"
) -> list[Estimand]:
    """The table's first `most` estimands. `by` is the column that tells a group's rows apart."""
    first = table if len(table) <= most else table[table.groupby(KEY, sort=False).ngroup() < most]
    value = "estimate" if "estimate" in table else "difference"
    warned = cautions(results)
    rows: dict[tuple[str, str, str], list[dict[Any, Any]]] = {}
    for row in records(first):
        rows.setdefault((row["estimand"], row["outcome"], row["other"]), []).append(row)
    estimands = []
    for key, own in rows.items():
        is_risk = kind_of(key[0]).bounds == (0, 1)
        is_risk |= key[0] in _RISKS_IF_BINARY and key[1] in results.binary
        typical = _typical_error(own, value)
        groups: dict[str, dict[str, Row]] = defaultdict(lambda: defaultdict(_blank_row))
        for row in own:
            # One standard error sets an estimand's digits, so that every table prints it alike.
            se = results.overall_errors.get((row["anchor"], *key), typical)
            row |= _form(results, row, se, is_risk)
            if row.get("method") == "translate" and math.isfinite(row[value]):
                row["note"] = warned.get((row["anchor"], key[0])) or row.get("note", "")
            groups[row["group"]][row[by]] = row
        estimands.append(Estimand(*key, _label(results, *key), groups, is_risk))
    return estimands


def _form(results: Results, row: Row, se: float, is_risk: bool) -> dict[str, Any]:
    is_ratio = row.get("scale") or described(results, row["estimand"]).is_ratio
    if is_ratio or row["group"] in results.ratios:
        # A ratio's standard error is that of its logarithm.
        digits = 2 if row["group"] in results.ratios else max(supported(se), 2)
        return {"digits": digits, "se_digits": digits, "is_ratio": True, "unit": ""}
    is_difference = row["group"] in results.contrasts or row["estimand"] == "effect"
    se *= 100 if is_risk else 1
    unit = (" points" if is_difference else "%") * is_risk
    return {"digits": supported(se), "se_digits": decimals([se]), "is_ratio": False, "unit": unit}


def count_estimands(table: pd.DataFrame) -> int:
    return len(table[KEY].drop_duplicates())


def _typical_error(rows: Sequence[Row], value: str) -> float:
    """A stand-in for the overall standard error; with none at all, what gives three digits."""
    sizes = [row["se"] for row in rows if 0 < row["se"] < math.inf]
    sizes = sizes or [abs(row[value]) / 30 for row in rows if 0 < abs(row[value]) < math.inf]
    return statistics.median(sizes) if sizes else 0.1


def _label(results: Results, name: str, outcome: str, other: str) -> str:
    """The estimand's name among others of its kind."""
    kind, words = described(results, name), {"name": results.label(outcome), "other": other}
    if kind.other == "term":
        words = {
            "name": response_label(results, outcome),
            "other": term_label(results, outcome, other),
        }
    elif kind.is_paired:
        words["other"] = results.label(other)
    elif kind in TRIAL_KINDS:
        words["other"] = results.label(other).replace("=", ": ", 1)
    return kind.label.format(
        measure=results.label(outcome, unit=not kind.is_ratio),
        time=_time_unit(results, outcome) if kind.is_named else "",
        **words,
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
    scales = _scales(results)
    table = table.assign(
        scale=table["outcome"].map(lambda y: scales.get(y, "")).where(coefficient, "")
    )
    ratio = table["scale"] != ""
    with np.errstate(over="ignore"):
        for column in table.columns.intersection(["estimate", "lower", "upper"]):
            table.loc[ratio, column] = np.exp(table.loc[ratio, column])
    return table[~(coefficient & (table["other"] == "Intercept"))]


def _scales(results: Results) -> dict[str, str]:
    models = results["models"].to_dict("records") if results.has("models") else []
    return {model["outcome"]: _RATIO_OF.get(model["family"], "") for model in models}


def headline_kinds(results: Results) -> list[str]:
    """The kinds that the answer gives: the first, and any effect, regression or survival curve."""
    first, *others = results.kinds
    return [first, *(kind for kind in others if described(results, kind).is_named)]


def headline(results: Results, table: str = "estimates") -> pd.DataFrame:
    """The overall rows of the `headline_kinds`, in their order."""
    chosen = results.of_kind(*headline_kinds(results), table=table)
    chosen = chosen[chosen["group"] == "all"]
    order = np.argsort(chosen["estimand"].map(results.kinds.index).to_numpy(), kind="stable")
    return as_ratios(results, chosen.iloc[order])


def cautions(results: Results) -> dict[tuple[str, str], str]:
    """The warning to set beside TRANSLATE's numbers, by anchor and kind of estimand."""
    if not results.has("verdicts"):
        return {}
    return {
        (row["anchor"], row["estimand"]): (
            f"TRANSLATE's intervals should not be trusted here: its {plural(row['estimand'])} lie "
            f"{row['gap']:.1f} times as far from the anchor's own as chance explains. "
            "The recommended estimates do not use them"
        )
        for row in records(results["verdicts"])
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
