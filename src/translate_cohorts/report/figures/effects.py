"""Treatment effects, and the survival curves of a trial's arms."""

from itertools import cycle

from matplotlib.ticker import PercentFormatter

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.figures.intervals import draw_method, frame
from translate_cohorts.report.kit.cells import number
from translate_cohorts.report.kit.effects import comparisons
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    COHORT_COLOURS,
    MUTED,
    WARNING,
    Drawing,
    left_out,
    legend,
    panels,
    wrap,
    wrap_all,
)

_MOST_EFFECTS, _MOST_CURVES = 6, 4


def effects(results: Results) -> Drawing | None:
    """Each effect after each step of the analysis."""
    if not (found := comparisons(results)):
        return None
    shown = found[:_MOST_EFFECTS]
    lines = max(len(effect.named_steps) for effect in shown)
    figure, grid = panels(len(shown), 1, 0.55 + 0.24 * lines)
    for axes, effect in zip(grid, shown, strict=True):
        rows = {name: effect.steps[step] for step, name in effect.named_steps.items()}
        scale = 100 if effect.estimand.is_risk else 1
        for y, row in enumerate(rows.values()):
            scaled = {name: scale * row[name] for name in ("estimate", "lower", "upper")}
            is_final = row.get("step") == "recommended"
            draw_method(axes, [y], [scaled], RECOMMENDED if is_final else "anchor_only")
        axes.axvline(0, color=MUTED, linewidth=0.8, zorder=1)
        if effect.margin is not None:
            axes.axvline(scale * effect.margin, color=WARNING, linewidth=0.8, linestyle="--")
        frame(axes, len(rows), wrap_all(rows, 44, 1))
        unit = "risk, in percentage points" if effect.estimand.is_risk else "the mean"
        axes.set(title=wrap(effect.estimand.label, 64, 1), xlabel=f"Difference in {unit}")
    margins = any(effect.margin is not None for effect in shown)
    return Drawing(
        figure,
        f"Treatment effects in {results.anchor}, step by step",
        f"Treated less control, with {results.confidence} intervals."
        + " The dashed line is the margin for non-inferiority." * margins
        + left_out(len(found), "effects", len(shown)),
    )


def survival_by_arm(results: Results) -> Drawing:
    """The anchor's own Kaplan–Meier curves, with all arms of a treatment in one panel."""
    table = results["arm_curves"]
    views = list(table.groupby(["outcome", "treatment"], sort=False))
    figure, grid = panels(min(len(views), _MOST_CURVES), 1, 3.0)
    handles = {}
    for axes, ((outcome, treatment), view) in zip(grid, views, strict=False):
        arms = view.groupby("group", sort=False)
        for (arm, curve), colour, dashes in zip(
            arms, cycle(COHORT_COLOURS), cycle(("--", "-", "-.", ":")), strict=False
        ):
            known = curve.dropna(subset="survival")
            name = wrap(f"{results.label(str(treatment))}: {arm}", 40, 1)
            line = known["time"], known["survival"]
            (handles[name],) = axes.plot(*line, color=colour, linestyle=dashes, label=name)
            band = known["time"], known["lower"], known["upper"]
            axes.fill_between(*band, color=colour, alpha=0.12, lw=0)
        counted = view.dropna(subset="at_risk").groupby("time")["at_risk"]
        ticks = {float(str(time)): " / ".join(map(number, n)) for time, n in counted}
        axes.set_xticks(list(ticks), [f"{time:g}\n({n})" for time, n in ticks.items()])
        time = results.label(view["time_column"].iloc[0], unit=True)
        axes.set(
            title=wrap(results.label(str(outcome)), 66),
            xlabel=f"{wrap(time, 90, 1)}\n(patients at risk, in the legend's order)",
            ylabel="Free of the event",
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.grid(axis="y")
    legend(figure, handles.values())
    return Drawing(
        figure,
        f"Survival by arm in {results.anchor}",
        f"The anchor's own Kaplan–Meier curves, with {results.confidence} bands. Nothing is "
        "borrowed. The curves join values at regular times, so that they show no patient's own."
        + left_out(len(views), "panels", len(grid)),
    )
