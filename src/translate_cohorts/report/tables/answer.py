"""The answer: the anchor's own estimate, the recommended one and TRANSLATE's, side by side."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.estimates import (
    KEY,
    SURVIVAL,
    Estimand,
    as_ratios,
    by_estimand,
    cell_label,
    count_estimands,
    headline,
    headline_kinds,
    in_blocks,
    kind_name,
    plural,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table
from translate_cohorts.report.kit.terms import models_sentence, response_label, term_label
from translate_cohorts.report.tables.evidence import Columns

_MOST_IN_A_BLOCK = 24


def _leading(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["method"].isin(results.leading_methods)]


def _heading(results: Results, kind: str, scale: str = "", group: str = "all") -> str:
    name = plural(scale or kind) if kind == "coefficient" else kind_name(results, kind)
    return name.capitalize() if group == "all" else f"Ratios of {name}, {group}"


def with_truth(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the column `truth`, if the data were made up and any truth is known."""
    if not results.has("truth"):
        return table
    joined = table.merge(results["truth"], "left", on=["anchor", *KEY, "group"])
    return joined if joined["truth"].notna().any() else table


def ratio_rows(results: Results) -> pd.DataFrame:
    """The ratios of one subgroup level to another."""
    table = _leading(results, results.of_kind(*results.kinds[:1], *SURVIVAL))
    return table[table["contrast"] & table["group"].isin(results.ratios)]


def answer_rows(results: Results) -> pd.DataFrame:
    """The overall rows of the `headline`, and the first kind's ratios between levels."""
    compared = ratio_rows(results).assign(scale="")
    compared = compared[compared["estimand"] == results.kinds[0]]
    return with_truth(results, pd.concat([_leading(results, headline(results)), compared]))


def answer(results: Results) -> Table:
    """The overall estimates that the study is mainly about, and any ratios between its levels."""
    data = answer_rows(results)
    columns = Columns(results, data)
    rows: Rows = []
    models = data["outcome"].where(data["estimand"] == "coefficient", "").to_numpy()
    blocks = data.groupby(["estimand", "scale", "group", models], sort=False)
    for (kind, scale, group, model), block in blocks:
        estimands = by_estimand(results, block, _MOST_IN_A_BLOCK)
        heading = _heading(results, str(kind), str(scale), str(group))
        rows.append(f"{heading} for {response_label(results, str(model))}" if model else heading)
        for e in estimands:
            name = term_label(results, e.outcome, e.other) if model else e.label
            rows.append([name, *columns.cells(e.groups[str(group)])])
        if (more := count_estimands(block) - _MOST_IN_A_BLOCK) > 0:
            rows.append(f"and {more:,} more, which estimates.csv has")
    header = ["Outcome", *columns.header]
    return Table(f"Estimates for {results.anchor}", header, rows, columns.caption, data=data)


def beyond_answer(results: Results, kind: str) -> Table | None:
    """The estimates of this kind that the answer leaves out: its levels and their contrasts."""
    data = as_ratios(results, _leading(results, results.of_kind(kind)))
    if kind in headline_kinds(results):
        shown = {"all", *results.ratios} if kind == results.kinds[0] else {"all"}
        data = data[~data["group"].isin(shown)]
    by = listed([results.label(name) for name in results.settings.subgroups]) or "subgroup"
    title = f"{kind_name(results, kind).capitalize()}{f' by {by}' * bool(results.levels)}"
    table = _by_group(results, title, data, "")
    return table and replace(table, caption="")


def _by_group(results: Results, title: str, data: pd.DataFrame, caption: str) -> Table | None:
    """Each estimand in each of its groups."""
    if data.empty:
        return None
    columns = Columns(results, data)

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        for group, methods in estimand.groups.items():
            yield [cell_label(results, group, methods[RECOMMENDED]), *columns.cells(methods)]

    header, rows = ["Group", *columns.header], in_blocks(results, data, rows_of)
    return Table(
        f"{title} for {results.anchor}", header, rows, f"{columns.caption} {caption}", data=data
    )


def regressions(results: Results) -> Table | None:
    """Each term of each regression, as an odds, rate or hazard ratio where that applies."""
    data = as_ratios(results, _leading(results, results.of_kind("coefficient")))
    caption = "A coefficient describes a cause only if the study's design makes it so."
    return _by_group(results, "Regression estimates", data, f"{models_sentence(results)} {caption}")


def survival(results: Results) -> Table | None:
    """Survival and its restricted mean at the chosen times."""
    return _by_group(
        results,
        "Survival estimates",
        _leading(results, results.of_kind(*SURVIVAL)),
        "Event-free at a time: the Kaplan–Meier probability of survival. Event-free time: the "
        "restricted mean, which is the average time spent free of the event.",
    )


def ratios(results: Results) -> Table | None:
    """One subgroup level over another."""
    caption = "For a proportion, this is the risk ratio. Intervals are formed on the log scale."
    return _by_group(results, "Estimated ratios", ratio_rows(results), caption)


def anchor_estimates(results: Results) -> Table | None:
    """The overall estimates of every anchor."""
    table = _leading(results, headline(results))
    if len(results.anchors) < 2 or table.empty:
        return None
    # The anchors take the place of the groups, so that each estimand is one block.
    columns = Columns(results, table)
    rows: Rows = []
    for (kind, scale), block in table.groupby(["estimand", "scale"], sort=False):
        for estimand in by_estimand(results, block.assign(group=block["anchor"]), _MOST_IN_A_BLOCK):
            rows.append(f"{_heading(results, str(kind), str(scale))}: {estimand.label}")
            rows += [[name, *columns.cells(m)] for name, m in estimand.groups.items()]
        if (more := count_estimands(block) - _MOST_IN_A_BLOCK) > 0:
            rows.append(f"and {more:,} more, which estimates.csv has")
    return Table(
        "Estimates for each anchor",
        ["Anchor", *columns.header],
        rows,
        f"{columns.caption} Anchors borrow from each other, so their "
        "recommended estimates are not independent; compare cohorts with the anchor-only ones.",
        data=table[table["method"] == RECOMMENDED],
    )


def truth_held(results: Results) -> pd.DataFrame:
    """By method and kind: the `intervals` whose truth is known, and how many `hold` it."""
    table = with_truth(results, results["estimates"])
    table = table.reindex(
        columns=["anchor", "method", "estimand", "lower", "upper", "truth"]
    ).dropna()
    table["hold"] = table["truth"].between(table["lower"], table["upper"])
    counts = table.groupby(["anchor", "method", "estimand"], sort=False)["hold"]
    return counts.agg(intervals="size", hold="sum").reset_index()


def truth(results: Results) -> Table | None:
    """How many of each method's intervals hold the truth."""
    data = truth_held(results)
    if data.empty:
        return None
    kinds = list(data["estimand"].unique())
    held = {
        (r["method"], r["estimand"]): f"{r['hold']} of {r['intervals']}"
        for r in data.to_dict("records")
    }
    return Table(
        f"Intervals that hold the truth, for {results.anchor}",
        ["Method", *(plural(kind).capitalize() for kind in kinds)],
        [
            [METHODS[m].label, *(held.get((m, kind), "–") for kind in kinds)]
            for m in results.methods
        ],
        "Overall, in each level and in each contrast. The intervals share their patients, so one "
        "run is a rough guide: translate-cohorts validate measures coverage.",
        data=data,
    )
