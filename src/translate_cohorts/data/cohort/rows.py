"""Choosing the study's rows, each choice as a step of the flow."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import keep_rows, with_column, with_notes
from translate_cohorts.data.cohort.column_types import enforce_cohorts
from translate_cohorts.data.cohort.roles import cohorts_named, listing
from translate_cohorts.data.cohort.table import NO_COHORT, CohortTable
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError


def regroup(table: CohortTable, groups: Mapping[str, Sequence[str]], partial: bool) -> CohortTable:
    """Join cohorts as `cohort_groups` says, in the rows and in the flow."""
    if not groups:
        return table
    column = table.roles.cohort
    # The flow also knows the cohorts that the source's criteria have emptied.
    known = sorted({*table.frame[column].dropna().unique(), *table.flow["cohort"]} - {NO_COHORT})
    renamed: dict[str, str] = {}
    for group, members in groups.items():
        for value in cohorts_named(members, known, f"cohort_groups.{group}", partial):
            if renamed.setdefault(value, group) != group:
                raise InputError(
                    f"cohort_groups: {value!r} is in both {renamed[value]!r} and "
                    f"{group!r}. Keep it in one."
                )
    flow = table.flow.assign(cohort=table.flow["cohort"].replace(renamed))
    totals = flow.groupby(["step", "criterion", "cohort"], sort=False)["n"].sum()
    table = with_column(table, column, table.frame[column].replace(renamed))
    return replace(table, flow=totals.reset_index())


def choose_rows(table: CohortTable, config: Settings, partial: bool) -> CohortTable:
    """Keep the rows that have a cohort which the study wants, and if it asks, every outcome."""
    column = table.roles.cohort
    if not (labelled := table.frame[column].notna()).all():
        if labelled.mean() < 0.5 and labelled.iloc[0] and table.frame[column].dropna().is_unique:
            raise InputError(
                f"{column!r} names each cohort in one row only, and is empty in the rows beneath, "
                "as when merged cells are saved as text. Fill it in every row."
            )
        table = keep_rows(table, labelled, f"Has a value of {column}")
    if table.frame.empty:
        raise InputError(f"No row has a value of {column!r}. Check the setting cohort.")

    if config.externals != "all":
        present = sorted(table.frame[column].unique())
        anchors = present if config.anchors == "all" else config.anchors
        wanted = cohorts_named(config.externals, present, "externals", partial)
        table = keep_cohorts(table, wanted + cohorts_named(anchors, present, "anchors", partial))
        if table.frame.empty:
            raise InputError(
                f"Neither anchors nor externals names a cohort of the table ({listing(present)}). "
                "Add one of these, or set externals to all."
            )
    enforce_cohorts(config.most_cohorts(), table.frame[column], column)

    if config.complete_cases:
        before = set(table.frame[column].unique())
        complete = table.frame[list(table.roles.outcomes)].notna().all(axis="columns")
        table = keep_rows(table, complete, "Every outcome measured")
        if table.frame.empty:
            raise InputError(
                "complete_cases: no row has every outcome measured. "
                "Set it to false, or list fewer outcomes."
            )
        if emptied := sorted(before - set(table.frame[column].unique())):
            table = with_notes(table, f"complete_cases leaves no row of {listing(emptied)}.")
    return table


def keep_cohorts(table: CohortTable, names: Iterable[str]) -> CohortTable:
    """Keep the rows of the anchors and the chosen external cohorts, in the table's spelling."""
    chosen = table.frame[table.roles.cohort].isin(set(names))
    return keep_rows(table, chosen, "In an anchor or a chosen external cohort")


def weighted_rows(table: CohortTable, setting: str) -> CohortTable:
    """Check the sampling weights, and leave out the rows of weight 0, which stand for no one."""
    name = table.roles.weight
    if name is None:
        return table
    weights = table.frame[name]
    if not is_numeric_dtype(weights):
        raise InputError(f"{setting}: {name!r} holds text. Name a column of sampling weights.")
    faults = {"missing": weights.isna(), "infinite": np.isinf(weights), "negative": weights < 0}
    for fault, where in faults.items():
        if where.any():
            cohorts = sorted(table.frame.loc[where, table.roles.cohort].unique())
            raise InputError(
                f"{setting}: {name!r} is {fault} in {where.sum():,} rows, of {listing(cohorts)}. "
                "Give every row a sampling weight of 0 or more: 0 leaves a row out, and a cohort "
                "that has no weights takes 1 throughout."
            )
    if (weights > 0).all():
        return table
    if (weights == 0).all():
        raise InputError(f"{setting}: {name!r} is 0 in every row. Name another column.")
    return with_notes(
        keep_rows(table, weights > 0, "Sampling weight above 0"),
        f"Rows whose sampling weight {name!r} is 0 stand for no one, and are left out.",
    )
