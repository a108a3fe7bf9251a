"""The rules that choose and measure stays in either database: as parameters, and in words.

They are the `eicu` section of the config, which governs MIMIC-IV too so that the two cannot part.
"""

from collections.abc import Mapping
from math import inf

from translate_cohorts.settings.model import EicuSettings, Range
from translate_cohorts.support.errors import InputError, choices

OUTCOMES = ("lactate", "platelets", "creatinine", "fio2")
AT_DISCHARGE = ("died_in_unit", "died_in_hospital", "unit_days", "hospital_days")
RANGED = (*OUTCOMES, "height", "weight")

# APACHE's rules for the first day's physiology, which the extraction of MIMIC-IV follows.
FIRST_DAY = {
    "heart_rate": "furthest from 75 on the first day",
    "mean_bp": "furthest from 90 on the first day",
    "temperature": "furthest from 38 on the first day",
    "respiratory_rate": "furthest from 19 on the first day",
    "wbc": "furthest from 11.5 on the first day",
    "sodium": "furthest from 145 on the first day",
    "hematocrit": "furthest from 45.5 on the first day",
    "bun": "highest of the first day",
    "glucose": "furthest from 130 on the first day",
    "albumin": "furthest from 3.5 on the first day",
    "bilirubin": "highest of the first day",
}
CHRONIC_ILLNESSES = (
    *("aids", "hepatic_failure", "lymphoma", "metastatic_cancer", "leukemia"),
    *("immunosuppression", "cirrhosis", "diabetes"),
)

_VALUE_NOTES = {
    "worst": "the highest lactate, creatinine and FiO₂ and the lowest platelet count",
    "first": "the first lactate, creatinine, FiO₂ and platelet count",
    "mean": "the mean lactate, creatinine, FiO₂ and platelet count",
}


def check_rules(rules: EicuSettings) -> None:
    """Refuse a range of an unknown column, and an interval that is reversed."""
    for name in rules.ranges:
        if name not in RANGED:
            raise InputError(
                f"eicu.ranges cannot hold {name!r}. {choices(name, RANGED)} "
                "Give any other column a range under columns.<name>.range."
            )
    intervals = {"window": rules.window}
    intervals |= {f"ranges.{name}": interval for name, interval in rules.ranges.items()}
    intervals |= {f"labs.{name}.range": lab.range for name, lab in rules.labs.items()}
    for setting, interval in intervals.items():
        low, high = _ends(interval)
        if not low <= high:
            raise InputError(
                f"eicu.{setting} is reversed: write [{high:g}, {low:g}], with the lower end first, "
                "or null for an open end."
            )


def ranges_of(rules: EicuSettings) -> dict[str, Range]:
    """The plausible values of each column that has any."""
    return {**rules.ranges, **{name: lab.range for name, lab in rules.labs.items()}}


def stated(rules: EicuSettings) -> dict[str, object]:
    """The rules that sites must share for their estimates to mean the same, by setting."""
    plain = rules.plain()
    keys = ("stays", "stepdown", "window", "until_discharge", "value", "clean")
    by_column = {f"eicu.{key}.{n}": v for key in ("ranges", "labs") for n, v in plain[key].items()}
    return {f"eicu.{key}": plain[key] for key in keys} | by_column


def _ends(interval: Range) -> tuple[float, float]:
    """The interval with an open end as infinite."""
    low, high = interval
    return -inf if low is None else float(low), inf if high is None else float(high)


def common_parameters(
    rules: EicuSettings, any_diagnosis: bool, needs_region: bool, ranges: Mapping[str, Range]
) -> dict[str, object]:
    """The value of every `$name` in workflow/sql/common."""
    (start, end), labs = _ends(rules.window), rules.labs
    return {
        "any_diagnosis": any_diagnosis,
        "needs_region": needs_region,
        "keep_stepdown": rules.stepdown,
        "first_stay_only": rules.stays == "first",
        "window_start": start,
        "window_end": end,
        "until_discharge": rules.until_discharge,
        "lowest_is_worst": ["platelets", *(name for name in labs if labs[name].worst == "lowest")],
        "value": rules.value,
        "clean": rules.clean,
        "range_names": list(ranges),
        "range_lows": [_ends(interval)[0] for interval in ranges.values()],
        "range_highs": [_ends(interval)[1] for interval in ranges.values()],
    }


def criteria(parameters: Mapping[str, object]) -> dict[str, str]:
    """The criteria in force, in order, worded for the flow table, by their names in the SQL."""
    worded = {
        "diagnosis": "Qualifying diagnosis" * (not parameters["any_diagnosis"]),
        "adult": "Aged 18 or over",
        "sex": "Known sex",
        "region": "Known region" * bool(parameters["needs_region"]),
        "stepdown": "Not a step-down stay" * (not parameters["keep_stepdown"]),
        "first": "First qualifying unit stay of the hospital stay"
        * bool(parameters["first_stay_only"]),
    }
    return {name: words for name, words in worded.items() if words}


def common_notes(rules: EicuSettings, needs_region: bool) -> tuple[str, ...]:
    """One sentence for each choice, for the report."""
    return (
        f"Adults of known sex{' and region' if needs_region else ''} were kept, "
        "and ages above 89 were taken as 90.",
        "Of each hospital stay, the first qualifying unit stay was kept."
        if rules.stays == "first"
        else "Every qualifying unit stay was kept, so a hospital stay can count more than once.",
        f"The outcomes were {_VALUE_NOTES[rules.value]} {_window_note(rules)}.",
        "A lab result given as a bound, such as >20, was taken at that bound, and other results "
        "with no number were set aside.",
        *_cleaning_notes(rules),
    )


def outcome_meaning(rules: EicuSettings, name: str) -> str:
    """Which of a stay's values an outcome is, in a few words."""
    lowest = rules.labs[name].worst == "lowest" if name in rules.labs else name == "platelets"
    worst = "lowest" if lowest else "highest"
    return f"{worst if rules.value == 'worst' else rules.value} in the window".capitalize()


def _window_note(rules: EicuSettings) -> str:
    start, end = _ends(rules.window)
    first = "the first record" if start == -inf else f"minute {start:,g}"
    last = "the last record" if end == inf else f"minute {end:,g}"
    past = "and no later than" if rules.until_discharge else "even after"
    return (
        f"from {first} to {last}, both included, counting from admission to the unit, "
        f"{past} discharge from it"
    )


def _cleaning_notes(rules: EicuSettings) -> tuple[str, ...]:
    if not rules.clean:
        return ("Values were taken as recorded, with no plausible ranges and no FiO₂ conversion.",)
    conversion = "FiO₂ from 0.21 to 1 was read as a fraction and converted to percent."
    return (conversion, *ranges_note("Values", rules.ranges))


def ranges_note(what: str, ranges: Mapping[str, Range]) -> list[str]:
    """A sentence on the ranges that have an end, if any has."""
    worded = [f"{name} {_range_note(*_ends(r))}" for name, r in ranges.items() if r != (None, None)]
    return [f"{what} outside these ranges were set aside: {'; '.join(worded)}."] * bool(worded)


def lab_note(rules: EicuSettings, name: str) -> str:
    """How a further test was measured."""
    lab = rules.labs[name]
    which = lab.worst if rules.value == "worst" else rules.value
    note = f"{name} was the {which} result of the test “{lab.labname}” in the same window"
    if rules.clean and lab.range != (None, None):
        note += f", counting values {'from ' * (None not in lab.range)}"
        note += _range_note(*_ends(lab.range))
    return f"{note}."


def _range_note(low: float, high: float) -> str:
    if low == -inf:
        return f"up to {high:,g}"
    return f"from {low:,g}" if high == inf else f"{low:,g} to {high:,g}"
