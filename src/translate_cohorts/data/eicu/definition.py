"""The `eicu` section of the config: checked, as parameters of the SQL, and in words."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

from translate_cohorts.data.eicu.tables import AT_DISCHARGE, COLUMNS, LAB_NAMES, OUTCOMES
from translate_cohorts.settings.model import EicuSettings, Range
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold

RANGED = (*OUTCOMES, "height", "weight")

_VALUE_NOTES = {
    "worst": "the highest lactate, creatinine and FiO₂ and the lowest platelet count",
    "first": "the first lactate, creatinine, FiO₂ and platelet count",
    "mean": "the mean lactate, creatinine, FiO₂ and platelet count",
}


def read_definition(settings: EicuSettings) -> EicuSettings:
    """Check all that can be checked without the data, and put the diagnosis terms in one form."""
    terms = tuple(dict.fromkeys(fold(term) for term in settings.diagnosis_terms))
    if not settings.diagnoses and not terms:
        raise InputError(
            "eicu.diagnoses and eicu.diagnosis_terms are both empty, so no stay qualifies. "
            "List a diagnosis, or set eicu.diagnoses to all."
        )
    for name in settings.ranges:
        if name not in RANGED:
            raise InputError(
                f"eicu.ranges cannot hold {name!r}. {choices(name, RANGED)} "
                "Give any other column a range under columns.<name>.range."
            )
    taken = {fold(name) for name in COLUMNS}
    for name in settings.labs:
        if fold(name) in taken:
            raise InputError(
                f"eicu.labs.{name}: there is already a column named {name!r}. "
                f"Give this one another name, such as {name}_lab."
            )
        taken.add(fold(name))
    intervals = {"window": settings.window}
    intervals |= {f"ranges.{name}": interval for name, interval in settings.ranges.items()}
    intervals |= {f"labs.{name}.range": lab.range for name, lab in settings.labs.items()}
    for setting, interval in intervals.items():
        low, high = _ends(interval)
        if not low <= high:
            raise InputError(
                f"eicu.{setting} is reversed: write [{high:g}, {low:g}], with the lower end first, "
                "or null for an open end."
            )
    return replace(settings, diagnosis_terms=() if settings.diagnoses == "all" else terms)


def columns(settings: EicuSettings) -> tuple[str, ...]:
    """The columns of the table that these settings extract."""
    return (*COLUMNS, *settings.labs)


def refuse_discharge_covariates(covariates: Iterable[str]) -> None:
    """Refuse to describe the case mix by what is known only when the stay has ended."""
    if late := [name for name in covariates if name in AT_DISCHARGE]:
        raise InputError(
            f"covariates: {late[0]!r} is known only at discharge, so it is a result of the stay "
            "and not part of the case mix. Remove it from covariates; it can be an outcome."
        )


def _ranges(definition: EicuSettings) -> dict[str, Range]:
    return {**definition.ranges, **{name: lab.range for name, lab in definition.labs.items()}}


def _ends(interval: Range) -> tuple[float, float]:
    """The interval with an open end as infinite."""
    low, high = interval
    return -inf if low is None else float(low), inf if high is None else float(high)


def parameters(definition: EicuSettings, needs_region: bool) -> dict[str, object]:
    """The value of every `$name` in workflow/sql."""
    (start, end), ranges, labs = _ends(definition.window), _ranges(definition), definition.labs
    lab_names = LAB_NAMES | {name: lab.labname for name, lab in labs.items()}
    return {
        "any_diagnosis": definition.diagnoses == "all",
        "diagnoses": [] if definition.diagnoses == "all" else list(definition.diagnoses),
        "terms": list(definition.diagnosis_terms),
        "needs_region": needs_region,
        "first_stay_only": definition.stays == "first",
        "window_start": start,
        "window_end": end,
        "until_discharge": definition.until_discharge,
        "further_labs": bool(labs),
        "lab_variables": list(lab_names),
        "lab_names": [name.strip().lower() for name in lab_names.values()],
        "lowest_is_worst": ["platelets", *(name for name in labs if labs[name].worst == "lowest")],
        "value": definition.value,
        "clean": definition.clean,
        "range_names": list(ranges),
        "range_lows": [_ends(interval)[0] for interval in ranges.values()],
        "range_highs": [_ends(interval)[1] for interval in ranges.values()],
    }


def criteria(definition: EicuSettings, needs_region: bool) -> dict[str, str]:
    """The criteria in force, in order, worded for the flow table, by their names in the SQL."""
    worded = {}
    if definition.diagnoses != "all":
        worded["diagnosis"] = "Qualifying diagnosis"
    worded["adult"] = "Aged 18 or over"
    worded["sex"] = "Known sex"
    if needs_region:
        worded["region"] = "Known region"
    if definition.stays == "first":
        worded["first"] = "First qualifying unit stay of the hospital stay"
    return worded


def notes(definition: EicuSettings, needs_region: bool) -> tuple[str, ...]:
    """One sentence for each choice, for the report."""
    return (
        _diagnosis_note(definition),
        f"Adults of known sex{' and region' if needs_region else ''} were kept, "
        "and ages above 89 were taken as 90.",
        "Of each hospital stay, the first qualifying unit stay was kept."
        if definition.stays == "first"
        else "Every qualifying unit stay was kept, so a hospital stay can count more than once.",
        f"The outcomes were {_VALUE_NOTES[definition.value]} {_window_note(definition)}.",
        *(
            f"{name} was the {lab.worst if definition.value == 'worst' else definition.value} "
            f"result of the test “{lab.labname}” in the same window."
            for name, lab in definition.labs.items()
        ),
        "Of a revised lab result the last revision was used, and results with no number were "
        "set aside.",
        *_cleaning_notes(definition),
        "Severity (APACHE IVa), chronic illness and first-day physiology came from the APACHE "
        "tables, where -1 was read as missing.",
    )


def _quoted(texts: Iterable[str], conjunction: str) -> str:
    return f" {conjunction} ".join(f"“{text}”" for text in texts)


def _diagnosis_note(definition: EicuSettings) -> str:
    if definition.diagnoses == "all":
        return "Unit stays qualified whatever their diagnosis."
    routes = []
    if definition.diagnoses:
        routes.append(f"its admission diagnosis was {_quoted(definition.diagnoses, 'or')}")
    if definition.diagnosis_terms:
        terms = _quoted(definition.diagnosis_terms, "and")
        routes.append(f"its entries in the diagnosis table held {terms}")
    return f"A unit stay qualified if {', or if '.join(routes)}."


def _window_note(definition: EicuSettings) -> str:
    start, end = _ends(definition.window)
    first = "the first record" if start == -inf else f"minute {start:,g}"
    last = "the last record" if end == inf else f"minute {end:,g}"
    past = "and no later than" if definition.until_discharge else "even after"
    return (
        f"from {first} to {last}, both included, counting from admission to the unit, "
        f"{past} discharge from it"
    )


def _cleaning_notes(definition: EicuSettings) -> tuple[str, ...]:
    if not definition.clean:
        return ("Values were taken as recorded, with no plausible ranges and no FiO₂ conversion.",)
    conversion = "FiO₂ from 0.21 to 1 was read as a fraction and converted to percent."
    ranges = [
        f"{name} {_range_note(*_ends(interval))}"
        for name, interval in _ranges(definition).items()
        if interval != (None, None)
    ]
    if not ranges:
        return (conversion,)
    return (conversion, f"Values outside these ranges were set aside: {'; '.join(ranges)}.")


def _range_note(low: float, high: float) -> str:
    if low == -inf:
        return f"up to {high:,g}"
    return f"from {low:,g}" if high == inf else f"{low:,g} to {high:,g}"
