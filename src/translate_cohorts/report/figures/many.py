"""Figures of many anchors: the funnel, every interval, and the calibration of a prediction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator
from scipy.special import bdtrik, ndtri

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.figures.intervals import draw_whiskers, frame, value_ticks
from translate_cohorts.report.kit.cells import Row
from translate_cohorts.report.kit.many import Across, across, grouped, noun, standardised
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import (
    INK,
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

_MOST_PANELS, _MOST_NAMED, _MOST_LABELS = 4, 40, 8
_WIDTH = 5.2  # inches, so that a phone can still read it
_DOT: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
_POINT: dict[str, Any] = _DOT | {"color": "#00629b", "alpha": 0.6}
_FLAGGED: dict[str, Any] = _DOT | {"color": WARNING, "marker": "D", "markersize": 4.5}
_LIMITS: dict[str, dict[str, Any]] = {
    "inner": {"color": MUTED, "linestyle": ":", "linewidth": 1},
    "outer": {"color": INK, "linestyle": "--", "linewidth": 1},
}
_OWN = "#b4bdc6"


def _sheet(count: int, height: float) -> tuple[Figure, list[Axes]]:
    return panels(count, 1, height if count == 1 else 0.7 * height, _WIDTH)


def funnel(results: Results) -> Drawing | None:
    """Against case mix if that was asked for, and else of the plain estimates."""
    if not results.has("standardised"):
        return _plain_funnel(results)
    everything, name = standardised(results), noun(results)
    figure, grid = _sheet(len(outcomes := everything[:_MOST_PANELS]), 3)
    for axes, (model, each) in zip(grid, outcomes, strict=True):
        rows = pd.DataFrame(map(dict, each.own.values()))
        rows["size"] = rows["expected" if model["is_ratio"] else "n_anchor"]
        flagged = rows[rows["flag"] != ""]
        axes.plot(rows["size"], rows["estimate"].where(rows["flag"] == ""), **_POINT)
        axes.plot(flagged["size"], flagged["estimate"], **_FLAGGED)
        for row in flagged.to_dict("records")[:_MOST_LABELS]:
            place, text = (row["size"], row["estimate"]), wrap(row["anchor"], 16, 1)
            axes.annotate(text, place, (-4, 2), textcoords="offset points", c=WARNING, ha="right")
        limits = _of(results, "funnel", model)
        _funnel_frame(axes, rows["size"], rows["estimate"], limits, model["overall"], each.label)
        axes.set_xlabel("Expected events" if model["is_ratio"] else "Patients")
        axes.set_ylabel(f"Observed {'/' if model['is_ratio'] else '−'} expected")
    labels = {"inner": f"{results.confidence} limits", "outer": "Limits for a flag"}
    keys = [Line2D([], [], label=labels[key], **style) for key, style in _LIMITS.items()]
    any_flag = (results["standardised"]["flag"] != "").any()
    legend(figure, keys + [Line2D([], [], label="Flagged", **_FLAGGED)] * int(any_flag))
    return Drawing(
        figure,
        f"Funnel plot: each {name} against its case mix",
        f"Each point is one {name}'s raw value, and the solid line is that of all together. Small "
        f"{name}s scatter widely by chance. Some ordinary {name}s are expected outside the dotted "
        f"limits. The dashed limits also allow for the number of tests. They are drawn for an "
        f"average case mix, and each {name} is tested by its own."
        + left_out(len(everything), "outcomes", _MOST_PANELS),
    )


def _of(results: Results, table: str, model: Row) -> pd.DataFrame:
    """The rows of a table that go with this row of `case_mix`."""
    if not results.has(table):
        return pd.DataFrame()
    rows = results[table]
    chosen: pd.DataFrame = rows[rows["outcome"] == model["outcome"]]
    return chosen[chosen["anchor"].isin([model["anchor"]])]


def _funnel_frame(
    axes: Axes, x: pd.Series, y: pd.Series, limits: pd.DataFrame, centre: float, title: str
) -> None:
    """The limits and the axes, which keep to the points and to the funnel's narrow end."""
    axes.set_xscale("log")
    axes.axhline(centre, color=MUTED, linewidth=0.8)
    shown = x[np.isfinite(y) & (x > 0)]
    if len(shown):
        axes.set_xlim(shown.min() / 1.15, shown.max() * 1.15)
    else:
        axes.text(0.5, 0.7, "Blank; see the table", ha="center", transform=axes.transAxes)
    if len(limits):
        near = limits.iloc[(limits["size"] - axes.get_xlim()[1]).abs().argmin()]
        reach = near.filter(regex="lower|upper").to_numpy(float)
        values = np.r_[y.to_numpy(float), reach, centre]
        scale = axes.yaxis.get_transform()
        values = scale.transform(values[values > (0 if axes.get_yscale() == "log" else -np.inf)])
        if len(values := values[np.isfinite(values)]) and (span := np.ptp(values)) > 0:
            ends = np.array([values.min() - 0.05 * span, values.max() + 0.12 * span])
            axes.set_ylim(*scale.inverted().transform(ends))
        for key, style in _LIMITS.items():
            axes.plot(limits["size"], limits[[f"{key}_lower", f"{key}_upper"]], **style)
    low, high = axes.get_xlim()
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 5, 7)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_title(wrap(title, 60))


def _plain_funnel(results: Results) -> Drawing | None:
    if not (estimands := across(results, _MOST_PANELS)):
        return None
    figure, grid = _sheet(len(estimands), 3)
    for axes, each in zip(grid, estimands, strict=True):
        rows = pd.DataFrame(map(dict, each.own.values())).dropna(
            subset=["estimate", "se", "n_anchor"]
        )
        axes.plot(rows["n_anchor"], rows["estimate"], **_POINT)
        centre, limits = _by_chance(rows, each.form, results.alpha)
        axes.set_yscale("log" if each.form["is_ratio"] else "linear")
        _funnel_frame(axes, rows["n_anchor"], rows["estimate"], limits, centre, each.label)
        value_ticks(axes, "y", each.form["unit"])
        axes.set_xlabel("Patients")
    labels = {"inner": f"{results.confidence} limits", "outer": "99.8% limits"}
    legend(figure, (Line2D([], [], label=labels[key], **style) for key, style in _LIMITS.items()))
    name = noun(results)
    return Drawing(
        figure,
        f"Funnel plot: each {name}'s own estimate",
        f"The limits show how far {name}s would scatter by chance if all were alike. They do not "
        "allow for case mix, so a point outside them is no flag. For a fair comparison, add "
        "standardised to estimands.kinds.",
    )


def _by_chance(rows: pd.DataFrame, form: Row, alpha: float) -> tuple[float, pd.DataFrame]:
    rows = rows[rows["estimate"].between(0, np.inf, "neither")] if form["is_ratio"] else rows
    if not rows["n_anchor"].sum():
        return np.nan, pd.DataFrame()
    n, y = rows["n_anchor"], np.log(rows["estimate"]) if form["is_ratio"] else rows["estimate"]
    centre, sd = np.average(y, weights=n), np.average(rows["se"] ** 2 * n, weights=n) ** 0.5
    size = np.geomspace(max(n.min(), 1) / 1.15, n.max() * 1.15, 60)
    limits = {}
    for key, tail in (("inner", alpha / 2), ("outer", 0.001)):
        for end, level in (("lower", tail), ("upper", 1 - tail)):
            limit = centre + ndtri(level) * sd / np.sqrt(size)
            if form["unit"] == "%":
                events = bdtrik(level, size, centre)
                limit = np.where(
                    (events > 0) & (events + 0.5 < size), (events + 0.5) / size, np.nan
                )
            limits[f"{key}_{end}"] = np.exp(limit) if form["is_ratio"] else limit
    return float(np.exp(centre) if form["is_ratio"] else centre), pd.DataFrame(
        limits | {"size": size}
    )


def intervals(results: Results) -> Drawing | None:
    """Every anchor's own and recommended interval, by group and then by size."""
    if not (estimands := across(results, _MOST_PANELS)):
        return None
    sizes = results["estimates"].groupby("anchor")["n_anchor"].max().fillna(0).to_dict()
    groups = {
        group: sorted(anchors, key=lambda anchor: -sizes.get(anchor, 0))
        for group, anchors in grouped(results).items()
    }
    order = [anchor for anchors in groups.values() for anchor in anchors]
    named = len(order) <= _MOST_NAMED
    height = 0.5 + 0.17 * len(order) if named else float(np.clip(0.03 * len(order), 4, 8))
    width = _WIDTH if len(estimands) < 3 else 7.2
    figure, grid = panels(len(estimands), len(estimands), height, width, sharey=True)
    thickness = min(72 * height / len(order) * 0.55, 2)
    for axes, each in zip(grid, estimands, strict=True):
        axes.set_xscale("log" if each.form["is_ratio"] else "linear")
        _draw_every(axes, each, order, thickness)
        frame(axes, len(order), wrap_all(order, 22, 1) if named else (), each.form["unit"])
        value_ticks(axes, "x", each.form["unit"], most=5 if len(estimands) < 3 else 3)
        axes.set_title(wrap(each.label, 60 // len(estimands) + 4))
    _mark_groups(grid, groups, named)
    own = Line2D([], [], color=_OWN, marker="|", markeredgecolor=INK, label="Its own")
    legend(figure, [own, Line2D([], [], **look(RECOMMENDED, label="Recommended", marker="o"))])
    name = noun(results)
    return Drawing(
        figure,
        f"Every {name}'s estimate",
        f"One line for each {name}, with its {results.confidence} intervals, from the largest down"
        + (" in each group." if len(groups) > 1 else ".")
        + " They are not sorted by result, because that order would be mostly noise.",
    )


def _draw_every(axes: Axes, each: Across, order: Sequence[str], thickness: float) -> None:
    colour, y = look(RECOMMENDED)["color"], list(range(len(order)))
    own, ours = ([rows[anchor] for anchor in order] for rows in (each.own, each.recommended))
    draw_whiskers(axes, y, own, _OWN, thickness)
    draw_whiskers(axes, y, ours, colour + "99", thickness)
    dots: dict[str, Any] = {"linestyle": "", "markersize": 1.2 + 1.6 * thickness}
    axes.plot([row["estimate"] for row in own], y, "|", color=INK, markeredgewidth=0.6, **dots)
    axes.plot([row["estimate"] for row in ours], y, "o", color=colour, markeredgewidth=0, **dots)


def _mark_groups(grid: Sequence[Axes], groups: Mapping[str, Sequence[str]], named: bool) -> None:
    sizes = np.array([len(anchors) for anchors in groups.values()])
    if not 1 < len(groups) <= _MOST_NAMED:
        return
    ends = sizes.cumsum() - 0.5
    for axes in grid:
        axes.hlines(
            ends[:-1], 0, 1, RULE if named else MUTED, lw=0.5, transform=axes.get_yaxis_transform()
        )
    axis = grid[-1].secondary_yaxis("right") if named else grid[0]
    axis.set_yticks(ends - sizes / 2, wrap_all(groups, 16, 1))
    axis.tick_params(axis="y", length=0)


def calibration(results: Results) -> Drawing | None:
    """Observed against predicted, for patients in bins of rising prediction."""
    outcomes = [pair for pair in standardised(results) if pair[0]["adjusted"]][:_MOST_PANELS]
    if not outcomes:
        return None
    figure, grid = panels(len(outcomes), 2, 2.6 if len(outcomes) == 1 else 2.2, _WIDTH)
    for axes, (model, each) in zip(grid, outcomes, strict=True):
        bins, unit = _of(results, "case_mix_bins", model), "%" * model["is_ratio"]
        reach = -ndtri(results.alpha / 2) * bins["se"]
        reach = np.fmin(reach, [bins["observed"], 1 - bins["observed"]]) if unit else reach
        ends = [bins["expected"].min(), bins["expected"].max()]
        axes.plot(ends, ends, color=MUTED, linewidth=0.8)
        axes.errorbar(
            bins["expected"], bins["observed"], reach, fmt="o", color="#00629b", lw=1, ms=3
        )
        axes.set(xlabel="Predicted", ylabel="Observed", title=wrap(each.label, 30))
        for axis in "xy":
            value_ticks(axes, axis, unit, most=6 // len(outcomes[:2]) + 1)
    return Drawing(
        figure,
        "How well the prediction holds",
        "Patients are put in groups by their prediction. Where it is well calibrated, the line "
        "passes through most groups' bars.",
    )
