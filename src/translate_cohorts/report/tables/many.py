"""Tables with a row for each of many anchors."""

import math

from translate_cohorts.report.kit.cells import (
    Row,
    amount,
    number,
    p_value,
    stated,
    with_interval,
)
from translate_cohorts.report.kit.estimates import headline
from translate_cohorts.report.kit.many import Across, across, grouped, noun, standardised
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table

_MOST_COLUMNS = 6


def _cell(row: Row) -> Cell:
    is_blank = not math.isfinite(row["estimate"])
    return Cell(
        with_interval(row), note=row["note"] if is_blank or math.isnan(row["lower"]) else ""
    )


def _behind(row: Row, events: bool) -> str:
    patients = number(row["n_anchor"])
    return f"{number(row['n_events'])} / {patients}" if events else patients


def every_anchor(results: Results) -> Table | None:
    """Each anchor's own and recommended estimates; of several estimands, the recommended alone."""
    if not (estimands := across(results, _MOST_COLUMNS)):
        return None
    first, name, alone = estimands[0], noun(results), len(estimands) == 1
    events = alone and any(math.isfinite(row["n_events"]) for row in first.own.values())
    columns = [first.own] * alone + [each.recommended for each in estimands]
    header = ["Its own", "Recommended"] if alone else [each.label for each in estimands]
    rows: Rows = []
    for group, anchors in grouped(results).items():
        rows += [group] * bool(group)
        rows += [
            [a, _behind(first.own[a], events), *(_cell(column[a]) for column in columns)]
            for a in anchors
        ]
    return Table(
        f"{first.label if alone else 'Recommended estimates'}, by {name}",
        [name.capitalize(), "Events / patients" if events else "Patients", *header],
        rows,
        f"With {results.confidence} intervals. These describe each {name}'s own patients, however "
        "sick they were, so they are no measure of its care. The file estimates.csv has every "
        "estimate, with any subgroups.",
        data=headline(results).drop(columns="scale"),
    )


def _against(each: Across, anchor: str, is_ratio: bool) -> list[Cell | str]:
    raw = each.own[anchor]
    expected = raw["expected"]
    return [
        anchor,
        _behind(raw, is_ratio),
        number(expected, 1) if is_ratio else amount(raw, expected),
        _cell(raw),
        _cell(each.recommended[anchor]),
        Cell(f"{raw['flag']} ({stated(p_value(raw['p_flag']))})", bold=True) if raw["flag"] else "",
    ]


def against_case_mix(results: Results, only_flagged: bool = False) -> Table | None:
    """Observed against expected, raw and borrowed."""
    outcomes, name = standardised(results), noun(results)
    rows: Rows = []
    for model, each in outcomes:
        anchors = [a for a in results.anchors if a in each.own]
        if anchors := [a for a in anchors if each.own[a]["flag"] or not only_flagged]:
            rows.append(f"{each.label}: observed {'/' if model['is_ratio'] else '−'} expected")
            rows += [_against(each, anchor, model["is_ratio"]) for anchor in anchors]
    if not rows:
        return None
    events = any(model["is_ratio"] for model, _ in outcomes)
    table = results["standardised"]
    return Table(
        f"Flagged {name}s" if only_flagged else f"Each {name} against its case mix",
        [
            name.capitalize(),
            "Events / patients" if events else "Patients",
            "Expected",
            "Raw",
            "Borrowed",
            "Flag",
        ],
        rows,
        f"With {results.confidence} intervals. The raw value rests on the {name}'s own patients. "
        f"The borrowed one is drawn toward similar {name}s: it is nearer the truth on average, but "
        "can hide an outlier. An interval is no flag, since some of many will miss by chance. A "
        "flag's p-value is adjusted for the number of tests.",
        data=table[table["flag"] != ""] if only_flagged else table,
    )
