"""The steps of workflow/sql/common, which follow once a database has named its stays."""

from collections.abc import Mapping, Sequence

import pandas as pd

from translate_cohorts.data.cohort.table import FLOW_COLUMNS, NO_COHORT, CohortTable, Roles
from translate_cohorts.data.database.reading import Database, run
from translate_cohorts.data.database.rules import criteria
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label


def choose_stays(database: Database, parameters: Mapping[str, object]) -> None:
    """Make the table `criteria` of `stays` and `diagnosed`, and add its cohort to `candidates`."""
    database.connection.execute("CREATE TABLE IF NOT EXISTS candidates (stay_id BIGINT)")
    run(database, "common/criteria", parameters)
    run(database, "common/candidates", parameters)


def count_flow(
    database: Database, stays: str, cohort: str, parameters: Mapping[str, object], widen: str
) -> pd.DataFrame:
    """Count the `stays` left after each criterion, and refuse one that leaves none.

    `widen` names the settings that would let more in.
    """
    counts = database.connection.execute(
        f"SELECT {cohort}, left_at, count(*) FROM {stays} "
        "JOIN criteria USING (stay_id) GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    rows = []
    failed = set()
    steps = {"all": "All unit stays", **criteria(parameters)}
    for step, (name, criterion) in enumerate(steps.items()):
        failed.add(name)
        left: dict[str, int] = {}
        for value, left_at, n in counts:
            group = NO_COHORT if value is None else label(value)
            left[group] = left.get(group, 0) + (0 if left_at in failed else n)
        if not any(left.values()):
            raise InputError(
                f"No stay of {database.files[database.schema.stays]} is left at the step "
                f"{criterion!r}. Check the table, or widen {widen}."
            )
        rows += [(step, criterion, group, n) for group, n in left.items()]
    return pd.DataFrame(rows, columns=FLOW_COLUMNS)


def measure(database: Database, parameters: Mapping[str, object]) -> None:
    """Make the tables `measurements` and `outcomes` of `readings`."""
    run(database, "common/measurements", parameters)
    run(database, "common/outcomes", parameters)


def outcome_values(database: Database, stays: pd.Series, names: Sequence[str]) -> pd.DataFrame:
    """The table `outcomes` with a row for each of `stays`, and a column for each of `names`."""
    query = "SELECT stay_id, value FROM outcomes WHERE variable = ?"
    columns = {}
    for name in names:  # one by one, as the long table would take many times the memory
        found = database.connection.execute(query, [name]).fetchnumpy()
        values = pd.Series(found["value"], found["stay_id"], dtype=float)
        columns[name] = values.reindex(stays).to_numpy()
    return pd.DataFrame(columns, index=stays.index)


def gathered(
    database: Database,
    stays: pd.DataFrame,
    columns: Sequence[str],
    roles: Roles,
    flow: pd.DataFrame,
    notes: Sequence[str],
) -> CohortTable:
    """The cohort table of `stays`, whose other `columns` are variables of `outcomes`."""
    measured = outcome_values(database, stays["stay_id"], [c for c in columns if c not in stays])
    name = database.schema.name
    return CohortTable(
        pd.concat([stays, measured], axis="columns")[list(columns)],
        roles,
        flow,
        run(database, "common/cleaning", {}).df(),
        (*notes, *_stepdown_note(database)),
        dict(sorted((database.checksums or {}).items())),
        cautions={
            variable: f"{name} has {variable!r} in several units ({', '.join(units)}). Its "
            "numbers are meant to be in one, and were pooled as stored, but some may never have "
            f"been converted. Look at their distribution, and narrow the range of {variable!r} "
            "if it has two humps."
            for variable, units in run(database, "common/units", {}).fetchall()
        },
    )


def _stepdown_note(database: Database) -> list[str]:
    query = "SELECT count(*) FROM stays JOIN candidates USING (stay_id) WHERE stepdown"
    [(n,)] = database.connection.execute(query).fetchall()
    # A singular would give away a count of one that disclosure control has withheld.
    return [
        f"Step-down stays, which are a level below intensive care, were kept: {n:,} "
        "stay(s). To leave them out, set eicu.stepdown to false."
    ] * bool(n)


def distinct(database: Database, table: str, column: str) -> list[str]:
    """The sorted values of a column of one of our own tables."""
    query = f"SELECT DISTINCT {column} FROM {table} WHERE {column} IS NOT NULL ORDER BY 1"
    return [value for (value,) in database.connection.execute(query).fetchall()]
