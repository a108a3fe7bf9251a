"""The page's tables and figures, as a paper prints them. No number is made again."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import BLANK, Row, amount, number
from translate_cohorts.report.kit.estimates import (
    KEY,
    count_estimands,
    headline,
    role,
    significance,
)
from translate_cohorts.report.kit.many import across, noun
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import Drawing
from translate_cohorts.report.kit.table import Rows, Table
from translate_cohorts.report.tables import answer, study
from translate_cohorts.report.tables.evidence import (
    EVENTS,
    PATIENTS,
    TESTS,
    protection,
    which_guarantee,
)
from translate_cohorts.report.tables.many import every_anchor

_METHODS = (
    "Anchor only: from the anchor's patients alone. Recommended: after borrowing from the other "
    "cohorts."
)
_OWN_P, _BEST_P = "own p", "recommended p"
_MOST_ESTIMANDS = 24
_MOST_ANCHORS = 4  # with a column each in the flow


def _only(table: Table, headings: Sequence[str]) -> Table:
    """The names, and those of these columns that the table has, in this order."""
    kept = [*range(table.text_columns)]
    kept += [
        table.header.index(name, table.text_columns)
        for name in headings
        if name in table.header[table.text_columns :]
    ]
    rows = [row if isinstance(row, str) else [row[i] for i in kept] for row in table.rows]
    return replace(table, header=[table.header[i] for i in kept], rows=rows)


def _tests_apart(table: Table) -> Table:
    """The page has both p-values in one cell, as "0.038 (0.075)". A journal has a column each."""
    if TESTS not in table.header:
        return table
    place = table.header.index(TESTS)
    rows: Rows = [
        row if isinstance(row, str) else [*row, *row[place].text[:-1].partition(" (")[::2]]
        for row in table.body()
    ]
    return replace(table, header=[*table.header, _BEST_P, _OWN_P], rows=rows)


def for_journal(results: Results, table: Table | None) -> Table | None:
    """A table of estimates: the patients, the anchor's own, the recommended, and their tests."""
    if table is None or table.data is None:
        return None
    data = table.data
    own, best, is_tested = role("anchor_only"), role(RECOMMENDED), TESTS in table.header
    table = _only(_tests_apart(table), [EVENTS, PATIENTS, own, _OWN_P, best, _BEST_P, "Truth"])
    table = replace(table, header=["p" if h in (_OWN_P, _BEST_P) else h for h in table.header])
    sentences = [
        f"Figures are estimates ({results.confidence} CI). {_METHODS}",
        f"A test is significant at {significance(results)}." * is_tested,
        "Patients are the anchor's who had the outcome measured"
        + ", counted without their weights" * bool(results.settings.table.weight)
        + "; in brackets, those on the rarer side of a yes-or-no term"
        * bool(data["n_term"].count())
        + "; for a comparison, those of the smaller subgroup" * bool(data["contrast"].any())
        + ".",
        which_guarantee(replace(results, tables={"estimates": data})),
        protection(results),
    ]
    return replace(table, caption=" ".join(filter(None, sentences)))


def by_group(results: Results, kind: str) -> Table | None:
    """The estimates of this kind that the main table leaves out, unless all are blank."""
    table = answer.beyond_answer(results, kind)
    is_blank = table is None or table.data is None or not table.data["estimate"].count()
    return None if is_blank else for_journal(results, table)


def over_anchors(results: Results) -> Table:
    """The middle one of many anchors' estimates, and the extremes. Each is some anchor's own."""
    name, rows = noun(results), list[list[str]]()
    for each in across(results, _MOST_ESTIMANDS):
        known = [row for row in each.own.values() if math.isfinite(row["estimate"])]
        events, patients = (sum(row[n] for row in known) for n in ("n_events", "n_anchor"))
        behind = f"{number(events)}/" * math.isfinite(events) + number(patients)
        spreads = [_spread(side.values()) for side in (each.own, each.recommended)]
        scale = f" ({each.form['scale']})" * bool(each.form["scale"])
        rows.append([each.label + scale, number(len(known)), behind, *spreads])
    return Table(
        f"Estimates across the {name}s",
        ["Outcome", f"{name.capitalize()}s", EVENTS, role("anchor_only"), role(RECOMMENDED)],
        rows,
        f"Figures are the middle {name}'s estimate (lowest to highest), among those that have one. "
        + " ".join(filter(None, [unrepresentative(results), _METHODS, protection(results)])),
    )


def unrepresentative(results: Results) -> str:
    """Whether a figure is withheld depends on its events, so those that are left are selected."""
    is_withheld = headline(results)["note"].str.startswith("withheld").any()
    return (
        f"The {noun(results)}s whose estimates are withheld, most often for having few events, are "
        "left out, so these figures are not representative of them all."
    ) * bool(is_withheld and results.settings.report.min_cell > 1)


def _spread(rows: Iterable[Row]) -> str:
    known = sorted((r for r in rows if math.isfinite(r["estimate"])), key=lambda r: r["estimate"])
    if not known:
        return BLANK
    middle, low, high = (amount(known[i], known[i]["estimate"]) for i in (len(known) // 2, 0, -1))
    return f"{middle} ({low} to {high})"


def by_anchor(results: Results) -> list[Table | None]:
    """Many anchors' own and recommended estimates: of the first estimand, and then of all."""
    table = results["estimates"]
    first = headline(results)[KEY].iloc[:1]
    alone = replace(results, tables={**results.tables, "estimates": table.merge(first)})
    has_more = count_estimands(headline(results)) > 1
    return [every_anchor(each) for each in [alone, *[results] * has_more]]


def explained(results: Results, drawing: Drawing | None) -> Drawing | None:
    """A figure of estimates, with a caption that can be read without the page."""
    points = " Differences in risk are in percentage points."
    points *= bool(results.binary & set(results.of_kind(*results.trial_kinds)["outcome"]))
    return drawing and replace(drawing, caption=f"{drawing.caption}{points} {_METHODS}")


def secondary(results: Results) -> Table | None:
    """One anchor's main estimates by TRANSLATE, beside the recommended ones."""
    if "translate" not in results.methods:
        return None
    table = _only(answer.answer(results), [role(RECOMMENDED), role("translate")])
    caption = (
        f"Figures are estimates ({results.confidence} CI). TRANSLATE's intervals keep their level "
        "only if its weights make the other cohorts like the anchor."
    )
    return replace(table, title=f"TRANSLATE's estimates for {results.anchor}", caption=caption)


def flow(results: Results) -> Table | None:
    """The rows left after each criterion, if there was any."""
    if not results.has("flow") or results["flow"]["step"].nunique() < 2:
        return None
    anchors = results.anchors * (len(results.anchors) <= _MOST_ANCHORS)
    return replace(_only(study.flow(results), [*anchors, "All"]), caption="")


def cleaning(results: Results) -> Table | None:
    """The values that were changed, unless they were only renamed."""
    is_cleaned = results.has("cleaning") and (results["cleaning"]["reason"] != "recoded").any()
    return study.cleaning(results) if is_cleaned else None


def definitions(results: Results) -> Table | None:
    """What the study's variables mean, where a source says so."""
    if len(results.origins) > 1:
        return study.definitions(results)
    roles, defined = results.facts.get("roles"), results.origins[0].get("definitions", {})
    if not roles or not any(defined.values()):
        return None
    used = dict.fromkeys(
        [*roles["outcomes"], roles["subgroup"], *roles["covariates"], *roles["used"]]
    )
    rows = [[results.label(c, unit=True), defined[c]] for c in used if defined.get(c)]
    return Table("What each variable means", ["Variable", "Definition"], rows, text_columns=2)
