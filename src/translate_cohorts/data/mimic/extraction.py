"""From the MIMIC-IV tables to the cohort table, by the steps of workflow/sql."""

from dataclasses import replace
from pathlib import Path
from typing import Unpack

from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.database import rules
from translate_cohorts.data.database.layout import find_tables
from translate_cohorts.data.database.reading import (
    Database,
    glance,
    load,
    open_database,
    run,
    scan,
)
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.database.steps import (
    choose_stays,
    count_flow,
    distinct,
    gathered,
    measure,
)
from translate_cohorts.data.mimic.codes import (
    code_parameters,
    diagnosis_note,
    needed_tables,
    read_diagnoses,
)
from translate_cohorts.data.mimic.tables import (
    COLUMNS,
    COVARIATES,
    PLAUSIBLE,
    SCHEMA,
    TEXT_COLUMNS,
)
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve

_ITEMS = ("itemid", "SELECT itemid FROM items")
_MOST_ABSENT = 0.1  # the share of stays that a whole table may say nothing of
_FEWEST_ABSENT = 10  # stays; fewer may be chance
# For each large table: the stays that it should cover, those that it does, and what its gaps do.
_COVERAGE = {
    "diagnoses_icd": (
        "stays",
        "hospital_stay_id IN (SELECT hadm_id FROM coded)",
        "are left out, as having no diagnosis",
    ),
    "labevents": ("candidates", "stay_id IN (SELECT stay_id FROM lab_results)", "have no results"),
    "chartevents": ("candidates", "stay_id IN (SELECT stay_id FROM charted)", "have no chart"),
    "procedureevents": (
        "candidates",
        "stay_id IN (SELECT stay_id FROM procedures)",
        "count as not ventilated",
    ),
}


def locate(path: Path, settings: Settings) -> dict[str, Path]:
    """The file of each table that these settings need, which it also checks."""
    rules.check_rules(settings.eicu)
    tables = needed_tables(settings.mimic)
    try:
        return find_tables(SCHEMA, path, tables)
    except InputError:
        # MIMIC-III lacks some of the tables, and to name those would hide the cause.
        with glance(SCHEMA, find_tables(SCHEMA, path, [SCHEMA.stays])):
            raise


def cohort_names(path: Path, settings: Settings, cohort: str) -> list[str]:
    """Check every table's columns, and give the values of `cohort`, from the small tables alone."""
    with glance(SCHEMA, locate(path, settings)) as database:
        _read_stays(database)
        return distinct(database, "stays", _cohort_column(cohort))


def extract(path: Path, settings: Settings, cohort: str, **means: Unpack[Means]) -> CohortTable:
    """Extract the stays of `mimic.diagnoses`, chosen and measured by the rules of `eicu`.

    `cohort` is the column by which the flow is counted.
    """
    cohort = _cohort_column(cohort)
    everyone = settings.mimic.diagnoses == "all"
    ranges = {**PLAUSIBLE, **settings.eicu.ranges}
    values = rules.common_parameters(settings.eicu, everyone, False, ranges)
    values |= code_parameters(settings.mimic)
    with open_database(SCHEMA, locate(path, settings), **means) as database:
        _read_stays(database)
        if everyone:
            database.connection.execute("CREATE TABLE diagnosed (stay_id BIGINT)")
        else:
            scan(database, "diagnoses_icd", "mimic/02_codes", values)
            run(database, "mimic/03_diagnosed", values)
            _check_diagnoses(database, settings)
        choose_stays(database, values)
        flow = count_flow(database, "stays", cohort, values, "mimic.diagnoses")
        run(database, "mimic/04_items", values)
        scan(database, "labevents", "mimic/05_lab", values, among=_ITEMS)
        scan(database, "chartevents", "mimic/06_chart", values, among=_ITEMS)
        scan(database, "procedureevents", "mimic/07_ventilation", values)
        run(database, "mimic/08_readings", values)
        measure(database, values)
        run(database, "mimic/09_physiology", values)
        stays = run(database, "mimic/10_cohort", values).df()
        roles = Roles(cohort, COVARIATES, rules.OUTCOMES, id="stay_id", patient="patient_id")
        notes = [diagnosis_note(settings.mimic), *rules.common_notes(settings.eicu, False)]
        notes += rules.ranges_note("First-day values", PLAUSIBLE) * settings.eicu.clean
        table = gathered(database, stays, COLUMNS, roles, flow, notes)
        return replace(table, cautions=table.cautions | _gaps(database, settings))


def _gaps(database: Database, settings: Settings) -> dict[str, str]:
    """Warnings of tables that lack many stays. A file cut at the end of a line shows no damage."""
    found = {}
    for table in filter(_COVERAGE.__contains__, needed_tables(settings.mimic)):
        stays, covered, effect = _COVERAGE[table]
        query = f"SELECT count(*), count(*) FILTER (NOT {covered}) FROM {stays}"
        [(total, absent)] = database.connection.execute(query).fetchall()
        if absent >= _FEWEST_ABSENT and absent > _MOST_ABSENT * total:
            found[table] = (
                f"MIMIC-IV's table {table} has nothing on more than {_MOST_ABSENT:.0%} of the "
                f"stays, which then {effect}. It may be cut off, as by a spreadsheet, or be an "
                "extract, or of another version than icustays. If so, download it again."
            )
    return found


def _cohort_column(cohort: str) -> str:
    return resolve(cohort, TEXT_COLUMNS, "cohort", "MIMIC-IV column of categories")


def _read_stays(database: Database) -> None:
    for table in SCHEMA.keys:
        load(database, table)
    for table, key in (("admissions", "hadm_id"), ("patients", "subject_id")):
        query = f"SELECT count(*), count(t.{key}) FROM icustays LEFT JOIN {table} t USING ({key})"
        [(stays, matched)] = database.connection.execute(query).fetchall()
        if matched < stays:  # they would leave the study as being of unknown age
            raise InputError(
                f"{database.files[table]} lacks the {key} of {stays - matched:,} unit stays, so "
                "it is cut off, or is from another version than icustays. Download it again."
            )
    run(database, "mimic/01_stays", {})
    for table in SCHEMA.keys:
        database.connection.execute(f"DROP TABLE {table}")


def _check_diagnoses(database: Database, settings: Settings) -> None:
    """Refuse a list of codes that no stay has, which is likely to be mistyped."""
    query = "SELECT DISTINCT diagnosis, code_list FROM coded"
    found = set(database.connection.execute(query).fetchall())
    for number, lists in enumerate(read_diagnoses(settings.mimic), 1):
        if any((number, place) not in found for place in range(1, len(lists) + 1)):
            raise InputError(
                f"mimic.diagnoses: no unit stay has the codes of "
                f"{settings.mimic.diagnoses[number - 1]!r} in {database.files['diagnoses_icd']}. "
                "Check them, or set mimic.diagnoses to all."
            )
