"""Boxplots of the simulation's effective sample sizes."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.paper.simulation.tables import DESIGNS, SCENARIOS
from translate_cohorts.report.kit import style

# Each box's label, method and column. With normalised factors, TRANSLATE's ESS is exactly the sum
# of the cohorts', so the sum gets a box only for the algorithm as printed.
_BOXES = (
    ("TRANSLATE", "translate", "ess"),
    ("TRANSLATE as printed", "translate_as_printed", "ess"),
    ("Sum of cohort ESS, as printed", "translate_as_printed", "cohort_sum"),
    ("IW", "iw", "ess"),
)
_ANCHOR_LINE: dict[str, Any] = {"color": style.INK, "linestyle": "--", "linewidth": 0.8}


def draw_ess(ess: pd.DataFrame, stem: Path, label: str) -> Path:
    """A row of panels for each design and size, and a column for each scenario."""
    cells = ess.groupby(["design", "n", "scenario"], sort=False)
    with style.styled():
        figure, panels = style.panels(
            cells.ngroups, ess["scenario"].nunique(), height=1.35, sharex=True, sharey=True
        )
        for axes, ((design, n, scenario), rows) in zip(panels, cells, strict=True):
            axes.set_title(f"{DESIGNS[str(design)]}, N = {n:,}\n{SCENARIOS[str(scenario)]}")
            _boxes(axes, rows)
        for axes in panels[-ess["scenario"].nunique() :]:
            axes.set_xlabel("Effective sample size (rows, log scale)")
        style.legend(figure, [Line2D([], [], label="Expected size of the anchor", **_ANCHOR_LINE)])
        return style.save_figure(figure, stem, label)


def _boxes(axes: Axes, rows: pd.DataFrame) -> None:
    for position, (_, method, column) in enumerate(_BOXES):
        colour = METHODS[method.removesuffix("_as_printed")].colour
        line = {"color": colour, "linewidth": 0.8}
        axes.boxplot(
            rows.loc[rows["method"] == method, column].dropna(),
            positions=[-position],
            widths=0.6,
            orientation="horizontal",
            manage_ticks=False,
            patch_artist=True,
            boxprops={"edgecolor": colour, "facecolor": to_rgba(colour, 0.3 * (column == "ess"))},
            medianprops=line | {"linewidth": 1.4},
            whiskerprops=line,
            capprops=line,
            flierprops={"marker": ".", "markersize": 2, "markeredgecolor": colour},
        )
    axes.axvline(rows["n_anchor"].iloc[0], **_ANCHOR_LINE)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.set_yticks([-position for position in range(len(_BOXES))], [box[0] for box in _BOXES])
    axes.set_ylim(0.5 - len(_BOXES), 0.5)
    axes.grid(axis="x")
