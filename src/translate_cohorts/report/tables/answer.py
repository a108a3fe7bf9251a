"""The answer: the anchor's own estimate, the recommended one and TRANSLATE's, side by side."""

from collections.abc import Iterator, Mapping

import pandas as pd

from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.kit.cells import Row, number, p_value, with_interval
from translate_cohorts.report.kit.estimates import (
    KEY,
    SURVIVAL,
    Estimand,
    as_ratios,
    by_estimand,
    count_estimands,
    headline,
    in_blocks,
    plural,
    role,
    significance,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table
from translate_cohorts.report.kit.terms import models_sentence

_MOST_IN_A_BLOCK = 24


def _cells(results: Results, methods: Mapping[str, Row]) -> list[Cell]:
    return [
        Cell(with_interval(methods[m]), bold=m == RECOMMENDED, note=methods[m]["note"])
        for m in results.leading_methods
    ]


def _leading(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["method"].isin(results.leading_methods)]


def _heading(kind: str, scale: str = "", group: str = "all") -> str:
    name = plural(scale or kind)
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


def tests_caption(results: Results) -> str:
    """What the column "p" means, if there is one."""
    return (
        " p tests the recommended estimate of a contrast, which is significant at "
        f"{significance(results)}. It counts the other cohorts' evidence too; to claim a "
        "difference from the anchor's patients alone, use the anchor-only test."
    ) * bool(results.levels)


def sizes_caption(results: Results) -> str:
    """What the columns "Patients" and "As precise as" mean."""
    least = results.settings.report.min_cell
    return (
        "Patients: the anchor's, with the outcome measured"
        + f", rounded down to a multiple of {least}" * (least > 1)
        + ". As precise as: how many it would need to match the recommended estimate without "
        "borrowing."
        + " To protect patients, each estimate is rounded to a fraction of its standard error."
        * (least > 1)
    )


def answer(results: Results, sizes: bool = True) -> Table:
    """The overall estimates that the study is mainly about, and any ratios between its levels."""
    compared = ratio_rows(results).assign(scale="")
    compared = compared[compared["estimand"] == results.kinds[0]]
    data = pd.concat([_leading(results, headline(results)), compared])
    data = with_truth(results, data)
    known = "truth" in data
    rows: Rows = []
    for (kind, scale, group), block in data.groupby(["estimand", "scale", "group"], sort=False):
        rows.append(_heading(str(kind), str(scale), str(group)))
        for estimand in by_estimand(results, block, _MOST_IN_A_BLOCK):
            methods = estimand.groups[str(group)]
            best = methods[RECOMMENDED]
            further = [number(best["truth"], best["digits"])] if known else []
            further += [number(best[name]) for name in ("n_anchor", "equivalent_n") if sizes]
            rows.append([estimand.label, *_cells(results, methods), *further])
        if (more := count_estimands(block) - _MOST_IN_A_BLOCK) > 0:
            rows.append(f"and {more:,} more, which estimates.csv has")
    header = ["Outcome", *map(role, results.leading_methods), *["Truth"] * known]
    caption = (
        f"Estimate ({results.confidence} interval). Anchor only uses the anchor's patients alone. "
        f"The recommended estimate, by the {METHODS[RECOMMENDED].label.lower()} method, borrows "
        "from the other cohorts as far as they prove alike."
    )
    if sizes:
        header += ["Patients", "As precise as"]
        caption += f" {sizes_caption(results)}"
    return Table(f"Estimates for {results.anchor}", header, rows, caption, data=data)


def _by_group(results: Results, title: str, data: pd.DataFrame, caption: str) -> Table | None:
    """Each estimand overall, in each level and in each contrast."""
    if data.empty:
        return None

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        for group, methods in estimand.groups.items():
            best = methods[RECOMMENDED]
            name = results.group_label(group)
            if best.get("scale"):
                first, second = results.contrasts.get(group, ("", ""))
                name = (
                    f"Ratio of {plural(best['scale'])}, {first} to {second}"
                    if first
                    else f"{name}: {best['scale']}"
                )
            p = [p_value(best["p_adjusted"]) * best["contrast"]] if results.levels else []
            yield [name, *_cells(results, methods), *p]

    header = ["Group", *map(role, results.leading_methods), *["p"] * bool(results.levels)]
    caption = f"Estimate ({results.confidence} interval). {caption}"
    caption += tests_caption(results)
    rows = in_blocks(results, data, rows_of)
    return Table(f"{title} for {results.anchor}", header, rows, caption, data=data)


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
    rows: Rows = []
    for (kind, scale), block in table.groupby(["estimand", "scale"], sort=False):
        for estimand in by_estimand(results, block.assign(group=block["anchor"]), _MOST_IN_A_BLOCK):
            rows.append(f"{_heading(str(kind), str(scale))}: {estimand.label}")
            rows += [[name, *_cells(results, m)] for name, m in estimand.groups.items()]
        if (more := count_estimands(block) - _MOST_IN_A_BLOCK) > 0:
            rows.append(f"and {more:,} more, which estimates.csv has")
    return Table(
        "Estimates for each anchor",
        ["Anchor", *map(role, results.leading_methods)],
        rows,
        f"Estimate ({results.confidence} interval). Anchors borrow from each other, so their "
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
