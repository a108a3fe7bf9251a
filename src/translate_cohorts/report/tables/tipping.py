"""What the answer rests on: how far it pools, and each other cohort in turn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from translate_cohorts.report.kit.cells import BLANK, Row, amount, listed, percent
from translate_cohorts.report.kit.estimates import (
    MOST_TABLED,
    Estimand,
    as_ratios,
    by_estimand,
    cell_label,
    headline_kinds,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table

CLEAR = "A conclusion is clear if the interval rules out a difference of 0, or a ratio of 1."
_CONCLUSIONS = {"lower": "Clearly lower", "higher": "Clearly higher", "unclear": "Unclear"}


@dataclass(frozen=True)
class Course:
    """One estimate under each scenario of the table `tipping`."""

    estimand: Estimand
    group: str
    label: str
    recommended: Row
    pooling: Sequence[Row]  # from none to full
    without: Sequence[Row]

    @property
    def changes(self) -> bool:
        return any(row["changes"] for row in (*self.pooling, *self.without))


def courses(results: Results) -> list[Course]:
    """Those of the answer's estimates, and of the contrasts that follow it."""
    table = results.of_kind(*headline_kinds(results), table="tipping")
    is_first = table["estimand"] == results.kinds[0]
    table = table[(table["group"] == "all") | (is_first & table["group"].isin(results.contrasts))]
    table = as_ratios(results, table.assign(place=range(len(table))))
    found = []
    for estimand in by_estimand(results, table, by="place"):
        for group, cases in estimand.groups.items():
            rows = list(cases.values())
            (best,) = (row for row in rows if row["scenario"] == "recommended")
            without = [row for row in rows if row["scenario"] == "without"]
            pooling = [row for row in rows if row["scenario"] not in ("recommended", "without")]
            label = estimand.label + f": {cell_label(results, group, best)}" * (group != "all")
            label += f" ({best['scale']})" * bool(best["scale"] and group == "all")
            if math.isfinite(best["estimate"]):
                found.append(Course(estimand, group, label, best, pooling, without))
    return found


def tipping(results: Results) -> Table | None:
    """Each estimate from no borrowing to full pooling, and without each cohort."""
    found = courses(results)
    if not found:
        return None
    tested = any(course.recommended["conclusion"] for course in found)
    rows: Rows = [
        [course.label, *[_conclusion(course)] * tested, *_cells(course)]
        for course in found[:MOST_TABLED]
    ]
    return Table(
        f"From no borrowing to full pooling, for {results.anchor}",
        [
            *("Estimate", *["Conclusion"] * tested),
            *("No borrowing", "Half pooled", "Full pooling", "Without one cohort"),
        ],
        rows,
        "Without one cohort: the range of the recommended estimate. "
        + (f"{CLEAR} Bold: it differs from the recommended one. " if tested else "")
        + "The CSV file has every estimand, step and cohort, with intervals.",
        text_columns=1 + tested,
        data=results["tipping"],
    )


def _cells(course: Course) -> Iterator[Cell]:
    best, steps = course.recommended, course.pooling
    for row in (steps[0], steps[len(steps) // 2], steps[-1]):
        yield Cell(amount(best, row["estimate"]), bold=row["changes"])
    values = sorted(row["estimate"] for row in course.without if math.isfinite(row["estimate"]))
    text = amount(best, values[-1]) if values else BLANK
    if values and amount(best, values[0]) != text:
        text = f"{amount(best, values[0], unit=False)} to {text}"
    yield Cell(text, bold=any(row["changes"] for row in course.without))


def _conclusion(course: Course) -> str:
    """Such as "Clearly lower, but not with 0% to 20% pooling, or without Oslo"."""
    if not (said := _CONCLUSIONS.get(course.recommended["conclusion"], "")):
        return ""
    runs = (
        [percent(row["pooling"]) for row in rows]
        for changes, rows in groupby(course.pooling, lambda row: row["changes"])
        if changes
    )
    spans = [" to ".join(dict.fromkeys([run[0], run[-1]])) for run in runs]
    cohorts = [row["cohort"] for row in course.without if row["changes"]]
    where = [f"with {' or '.join(spans)} pooling"] * bool(spans)
    if all(row["changes"] for row in course.pooling):
        where = ["with any fixed degree of pooling"]
    where += [f"without {listed(cohorts, 4, 'or')}"] * bool(cohorts)
    if where and course.recommended["conclusion"] == "unclear":
        return f"{said}, but clear {', or '.join(where)}"
    return f"{said}, but not {', or '.join(where)}" if where else f"{said} throughout"
