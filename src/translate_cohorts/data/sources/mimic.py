"""MIMIC-IV as a source."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from translate_cohorts.data.cohort.origin import Description, Origin
from translate_cohorts.data.database import rules
from translate_cohorts.data.database.layout import find_tables
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.eicu.tables import COLUMNS as EICU_COLUMNS
from translate_cohorts.data.mimic.codes import diagnosis_note, needed_tables
from translate_cohorts.data.mimic.tables import COLUMNS, SCHEMA
from translate_cohorts.data.sources.source import Load, Outline, Source, one_path
from translate_cohorts.settings.model import Settings

if TYPE_CHECKING:
    from translate_cohorts.data.cohort.table import CohortTable

_FULL_STAYS = 94_458
_FULL_BYTES = 6e9  # of the tables that are read
_DEMO_STAYS = 200  # the open demo has 140
_SHARE_CHOSEN = 0.2  # a generous guess of the share of stays that have a diagnosis

_BILLING = (
    "Billing codes are not admission diagnoses: they are given at discharge, and cover the whole "
    "hospital stay."
)
_LACKING = {
    **{name: "Not recorded" for name in EICU_COLUMNS if name not in COLUMNS},
    **dict.fromkeys(rules.CHRONIC_ILLNESSES, "Only as a billing code, which is another definition"),
    "admission_source": "Only where the patient came to the hospital from",
    "dialysis": "Only as a treatment given in the unit",
    "ph": "No APACHE blood gas to take it from",
}
_DEFINITIONS = {
    "age": "In the year of admission; above 89 is 90",
    "sex": "Male or female",
    "ethnicity": "Race, grouped into eICU's six categories",
    "height": "Charted in the unit, for only about half of the patients",
    "weight": "At admission",
    "unit_type": "One hospital's own division of its units, under the nearest of eICU's names",
    "hours_before_unit": "From admission to the hospital",
    "ventilated": "By tube or mask, at any time on the first day",
    "gcs": "Lowest of the first day, also under sedation and with a tube",
    **{name: words.capitalize() for name, words in rules.FIRST_DAY.items()},
    **{
        name: f"{rules.FIRST_DAY[name].capitalize()}, of values charted about hourly"
        for name in ("heart_rate", "mean_bp", "respiratory_rate")
    },
    "died_in_unit": "Died in hospital, no later than leaving the unit",
    "died_in_hospital": "Status at discharge from hospital",
    "unit_days": "From admission to the unit to discharge from it",
    "hospital_days": "From admission to hospital to discharge from it",
}


def _describe(settings: Settings) -> Description:
    own, coded = settings.eicu, settings.mimic.diagnoses != "all"
    measured = {name: rules.outcome_meaning(own, name) for name in rules.OUTCOMES}
    measured["fio2"] += ", from bedside charts and blood gases"
    stated = {key: value for key, value in rules.stated(own).items() if ".labs." not in key}
    return Description(
        stays=f"{diagnosis_note(settings.mimic)} "
        + (_BILLING if coded else "It has billing codes, which are not admission diagnoses."),
        by_diagnosis=coded,
        definitions=measured | _DEFINITIONS | _LACKING,
        lacking=tuple(_LACKING),
        unlike=("height", "unit_type", "gcs"),
        caution=f"MIMIC-IV's stays were chosen by billing codes. {_BILLING} So an illness may "
        "have begun after admission to the unit, and these patients are near, but not the same "
        "as, those chosen by their reason for admission." * coded,
        late=rules.AT_DISCHARGE,
        made_from={"unit_type": "care_unit"},
        ranges=own.ranges if own.clean else {},
        stated={"mimic.diagnoses": settings.mimic.plain()["diagnoses"], **stated},
    )


def _path(settings: Settings) -> Path:
    return one_path(settings, SCHEMA.name)


def _read(settings: Settings, means: Means) -> "CohortTable":
    from translate_cohorts.data.mimic.extraction import extract

    table = extract(_path(settings), settings, settings.cohort or "care_unit", **means)
    return replace(table, notes=table.notes + (_BILLING,) * (settings.mimic.diagnoses != "all"))


def _outline(settings: Settings) -> Outline:
    from translate_cohorts.data.mimic.extraction import cohort_names

    cohort = settings.cohort or "care_unit"
    return Outline(COLUMNS, cohort, cohort_names(_path(settings), settings, cohort))


def _files(settings: Settings) -> list[Path]:
    return list(find_tables(SCHEMA, _path(settings), needed_tables(settings.mimic)).values())


def _load(settings: Settings, size: int) -> Load:
    share = 1 if settings.mimic.diagnoses == "all" else _SHARE_CHOSEN
    return Load(_FULL_STAYS * share * min(size / _FULL_BYTES, 1), size)


_DATABASE = Origin(
    "mimic",
    SCHEMA.name,
    "the MIMIC-IV database",
    citation="Johnson and others, 2023",
    reference="Johnson AEW, Bulgarelli L, Shen L, Gayles A, Shammout A, Horng S, et al. MIMIC-IV, "
    "a freely accessible electronic health record dataset. Sci Data. 2023;10(1):1. "
    "doi:10.1038/s41597-022-01899-x",
)
MIMIC = Source(
    _DATABASE,
    _read,
    settings=("eicu", "mimic", "cohort"),
    describe=_describe,
    whole="hospital",
    demo=(
        _DEMO_STAYS,
        replace(
            _DATABASE,
            name="mimic-demo",
            title="the open demo of the MIMIC-IV database",
            tag="MIMIC-IV demo",
            banner="MIMIC-IV demo: an open sample of 100 patients, too small for "
            "clinical findings.",
        ),
    ),
    outline=_outline,
    files=_files,
    load=_load,
)
