"""Panels of estimates with their intervals, of which most figures of estimates are made."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import NDArray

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
    axes.plot(clipped(ends, axes.get_xscale()), np.repeat(y, 3), color=colour, linewidth=width)


def clipped(values: NDArray[Any], scale: str) -> NDArray[Any]:
    return values.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO) if scale == "log" else values


def frame(axes: Axes, count: int, labels: Sequence[str], unit: str = "") -> None:
    """Make room for `count` lines from the top down, and name them if there are `labels`."""
    axes.set_ylim(count - 0.5, -0.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    if axes.get_xscale() == "log":
        axes.axvline(1, color=MUTED, linewidth=0.8, zorder=1)
    value_ticks(axes, "x", unit)


def value_ticks(axes: Axes, name: str, unit: str, most: int = 5) -> None:
    """Round numbers along the axis "x" or "y", once all is drawn. `unit` is a row's."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    locator = MaxNLocator(most, steps=[1, 2, 5, 10])
    if axis.get_scale() != "log":
        axis.set_major_locator(locator)
        if unit:
            sign = "%" * (unit == "%")
            axis.set_major_formatter(lambda x, _: f"{100 * x:z.6g}{sign}".replace("-", "−"))
        return
    low, high = axes.get_xlim() if name == "x" else axes.get_ylim()
    steps = (1, 2, 5) if high / low < 3**most else (1,)
    ticks = [step * 10.0**power for power in range(-3, 4) for step in steps]
    ticks = list(locator.tick_values(low, high)) if high / low < 8 else ticks
    ticks = [tick for tick in ticks if low <= tick <= high]
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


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
            axes.axhspan(band - 0.5, band + 0.5, color="#ebeeef", linewidth=0, zorder=0)
        if all(np.isnan(line[method]["estimate"]) for method in methods):
            say_blank(axes, band)
    frame(axes, len(lines), labels, lines[0][methods[0]].get("unit", ""))


def say_blank(axes: Axes, y: float) -> None:
    across = axes.get_yaxis_transform()
    axes.text(0.02, y, "Blank; see the table", va="center", c=MUTED, transform=across)
