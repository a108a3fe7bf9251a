"""Each estimate from no borrowing to full pooling, and without each cohort."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.figures.intervals import clipped, value_ticks
from translate_cohorts.report.kit.cells import Row, listed
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    INK,
    MOST_PANELS,
    MUTED,
    RULE,
    WARNING,
    Drawing,
    left_out,
    legend,
    look,
    panels,
    wrap,
    wrap_all,
)
from translate_cohorts.report.tables.tipping import Course, courses

# Along the axis: pooling from 0 to 1, then the recommended estimate, then each cohort left out.
_RECOMMENDED_AT, _WITHOUT_FROM, _END = 1.3, 1.5, 2.4
_CHANGED: dict[str, Any] = {"color": WARNING, "marker": "X", "linestyle": "", "ms": 5, "mew": 0}
_WITHOUT: dict[str, Any] = {"color": MUTED, "marker": "o", "linestyle": "", "markersize": 2.2}


def tipping(results: Results) -> Drawing | None:
    """A panel for each estimate. If there are too many, those whose conclusion can change."""
    found = courses(results)
    if not found:
        return None
    ranked = sorted(found, key=lambda c: (not c.changes, not c.recommended["conclusion"]))
    chosen = set(map(id, ranked[:MOST_PANELS]))
    shown = [course for course in found if id(course) in chosen]
    columns = min(len(shown), 3 if len(shown) in (5, 6, 9) else 4)
    figure, grid = panels(len(shown), columns, 1.6)
    titles = wrap_all((course.label for course in shown), 92 // columns, 3)
    for place, (axes, course) in enumerate(zip(grid, shown, strict=True)):
        _draw(axes, course)
        axes.set_title(titles[place], size=7)
        axes.set_ylabel("Points" * (course.recommended["unit"] == " points"), size=7, labelpad=1)
        ticks = {0: "No", 1: "Full", 0.5: "\npooling", (_WITHOUT_FROM + _END) / 2: "Without\none"}
        ticks = ticks if place + columns >= len(shown) else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
    entries = [
        Patch(facecolor=RULE, label="Pooled in part"),
        Line2D([], [], **look(RECOMMENDED, label="Recommended", linestyle="")),
        Line2D([], [], label="The same without one cohort", **_WITHOUT),
        Line2D([], [], label="Another conclusion", **_CHANGED),
    ]
    legend(figure, entries if any(course.changes for course in shown) else entries[:-1])
    return Drawing(
        figure,
        f"What the estimates for {results.anchor} rest on",
        "From the anchor's patients alone to all cohorts pooled as one, which is right only if "
        "they do not differ; then as recommended, and with each other cohort left out in turn."
        + left_out(len(found), "estimates", len(shown)),
    )


def _draw(axes: Axes, course: Course) -> None:
    best = course.recommended
    if best["is_ratio"]:
        axes.set_yscale("log")
    steps = np.linspace(0, 1, len(course.pooling))
    places = np.linspace(_WITHOUT_FROM, _END, len(course.without) + 2)[1:-1]
    estimate, lower, upper = _values(axes, course.pooling)
    axes.fill_between(steps, lower, upper, color=RULE, linewidth=0)
    axes.plot(steps, estimate, color=INK, linewidth=1)
    _points(axes, [_RECOMMENDED_AT], [best], 1.8, look(RECOMMENDED, markersize=4.5))
    _points(axes, places, course.without, 0.6, _WITHOUT)
    cases = zip([*steps, *places], [*course.pooling, *course.without], strict=True)
    if changed := [(x, row["estimate"]) for x, row in cases if row["changes"]]:
        axes.plot(*zip(*changed, strict=True), **_CHANGED)
    if names := [row["cohort"] for row in course.without if row["changes"]]:
        text = wrap(f"Without {listed(names, 2, 'or')}", 30, 1)
        axes.text(1, 1, text, c=WARNING, size=6, ha="right", va="top", transform=axes.transAxes)
        axes.margins(y=0.16)
    if best["conclusion"]:
        axes.axhline(float(best["is_ratio"]), color=MUTED, linewidth=0.8, linestyle=":")
    axes.set_xlim(-0.08, _END)
    axes.tick_params(axis="x", length=0)
    value_ticks(axes, "y", best["unit"], 3)


def _values(axes: Axes, rows: Sequence[Row]) -> Any:
    values = np.array([[row[name] for row in rows] for name in ("estimate", "lower", "upper")])
    return clipped(values, axes.get_yscale())


def _points(axes: Axes, x: Any, rows: Sequence[Row], width: float, style: dict[str, Any]) -> None:
    estimate, lower, upper = _values(axes, rows)
    ends = np.column_stack([lower, upper, np.full(len(rows), np.nan)]).ravel()
    axes.plot(np.repeat(x, 3), ends, color=style["color"], linewidth=width)
    axes.plot(x, estimate, **style)
