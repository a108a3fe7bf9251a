"""What stands beside an estimate: its tests, its guarantee, and the patients behind it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import Row, amount, number, p_value, with_interval
from translate_cohorts.report.kit.estimates import role, significance
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell

TESTS, EVENTS, PATIENTS = "p (anchor only)", "Events / patients", "Patients"
_FEW = 5  # with the event, or without it, on the rarer side of a term
_GUARANTEES = {
    "full": "{confidence} whatever the other cohorts show",
    "floor": "{confidence} on average, and at least {floor}",
    "average": "{confidence} only on average",
    "none": "unknown",
}


@dataclass(frozen=True)
class Columns:
    """The columns that follow a row's name, in a table of the rows in `data`."""

    results: Results
    data: pd.DataFrame

    @cached_property
    def _filled(self) -> frozenset[str]:
        return frozenset(self.data.columns[self.data.notna().any()])

    def shows(self, column: str) -> bool:
        return column in self._filled

    @property
    def header(self) -> list[str]:
        patients = EVENTS if self.shows("n_events") else PATIENTS
        return [
            *map(role, self.results.leading_methods),
            *["Truth"] * self.shows("truth"),
            *[TESTS] * self.shows("p_adjusted"),
            *[patients, "As precise as"],
            *["Guarantee"] * self.shows("guarantee"),
        ]

    def cells(self, methods: Mapping[str, Row]) -> list[Cell]:
        best = methods[RECOMMENDED]
        cells = [
            Cell(with_interval(methods[m]), bold=m == RECOMMENDED, note=_note(methods[m], m))
            for m in self.results.leading_methods
        ]
        if self.shows("truth"):
            cells.append(Cell(amount(best, best["truth"])))
        if self.shows("p_adjusted"):
            cells.append(Cell(both_tests(methods)))
        cells += [behind(self.results, best), Cell(as_precise_as(best))]
        return [*cells, Cell(guarantee(best))] if self.shows("guarantee") else cells

    @property
    def caption(self) -> str:
        """What the columns mean."""
        results = self.results
        tested = bool(results["estimates"]["p_adjusted"].notna().any())  # later tables have no key
        sentences = [
            f"Estimate ({results.confidence} interval). Anchor only uses the anchor's patients "
            "alone. The recommended estimate borrows from the other cohorts as far as they prove "
            "alike.",
            f"p: the recommended test, and in brackets the anchor's own; significant is "
            f"{significance(results)}." * tested,
            "Patients: the anchor's, with the outcome measured"
            + ", counted without their weights" * bool(results.settings.table.weight)
            + "; in brackets, on the rarer side of a yes-or-no term" * self.shows("n_term")
            + "; for a contrast, those of its smaller level" * bool(results.levels)
            + ".",
            "As precise as: how many it would take to match the recommended interval without "
            "borrowing.",
            guarantees(results),
            protection(results),
        ]
        return " ".join(filter(None, sentences))


def protection(results: Results) -> str:
    """How disclosure control has blurred the figures, if it has."""
    least = results.settings.report.min_cell
    return (
        f"To protect patients, counts are rounded down to a multiple of {least}, estimates are "
        "rounded to a fraction of their standard error, and a p-value is the middle of its band."
    ) * (least > 1)


def _note(row: Row, method: str) -> str:
    """What the bootstrap lost has no bearing on anchor-only's interval, which is the formula's."""
    return "" if method == "anchor_only" and math.isfinite(row["lower"]) else str(row["note"])


def both_tests(methods: Mapping[str, Row]) -> str:
    """Our p-value and then the anchor's own, or nothing where there is no test."""
    ours, own = (methods[m].get("p_adjusted", math.nan) for m in (RECOMMENDED, "anchor_only"))
    return "" if math.isnan(ours) and math.isnan(own) else f"{p_value(ours)} ({p_value(own)})"


def behind(results: Results, row: Row) -> Cell:
    """Events over patients, and the same for the rarer side of a yes-or-no term."""
    if row["contrast"]:
        return Cell(number(row["n_anchor"]))
    text, note = _fraction(row.get("n_events", math.nan), row["n_anchor"]), ""
    if math.isfinite(n := row.get("n_term", math.nan)):
        events = row["n_term_events"]
        text += f" ({_fraction(events, n)})"
        if n < 2 * _FEW or events < _FEW or n - events < _FEW:
            note = f"this compares only {number(n)} of the anchor's patients with the rest"
            note += f", and {number(events)} of them had the event" * math.isfinite(events)
            if results.settings.report.min_cell > 1:
                note = "this rests on few of the anchor's patients or events"
    return Cell(text, note=note)


def _fraction(events: float, patients: float) -> str:
    return f"{number(events)}/" * math.isfinite(events) + number(patients)


def as_precise_as(row: Row) -> str:
    """A term's rarer side would have to grow in step with the whole."""
    n = math.nan if row["contrast"] else row.get("n_term", math.nan)
    if math.isfinite(n + row["equivalent_n"]) and row["n_anchor"]:
        gain = row["equivalent_n"] / row["n_anchor"]
        return f"{number(row['equivalent_n'])} ({number(n * gain)})"
    return number(row["equivalent_n"])


def guarantee(row: Row) -> str:
    """The kind of the row's interval, if it has one."""
    return str(row.get("guarantee", "")) if math.isfinite(row["lower"]) else ""


def guarantees(results: Results) -> str:
    """What each kind of recommended interval in these results is sure of."""
    table = results["estimates"]
    if "guarantee" not in table:
        return ""
    kinds = set(table.loc[(table["method"] == RECOMMENDED) & table["lower"].notna(), "guarantee"])
    said = [f"{_chance(results, kind)} ({kind})" for kind in _GUARANTEES if kind in kinds]
    return (
        f"Guarantee: the chance that a recommended interval holds the truth is {'; '.join(said)}."
    ) * bool(said)


def which_guarantee(results: Results) -> str:
    """The same where no column can show each interval's kind: the least that each is sure of."""
    table = results["estimates"]
    table = table[(table["method"] == RECOMMENDED) & table["lower"].notna()]
    unsure = table["guarantee"] == "none"
    table, but = table[~unsure], ", unless it has a footnote" * bool(unsure.any())
    least = {
        tested: next(k for k in reversed(_GUARANTEES) if (rows["guarantee"] == k).any())
        for tested, rows in table.groupby(table["p_value"].notna())
    }
    start = "The chance that a recommended interval holds the truth is"
    if len(set(least.values())) < 2:
        return "".join(f"{start} {_chance(results, kind)}{but}." for kind in set(least.values()))
    return (
        f"{start} {_chance(results, least[True])} if it has a p-value{but}. Otherwise it is "
        f"{_chance(results, least[False])}."
    )


def _chance(results: Results, kind: str) -> str:
    floor = f"{100 * (1 - 2 * results.alpha):g}%"
    return _GUARANTEES[kind].format(confidence=results.confidence, floor=floor)
