"""Figures of one anchor's weights, and of whether they did their job."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.report.kit.cells import number, percent
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    COHORT_COLOURS,
    INK,
    MOST_LINES,
    MUTED,
    Drawing,
    left_out,
    legend,
    look,
    method_legend,
    panels,
    wrap_all,
)
from translate_cohorts.report.tables.weights import IMBALANCE, WEIGHTED

_MOST_BALANCE_PANELS = 3  # beside that of all externals together


def ess(results: Results) -> Drawing | None:
    """The composite ESS of each weighting, with its bootstrap spread."""
    if results["ess"]["ess"].isna().all():
        return None
    methods, draws = ("anchor_only", "iw", "translate", "naive"), results["ess_replicates"]
    figure, (axes,) = panels(1, height=1.4)
    for y, method in enumerate(methods):
        size, drawn = results.composite_ess(method), draws.loc[draws["method"] == method, "ess"]
        ends = drawn.quantile([0.025, 0.975]).to_numpy()
        axes.barh(y, np.nan_to_num(size), 0.62, color=METHODS[method].colour)
        axes.plot(ends, [y, y], color=INK, marker="|", markersize=7, linewidth=1)
        end = np.nanmax([0, size, ends[1]])
        axes.annotate(number(size), (end, y), (5, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(methods)), [METHODS[method].label for method in methods])
    axes.set_xlabel("Effective sample size (patients)")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.margins(x=0.08)
    axes.invert_yaxis()
    caption = "Bars: the ESS in the data."
    if len(draws):
        caption += (
            " Lines: the central 95% of the bootstrap replicates. They can lie below the bar, "
            "since resampling adds chance differences between the cohorts."
        )
    return Drawing(figure, f"Effective sample size for {results.anchor}", caption)


def shares(results: Results) -> Drawing | None:
    """Each cohort's share of the rows, and of each weighting."""
    rows = results["ess"][results["ess"]["cohort"] != "all"]
    table = rows.pivot(index="cohort", columns="method", values="share")
    if table["translate"].isna().all():
        return None
    others = table.drop(results.anchor).sort_values("translate", ascending=False, kind="stable")
    cohorts, methods = [results.anchor, *others.index][: MOST_LINES // 2], ("naive", *WEIGHTED)
    figure, (axes,) = panels(1, height=0.4 + 0.42 * len(cohorts))
    for place, method in enumerate(methods):
        values, y = table.loc[cohorts, method], np.arange(len(cohorts)) + 0.27 * (place - 1)
        bars = axes.barh(y, values.fillna(0), 0.25, color=METHODS[method].colour)
        axes.bar_label(bars, [percent(value, 1) for value in values], padding=3, size=6.5)
    axes.set_yticks(range(len(cohorts)), wrap_all(map(results.cohort_label, cohorts), 32))
    axes.set(xlabel="Share of the weight", ylim=(len(cohorts) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.margins(x=0.08)
    legend(figure, (Patch(color=METHODS[m].colour, label=METHODS[m].label) for m in methods))
    return Drawing(
        figure,
        f"Where the weight goes for {results.anchor}",
        "A cohort's naive share is its share of the patients."
        + left_out(len(table), "cohorts", len(cohorts)),
    )


def balance(results: Results) -> Drawing | None:
    """A Love plot: standardised differences before and after weighting."""
    table = results["balance"].dropna(subset="before")
    pooled = table[table["cohort"] == "all"]
    if pooled.empty:
        return None
    pooled = pooled.assign(size=pooled[["before", "after"]].abs().max(axis=1))
    ranked = pooled.sort_values(["role", "size"], ascending=False, kind="stable")
    terms = ranked.drop_duplicates(["role", "column"])
    shown = terms.groupby("role").head(MOST_LINES * 2 // 3)
    y = {term: place for place, term in enumerate(shown["term"])}
    table = table[table["term"].isin(y)]
    each = table[table["cohort"] != "all"]
    views = [("All others", table[table["cohort"] == "all"])]
    if (cohorts := each["cohort"].nunique()) > _MOST_BALANCE_PANELS:
        views.append(("Each other cohort", each))
    elif cohorts > 1:
        views += [(str(cohort), rows) for cohort, rows in each.groupby("cohort", sort=False)]
    names = wrap_all(map(results.label, y), 40)
    pitch = 0.27 if any("\n" in name for name in names) else 0.16
    figure, grid = panels(len(views), len(views), 0.8 + pitch * len(y), sharex=True)
    columns = {"naive": "before", "iw": "after_iw", "translate": "after"}
    titles = wrap_all((title for title, _ in views), 56 // len(views), 3)
    for axes, title, (_, rows) in zip(grid, titles, views, strict=True):
        crowded = len(rows) > len(y)
        for offset, (method, column) in enumerate(columns.items(), -1):
            at = rows["term"].map(y).to_numpy() + 0.25 * offset * crowded
            size = 1.8 if crowded else 3.2
            axes.plot(rows[column].to_numpy(), at, ls="", ms=size, **look(method))
        axes.axvspan(-IMBALANCE, IMBALANCE, color="#e3eef5", linewidth=0, zorder=0)
        axes.axvline(0, color=MUTED, linewidth=0.6, zorder=1)
        across = axes.get_yaxis_transform()
        axes.hlines(range(len(y)), 0, 1, "#e6eaee", lw=0.5, transform=across, zorder=0)
        axes.axhline((shown["role"] == "outcome").sum() - 0.5, color=INK, linewidth=0.6)
        axes.set(yticks=[], ylim=(len(y) - 0.5, -0.5), title=title)
        axes.locator_params(axis="x", nbins=3 if len(views) > 2 else 5, steps=[1, 2, 5, 10])
    grid[0].set_yticks(range(len(y)), names)
    grid[0].set_xlabel("Standardised difference")
    method_legend(figure, columns)
    return Drawing(
        figure,
        f"Balance against {results.anchor}",
        "Each cohort's mean minus the anchor's, in standard deviations: before weighting (naive) "
        f"and after. The band is ±{IMBALANCE}. Outcomes are above the rule and covariates below; "
        "a column with several terms shows its worst." + left_out(len(terms), "columns", len(y)),
    )


def overlap(results: Results) -> Drawing | None:
    """How anchor-like each cohort's patients look, and the weights that follow."""
    table = results["histograms"]
    if not table["n"].any():
        return None
    externals = [cohort for cohort in table["cohort"].unique() if cohort != results.anchor]
    if len(externals) > len(COHORT_COLOURS):
        externals = [f"The {len(externals)} other cohorts"]
        table = table.assign(
            cohort=table["cohort"].where(table["cohort"] == results.anchor, externals[0])
        )
    colours = {**dict(zip(externals, COHORT_COLOURS, strict=False)), results.anchor: "black"}
    figure, (left, right) = panels(2, 2, 2.1)
    _draw_histograms(left, table[table["quantity"] == "odds_ratio"], colours)
    left.set(title="Overlap", xlabel="Times commoner in the anchor", ylabel="Share of the cohort")
    # The anchor's patients all have one weight, whose spike would flatten the rest.
    weights = table[(table["quantity"] == "weight") & (table["cohort"] != results.anchor)]
    _draw_histograms(right, weights, colours)
    right.set(title="TRANSLATE weights", xlabel="Weight (average 1)")
    names = wrap_all(map(results.cohort_label, colours), 22)
    legend(
        figure,
        (Line2D([], [], color=c, label=n) for c, n in zip(colours.values(), names, strict=True)),
    )
    caption = (
        "Left: how much commoner each kind of patient is in the anchor than elsewhere. Where the "
        "anchor's curve stands alone, there is nobody to borrow. Right: the other cohorts' "
        "weights; a long right tail means that a few patients count for many."
    )
    if results.settings.report.min_cell > 1:
        caption += " Bins with few patients are folded into their neighbours."
    return Drawing(figure, f"Overlap and weights for {results.anchor}", caption)


def _draw_histograms(axes: Axes, table: pd.DataFrame, colours: dict[str, str]) -> None:
    edges = np.unique(table[["low", "high"]])
    for cohort, bins in table.groupby("cohort", sort=False):
        counts = bins.groupby("low")["n"].sum().reindex(edges[:-1], fill_value=0).to_numpy()
        heights = counts / max(counts.sum(), 1)
        axes.stairs(heights, np.log2(edges), color=colours[str(cohort)], linewidth=1.2)
    axes.set_xticks(range(-6, 7, 2), ["1/64", "1/16", "1/4", "1", "4", "16", "64"])
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
