"""The `eicu` section of the config: checked, as parameters of the SQL, and in words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from translate_cohorts.data.eicu.tables import OUTCOMES
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold

STAYS = ("first", "all")
VALUES = ("worst", "first", "mean")
RANGED = (*OUTCOMES, "height", "weight")

_VALUE_NOTES = {
    "worst": "the highest lactate, creatinine and FiO₂ and the lowest platelet count",
    "first": "the first lactate, creatinine, FiO₂ and platelet count",
    "mean": "the mean lactate, creatinine, FiO₂ and platelet count",
}


@dataclass(frozen=True)
class Definition:
    """Who is in the cohort and how outcomes are measured. An open end is infinite."""

    diagnoses: tuple[str, ...] | None  # None takes every stay
    terms: tuple[str, ...]
    stays: str
    window: tuple[float, float]
    value: str
    clean: bool
    ranges: Mapping[str, tuple[float, float]]


def read_definition(settings: Mapping[str, Any]) -> Definition:
    """Check all that can be checked without the data."""
    diagnoses = None if settings["diagnoses"] == "all" else tuple(settings["diagnoses"])
    terms = tuple(dict.fromkeys(fold(term) for term in settings["diagnosis_terms"]))
    if diagnoses == () and not terms:
        raise InputError(
            "eicu.diagnoses and eicu.diagnosis_terms are both empty, so no stay qualifies. "
            "List a diagnosis, or set eicu.diagnoses to all."
        )
    for key, valid in (("stays", STAYS), ("value", VALUES)):
        if settings[key] not in valid:
            raise InputError(
                f"eicu.{key} cannot be {settings[key]!r}. {choices(settings[key], valid)}"
            )
    for name in settings["ranges"]:
        if name not in RANGED:
            raise InputError(
                f"eicu.ranges cannot hold {name!r}. {choices(name, RANGED)} "
                "Give any other column a range under columns.<name>.range."
            )
    return Definition(
        diagnoses=diagnoses,
        terms=() if diagnoses is None else terms,
        stays=settings["stays"],
        window=_interval(settings["window"], "eicu.window"),
        value=settings["value"],
        clean=settings["clean"],
        ranges={
            name: _interval(ends, f"eicu.ranges.{name}")
            for name, ends in settings["ranges"].items()
        },
    )


def _interval(ends: Sequence[float | None], setting: str) -> tuple[float, float]:
    low = -inf if ends[0] is None else float(ends[0])
    high = inf if ends[1] is None else float(ends[1])
    if not low <= high:
        raise InputError(
            f"{setting} is reversed: write [{high:g}, {low:g}], with the lower end first, "
            "or null for an open end."
        )
    return low, high


def parameters(definition: Definition, needs_region: bool) -> dict[str, object]:
    """The value of every `$name` in workflow/sql."""
    return {
        "any_diagnosis": definition.diagnoses is None,
        "diagnoses": list(definition.diagnoses or ()),
        "terms": list(definition.terms),
        "needs_region": needs_region,
        "first_stay_only": definition.stays == "first",
        "window_start": definition.window[0],
        "window_end": definition.window[1],
        "value": definition.value,
        "clean": definition.clean,
        "range_names": list(definition.ranges),
        "range_lows": [low for low, _ in definition.ranges.values()],
        "range_highs": [high for _, high in definition.ranges.values()],
    }


def criteria(definition: Definition, needs_region: bool) -> dict[str, str]:
    """The criteria in force, in order, worded for the flow table, by their names in the SQL."""
    worded = {}
    if definition.diagnoses is not None:
        worded["diagnosis"] = "Qualifying diagnosis"
    worded["adult"] = "Aged 18 or over"
    worded["sex"] = "Known sex"
    if needs_region:
        worded["region"] = "Known region"
    if definition.stays == "first":
        worded["first"] = "First qualifying unit stay of the hospital stay"
    return worded


def notes(definition: Definition, needs_region: bool) -> tuple[str, ...]:
    """One sentence for each choice, for the report."""
    return (
        _diagnosis_note(definition),
        f"Adults of known sex{' and region' if needs_region else ''} were kept, "
        "and ages above 89 were taken as 90.",
        "Of each hospital stay, the first qualifying unit stay was kept."
        if definition.stays == "first"
        else "Every qualifying unit stay was kept, so a hospital stay can count more than once.",
        f"The outcomes were {_VALUE_NOTES[definition.value]} {_window_note(*definition.window)}.",
        "Of a revised lab result the last revision was used, and results with no number were "
        "set aside.",
        *_cleaning_notes(definition),
        "Severity (APACHE IVa), chronic illness and first-day physiology came from the APACHE "
        "tables, where -1 was read as missing.",
    )


def _quoted(texts: Iterable[str], conjunction: str) -> str:
    return f" {conjunction} ".join(f"“{text}”" for text in texts)


def _diagnosis_note(definition: Definition) -> str:
    if definition.diagnoses is None:
        return "Unit stays qualified whatever their diagnosis."
    routes = []
    if definition.diagnoses:
        routes.append(f"its admission diagnosis was {_quoted(definition.diagnoses, 'or')}")
    if definition.terms:
        routes.append(f"its entries in the diagnosis table held {_quoted(definition.terms, 'and')}")
    return f"A unit stay qualified if {', or if '.join(routes)}."


def _window_note(start: float, end: float) -> str:
    first = "the first record" if start == -inf else f"minute {start:,g}"
    last = "the last record" if end == inf else f"minute {end:,g}"
    return f"from {first} to {last} of the unit stay, both included"


def _cleaning_notes(definition: Definition) -> tuple[str, ...]:
    if not definition.clean:
        return ("Values were taken as recorded, with no plausible ranges and no FiO₂ conversion.",)
    conversion = "FiO₂ from 0.21 to 1 was read as a fraction and converted to percent."
    ranges = [
        f"{name} {_range_note(low, high)}"
        for name, (low, high) in definition.ranges.items()
        if (low, high) != (-inf, inf)
    ]
    if not ranges:
        return (conversion,)
    return (conversion, f"Values outside these ranges were set aside: {'; '.join(ranges)}.")


def _range_note(low: float, high: float) -> str:
    if low == -inf:
        return f"up to {high:,g}"
    return f"from {low:,g}" if high == inf else f"{low:,g} to {high:,g}"
