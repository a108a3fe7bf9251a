"""The plan of a trial as a paragraph for a protocol, two tables, a figure and a page."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from translate_cohorts.report.kit import style
from translate_cohorts.report.kit.cells import decimals, listed, number, percent
from translate_cohorts.report.kit.page import Picture, Section, write_page
from translate_cohorts.report.kit.table import Rows, Table, to_text, write_table
from translate_cohorts.support.files import write_text

_NONE, _SCORE, _CONTROLS = "no borrowing", "score", "borrowed controls"
_LOOKS = {
    _NONE: ("#000000", "s", ":"),
    _SCORE: ("#0072B2", "o", "-"),
    _CONTROLS: ("#D55E00", "D", "--"),
}
_WORTHWHILE = 0.95  # of the patients; a smaller saving is within the simulation's error
_WIDTH = 100
_MOST_DRAWN = 6  # sizes


@dataclass(frozen=True)
class Planned:
    """What `plan_tables` found."""

    facts: Mapping[str, Any]
    table: pd.DataFrame
    smallest: pd.DataFrame

    @property
    def nominal(self) -> float:
        """The share of false findings that the test promises. A margin is tested on one side."""
        return float(round(1 - self.facts["level"], 12) / (2 if self.facts["margin"] else 1))

    @property
    def has_score(self) -> bool:
        """Whether that analysis is any other than the plain one."""
        return bool(self.facts["scored"] or self.facts["lends_effects"])

    def amount(self, value: float, unit: str = " points") -> str:
        if self.facts["binary"]:
            return number(100 * value, 1).removesuffix(".0") + unit
        return number(value, decimals([self.facts["sd"]], 3))

    def name(self, method: str) -> str:
        parts = ["the score"] * self.facts["scored"] + ["borrowed controls"] * (method == _CONTROLS)
        parts += ["other cohorts' effects"] * self.facts["lends_effects"]
        return _NONE if method == _NONE else listed(parts) or "the score"

    def paragraph(self) -> str:
        """What was simulated, the trial that it takes, and the price."""
        return " ".join([*_design(self), *_sizes(self), *_price(self)])

    def digest(self) -> str:
        """The paragraph and the first table, as plain text."""
        table = _summary_table(self)
        lines = [*textwrap.wrap(self.paragraph(), _WIDTH), "", *to_text(table, _WIDTH)]
        lines += textwrap.wrap(table.caption, _WIDTH)
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)

    def plot(self) -> Figure:
        with style.styled():
            style.finish(drawn := _figure(self))
        return drawn

    def write(self, folder: Path, source: str = "", label: str = "") -> Path:
        """Write the files, and give the page's path. `label` marks data not to be believed."""
        return _write(self, folder, source, label)


def _design(plan: Planned) -> Iterator[str]:
    facts, count = plan.facts, plan.facts["cohorts"]
    what, (low, high) = "risk" if facts["binary"] else "mean", facts["range"]
    yield (
        f"The controls of {count} external cohort{'s' * (count > 1)} predict a {what} of "
        f"“{facts['outcome']}” of {plan.amount(facts['expected'], '%')} in a new control arm "
        f"({100 * facts['level']:g}% interval {plan.amount(low, '')} to {plan.amount(high, '')}), "
        f"which is worth {number(facts['worth'])} patients."
    )
    if not facts["binary"]:
        yield f"The standard deviation between patients is {plan.amount(facts['sd'])}."
    test = f"two-sided test at {100 * plan.nominal:g}%"
    if facts["margin"]:
        test = f"one-sided test at {100 * plan.nominal:g}% of non-inferiority, with a margin of "
        test += plan.amount(facts["margin"])
    yield (
        f"We simulated {facts['draws']:,} trials for each case, with independent patients and a "
        f"true difference from control of {plan.amount(facts['effect'])}, and analysed each as the "
        f"trial will be, by a {test} (translate-cohorts, seed {facts['seed']})."
    )
    if facts["scored"]:
        yield "The score is the outcome as the external cohorts predict it from the covariates."
    if facts["lends_effects"]:
        yield "Some cohorts have a treated arm too, which is taken to be the same treatment."


def _sizes(plan: Planned) -> Iterator[str]:
    said, totals = [], {}
    for row in plan.smallest.to_dict("records"):
        if row["method"] == _SCORE and not plan.has_score:
            continue
        totals[row["method"]] = row["n_treated"] + row["n_control"]
        size = f"{number(row['n_treated'])} treated and {number(row['n_control'])} control patients"
        if math.isnan(row["n_treated"]):
            size = f"more than {plan.facts['most_patients']:,} patients in an arm"
        said.append(f"{size} with {plan.name(row['method'])}")
    yield (
        f"If the trial's controls are as predicted, {percent(plan.facts['power'])} power takes "
        f"{'; '.join(said)}."
    )
    plain = totals.get(_NONE, math.nan)
    before = totals.get(_SCORE, plain)
    if _NONE in totals and not plan.has_score:
        yield "With no covariates and rows to train it on, a score buys nothing."
    elif before > _WORTHWHILE * plain:
        yield f"Here {plan.name(_SCORE)} would buy next to nothing."
    if totals[_CONTROLS] > _WORTHWHILE * before:
        yield "Borrowing controls buys next to nothing here, and is not worth its risk."


def _price(plan: Planned) -> Iterator[str]:
    table = plan.table
    for method, rows in table[table["method"] != _NONE].groupby("method", sort=False):
        if method == _SCORE:
            if plan.has_score:
                yield (
                    "Without borrowed controls the test keeps its level at any drift: false "
                    f"findings averaged {percent(rows['false_findings'].mean(), 1)}."
                )
            continue
        worst = rows.sort_values("false_findings", kind="stable").iloc[-1]
        yield (
            "With borrowed controls the test does not keep its level. As the trial's controls "
            f"drift from the prediction by {plan.amount(rows['drift'].min(), '')} to "
            f"{plan.amount(rows['drift'].max())}, false findings reach "
            f"{percent(worst['false_findings'], 1)} (Monte Carlo error "
            f"{percent(worst['false_findings_mcse'], 1)}), with {worst['n_treated']:,} treated and "
            f"{worst['n_control']:,} control patients and a drift of {plan.amount(worst['drift'])}."
        )
        if (rows["n_control"] == 0).any():
            yield "With no controls of its own, a trial cannot see a drift, however large."


def _summary_table(plan: Planned) -> Table:
    """Each size with no drift, and at its worst."""
    rows: Rows = []
    for (treated, controls), block in plan.table.groupby(["n_treated", "n_control"], sort=False):
        rows.append(f"{treated:,} treated and {controls:,} controls")
        for method, own in block.groupby("method", sort=False):
            if method != _SCORE or plan.has_score:
                usual = own[own["drift"] == 0].iloc[0]
                cells = [usual["power"], own["power"].min()]
                cells += [usual["false_findings"], own["false_findings"].max()]
                rows.append([plan.name(str(method)).capitalize(), *(percent(c, 1) for c in cells)])
    errors = plan.table[["power_mcse", "false_findings_mcse"]].max()
    caption = (
        "Power and false findings are with no drift; lowest and most are over the drifts. Their "
        f"Monte Carlo errors are at most {' and '.join(number(100 * e, 1) for e in errors)} points."
    )
    header = ["Analysis", "Power", "Lowest", "False findings", "Most"]
    return Table("Power and false findings", header, rows, caption, data=plan.table)


def _smallest_table(plan: Planned) -> Table:
    rows: Rows = [
        [
            plan.name(row["method"]).capitalize(),
            *(number(row[name]) for name in ("n_treated", "n_control")),
            f"{percent(row['power'], 1)} ({number(100 * row['power_mcse'], 1)})",
        ]
        for row in plan.smallest.to_dict("records")
        if row["method"] != _SCORE or plan.has_score
    ]
    title = f"The smallest trial with {percent(plan.facts['power'])} power"
    caption = "With no drift, and with arms in the ratio of the first size. A dash is out of reach."
    header = ["Analysis", "Treated", "Controls", "Power (Monte Carlo error)"]
    return Table(title, header, rows, caption, data=plan.smallest)


def _figure(plan: Planned) -> Figure:
    """Power above and false findings below, against the drift, with a column for each size."""
    sizes = list(plan.table.groupby(["n_treated", "n_control"], sort=False))[:_MOST_DRAWN]
    width = min(1.5 + 2.6 * len(sizes), style.PAGE_WIDTH)
    drawn, grid = style.panels(2 * len(sizes), len(sizes), 2, width, sharex=True, sharey="row")
    scale, handles = 100 if plan.facts["binary"] else 1, {}
    aims = {"power": plan.facts["power"], "false_findings": plan.nominal}
    for place, axes in enumerate(grid):
        name, (size, block) = list(aims)[place // len(sizes)], sizes[place % len(sizes)]
        axes.axhline(aims[name], color=style.MUTED, linewidth=0.8, zorder=1)
        for method, own in block.groupby("method", sort=False):
            if method != _SCORE or plan.has_score:
                colour, marker, dashes = _LOOKS[str(method)]
                look: dict[str, Any] = {"color": colour, "marker": marker, "ls": dashes, "ms": 2.5}
                x, reach = scale * own["drift"], 2 * own[f"{name}_mcse"]
                axes.plot(x, own[name], **look)
                axes.fill_between(x, own[name] - reach, own[name] + reach, fc=colour, alpha=0.15)
                handles[method] = Line2D([], [], label=plan.name(str(method)).capitalize(), **look)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.grid(axis="y")
        if name == "power":
            axes.set(title="{:,} treated,\n{:,} controls".format(*size), ylim=(0, 1))
    grid[0].set_ylabel("Power")
    grid[len(sizes)].set(ylabel="False findings", ylim=(0, None))
    unit = ", in points" * plan.facts["binary"]
    grid[len(sizes) * 3 // 2].set_xlabel(f"Drift of the trial's controls{unit}")
    style.legend(drawn, handles.values())
    return drawn


def _write(plan: Planned, folder: Path, source: str, label: str) -> Path:
    tables = {"plan": _summary_table(plan), "smallest": _smallest_table(plan)}
    for name, table in tables.items():
        write_table(table, folder / name, source, label)
    write_text(folder / "protocol.txt", f"{label}. " * bool(label) + plan.paragraph() + "\n")
    with style.styled():
        png = style.save_figure(_figure(plan), folder / "plan", label)
    caption = (
        "The drift is how far the trial's true control arm lies from what the other cohorts "
        "predict. Bands are two Monte Carlo errors, and grey lines what is aimed at."
    ) + style.left_out(plan.table.groupby(["n_treated", "n_control"]).ngroups, "sizes", _MOST_DRAWN)
    picture = Picture(png, "Power and false findings as the controls drift", caption)
    sections = [Section("For the protocol", [plan.paragraph(), picture, *tables.values()])]
    write_page(folder / "index.html", "The plan of a trial", sections, label)
    return folder / "index.html"
