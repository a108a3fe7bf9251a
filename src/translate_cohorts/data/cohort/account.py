"""Keeping a cohort table's account: every row left out, every value set aside."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.table import (
    CLEANING_COLUMNS,
    FLOW_COLUMNS,
    NO_COHORT,
    CohortTable,
)

SetAside = tuple[str, str, int]  # column, reason, count


def with_notes(table: CohortTable, *notes: str) -> CohortTable:
    """Add notes for the reader."""
    return replace(table, notes=tuple(dict.fromkeys((*table.notes, *notes))))


def with_column(table: CohortTable, name: str, values: pd.Series) -> CohortTable:
    """Set a column, leaving the given table as it is."""
    frame = table.frame.copy(deep=False)
    frame[name] = values
    return replace(table, frame=frame)


def with_cleaning(table: CohortTable, counts: Iterable[SetAside]) -> CohortTable:
    """Count values that were set aside."""
    added = [count for count in counts if count[2]]
    if not added:
        return table
    rows = [*table.cleaning[CLEANING_COLUMNS].itertuples(index=False, name=None), *added]
    cleaning = pd.DataFrame(rows, columns=CLEANING_COLUMNS)
    totals = cleaning.groupby(["column", "reason"], sort=False)["n"].sum()
    return replace(table, cleaning=totals.reset_index())


def set_aside(table: CohortTable, name: str, where: pd.Series, reason: str) -> CohortTable:
    """Make some of a column's values missing, and count them."""
    table = with_column(table, name, table.frame[name].mask(where))
    return with_cleaning(table, [(name, reason, int(where.sum()))])


def with_step(table: CohortTable, criterion: str) -> CohortTable:
    """Count the table's rows as the next step of its flow."""
    counts = table.frame[table.roles.cohort].fillna(NO_COHORT).value_counts().sort_index()
    step = 0 if table.flow.empty else int(table.flow["step"].max()) + 1
    cohorts = dict.fromkeys([*table.flow["cohort"], *counts.index])
    rows = [
        *table.flow[FLOW_COLUMNS].itertuples(index=False, name=None),
        *((step, criterion, cohort, int(counts.get(cohort, 0))) for cohort in cohorts),
    ]
    return replace(table, flow=pd.DataFrame(rows, columns=FLOW_COLUMNS))


def keep_rows(table: CohortTable, keep: pd.Series, criterion: str) -> CohortTable:
    """Keep the rows that meet a criterion, as a step of the flow."""
    rows = None if table.rows is None else table.rows[keep.to_numpy(dtype=bool)]
    frame = table.frame[keep].reset_index(drop=True)
    return with_step(replace(table, frame=frame, rows=rows), criterion)


def with_levels(table: CohortTable, name: str, order: tuple[str, ...]) -> CohortTable:
    """Keep the order that is declared for a column's levels, if there is one."""
    return replace(table, levels={**table.levels, name: order}) if order else table


def numeric_columns(table: CohortTable) -> list[str]:
    """The analysed columns and the traits that hold numbers."""
    named = dict.fromkeys((*table.roles.analysed, *table.roles.traits))
    return [name for name in named if is_numeric_dtype(table.frame[name])]
