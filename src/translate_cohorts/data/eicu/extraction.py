"""From the eICU tables to the cohort table, by the steps of workflow/sql."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.database.layout import find_tables
from translate_cohorts.data.database.reading import (
    Database,
    glance,
    has_column,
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
from translate_cohorts.data.eicu.definition import (
    columns,
    locate,
    notes,
    parameters,
    read_definition,
)
from translate_cohorts.data.eicu.tables import (
    COLUMNS,
    FLAGS,
    OPTIONAL,
    OUTCOMES,
    SCHEMA,
    TEXT_COLUMNS,
)
from translate_cohorts.settings.model import EicuSettings
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold, label, resolve

_NOT_COVARIATES = ("stay_id", "patient_id", "region", "hospital", *OUTCOMES, *OPTIONAL)


def extract(
    path: Path, settings: EicuSettings, cohort: str = "region", **means: Unpack[Means]
) -> CohortTable:
    """Extract the cohort that the `eicu` section `settings` defines, cleaned and not imputed.

    `cohort` is the column by which the flow is counted; only `region` must be known for a stay
    to be kept.
    """
    cohort = _cohort_column(cohort)
    needs_region = cohort == "region"
    definition = read_definition(settings)
    roles = Roles(
        cohort=cohort,
        covariates=tuple(name for name in COLUMNS if name not in (*_NOT_COVARIATES, cohort)),
        outcomes=OUTCOMES,
        subgroup=None if cohort == "sex" else "sex",
        id="stay_id",
        patient="patient_id",
    )
    with open_database(SCHEMA, locate(path, settings), **means) as database:
        if definition.until_discharge:
            _require(database, *OPTIONAL["unit_days"], "eicu.until_discharge")
        read_stays(database, definition)
        definition = spelled_as_in_data(database, definition)
        read_terms(database, definition.diagnosis_terms)
        check_terms(database, definition.diagnosis_terms)
        read_apache(database)
        values = parameters(definition, needs_region)
        select_stays(database, values)
        widen = "eicu.diagnoses and eicu.diagnosis_terms"
        flow = count_flow(database, "stays JOIN apache USING (stay_id)", cohort, values, widen)
        read_measurements(database, values)
        _check_labs(database, definition)
        measure(database, values)
        stays = run(database, "eicu/08_cohort", values).df()
        if cohort in FLAGS:
            stays[cohort] = stays[cohort].map(label, na_action="ignore")
        said = notes(definition, needs_region)
        return gathered(database, stays, columns(definition), roles, flow, said)


def cohort_names(path: Path, cohort: str) -> list[str]:
    """The values that the column `cohort` takes in the database, from its small tables alone."""
    cohort = _cohort_column(cohort)
    if cohort in FLAGS:
        return ["0", "1"]
    with glance(SCHEMA, find_tables(SCHEMA, path, ["patient", "hospital"])) as database:
        read_stays(database, EicuSettings())
        return distinct(database, "stays", cohort)


def check_columns(path: Path, used: Iterable[str]) -> None:
    """Refuse a column of the study that this copy of the database cannot give."""
    if wanted := {name: OPTIONAL[name] for name in used if name in OPTIONAL}:
        files = find_tables(SCHEMA, path, {table for table, _ in wanted.values()})
        with glance(SCHEMA, files) as database:
            for name, (table, column) in wanted.items():
                _require(database, table, column, repr(name))


def _require(database: Database, table: str, column: str, needed_by: str) -> None:
    if not has_column(database, table, column):
        raise InputError(
            f"{database.files[table]}: the table {table} has no column {column}, "
            f"which {needed_by} needs. Use the table as PhysioNet released it."
        )


def read_stays(database: Database, definition: EicuSettings) -> None:
    """Make the table `stays`."""
    if not definition.stepdown:
        _require(database, "patient", "unitstaytype", "eicu.stepdown")
    load(database, "patient")
    load(database, "hospital")
    run(database, "eicu/01_stays", {})
    database.connection.execute("DROP TABLE patient")


def read_apache(database: Database) -> None:
    """Make the table `apache`."""
    tables = ("apacheApsVar", "apachePredVar", "apachePatientResult")
    for table in tables:
        load(database, table)
    run(database, "eicu/02_apache", {})
    for table in tables:
        database.connection.execute(f"DROP TABLE {table}")


def read_terms(database: Database, terms: Sequence[str]) -> None:
    """Make the table `diagnosis_terms`, reading the diagnosis table only if there are terms."""
    database.connection.execute("CREATE TABLE diagnosis_terms (stay_id BIGINT, term VARCHAR)")
    if terms:
        scan(database, "diagnosis", "eicu/03_diagnosis_terms", {"terms": list(terms)})


def select_stays(database: Database, values: Mapping[str, object]) -> None:
    """Make the table `criteria`, and add its cohort to the candidates."""
    run(database, "eicu/04_diagnosed", values)
    choose_stays(database, values)


def read_measurements(database: Database, values: Mapping[str, object]) -> None:
    """Read the two large tables, keeping the candidates' outcomes."""
    scan(database, "lab", "eicu/05_lab", values, among=("patientunitstayid", "FROM candidates"))
    scan(database, "respiratoryCharting", "eicu/06_charting", {})
    run(database, "eicu/07_readings", {})


def _check_labs(database: Database, definition: EicuSettings) -> None:
    """Refuse a further test that no stay of the cohort has."""
    found = distinct(database, "lab_results", "variable")
    for name, lab in definition.labs.items():
        if name not in found:
            scan(database, "lab", "eicu/05_lab_names", {})
            known = distinct(database, "lab_names", "labname")
            advice = choices(lab.labname, known)
            if fold(lab.labname) in map(fold, known):
                advice = "Other stays have, so widen the cohort or remove this test."
            raise InputError(
                f"eicu.labs.{name}.labname: no stay of the cohort has a result named "
                f"{lab.labname!r} in {database.files['lab']}. {advice}"
            )


def _cohort_column(cohort: str) -> str:
    return resolve(cohort, (*TEXT_COLUMNS, *FLAGS), "cohort", "eICU column of categories")


def spelled_as_in_data(database: Database, definition: EicuSettings) -> EicuSettings:
    """Match the admission diagnoses in any letter case, and refuse one that no stay has."""
    if definition.diagnoses == "all":
        return definition
    known = distinct(database, "stays", "admission_diagnosis")
    spelled = []
    for wanted in definition.diagnoses:
        matches = [name for name in known if fold(name) == fold(wanted)]
        if not matches:
            # There are about 400, so those that share the first word are listed first.
            word = fold(wanted).replace(",", " ").partition(" ")[0]
            likely = sorted(known, key=lambda name: word not in fold(name))
            raise InputError(
                f"eicu.diagnoses: no stay has the admission diagnosis {wanted!r}. In a YAML "
                f"list, a name with a comma needs quotes. {choices(wanted, likely)}"
            )
        spelled += matches
    return replace(definition, diagnoses=tuple(dict.fromkeys(spelled)))


def check_terms(database: Database, terms: Sequence[str]) -> None:
    """Refuse a term that the diagnosis table never holds."""
    found = distinct(database, "diagnosis_terms", "term")
    for term in terms:
        if term not in found:
            raise InputError(
                f"eicu.diagnosis_terms: no diagnosisstring in {database.files['diagnosis']} holds "
                f"{term!r}. Give a part of one, such as 'sepsis' or 'pneumonia'."
            )
