"""eICU as a source: the user's copy, the open demo, and a synthetic database in its shape."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from translate_cohorts.data import eicu
from translate_cohorts.data.cohort.origin import Description, Origin
from translate_cohorts.data.database import rules
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.eicu.definition import diagnosis_note, read_definition
from translate_cohorts.data.sources.source import Load, Outline, Source, one_path
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.names import fold

if TYPE_CHECKING:
    from translate_cohorts.data.cohort.table import CohortTable

_SEPSIS_STAYS, _FULL_STAYS = 6966, 200_859
_FULL_BYTES = 1e9  # of the tables that are read
_DEMO_STAYS = 3000  # the open demo has 2,520

_DEFINITIONS = {
    "age": "At admission to the unit; above 89 is 90",
    "sex": "Male or female",
    "ethnicity": "One of six categories",
    "height": "At admission",
    "weight": "At admission",
    "admission_source": "Where the patient came to the unit from",
    "unit_type": "As each hospital classes its unit",
    "hours_before_unit": "From admission to the hospital",
    "apache_score": "APACHE IVa",
    "predicted_mortality": "APACHE IVa's risk of death in hospital",
    **dict.fromkeys(rules.CHRONIC_ILLNESSES, "Known at admission, by APACHE's criteria"),
    "ventilated": "At any time on the first day",
    "dialysis": "Marked in APACHE as being on dialysis",
    "gcs": "Lowest of the first day; missing if drugs prevented scoring",
    **{name: f"APACHE's value: {words}" for name, words in rules.FIRST_DAY.items()},
    "ph": "That of APACHE's worst blood gas",
    "died_in_unit": "Status at discharge from the unit",
    "died_in_hospital": "Status at discharge from hospital",
    "unit_days": "From admission to the unit to discharge from it",
    "hospital_days": "From admission to hospital to discharge from it",
}


def _describe(settings: Settings) -> Description:
    own = settings.eicu
    measured = {name: rules.outcome_meaning(own, name) for name in (*rules.OUTCOMES, *own.labs)}
    measured["fio2"] += ", from respiratory charts and blood gases"
    chosen = {f"eicu.{key}": own.plain()[key] for key in ("diagnoses", "diagnosis_terms")}
    return Description(
        stays=diagnosis_note(own),
        by_diagnosis=own.diagnoses != "all",
        definitions=measured | _DEFINITIONS,
        late=rules.AT_DISCHARGE,
        ranges=rules.ranges_of(own) if own.clean else {},
        stated=chosen | rules.stated(own),
    )


def _read(settings: Settings, means: Means) -> "CohortTable":
    path = one_path(settings, "eICU")
    return eicu.extract(path, settings.eicu, settings.cohort or "region", **means)


def _outline_unmade(settings: Settings) -> Outline:
    read_definition(settings.eicu)
    by_region = fold(settings.cohort or "region") == "region"
    return Outline(eicu.columns(settings.eicu), "region", eicu.REGIONS if by_region else None)


def _outline(settings: Settings) -> Outline:
    known, path = _outline_unmade(settings), one_path(settings, "eICU")
    eicu.locate(path, settings.eicu)
    named = fold(settings.cohort) in known.columns  # or else the roles have the better message
    cohorts = known.cohorts or (eicu.cohort_names(path, str(settings.cohort)) if named else None)
    return replace(known, cohorts=cohorts, check_columns=partial(eicu.check_columns, path))


def _load(settings: Settings, size: int) -> Load:
    everyone = settings.eicu.diagnoses == "all"
    return Load(_FULL_STAYS * size / _FULL_BYTES if everyone else _SEPSIS_STAYS, size)


_DATABASE = Origin(
    "eicu",
    "eICU",
    "the eICU Collaborative Research Database",
    citation="Pollard and others, 2018",
    reference="Pollard TJ, Johnson AEW, Raffa JD, Celi LA, Mark RG, Badawi O. The eICU "
    "Collaborative Research Database, a freely available multi-center database for critical care "
    "research. Sci Data. 2018;5:180178. doi:10.1038/sdata.2018.178",
)
_OPEN_DEMO = replace(
    _DATABASE,
    name="eicu-demo",
    title="the open demo of the eICU Collaborative Research Database",
    tag="eICU demo",
    banner="eICU demo: a small open sample of the database, too small for clinical findings.",
)
EICU = Source(
    _DATABASE,
    _read,
    settings=("eicu", "cohort"),
    describe=_describe,
    aliases={
        "predictedhospitalmortality": "predicted_mortality",
        "actualhospitalmortality": "died_in_hospital",
        "hospitaldischargestatus": "died_in_hospital",
        "unitdischargestatus": "died_in_unit",
        "apachescore": "apache_score",
        "hospitalid": "hospital",
        "teachingstatus": "teaching",
        "numbedscategory": "beds",
        "unittype": "unit_type",
        "gender": "sex",
    },
    rule="extract_eicu",
    demo=(_DEMO_STAYS, _OPEN_DEMO),
    outline=_outline,
    files=lambda settings: list(eicu.locate(one_path(settings, "eICU"), settings.eicu).values()),
    load=_load,
)
DEMO = replace(
    EICU,
    origin=_OPEN_DEMO,
    made_by="download_demo",
    demo=None,
    outline=_outline_unmade,
    files=None,
    load=lambda settings, size: Load(_SEPSIS_STAYS),
)
SYNTHETIC = replace(
    DEMO,
    origin=Origin(
        "synthetic",
        "Synthetic",
        "a synthetic database in the shape of eICU",
        "Synthetic data",
        "Synthetic data: the patients are made up, and nothing here is a clinical result.",
    ),
    made_by="generate_synthetic",
    load=lambda settings, size: Load(
        _SEPSIS_STAYS * settings.synthetic.scale, _FULL_BYTES * settings.synthetic.full_size
    ),
)
