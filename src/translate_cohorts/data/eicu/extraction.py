"""From the eICU tables to the cohort table, by the steps of workflow/sql."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from translate_cohorts.data.cohort.table import FLOW_COLUMNS, NO_COHORT, CohortTable, Roles
from translate_cohorts.data.eicu.database import (
    Database,
    Progress,
    has_column,
    load,
    open_database,
    run,
    scan,
)
from translate_cohorts.data.eicu.definition import (
    columns,
    criteria,
    notes,
    parameters,
    read_definition,
)
from translate_cohorts.data.eicu.engine import connect
from translate_cohorts.data.eicu.layout import find_tables, needed_tables
from translate_cohorts.data.eicu.tables import AT_DISCHARGE, COLUMNS, FLAGS, OUTCOMES, TEXT_COLUMNS
from translate_cohorts.settings.model import EicuSettings
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold, label, resolve

_NOT_COVARIATES = ("stay_id", "patient_id", "region", "hospital", *OUTCOMES, *AT_DISCHARGE)


def extract(
    path: Path,
    settings: EicuSettings,
    cohort: str = "region",
    *,
    threads: int,
    memory_mb: int,
    scratch: Path,
    progress: Progress | None = None,
) -> CohortTable:
    """Extract the cohort that the `eicu` section `settings` defines, cleaned and not imputed.

    `cohort` is the column by which the flow is counted; only `region` must be known for a stay
    to be kept. `memory_mb` is the whole process's allowance, and what does not fit is spilled
    under `scratch`. `progress` may be called from another thread.
    """
    cohort = _cohort_column(cohort)
    needs_region = cohort == "region"
    definition = read_definition(settings)
    files = find_tables(path, needed_tables(definition))
    with open_database(
        files, threads=threads, memory_mb=memory_mb, scratch=scratch, progress=progress
    ) as database:
        if definition.until_discharge:
            _require(database, "unit_days", "eicu.until_discharge")
        read_stays(database)
        definition = spelled_as_in_data(database, definition)
        read_terms(database, definition.diagnosis_terms)
        check_terms(database, definition.diagnosis_terms)
        read_apache(database)
        values = parameters(definition, needs_region)
        select_stays(database, values)
        flow = _flow(database, cohort, criteria(definition, needs_region))
        read_measurements(database, values)
        _check_labs(database, definition)
        run(database, "08_measurements", values)
        run(database, "09_outcomes", values)
        frame = run(database, "10_cohort", values).df()
        measured = [name for name in columns(definition) if name not in frame]
        frame[measured] = outcome_values(database, frame["stay_id"], measured)
        frame = frame[list(columns(definition))]
        cleaning = run(database, "11_cleaning", values).df()
    if cohort in FLAGS:
        frame[cohort] = frame[cohort].map(label, na_action="ignore")
    roles = Roles(
        cohort=cohort,
        covariates=tuple(name for name in COLUMNS if name not in (*_NOT_COVARIATES, cohort)),
        outcomes=OUTCOMES,
        subgroup=None if cohort == "sex" else "sex",
        id="stay_id",
        patient="patient_id",
    )
    checksums = dict(sorted((database.checksums or {}).items()))
    return CohortTable(frame, roles, flow, cleaning, notes(definition, needs_region), checksums)


def cohort_names(path: Path, cohort: str) -> list[str]:
    """The values that the column `cohort` takes in the database, from its small tables alone."""
    cohort = _cohort_column(cohort)
    if cohort in FLAGS:
        return ["0", "1"]
    files = find_tables(path, ["patient", "hospital"])
    with connect() as connection:
        database = Database(
            connection, files, threads=1, progress=lambda line: None, checksums=None
        )
        read_stays(database)
        return distinct(database, "stays", cohort)


def check_columns(path: Path, used: Iterable[str]) -> None:
    """Refuse a column of the study that this copy of the table `patient` cannot give."""
    if late := [name for name in used if name in AT_DISCHARGE]:
        with connect() as connection:
            database = Database(connection, find_tables(path, ["patient"]), 1, lambda line: None)
            for name in late:
                _require(database, name, repr(name))


def _require(database: Database, name: str, needed_by: str) -> None:
    if not has_column(database, "patient", AT_DISCHARGE[name]):
        raise InputError(
            f"{database.files['patient']}: the table patient has no column {AT_DISCHARGE[name]}, "
            f"which {needed_by} needs. Use the table as PhysioNet released it."
        )


def read_stays(database: Database) -> None:
    """Make the table `stays`, and an empty `candidates`."""
    load(database, "patient")
    load(database, "hospital")
    run(database, "01_stays", {})
    database.connection.execute("DROP TABLE patient; CREATE TABLE candidates (stay_id BIGINT)")


def read_apache(database: Database) -> None:
    """Make the table `apache`."""
    tables = ("apacheApsVar", "apachePredVar", "apachePatientResult")
    for table in tables:
        load(database, table)
    run(database, "02_apache", {})
    for table in tables:
        database.connection.execute(f"DROP TABLE {table}")


def read_terms(database: Database, terms: Sequence[str]) -> None:
    """Make the table `diagnosis_terms`, reading the diagnosis table only if there are terms."""
    database.connection.execute("CREATE TABLE diagnosis_terms (stay_id BIGINT, term VARCHAR)")
    if terms:
        scan(database, "diagnosis", "03_diagnosis_terms", {"terms": list(terms)})


def select_stays(database: Database, values: Mapping[str, object]) -> None:
    """Make the table `criteria`, and add its cohort to the candidates."""
    run(database, "04_criteria", values)
    run(database, "05_candidates", values)


def read_measurements(database: Database, values: Mapping[str, object]) -> None:
    """Read the two large tables, keeping the candidates' outcomes."""
    scan(database, "lab", "06_lab", values)
    scan(database, "respiratoryCharting", "07_charting", {})


def outcome_values(database: Database, stays: pd.Series, names: Sequence[str]) -> pd.DataFrame:
    """The table `outcomes` with a row for each of `stays`, and a column for each of `names`."""
    long = database.connection.execute("FROM outcomes").df()
    wide = long.pivot(index="stay_id", columns="variable", values="value")
    return wide.reindex(index=stays, columns=list(names)).astype(float).set_axis(stays.index)


def _check_labs(database: Database, definition: EicuSettings) -> None:
    """Refuse a further test that no stay of the cohort has."""
    found = distinct(database, "lab_results", "variable")
    for name, lab in definition.labs.items():
        if name not in found:
            scan(database, "lab", "06_lab_names", {})
            known = distinct(database, "lab_names", "labname")
            advice = choices(lab.labname, known)
            if fold(lab.labname) in map(fold, known):
                advice = "Other stays have, so widen the cohort or remove this test."
            raise InputError(
                f"eicu.labs.{name}.labname: no stay of the cohort has a result named "
                f"{lab.labname!r} in {database.files['lab']}. {advice}"
            )


def distinct(database: Database, table: str, column: str) -> list[str]:
    """The sorted values of a column of one of our own tables."""
    query = f"SELECT DISTINCT {column} FROM {table} WHERE {column} IS NOT NULL ORDER BY 1"
    return [value for (value,) in database.connection.execute(query).fetchall()]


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


def _flow(database: Database, cohort: str, worded: Mapping[str, str]) -> pd.DataFrame:
    """Count the stays left after each criterion, and refuse one that leaves none."""
    counts = database.connection.execute(
        f"SELECT {cohort}, left_at, count(*) FROM stays "
        "JOIN apache USING (stay_id) JOIN criteria USING (stay_id) GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    rows = []
    failed = set()
    for step, (name, criterion) in enumerate({"all": "All unit stays", **worded}.items()):
        failed.add(name)
        left: dict[str, int] = {}
        for value, left_at, n in counts:
            group = NO_COHORT if value is None else label(value)
            left[group] = left.get(group, 0) + (0 if left_at in failed else n)
        if not any(left.values()):
            raise InputError(
                f"No stay of {database.files['patient']} is left at the step {criterion!r}. "
                "Check the table, or widen eicu.diagnoses and eicu.diagnosis_terms."
            )
        rows += [(step, criterion, group, n) for group, n in left.items()]
    return pd.DataFrame(rows, columns=FLOW_COLUMNS)
