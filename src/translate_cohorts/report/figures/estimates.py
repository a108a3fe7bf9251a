"""Figures that set the methods against each other."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.figures.intervals import draw_intervals
from translate_cohorts.report.kit.cells import Row, number
from translate_cohorts.report.kit.estimates import (
    by_estimand,
    caution,
    count_estimands,
    differing_levels,
    plural,
    significance,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    INK,
    MOST_LINES,
    MOST_PANELS,
    RULE,
    Drawing,
    columns_for,
    left_out,
    legend,
    look,
    method_legend,
    panels,
    wrap,
    wrap_all,
)

_MOST_LEVELS = 4
_MOST_NUMBERED = 14  # outcomes in a correlation matrix whose cells still hold their numbers
_CORRELATION_METHODS = ("naive", "anchor_only", "translate", RECOMMENDED)
_DIVERGING = LinearSegmentedColormap.from_list("signed", ["#d9a05b", "#ffffff", "#72add4"])


def forest(results: Results) -> Drawing | None:
    """Each method's interval for each outcome and level."""
    kind = next((kind for kind in results.kinds if not kind_of(kind).is_paired), "")
    chosen = results.of_kind(kind)
    if chosen["estimate"].isna().all():
        return None
    estimands = by_estimand(results, chosen, MOST_PANELS)
    methods = [method for method in METHODS if (chosen["method"] == method).any()]
    groups = ["all", *(results.levels if len(results.levels) <= _MOST_LEVELS else [])]
    columns = columns_for(len(estimands))
    figure, grid = panels(len(estimands), columns, 0.6 + 0.08 * max(len(methods), 4) * len(groups))
    names = wrap_all(map(results.group_label, groups), 14, 3)
    titles = wrap_all((estimand.label for estimand in estimands), 75 // columns, 3)
    for place, (axes, estimand) in enumerate(zip(grid, estimands, strict=True)):
        lines = [estimand.groups[group] for group in groups]
        draw_intervals(axes, lines, methods, [] if place % columns else names)
        axes.set_title(titles[place])
    method_legend(figure, methods)
    caption = (
        f"Estimates with {results.confidence} intervals, where there are any. An interval that is "
        "narrow but far from the anchor-only estimate is a sign of bias, not of precision."
    )
    if len(results.levels) > _MOST_LEVELS:
        caption += " The levels are too many to draw; the table has them."
    caption += left_out(count_estimands(chosen), "estimands", MOST_PANELS) + caution(results, kind)
    return Drawing(figure, f"{plural(kind).capitalize()} for {results.anchor}, by method", caption)


def correlations(results: Results) -> Drawing | None:
    """The paper's matrix of correlations: one level above the diagonal, the other below."""
    chosen = results.of_kind("correlation")
    if chosen["estimate"].isna().all():
        return None
    outcomes = list(dict.fromkeys([*chosen["outcome"].unique(), *chosen["other"].unique()]))
    methods = [method for method in _CORRELATION_METHODS if method in results.methods]
    size = min(len(outcomes), MOST_LINES)
    places = {name: place for place, name in enumerate(outcomes[:size])}
    chosen = chosen[chosen["outcome"].isin(places) & chosen["other"].isin(places)]
    by_level = chosen.loc[chosen["group"] != "all", "estimate"].notna().any()
    upper, lower = results.levels if len(results.levels) == 2 and by_level else (None, "all")
    small = size <= 6
    height = max(0.4 * size + 0.5, 1.7) if small else min(0.29 * size + 0.6, 4.8)
    figure, grid = panels(len(methods), 2 if small else 1, height)
    names = [results.label(name) for name in places]
    # Long names would crowd the foot of the matrix, so the columns are then numbered.
    numbered = max(map(len, names)) > (44 if small else 64) // size
    keys = [str(place + 1) for place in range(size)] if numbered else names
    names = wrap_all(names, 20 if small else 32)
    if numbered:
        names = [f"{name} [{key}]" for key, name in zip(keys, names, strict=True)]
    for panel, (axes, method) in enumerate(zip(grid, methods, strict=True)):
        pairs: dict[tuple[int, int], dict[str, Row]] = {}
        for row in chosen[chosen["method"] == method].to_dict("records"):
            first, second = sorted((places[row["outcome"]], places[row["other"]]))
            pairs.setdefault((first, second), {})[row["group"]] = row
        cells = {}
        for (first, second), rows in pairs.items():
            differs = bool(upper and differing_levels(results, rows.values()))
            cells[second, first] = rows[lower], differs
            if upper:
                cells[first, second] = rows[upper], differs
        _draw_matrix(axes, size, cells)
        axes.set_xticks(range(size), keys)
        axes.set_yticks(
            range(size), [] if small and panel % 2 else names, size=7.5 if small else 6.5
        )
        axes.set_title(
            METHODS[method].label + " (recommended)" * (method == RECOMMENDED),
            color=METHODS[method].colour,
        )
    caption = (
        "Correlations × 100"
        + ", with standard errors in brackets" * (size <= _MOST_NUMBERED)
        + "; blue is positive."
    )
    if upper:
        figure.supxlabel(f"Above the diagonal: {wrap(upper, 36, 1)}.  Below: {wrap(lower, 36, 1)}.")
        caption += (
            f" {upper} is above the diagonal and {lower} below. Bold and framed: the two differ "
            f"significantly ({significance(results)})."
        )
    elif results.levels:
        caption += " All levels together; the table has each."
    caption += " The table gives the reason for any dash." * bool(chosen["estimate"].isna().any())
    title = f"Correlations for {results.anchor}"
    return Drawing(
        figure,
        title,
        caption + left_out(len(outcomes), "outcomes", size) + caution(results, "correlation"),
    )


def _draw_matrix(axes: Axes, size: int, cells: Mapping[tuple[int, int], tuple[Row, bool]]) -> None:
    values = np.full((size, size), np.nan)
    for (y, x), (row, differs) in cells.items():
        values[y, x] = row["estimate"]
        if differs:
            frame = Rectangle((x - 0.45, y - 0.45), 0.9, 0.9, fill=False, edgecolor=INK, lw=1.1)
            axes.add_artist(frame)
        if size <= _MOST_NUMBERED:
            text = number(100 * row["estimate"], 1)
            text += f"\n({number(100 * row['se'], 1)})" if np.isfinite(row["se"]) else ""
            axes.text(
                x, y, text, ha="center", va="center", size=7.5 if size <= 5 else 6,
                weight="bold" if differs else "normal", in_layout=False,
            )  # fmt: skip
    edges = np.arange(size + 1) - 0.5
    axes.pcolormesh(
        edges, edges, values, cmap=_DIVERGING, vmin=-0.6, vmax=0.6, ec="white", zorder=0
    )
    axes.plot(edges[[0, -1]], edges[[0, -1]], color=RULE, linewidth=0.8)
    axes.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def distributions(results: Results) -> Drawing | None:
    """Each weighting's distribution function against the anchor's own."""
    curves_of = results["distributions"].groupby("outcome", sort=False)
    outcomes = [(outcome, curves) for outcome, curves in curves_of if curves["point"].nunique() > 1]
    if not outcomes:
        return None
    dashes = {"anchor_only": "-", "naive": ":", "iw": "--", "translate": "-"}
    looks = {
        method: look(method, marker="", linestyle=dash, lw=1.8 if method == "anchor_only" else 1.1)
        for method, dash in dashes.items()
    }
    count = min(len(outcomes), MOST_PANELS)
    columns = columns_for(count)
    figure, grid = panels(count, columns, 1.9, sharey=True)
    names = wrap_all((results.label(str(y), unit=True) for y, _ in outcomes), 90 // columns)
    for axes, name, (_, curves) in zip(grid, names, outcomes, strict=False):
        for method, style in looks.items():
            curve = curves[curves["method"] == method]
            axes.plot(curve["point"].to_numpy(), curve["cdf"].to_numpy(), **style)
        axes.set_xlabel(name)
        axes.set(ylim=(0, 1.02), yticks=[0, 0.5, 1])
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.grid(axis="y")
    figure.supylabel("Share at or below")
    legend(figure, (Line2D([], [], **style) for style in looks.values()))
    return Drawing(
        figure,
        f"Weighted distribution functions for {results.anchor}",
        "If the weighting works, its curve follows the anchor's own, in black. The curves join "
        "values taken at round numbers, so that none is a patient's."
        + left_out(len(outcomes), "outcomes", count),
    )
