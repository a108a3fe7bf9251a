"""The `eicu` section of the config: checked, as parameters of the SQL, and in words."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from translate_cohorts.data.database import rules
from translate_cohorts.data.database.layout import find_tables
from translate_cohorts.data.eicu.tables import COLUMNS, LAB_NAMES, SCHEMA
from translate_cohorts.settings.model import EicuSettings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def read_definition(settings: EicuSettings) -> EicuSettings:
    """Check all that can be checked without the data, and put the diagnosis terms in one form."""
    terms = tuple(dict.fromkeys(fold(term) for term in settings.diagnosis_terms))
    if not settings.diagnoses and not terms:
        raise InputError(
            "eicu.diagnoses and eicu.diagnosis_terms are both empty, so no stay qualifies. "
            "List a diagnosis, or set eicu.diagnoses to all."
        )
    rules.check_rules(settings)
    taken = {fold(name) for name in COLUMNS}
    for name in settings.labs:
        if fold(name) in taken:
            raise InputError(
                f"eicu.labs.{name}: there is already a column named {name!r}. "
                f"Give this one another name, such as {name}_lab."
            )
        taken.add(fold(name))
    return replace(settings, diagnosis_terms=() if settings.diagnoses == "all" else terms)


def locate(path: Path, settings: EicuSettings) -> dict[str, Path]:
    """The file of each table that the `eicu` section `settings` needs, which it also checks."""
    terms = read_definition(settings).diagnosis_terms
    return find_tables(SCHEMA, path, [t for t in SCHEMA.tables if t != "diagnosis" or terms])


def columns(settings: EicuSettings) -> tuple[str, ...]:
    """The columns of the table that these settings extract."""
    return (*COLUMNS, *settings.labs)


def parameters(definition: EicuSettings, needs_region: bool) -> dict[str, object]:
    """The value of every `$name` in workflow/sql."""
    lab_names = LAB_NAMES | {name: lab.labname for name, lab in definition.labs.items()}
    everyone = definition.diagnoses == "all"
    return rules.common_parameters(
        definition, everyone, needs_region, rules.ranges_of(definition)
    ) | {
        "diagnoses": [] if everyone else list(definition.diagnoses),
        "terms": list(definition.diagnosis_terms),
        "further_labs": bool(definition.labs),
        "lab_variables": list(lab_names),
        "lab_names": [name.strip().lower() for name in lab_names.values()],
    }


def notes(definition: EicuSettings, needs_region: bool) -> tuple[str, ...]:
    """One sentence for each choice, for the report."""
    return (
        diagnosis_note(definition),
        *rules.common_notes(definition, needs_region),
        *(rules.lab_note(definition, name) for name in definition.labs),
        "Of a revised lab result the last revision was used.",
        "Severity (APACHE IVa), chronic illness and first-day physiology came from the APACHE "
        "tables, where -1 was read as missing.",
    )


def _quoted(texts: Iterable[str], conjunction: str) -> str:
    return f" {conjunction} ".join(f"“{text}”" for text in texts)


def diagnosis_note(definition: EicuSettings) -> str:
    """Which stays qualify."""
    if definition.diagnoses == "all":
        return "Unit stays qualified whatever their diagnosis."
    routes = []
    if definition.diagnoses:
        routes.append(f"its admission diagnosis was {_quoted(definition.diagnoses, 'or')}")
    if definition.diagnosis_terms:
        terms = _quoted(definition.diagnosis_terms, "and")
        routes.append(f"its entries in the diagnosis table held {terms}")
    return f"A unit stay qualified if {', or if '.join(routes)}."
