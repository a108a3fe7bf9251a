"""Panels of estimates with their intervals, of which most figures of estimates are made."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import Row
from translate_cohorts.report.kit.style import MUTED, look

_WIDEST_RATIO = 1000  # an interval that reaches further is drawn only this far


def draw_method(
    axes: Axes, y: Sequence[float], rows: Sequence[Row], method: str, size: float = 1
) -> None:
    """One method's estimates and intervals, at the heights `y`."""
    weight, style = 1.8 if method == RECOMMENDED else 1, look(method)
    draw_whiskers(axes, y, rows, style["color"], weight * size)
    x = [row["estimate"] for row in rows]
    axes.plot(x, y, linestyle="", markersize=(2.6 + weight) * size, **style)


def draw_whiskers(
    axes: Axes, y: Sequence[float], rows: Sequence[Row], colour: str, width: float
) -> None:
    """The rows' intervals, as one line with gaps, which is far cheaper than a line for each."""
    ends = np.ravel([(row["lower"], row["upper"], np.nan) for row in rows])
    if axes.get_xscale() == "log":
        ends = ends.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
    axes.plot(ends, np.repeat(y, 3), color=colour, linewidth=width)


def frame(axes: Axes, count: int, labels: Sequence[str]) -> None:
    """Make room for `count` lines from the top down, and name them if there are `labels`."""
    axes.set_ylim(count - 0.5, -0.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    if axes.get_xscale() == "log":
        _ratio_ticks(axes)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _ratio_ticks(axes: Axes) -> None:
    axes.axvline(1, color=MUTED, linewidth=0.8, zorder=1)
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high / low < 300 else (1,)
    ticks = [step * 10.0**power for power in range(-3, 4) for step in steps]
    if high / low < 8:
        ticks = list(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())


def draw_intervals(
    axes: Axes, lines: Sequence[Mapping[str, Row]], methods: Sequence[str], labels: Sequence[str]
) -> None:
    """A band for each of `lines`, holding each method's estimate and interval."""
    for place, method in enumerate(methods):
        offset = 0.8 * ((place + 0.5) / len(methods) - 0.5)
        y = [band + offset for band in range(len(lines))]
        draw_method(axes, y, [line[method] for line in lines], method)
    for band, line in enumerate(lines):
        if band % 2:
            axes.axhspan(band - 0.5, band + 0.5, color="#f1f4f6", linewidth=0, zorder=0)
        if all(np.isnan(line[method]["estimate"]) for method in methods):
            say_blank(axes, band)
    frame(axes, len(lines), labels)


def say_blank(axes: Axes, y: float) -> None:
    across = axes.get_yaxis_transform()
    axes.text(0.02, y, "Blank; see the table", va="center", c=MUTED, transform=across)
