"""Figures that are the same for every anchor."""

import math

import pandas as pd
from matplotlib.lines import Line2D

from translate_cohorts.report.kit.cells import BLANK, number
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    MOST_PANELS,
    MUTED,
    Drawing,
    left_out,
    legend,
    look,
    panels,
    wrap,
    wrap_all,
)
from translate_cohorts.report.tables.study import MODELS, flow_with_totals, for_anchor

_MOST_IN_A_BOX = 6  # cohorts


def flow(results: Results) -> Drawing | None:
    """The flow diagram: a box for each criterion, with what it excluded."""
    boxes: list[tuple[str, float]] = []
    criteria: list[str] = []
    for _, step in flow_with_totals(results).groupby("step"):
        criteria.append(step["criterion"].iloc[0])
        total = step.loc[step["cohort"] == "all", "n"].iloc[0]
        if not math.isnan(total):  # a withheld step joins the next
            boxes.append((_box_text("; ".join(criteria), total, step), total))
            criteria = []
    if not boxes:
        return None
    gap, line = 0.36, 0.145  # inches
    heights = [line * (text.count("\n") + 1) + 0.14 for text, _ in boxes]
    height = sum(heights) + gap * (len(boxes) - 1)
    figure, (axes,) = panels(1, height=height - 0.15)
    axes.set(xlim=(0, 1), ylim=(height + 0.03, -0.03))
    axes.set_axis_off()
    top = 0.0
    for place, ((text, total), tall) in enumerate(zip(boxes, heights, strict=True)):
        fill = "#dcebf5" if place == len(boxes) - 1 else "#ebeeef"
        axes.fill_between([0.06, 0.94], top, top + tall, fc=fill, ec=MUTED, linewidth=0.6)
        axes.text(0.5, top + tall / 2, text, ha="center", va="center", linespacing=1.3)
        if place:
            arrow = {"arrowstyle": "-|>", "color": MUTED, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (0.5, top), (0.5, top - gap), arrowprops=arrow)
            lost = boxes[place - 1][1] - total
            change = f"{number(abs(lost))} {'added' if lost < 0 else 'excluded'}"
            axes.text(0.52, top - gap / 2, change, va="center", color=MUTED)
        top += tall + gap
    return Drawing(figure, "Who is in the study", "The rows left after each criterion.")


def _box_text(criterion: str, total: float, step: pd.DataFrame) -> str:
    cohorts = step[(step["cohort"] != "all") & (step["n"] != 0)]
    text = f"{wrap(criterion, 84, 3)}: {number(total)}"
    if len(cohorts) > _MOST_IN_A_BOX:
        return f"{text}\nin {len(cohorts)} cohorts"
    counts = [
        f"{wrap(cohort, 36, 1)} {number(n).replace(BLANK, 'withheld')}"
        for cohort, n in zip(cohorts["cohort"], cohorts["n"], strict=True)
    ]
    across = len(counts) if sum(map(len, counts)) < 76 else 2
    lines = ("  ·  ".join(counts[i : i + across]) for i in range(0, len(counts), across or 1))
    return "\n".join([text, *lines])


def calibration(results: Results) -> Drawing:
    """Held-out probabilities of each cohort against how often they came true."""
    table = results["calibration"]
    names = [row["cohort"] + for_anchor(row) for row in table.to_dict("records")]
    cohorts = list(table.assign(name=names).groupby("name", sort=False))
    cohorts.sort(key=lambda pair: pair[0] not in results.anchors)
    looks = {
        model: look(method, label=MODELS[model], markersize=2.5, lw=0.9)
        for model, method in (("covariate", "iw"), ("joint", "translate"))
    }
    count = min(len(cohorts), MOST_PANELS)
    figure, grid = panels(count, 4, 1.9)
    titles = wrap_all((str(cohort) for cohort, _ in cohorts[:count]), 72 // min(count, 4))
    for place, (axes, (_, points)) in enumerate(zip(grid, cohorts, strict=False)):
        top = 1.08 * points[["predicted", "observed"]].to_numpy().max()
        axes.plot([0, top], [0, top], color=MUTED, linewidth=0.6, linestyle="--")
        for model, curve in points.groupby("model"):
            axes.plot(*curve[["predicted", "observed"]].to_numpy().T, **looks[str(model)])
        axes.set_title(titles[place], size=7.5)
        axes.set(xlabel="Predicted", ylabel="" if place % 4 else "Observed")
        axes.locator_params(nbins=3)
    legend(figure, (Line2D([], [], **style) for style in looks.values()))
    return Drawing(
        figure,
        "Calibration of the cohort classifier",
        "The probability of each cohort for held-out patients, in bins, against the share who "
        "were in it. Points off the diagonal make weights that are too timid or too bold."
        + left_out(len(cohorts), "cohorts", count),
    )
