"""Table 1: who the anchor's patients are, by arm or subgroup, and beside those it borrows from."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from translate_cohorts.report.kit.cells import BLANK, Row, decimals, number, percent, supported
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table
from translate_cohorts.report.kit.terms import is_no_and_yes

INDENT = "\u2003"  # before the name of a row that belongs to the one above
_MOST_SIDE_BY_SIDE = 4  # anchors; more are described together
_MOST_GROUPS = 8
_SKEWED = 0.2  # standard deviations between the mean and the median
_WITHHELD = "too few patients to describe, or withheld to protect them"

_Part = tuple[str, str, str]  # anchor, part and group


@dataclass(frozen=True)
class _Layout:
    """The table's columns, and the two of them that the standardised difference compares."""

    headings: dict[_Part, str]
    compared: tuple[_Part, ...] = ()
    is_weighted: bool = False


def characteristics(results: Results) -> Table | None:
    """Table 1 of `results.anchor`, or with none, of a study that has several."""
    if not results.anchor and len(results.anchors) < 2:
        return None
    layout = _layout(results)
    if not layout.headings:
        return _sizes(results)
    table = results["characteristics"]
    keys = pd.MultiIndex.from_frame(table[["anchor", "part", "group"]])
    data = table[keys.isin(list(layout.headings))]
    lines: dict[str, dict[str, dict[_Part, Row]]] = {}
    for row in data.to_dict("records"):
        parts = lines.setdefault(row["column"], {}).setdefault(row["level"], {})
        parts[row["anchor"], row["part"], row["group"]] = row
    sizes, unit = lines.pop("")[""], "Records" if results.facts["roles"]["patient"] else "Patients"
    rows: Rows = [_line(unit, [_count(results, sizes[p], "n") for p in layout.headings], layout)]
    for column, levels in lines.items():
        rows += _rows(results, column, levels, layout)
    header = ["Characteristic", *layout.headings.values()]
    header += ["Standardised difference"] * bool(layout.compared)
    title = f"Characteristics of the patients{f' of {results.anchor}' * bool(results.anchor)}"
    return Table(title, header, rows, _caption(results, layout, unit), data=data)


def _layout(results: Results) -> _Layout:
    if not results.has("characteristics"):
        return _Layout({})
    table, anchor = results["characteristics"], results.anchor
    sizes = table.loc[table["column"] == "", ["anchor", "part", "group"]]
    parts: list[_Part] = list(sizes.itertuples(index=False, name=None))
    anchors = [part for part in parts if part[0] and part[1] == "all"]
    if not anchor and 1 < len(anchors) <= _MOST_SIDE_BY_SIDE:
        return _Layout({**{part: part[0] for part in anchors}, ("", "all", ""): "All cohorts"})
    groups = [part for part in parts if part[:2] == (anchor, "group")]
    groups = groups if 1 < len(groups) <= _MOST_GROUPS else []
    own, others = (anchor, "all", ""), (anchor, "others", "")
    headings = {own: anchor or "All cohorts"} if own in parts else {}
    headings |= {part: _group_heading(results, table["by"].iloc[0], part[2]) for part in groups}
    if others in parts:
        headings[others] = "Other cohorts"
    if not (table["column"] != "").any():
        return _Layout(headings)
    is_trial = bool(results.settings.estimands.effects)
    compared = groups[::-1] if is_trial and len(groups) == 2 else [own, others] * (others in parts)
    return _Layout(headings, tuple(compared), bool(results.facts["roles"]["weight"]))


def _group_heading(results: Results, by: str, group: str) -> str:
    """A group's name, with its column's where it would say nothing alone."""
    is_bare = group.lower() in ("yes", "no", "true", "false") or not any(map(str.isalpha, group))
    return f"{results.label(by)}: {group}" if is_bare else group


def _line(
    name: str, cells: Sequence[Cell | str], layout: _Layout, difference: float | None = None
) -> list[Cell | str]:
    last = "" if difference is None else number(difference, 2)
    return [name, *cells, *[last] * bool(layout.compared)]


def _rows(
    results: Results, column: str, levels: dict[str, dict[_Part, Row]], layout: _Layout
) -> Iterator[list[Cell | str]]:
    name, first = results.label(column, unit="" in levels), next(iter(levels.values()))
    shown = [first[part] for part in layout.headings]
    if "" in levels:
        most = max(shown, key=lambda row: (row["sd"] >= 0, row["n"]))
        is_skewed = abs(most["mean"] - most["median"]) > _SKEWED * most["sd"]
        is_skewed |= 0 < most["q3"] - most["q1"] < most["sd"]  # of normal values, it is 1.35 SD
        form = "{median} ({q1} to {q3})" if is_skewed else "{mean} ({sd})"
        se = shown[0]["sd"] / math.sqrt(shown[0]["n"])
        digits = max(decimals([most["sd"]]), min(supported(se), 1) if se > 0 else 0)
        name += ", median (quartiles)" if is_skewed else ", mean (SD)"
        cells = [_summary(form, row, digits) for row in shown]
        yield _line(name, cells, layout, _difference(first, layout))
    else:
        # Of two levels the first follows from the second, unless some values are missing.
        is_plain = list(levels) == ["yes"] or is_no_and_yes(list(levels))
        is_complete = all(row["missing"] == 0 for row in shown)
        kept = list(levels)[-1:] if is_plain or (len(levels) == 2 and is_complete) else list(levels)
        if len(kept) > 1:
            yield _line(name, [""] * len(shown), layout)
        for level in kept:
            alone = name if is_plain else f"{name}: {level}"
            cells = [_share(levels[level][part]) for part in layout.headings]
            difference = _difference(levels[level], layout)
            yield _line(INDENT + level if len(kept) > 1 else alone, cells, layout, difference)
    if any(row["missing"] != 0 for row in shown):
        yield _line(f"{INDENT}Missing", [_count(results, r, "missing") for r in shown], layout)


def _summary(form: str, row: Row, digits: int) -> Cell:
    if math.isnan(row["mean"]):
        return Cell(BLANK, note=_WITHHELD)
    names = ("mean", "sd", "q1", "median", "q3")
    return Cell(form.format_map({name: number(row[name], digits) for name in names}))


def _share(row: Row) -> Cell:
    if row["part"] == "group" and row["column"] == row["by"]:
        return Cell("")
    if math.isnan(row["share"]):
        return Cell(BLANK, note=_WITHHELD)
    if math.isnan(row["count"]):
        return Cell(percent(row["share"]))
    return Cell(f"{number(row['count'])} ({percent(row['share'], 1)})")


def _count(results: Results, row: Row, name: str) -> Cell:
    if math.isnan(row[name]):
        return Cell(BLANK, note=_WITHHELD)
    is_floored = row["part"] == "group" and results.settings.report.min_cell > 1 and row[name] > 0
    return Cell("≥ " * is_floored + number(row[name]))


def _difference(parts: dict[_Part, Row], layout: _Layout) -> float | None:
    """(a − b) / √((v_a + v_b) / 2), from the figures as published, so that it tells nothing new."""
    if not layout.compared:
        return None
    pair = [parts[part] for part in layout.compared]
    if pair[0]["part"] == "group" and pair[0]["column"] == pair[0]["by"]:
        return None
    (a, one), (b, other) = (_moments(row, layout.is_weighted) for row in pair)
    spread = math.sqrt((one + other) / 2)
    return (a - b) / spread if spread > 0 else 0.0 if a == b else math.nan


def _moments(row: Row, is_weighted: bool) -> tuple[float, float]:
    """The mean and variance among those who have a value."""
    if not row["level"]:
        return row["mean"], row["sd"] ** 2
    share = row["share"]
    if 0 < row["missing"] < row["n"] and not is_weighted:  # a weighted share is of those already
        share = min(share / (1 - row["missing"] / row["n"]), 1)
    return share, share * (1 - share)


def _caption(results: Results, layout: _Layout, unit: str) -> str:
    sentences = [f"Figures are {unit.lower()} (% of the column), unless a row says otherwise."]
    if results.facts["roles"]["weight"]:
        sentences.append(
            "Percentages, means and quartiles use the sampling weights and the measured values."
        )
    if layout.compared:
        first, second = (layout.headings[part] for part in layout.compared)
        second = "the other cohorts" if layout.compared[1][1] == "others" else second
        sentences.append(
            f"The standardised difference is {first} less {second}, in standard deviations of "
            "those with a value."
        )
    if results.summarised:
        sentences.append("Cohorts that came as summaries or published figures are not included.")
    if results.settings.report.min_cell > 1:
        sentences.append("To protect patients, figures are rounded, and may not add up.")
    return " ".join(sentences)


def _sizes(results: Results) -> Table | None:
    """Of a summary only its numbers of patients are known."""
    if results.anchor and results.anchor not in results.summarised:
        return None
    own = results["estimates"].rename(columns={"anchor": "cohort", "n_anchor": "n"})
    table = results["contributions"] if results.has("contributions") else own[~own["contrast"]]
    data = table.groupby(["cohort", "group"], sort=False)["n"].max()
    groups = ["all", *results.levels]
    rows: Rows = [
        [results.cohort_label(cohort), *(number(data.get((cohort, g), math.nan)) for g in groups)]
        for cohort in data.index.unique("cohort")
    ]
    caption = (
        "Patients behind the estimate that has most of them; a dash means that the number was not "
        "given. Summaries and published figures carry no covariates, and a site's summary rounds "
        "its numbers down unless it was made with no threshold."
    )
    header = ["Cohort", "Patients", *results.levels]
    return Table("Patients in each cohort", header, rows, caption, data=data.reset_index())
