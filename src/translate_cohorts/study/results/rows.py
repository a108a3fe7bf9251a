"""Arrays of results as the rows of `estimates.csv` and its kin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.base import contrast_pairs, with_contrasts
from translate_cohorts.method.estimands.estimation import Blanks
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.method.estimators.base import Result
from translate_cohorts.method.inference.intervals import RATIO_KINDS, Question, adjust_p_values
from translate_cohorts.method.inference.replicates import Inference
from translate_cohorts.method.sample import Floats
from translate_cohorts.study.results.wording import explain_blanks


def group_names(levels: Sequence[str], ratios: bool = False) -> list[str]:
    """The names along the groups' axis: all rows, each level, each contrast, each ratio."""
    pairs = [(levels[a], levels[b]) for a, b in contrast_pairs(len(levels))]
    signs = (" - ", " / ") if ratios else (" - ",)
    return ["all", *levels, *(sign.join(pair) for sign in signs for pair in pairs)]


@dataclass(frozen=True)
class Layout:
    """The names of the two axes that results have: estimands, and groups."""

    question: Question
    levels: Sequence[str]

    @cached_property
    def groups(self) -> list[str]:
        return group_names(self.levels, self.question.ratios)

    def table(self, label: str, parts: Mapping[str, Mapping[str, Floats]]) -> pd.DataFrame:
        """A row for each part, estimand and group, with the part's name under `label`.

        Each array of a part is a column. The index is the group's position on its axis.
        """
        estimands, first = self.question.estimands, next(iter(parts.values()))
        width = next(iter(first.values())).shape[1]
        part, estimand, group = np.indices((len(parts), len(estimands), width)).reshape(3, -1)
        names = [(e.kind, e.outcome, e.other) for e in estimands]
        labels = pd.DataFrame(names, columns=["estimand", "outcome", "other"])
        columns = {
            label: pd.Index(parts).array.take(part),
            **{str(name): text.array.take(estimand) for name, text in labels.items()},
            "group": pd.Index(self.groups).array.take(group),
            **{name: np.ravel([arrays[name] for arrays in parts.values()]) for name in first},
        }
        has_ratios = labels["estimand"].isin(RATIO_KINDS).to_numpy()[estimand]
        return pd.DataFrame(columns, index=group)[(group < self.first_ratio) | has_ratios]

    @property
    def first_ratio(self) -> int:
        return len(group_names(self.levels))

    def to_ratios(self, values: Floats | float) -> Floats:
        """Values for every group, where a ratio has that of its contrast."""
        values = np.broadcast_to(values, (len(self.question.estimands), self.first_ratio))
        contrasts = values[:, 1 + len(self.levels) :]
        return np.hstack([values, contrasts]) if self.question.ratios else values


def estimate_rows(
    results: Mapping[str, Result],
    layout: Layout,
    own: Estimates,
    blanks: Blanks,
    adjustment: str,
    inference: Inference | None = None,
) -> pd.DataFrame:
    """The rows of one anchor, which is the first cohort of `own`."""
    patients = layout.to_ratios(with_contrasts(own.patients[0], np.minimum))
    gaps = inference and inference.comparisons["anchor_only"]
    known = slice(len(patients)), slice(1 + len(layout.levels))
    final = layout.to_ratios(with_contrasts(1.0 * blanks.final[known], np.maximum)) > 0
    reason = with_contrasts(blanks.reason[known], lambda a, b: np.where(a == "", b, a))  # type: ignore[arg-type]
    parts = {}
    for name in (name for name in METHODS if name in results):
        result = results[name]
        found = {
            key: np.where(final, np.nan, array) for key, array in vars(result.intervals).items()
        }
        se = found["se"]
        gap_z = gaps.estimate / gaps.se if gaps and name == "translate" else np.nan
        parts[name] = {
            **found,
            "n_anchor": patients,
            "equivalent_n": patients * (results["anchor_only"].intervals.se / se) ** 2,
            "gap_z": layout.to_ratios(gap_z),
            "borrowed": np.where(np.isfinite(se), layout.to_ratios(result.borrowed), np.nan),
            "failed_replicates": layout.to_ratios(result.failed).astype(int),
            "note": layout.to_ratios(reason),
        }
    table = _defined(layout.table("method", parts))
    contrast, ratio = table.index > len(layout.levels), table.index >= layout.first_ratio
    table = table.assign(p_value=table["p_value"].where(contrast)).reset_index(drop=True)
    table.insert(10, "p_adjusted", _adjusted(table, adjustment, ratio))
    table.insert(11, "contrast", contrast)
    table.insert(12, "recommended", table["method"] == RECOMMENDED)
    if table["n_anchor"].notna().all():
        table["n_anchor"] = table["n_anchor"].astype(int)
    table["note"] = explain_blanks(table, ratio, layout.question.estimands, inference)
    return table.assign(failed_replicates=0) if inference and inference.exact else table


def comparison_rows(inference: Inference, layout: Layout, adjustment: str) -> pd.DataFrame:
    """TRANSLATE minus each other method."""
    parts = {name: vars(found) for name, found in inference.comparisons.items()}
    table = _defined(layout.table("method", parts)).reset_index(drop=True)
    table["p_adjusted"] = _adjusted(table, adjustment, np.zeros(len(table)))
    return table.rename(columns={"estimate": "difference"})


def _adjusted(table: pd.DataFrame, adjustment: str, ratio: np.ndarray) -> "pd.Series[float]":
    """One method's tests of one kind of estimand are a family, and its ratios another."""
    if adjustment == "none":
        return table["p_value"]
    family = table["p_value"].groupby([table["method"], table["estimand"], ratio])
    return family.transform(lambda p: adjust_p_values(p.to_numpy(), adjustment))


def _defined(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows of a method for kinds of estimand that it does not model."""
    for name, method in METHODS.items():
        if method.recipe.kinds:
            table = table[(table["method"] != name) | table["estimand"].isin(method.recipe.kinds)]
    return table
