"""Who the patients are: `baseline` by cohort, and `characteristics` for a manuscript's Table 1.

Means, shares and quantiles use the sampling weights, if there are any. Counts are of rows.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric, numbers
from translate_cohorts.data.cohort.levels import in_order
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.sample import Floats, Ints
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.disclosure.characteristics import groups_of
from translate_cohorts.study.disclosure.counting import rows_of
from translate_cohorts.study.effects import find_control
from translate_cohorts.study.encode import sampling_weights
from translate_cohorts.support.expressions import uses
from translate_cohorts.support.formula import parse_formula
from translate_cohorts.support.names import fold

FEWEST_TO_DESCRIBE = 5  # the quartiles of fewer values are the values
_MOST_LEVELS_SHOWN = 12
# Anchors that each get a Table 1: any few, or up to the most if their lenders' rows are not many.
_FEW_ANCHORS, _MOST_ANCHORS, _MOST_ROWS = 4, 30, 3_000_000
_COUNTS, _SUMMARIES = ["n", "missing", "count"], ["mean", "sd", "q1", "median", "q3"]


def baseline_table(table: CohortTable) -> pd.DataFrame:
    """Each column by cohort and over `all`: a row for a number, a row a level for a category.

    With sampling weights, a level also has its weighted `share` of the measured values.
    """
    frame, roles = table.frame, table.roles
    cohort, cohorts = code_labels(frame[roles.cohort])
    parts = dict(zip(cohorts, rows_of(cohort, len(cohorts)), strict=True))
    parts["all"] = np.arange(len(frame))
    mass = sampling_weights(table, cohort)
    records = [
        {"role": "outcome" if name in roles.outcomes else "covariate", "cohort": part, **record}
        for name in dict.fromkeys(
            filter(None, (roles.subgroup, *roles.covariates, *roles.outcomes))
        )
        for part, record in _describe(table, name, parts, mass)
    ]
    columns = ["column", "role", "level", "cohort", *_COUNTS, *_SUMMARIES]
    return pd.DataFrame(records).reindex(columns=[*columns, *["share"] * bool(roles.weight)])


def characteristics_table(
    table: CohortTable, pools: Mapping[str, Sequence[str]], settings: Settings
) -> dict[str, pd.DataFrame]:
    """The covariates and predictors, in the rows that `baseline` has, for each `part` of an anchor.

    The parts are `all` its patients, each `group` of the column `by`, which is the arm or else the
    subgroup, and the `others` that it borrows from. Several anchors are also described together
    with their lenders, as the anchor "". The rows with no `column` give the parts' sizes.
    `pools` names the cohorts that each anchor is analysed with.
    """
    frame, roles = table.frame, table.roles
    cohort, cohorts = code_labels(frame[roles.cohort])
    anchors = [anchor for anchor in pools if anchor in cohorts]
    most = np.clip(_MOST_ROWS // len(frame), _FEW_ANCHORS, _MOST_ANCHORS)
    views = {a: cohort == cohorts.index(a) for a in anchors if len(anchors) <= most}
    if len(pools) > 1:
        views[""] = np.ones(len(frame), dtype=bool)
    by = _split_by(table, settings)
    group, groups = groups_of(table, by)
    controls = [find_control(effect.control, groups) for effect in settings.estimands.effects]
    parts: dict[tuple[str, str, str], Ints] = {}
    for anchor, own in views.items():
        parts[anchor, "all", ""] = np.flatnonzero(own)
        for code, name in sorted(enumerate(groups), key=lambda each: each[1] not in controls[:1]):
            parts[anchor, "group", name] = np.flatnonzero(own & (group == code))
        lends = np.isin(cohorts, list(pools.get(anchor, ())))
        parts[anchor, "others", ""] = np.flatnonzero(lends[cohort] & ~own)
    parts = {part: rows for part, rows in parts.items() if len(rows)}
    if not parts:
        return {}
    mass = sampling_weights(table, cohort)
    found = [(part, {"column": "", "level": "", "n": len(rows)}) for part, rows in parts.items()]
    for name in _characteristics(table, settings):
        found += _describe(table, name, parts, mass)
    keys = ["anchor", "part", "group"]
    records = [{**dict(zip(keys, part, strict=True)), "by": by, **record} for part, record in found]
    described = pd.DataFrame(records).reindex(
        columns=[*keys, "by", "column", "level", *_COUNTS, *_SUMMARIES, "share"]
    )
    # A level that only another anchor's cohorts have is no part of this one's table.
    seen = described.groupby(["anchor", "column", "level"])["count"].transform("sum")
    described = described[(seen > 0) | described["level"].isin(["", "yes"])].reset_index(drop=True)
    if not roles.weight:
        described["share"] = described["count"] / described["n"]
    return {"characteristics": described}


def _split_by(table: CohortTable, settings: Settings) -> str:
    """The treatment of the first effect, or else the subgroup, if there is either."""
    columns = {fold(name): name for name in table.frame.columns}
    arms = [columns.get(fold(effect.treatment)) for effect in settings.estimands.effects]
    return next(filter(None, [*arms, table.roles.subgroup]), "")


def _characteristics(table: CohortTable, settings: Settings) -> list[str]:
    """The subgroup, the covariates and what else the regressions adjust for; never an outcome."""
    roles = table.roles
    predictors = {
        fold(use.column): use.as_category
        for regression in settings.estimands.regressions
        for factor in parse_formula(regression.formula).factors
        for use in uses(factor)
    }
    # The mean of a number that stands for a category would say nothing.
    further = [
        name
        for name in roles.used
        if fold(name) in predictors and not (predictors[fold(name)] and _is_measure(table, name))
    ]
    names = dict.fromkeys((*roles.grouping, *roles.covariates, *further))
    apart = {fold(column) for effect in settings.estimands.effects for column in effect.columns}
    apart |= {fold(name) for name in (roles.cohort, *roles.outcomes)}
    return [name for name in names if fold(name) not in apart]


def _is_measure(table: CohortTable, name: str) -> bool:
    return not _coded(table, name)[1]


def _describe(
    table: CohortTable, name: str, parts: Mapping[Any, Ints], mass: Floats
) -> Iterator[tuple[Any, dict[str, Any]]]:
    values, levels = _coded(table, name)
    for part, rows in parts.items():
        measured = rows[~np.isnan(values[rows])]
        x, weight = values[measured], mass[measured]
        base = {"column": name, "level": "", "n": len(rows), "missing": len(rows) - len(x)}
        for level, code in levels.items():
            share = np.average(x == code, weights=weight) if len(x) else np.nan
            yield part, {**base, "level": level, "count": (x == code).sum(), "share": share}
        if not levels:
            yield part, {**base, **_summary(x, weight)}


def _coded(table: CohortTable, name: str) -> tuple[Floats, dict[str, int]]:
    """The column as numbers, and for a category the number that stands for each level shown."""
    column = table.frame[name]
    if is_numeric(column):
        return numbers(column), {"yes": 1} if column.dropna().isin([0, 1]).all() else {}
    # Rare levels are pooled for length, and because they may be someone's id.
    counts = column.value_counts()
    common = counts[counts >= FEWEST_TO_DESCRIBE].index[:_MOST_LEVELS_SHOWN]
    shown = in_order(list(common), table.levels.get(name, ()))
    codes = np.where(column.isna(), np.nan, pd.Index(shown).get_indexer(pd.Index(column)))
    levels = {level: code for code, level in enumerate(shown)}
    return codes, levels | ({"(other)": -1} if len(shown) < len(counts) else {})


def _summary(values: Floats, weight: Floats) -> dict[str, float]:
    """With equal weights these are the usual sample figures, interpolated quartiles included."""
    if len(values) < FEWEST_TO_DESCRIBE:
        return {}
    order = np.argsort(values, kind="stable")
    middles = np.cumsum(weight[order]) - weight[order] / 2
    q1, median, q3 = np.interp(np.linspace(middles[0], middles[-1], 5)[1:4], middles, values[order])
    mean, sd = np.average(values, weights=weight), np.sqrt(np.cov(values, aweights=weight))
    return {"mean": float(mean), "sd": float(sd), "q1": q1, "median": median, "q3": q3}
