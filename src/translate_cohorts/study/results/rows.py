"""Arrays of results as the rows of `estimates.csv` and its kin."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from translate_cohorts.method.estimands.base import COUNTS
from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.method.estimators.base import Result
from translate_cohorts.method.inference.intervals import Intervals, adjust_p_values
from translate_cohorts.method.inference.replicates import Inference
from translate_cohorts.method.question import Question
from translate_cohorts.study.results.wording import explain_blanks

Arrays = Mapping[str, Any]

_THIN_TERM = 10  # patients; with fewer on one side of a term, a robust standard error is unsure


def as_rows(
    question: Question,
    anchors: Sequence[str],
    label: str,
    parts: Mapping[str, Arrays],
    logs: bool = False,
) -> pd.DataFrame:
    """A row for each anchor, part, estimand and cell, with the part's name under `label`.

    Each of a part's arrays is a column, and is broadcast to anchors by estimands by cells. The
    index is the cell's position. Unless the `logs` are wanted, a ratio that is held as one is shown
    as itself, and so is the difference between two.
    """
    shape = (len(anchors), len(question.estimands), len(question.names))
    exists = question.column(lambda e: e.has_ratio) | ~question.is_ratio
    at = anchor, part, estimand, cell = np.nonzero(
        np.broadcast_to(exists, (shape[0], len(parts), *shape[1:]))
    )
    names = {"estimand": "kind", "outcome": "outcome", "other": "other"}
    columns: dict[str, Any] = {
        "anchor": pd.Index(anchors).array.take(anchor),
        label: pd.Index(parts).array.take(part),
        **{
            name: pd.Index([getattr(e, field) for e in question.estimands]).array.take(estimand)
            for name, field in names.items()
        },
        "group": pd.Index(question.names).array.take(cell),
    }
    for name in next(iter(parts.values())):
        columns[name] = np.stack([np.broadcast_to(p[name], shape) for p in parts.values()], 1)[at]
    if not logs and (logged := question.column(lambda e: e.logged)[estimand, 0]).any():
        for name in {"estimate", "lower", "upper"}.intersection(columns):
            columns[name][logged] = np.exp(np.minimum(columns[name][logged], 700))
        shift = logged * question.is_contrast[cell] * len(question.pairs[0])
        columns["group"] = pd.Index(replace(question, ratios=True).names).array.take(cell + shift)
    return pd.DataFrame(columns, index=cell)


def shown(found: Intervals) -> dict[str, NDArray[Any]]:
    return {name: vars(found)[name] for name in ("estimate", "se", "lower", "upper")}


def estimate_rows(
    question: Question,
    anchors: Sequence[str],
    results: Mapping[str, Result],
    behind: Arrays,
    adjustment: str,
    inference: Inference | None = None,
) -> pd.DataFrame:
    """The rows of some anchors, of whose groups `behind` has the counts and the blanks."""
    known = ..., slice(len(question.estimands)), question.groups  # a summary may have brought more
    counts = {
        name: question.cells(behind[name][known], np.minimum) for name in ("n_anchor", *COUNTS)
    }
    final = question.cells(behind["final"][known], np.maximum)
    reason = question.cells(behind["reason"][known], lambda a, b: np.where(a == "", b, a))
    own, gaps = results["anchor_only"].intervals, inference and inference.comparisons["anchor_only"]
    thin, parts = counts["n_term"] < _THIN_TERM, {}
    for name in (name for name in METHODS if name in results):
        result = results[name]
        found = Intervals(*(np.where(final, np.nan, a) for a in vars(result.intervals).values()))
        with np.errstate(invalid="ignore", divide="ignore"):
            gain = (own.width(question) / found.width(question)) ** 2
        parts[name] = {
            **vars(found),
            "p_adjusted": np.nan,
            "contrast": question.is_contrast,
            "recommended": name == RECOMMENDED,
            "n_anchor": counts["n_anchor"],
            "equivalent_n": counts["n_anchor"] * gain,
            "gap_z": question.to_ratios(gaps.estimate / gaps.se)
            if gaps and name == "translate"
            else np.nan,
            "borrowed": np.where(np.isfinite(found.se), result.borrowed, np.nan),
            "failed_replicates": np.asarray(result.failed, dtype=int),
            "note": reason,
            "guarantee": np.where(
                np.isfinite(found.lower), np.where(thin, "none", result.guarantee), ""
            ),
            "p_anchor": np.where(final, np.nan, own.p_value),
            **{name: counts[name] for name in COUNTS},
        }
    table = _defined(as_rows(question, anchors, "method", parts))
    ratio, table = question.is_ratio[table.index], table.reset_index(drop=True)
    table["p_adjusted"] = _adjusted(table, adjustment, table["contrast"].to_numpy() + 1 * ratio)
    if table["n_anchor"].notna().all():
        table["n_anchor"] = table["n_anchor"].astype(int)
    table["note"] = explain_blanks(table, ratio, question.estimands, inference)
    return table.assign(failed_replicates=0) if inference and inference.exact else table


def comparison_rows(
    question: Question, anchor: str, inference: Inference, adjustment: str
) -> pd.DataFrame:
    """TRANSLATE minus each other method."""
    parts = {name: vars(found) for name, found in inference.comparisons.items()}
    table = _defined(as_rows(question.without_ratios, [anchor], "method", parts, logs=True))
    table = table.reset_index(drop=True)
    table["p_adjusted"] = _adjusted(table, adjustment, np.zeros(len(table)))
    return table.rename(columns={"estimate": "difference"})


def _adjusted(table: pd.DataFrame, adjustment: str, sort: NDArray[Any]) -> "pd.Series[float]":
    """One method's tests of one kind of estimand are a family, for each `sort` of cell."""
    if adjustment == "none":
        return table["p_value"]
    family = table["p_value"].groupby([table["anchor"], table["method"], table["estimand"], sort])
    return family.transform(lambda p: adjust_p_values(p.to_numpy(), adjustment))


def _defined(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of a method for kinds of estimand that it does not model."""
    for name, method in METHODS.items():
        if method.recipe.kinds:
            table = table[(table["method"] != name) | table["estimand"].isin(method.recipe.kinds)]
    return table
