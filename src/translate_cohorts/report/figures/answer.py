"""Figures of the answer: the recommended estimates, beside the anchor's own and TRANSLATE's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.figures.intervals import (
    draw_intervals,
    draw_method,
    draw_whiskers,
    frame,
)
from translate_cohorts.report.kit.cells import Row, listed, number
from translate_cohorts.report.kit.estimates import (
    Estimand,
    as_ratios,
    by_estimand,
    caution,
    count_estimands,
    kind_name,
    role,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    MOST_LINES,
    MOST_PANELS,
    MUTED,
    Drawing,
    columns_for,
    fill,
    left_out,
    legend,
    look,
    panels,
    sheet,
    wrap,
    wrap_all,
)
from translate_cohorts.report.kit.terms import models_sentence, response_label, term_label
from translate_cohorts.report.tables.answer import ratio_rows, with_truth

_TRUTH: dict[str, Any] = {
    "color": "#00694d",
    "linestyle": "--",
    "linewidth": 1.1,
    "label": "The truth",
}
_MOST_LEVELS = 5


def _overall(results: Results, table: str = "estimates") -> pd.DataFrame:
    """The overall rows of the first kind of estimand, which is the mean if there is one."""
    chosen = results.of_kind(*results.kinds[:1], table=table)
    return as_ratios(results, chosen[chosen["group"] == "all"])


def _grid(estimands: Sequence[Estimand], height: float) -> tuple[Figure, list[Axes], int]:
    """A titled panel for each estimand, and the number of panels in a row."""
    columns = columns_for(len(estimands))
    figure, grid = panels(len(estimands), columns, height)
    _entitle(grid, estimands, columns)
    return figure, grid, columns


def _entitle(grid: Sequence[Axes], estimands: Sequence[Estimand], columns: int) -> None:
    titles = wrap_all((estimand.label for estimand in estimands), 66 // columns, 3)
    for axes, title, estimand in zip(grid, titles, estimands, strict=True):
        axes.set_title(title)
        first_group = next(iter(estimand.groups.values()))
        if (row := next(iter(first_group.values())))["is_ratio"]:
            axes.set(xscale="log", xlabel=row["scale"].capitalize())


def _legend(figure: Figure, methods: Sequence[str], truth: bool = False) -> None:
    handles = [Line2D([], [], **look(m, label=role(m))) for m in methods]
    legend(figure, handles + [Line2D([], [], **_TRUTH)] * truth)


def _draw_truth(axes: Axes, lines: Sequence[Mapping[str, Row]]) -> None:
    x = np.ravel([(t := line[RECOMMENDED]["truth"], t, np.nan) for line in lines])
    axes.plot(x, np.add.outer(range(len(lines)), [-0.5, 0.5, 0]).ravel(), **_TRUTH)


def answer(results: Results) -> Drawing | None:
    """The main figure: each outcome overall and by subgroup, and under them each regression."""
    methods = results.leading_methods
    groups = ["all", *(results.levels if len(results.levels) <= _MOST_LEVELS else [])]
    table = results.of_kind(*{results.kinds[0]} - {"coefficient"})
    table = table[table["group"].isin(groups) & table["method"].isin(methods)]
    table = with_truth(results, table.assign(scale=""))
    estimands = by_estimand(results, table, MOST_PANELS) if table["estimate"].notna().any() else []
    models, n_terms = _models(results)
    if not estimands and not models:
        return None
    columns = columns_for(len(estimands)) or 1
    heights = [
        -(-len(estimands) // columns) * (0.55 + 0.11 * len(methods) * len(groups)),
        _height(models),
    ]
    figure = sheet(sum(heights))
    parts: Any = figure.subfigures(2, height_ratios=heights) if all(heights) else [figure, figure]
    if estimands:
        grid = fill(parts[0], len(estimands), columns)
        _entitle(grid, estimands, columns)
        names = wrap_all(map(results.group_label, groups), 18) * (len(groups) > 1)
        for place, (axes, estimand) in enumerate(zip(grid, estimands, strict=True)):
            lines = [estimand.groups[group] for group in groups]
            if "truth" in table:
                _draw_truth(axes, lines)
            draw_intervals(axes, lines, methods, [] if place % columns else names)
    if models:
        _draw_models(results, parts[1], models)
    _legend(figure, methods, "truth" in table)
    kinds = list(dict.fromkeys([results.kinds[0], *["coefficient"] * bool(models)]))
    return Drawing(
        figure,
        f"{listed([kind_name(results, kind) for kind in kinds]).capitalize()} for {results.anchor}",
        f"Estimates with {results.confidence} intervals."
        + " The dashed line is the value in the population that the data were drawn from."
        * ("truth" in table)
        + left_out(count_estimands(table), "outcomes", MOST_PANELS)
        + left_out(n_terms, "terms", sum(map(len, models)))
        + caution(results, *kinds),
    )


def anchors(results: Results) -> Drawing | None:
    """Every anchor's overall estimates, side by side."""
    table, methods = with_truth(results, _overall(results)), results.leading_methods
    if len(results.anchors) < 2 or table["estimate"].isna().all():
        return None
    shown = results.anchors[:MOST_LINES]
    table = table[table["anchor"].isin(shown)]
    estimands = by_estimand(results, table.assign(group=table["anchor"]), MOST_PANELS)
    figure, grid, columns = _grid(estimands, 0.5 + 0.3 * len(shown))
    for place, (axes, estimand) in enumerate(zip(grid, estimands, strict=True)):
        lines = [estimand.groups[anchor] for anchor in shown]
        if "truth" in table:
            _draw_truth(axes, lines)
        draw_intervals(axes, lines, methods, [] if place % columns else wrap_all(shown, 20))
    _legend(figure, methods, "truth" in table)
    return Drawing(
        figure,
        f"{kind_name(results, results.kinds[0]).capitalize()} for each anchor",
        f"Estimates with {results.confidence} intervals, where there are any."
        + left_out(len(results.anchors), "anchors", MOST_LINES)
        + left_out(count_estimands(table), "outcomes", MOST_PANELS),
    )


def cohorts(results: Results) -> Drawing | None:
    """Each cohort's own estimate, and the anchor's before and after borrowing."""
    table = _overall(results, "contributions")
    if table["estimate"].isna().all():
        return None
    estimands = by_estimand(results, table, MOST_PANELS, by="cohort")
    answers = {
        (e.outcome, e.other): e.groups["all"] for e in by_estimand(results, _overall(results))
    }
    weights = table[table["cohort"] != results.anchor].groupby("cohort")["weight"].sum()
    others = list(weights.sort_values(ascending=False, kind="stable").index[:MOST_LINES])
    anchor = wrap(results.anchor, 24, 1)
    names = [
        f"{anchor}, before",
        f"{anchor}, after",
        *wrap_all(map(results.cohort_label, others), 30, 1),
    ]
    figure, grid, columns = _grid(estimands, 0.5 + 0.17 * len(names))
    y = list(range(2, len(names)))
    for place, (axes, estimand) in enumerate(zip(grid, estimands, strict=True)):
        rows = [estimand.groups["all"][cohort] for cohort in others]
        after = answers[estimand.outcome, estimand.other][RECOMMENDED]
        if np.isfinite([after["lower"], after["upper"]]).all():
            axes.axvspan(after["lower"], after["upper"], color="#e3eef5", linewidth=0, zorder=0)
        draw_method(axes, [0], [estimand.groups["all"][results.anchor]], "anchor_only", size=1.2)
        draw_method(axes, [1], [after], RECOMMENDED, size=1.2)
        draw_whiskers(axes, y, rows, MUTED, 0.9)
        areas = 5 + 110 * np.nan_to_num([row["weight"] for row in rows]).clip(0, 1)
        fills = ["white" if cohort in results.summarised else MUTED for cohort in others]
        x = [row["estimate"] for row in rows]
        axes.scatter(x, y, areas, facecolors=fills, edgecolors=MUTED, linewidths=0.8, zorder=3)
        frame(axes, len(names), [] if place % columns else names, after.get("unit", ""))
    return Drawing(
        figure,
        f"Each cohort's own estimate, and {results.anchor}'s before and after borrowing",
        f"Estimates with {results.confidence} intervals. The band is the recommended interval, and "
        "a larger dot has more weight in it."
        + " A hollow dot is a cohort known only by a summary." * bool(results.summarised)
        + left_out(len(weights), "other cohorts", MOST_LINES)
        + left_out(count_estimands(table), "outcomes", MOST_PANELS),
    )


def _models(results: Results) -> tuple[list[list[Estimand]], int]:
    """The terms of each regression that there is room for, and how many terms there are."""
    table = results.of_kind("coefficient")
    table = as_ratios(results, table[table["group"] == "all"])
    if table["estimate"].isna().all():
        return [], 0
    models = [rows for _, rows in table.groupby("outcome", sort=False)][:MOST_PANELS]
    return [by_estimand(results, rows, MOST_LINES) for rows in models], count_estimands(table)


def _height(models: Sequence[Sequence[Estimand]]) -> float:
    return sum(0.6 + 0.33 * len(terms) for terms in models)


def _draw_models(results: Results, figure: FigureBase, models: list[list[Estimand]]) -> None:
    grid = fill(figure, len(models), 1, height_ratios=list(map(len, models)))
    for axes, terms in zip(grid, models, strict=True):
        lines = [term.groups["all"] for term in terms]
        scale = lines[0][RECOMMENDED]["scale"]
        axes.set(
            title=wrap(response_label(results, terms[0].outcome), 60),
            xlabel=(scale or "coefficient").capitalize(),
        )
        if scale:
            axes.set_xscale("log")
        else:
            axes.axvline(0, color=MUTED, linewidth=0.8, zorder=1)
        names = wrap_all((term_label(results, term.outcome, term.other) for term in terms), 30)
        draw_intervals(axes, lines, results.leading_methods, names)


def regressions(results: Results) -> Drawing | None:
    """A panel for each regression, with a line for each term."""
    models, n_terms = _models(results)
    if not models:
        return None
    figure = sheet(_height(models))
    _draw_models(results, figure, models)
    _legend(figure, results.leading_methods)
    return Drawing(
        figure,
        f"Regressions for {results.anchor}",
        f"Estimates with {results.confidence} intervals; a number's is per unit, or as stated. "
        + models_sentence(results)
        + left_out(n_terms, "terms", sum(map(len, models)))
        + caution(results, "coefficient"),
    )


def ratios(results: Results) -> Drawing | None:
    """One subgroup level over another, on a logarithmic axis."""
    table = ratio_rows(results)
    if table["estimate"].isna().all():
        return None
    groups = table["group"].unique()
    lines = {
        estimand.label + f", {group}" * (len(groups) > 1): methods
        for estimand in by_estimand(results, table, MOST_LINES)
        for group, methods in estimand.groups.items()
    }
    names = list(lines)[:MOST_LINES]
    figure, (axes,) = panels(1, height=0.4 + 0.32 * len(names))
    axes.set(xscale="log", xlabel=wrap(groups[0], 60) if len(groups) == 1 else "Ratio")
    draw_intervals(axes, [lines[n] for n in names], results.leading_methods, wrap_all(names, 40))
    _legend(figure, results.leading_methods)
    return Drawing(
        figure,
        f"Ratios between subgroups for {results.anchor}",
        f"Estimates with {results.confidence} intervals. At 1, the two levels do not differ."
        + left_out(int((table["method"] == RECOMMENDED).sum()), "ratios", len(names))
        + caution(results, *table["estimand"].unique()),
    )


def survival(results: Results) -> Drawing | None:
    """Kaplan–Meier curves with numbers at risk, and the recommended estimates as points."""
    table = results["curves"]
    groups = ["all", *(results.levels if len(results.levels) <= _MOST_LEVELS else [])]
    table = table[table["group"].isin(groups) & table["survival"].notna()]
    if table.empty:
        return None
    views = list(table.groupby(["outcome", "group"], sort=False))
    count = min(len(views), MOST_PANELS)
    columns = columns_for(count)
    figure, grid = panels(count, columns, 2.4, sharey=True)
    curved = [method for method in results.leading_methods if method != RECOMMENDED]
    points = results.of_kind("survival")
    points = points[points["method"] == RECOMMENDED]
    for axes, ((outcome, group), curves) in zip(grid, views, strict=False):
        for method in curved:
            curve = curves[curves["method"] == method]
            axes.plot(curve["time"], curve["survival"], color=METHODS[method].colour)
            axes.fill_between(
                curve["time"], curve["lower"], curve["upper"], color="black", alpha=0.08, lw=0
            )
        at = points[(points["outcome"] == outcome) & (points["group"] == group)]
        times, style = at["other"].astype(float), look(RECOMMENDED)
        axes.vlines(times, at["lower"], at["upper"], style["color"], linewidth=1.8, zorder=3)
        axes.plot(times, at["estimate"], linestyle="", markersize=4.5, zorder=3, **style)
        risk = results["at_risk"]
        risk = risk[(risk["outcome"] == outcome) & (risk["group"] == group)]
        risk = risk[:: 2 if len(risk) * columns > 15 else 1]  # or the counts would touch
        ticks = zip(risk["time"], risk["at_risk"], strict=True)
        axes.set_xticks(risk["time"], [f"{time:g}\n({number(n)})" for time, n in ticks])
        name = f"{results.label(str(outcome))}: {results.group_label(str(group))}"
        time = results.label(curves["time_column"].iloc[0], unit=True)
        axes.set(
            title=wrap(name, 66 // columns),
            xlabel=f"{wrap(time, 90 // columns, 1)}\n(anchor patients at risk)",
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.grid(axis="y")
    figure.supylabel("Free of the event")
    lines = [Line2D([], [], **look(method, marker="")) for method in curved]
    point = look(RECOMMENDED, label=role(RECOMMENDED), linestyle="")
    legend(figure, [*lines, Line2D([], [], **point)])
    return Drawing(
        figure,
        f"Survival curves for {results.anchor}",
        f"Kaplan–Meier curves, with a {results.confidence} band for the anchor's own. The points "
        "are the recommended estimates at the chosen times, with their intervals. The curves join "
        "values at regular times, so that they show no patient's own."
        + left_out(len(views), "curves", count)
        + caution(results, "survival"),
    )
