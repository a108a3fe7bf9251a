"""The `columns` settings that change values. The cleaning table counts every change.

A value meets `missing` and `recode` first, then `multiply` and `add`, and last `range`. In a
user's file the first two are applied as it is read, and in a database before it is stacked, since
they can change a column's type.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import (
    numeric_columns,
    set_aside,
    with_cleaning,
    with_column,
    with_levels,
    with_notes,
)
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.roles import cohorts_named, listing, used_columns
from translate_cohorts.data.cohort.table import NO_COHORT, CohortTable
from translate_cohorts.data.read.cells import Flags
from translate_cohorts.data.read.recode import cohort_rows
from translate_cohorts.settings.model import Cleaning, Column, Range, Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def clean(
    table: CohortTable,
    columns: Mapping[str, Column],
    config: Settings,
    partial: bool,
    ranges: Mapping[str, Range],
) -> CohortTable:
    """Convert units, and set aside the values that are infinite or outside their range.

    `ranges` are those that the source held its own rows to, and now hold the extra cohorts too.
    """
    for name in numeric_columns(table):
        if (infinite := table.frame[name].abs() == np.inf).any():
            table = set_aside(table, name, infinite, "infinite")
            table = with_notes(table, f"Infinite values of {name!r} are taken as missing.")
    used = {name: column for name, column in columns.items() if name in used_columns(table.roles)}
    cohorts = table.frame[table.roles.cohort]
    known = sorted(
        {*cohorts.dropna().unique(), *table.flow["cohort"], *config.cohort_groups} - {NO_COHORT}
    )
    everyone = np.ones(len(cohorts), dtype=bool)
    for name, column in used.items():
        cohorts_named(column.cohorts, known, f"columns.{name}.cohorts", partial)
        if column.cohorts and name == table.roles.cohort:
            raise InputError(
                f"columns.{name}.cohorts: {name!r} is the cohort column. Rename its values with "
                f"columns.{name}.recode or cohort_groups."
            )
        # A cohort is first brought to the unit of the others, and then all are converted alike.
        for cohort, own in column.cohorts.items():
            rows = cohort_rows(cohorts, cohort, config.cohort_groups)
            table = _convert(table, name, own, rows, cohort)
        table = _convert(table, name, column, everyone)

    extra = cohorts.isin(list(config.data.extra)).to_numpy()
    for name in numeric_columns(table) if extra.any() else ():
        column, bounds = used.get(name, Column()), ranges.get(name, (None, None))
        ends = [None if end is None else end * column.multiply + column.add for end in bounds]
        table = _within_range(table, name, extra, *(ends if column.multiply > 0 else ends[::-1]))
    for name, column in used.items():
        if column.range:
            table = _within_range(table, name, everyone, *column.range)
        table = _as_declared(table, name, column)
    return table


def refuse_infinite(table: CohortTable) -> None:
    """A frame in memory has no cleaning, so its infinite values are the caller's to settle."""
    if infinite := [name for name in numeric_columns(table) if np.isinf(table.frame[name]).any()]:
        raise InputError(
            f"There are infinite values in {listing(infinite)}. "
            "Replace them with NaN to treat them as missing."
        )


def _convert(
    table: CohortTable, name: str, cleaning: Cleaning, rows: Flags, cohort: str | None = None
) -> CohortTable:
    if (cleaning.multiply, cleaning.add) == (1, 0):
        return table
    setting = f"columns.{name}" + ("" if cohort is None else f".cohorts.{cohort}")
    values = table.frame[name]
    if not is_numeric_dtype(values):
        raise InputError(
            f"{setting}: {name!r} holds names or categories, which multiply and add cannot "
            f"convert. Use {setting}.recode."
        )
    if cleaning.multiply == 0 or not np.isfinite([cleaning.multiply, cleaning.add]).all():
        raise InputError(f"{setting}: multiply must be a number other than 0, and add a number.")
    table = with_column(table, name, values.mask(rows, values * cleaning.multiply + cleaning.add))
    if cohort is None and name in table.described:  # the file's unit no longer holds
        words = {key: text for key, text in table.described[name].items() if key != "unit"}
        table = replace(table, described={**table.described, name: words})
    steps = [f"multiplied by {cleaning.multiply:g}"] * (cleaning.multiply != 1)
    steps += [f"shifted by {cleaning.add:g}"] * (cleaning.add != 0)
    reason = " and ".join(steps) + ("" if cohort is None else f" in {cohort}")
    return with_cleaning(table, [(name, reason, int(values[rows].count()))])


def _within_range(
    table: CohortTable, name: str, rows: Flags, lowest: float | None, highest: float | None
) -> CohortTable:
    low = -np.inf if lowest is None else lowest
    high = np.inf if highest is None else highest
    if low > high:
        raise InputError(f"columns.{name}.range: write it as [lowest, highest].")
    values = table.frame[name]
    # Codes that are used as categories are text by now, and may have a range all the same.
    numbers = pd.to_numeric(values, errors="coerce")
    if (numbers.isna() & values.notna()).any():
        raise InputError(
            f"columns.{name}.range: {name!r} holds text, which has no range. Remove this setting."
        )
    outside = numbers.notna() & ~numbers.between(low, high) & rows
    return set_aside(table, name, outside, f"outside {low:g} to {high:g}")


def _as_declared(table: CohortTable, name: str, column: Column) -> CohortTable:
    if column.levels:
        return _with_declared_levels(table, name, column)
    if column.type == "category":
        return with_column(table, name, as_text(table.frame[name]))
    if column.type == "numeric" and not is_numeric_dtype(table.frame[name]):
        why = "holds text"
        if name in (table.roles.cohort, table.roles.subgroup):
            why = "is the cohort or the subgroup, whose values are names"
        raise InputError(f"columns.{name}.type: {name!r} {why}. Remove this setting.")
    return table


def _with_declared_levels(table: CohortTable, name: str, column: Column) -> CohortTable:
    """A site may lack a level, so one that is not found is only named."""
    values, setting = as_text(table.frame[name]), f"columns.{name}.levels"
    if column.type == "numeric":
        raise InputError(f"{setting}: a numeric column has no levels. Remove one of the settings.")
    present = set(map(fold, values.dropna().unique()))
    if absent := [level for level in column.levels if fold(level) not in present]:
        if present and len(absent) == len(column.levels):
            raise InputError(f"{setting}: no row has any of these levels. Check their spelling.")
        table = with_notes(table, f"{setting}: no row has {listing(absent)}. Check the spelling.")
    return with_levels(with_column(table, name, values), name, tuple(column.levels))
