"""From what a source yields to the table that the study analyses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype, is_string_dtype

from translate_cohorts.data.cohort.account import (
    keep_rows,
    set_aside,
    with_column,
    with_notes,
    with_step,
)
from translate_cohorts.data.cohort.column_types import Limits, as_text, normalise
from translate_cohorts.data.cohort.extra import add_extra_cohorts, drop_unshared_covariates
from translate_cohorts.data.cohort.identifiers import looks_like_id
from translate_cohorts.data.cohort.roles import (
    column_settings,
    listing,
    optional_column,
    resolve_roles,
    settle_roles,
    used_columns,
)
from translate_cohorts.data.cohort.table import NO_COHORT, CohortTable, Roles
from translate_cohorts.settings.layers import defaults
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label, resolve

_COMPOSITE = "all"  # what the outputs call all cohorts together, and all subgroups together


def assemble(source: CohortTable, config: Mapping[str, Any]) -> CohortTable:
    """Apply the config's roles, extra cohorts, groups, ranges and choice of rows to a source."""
    limits = Limits(**config["limits"])
    columns = list(source.frame.columns)
    roles, notes = resolve_roles(config, columns, source.roles)
    settings = column_settings(config, columns)

    table = replace(source, frame=source.frame.reset_index(drop=True), roles=roles)
    table = with_notes(table, *notes)
    if config["data"]["source"] == "table":
        # An export's other columns may hold names or free text, which need not be copied.
        table = _note_undeclared_ids(table)
        table = replace(table, frame=table.frame[used_columns(roles)])
    table = _typed(table, vetted=True)
    if table.flow.empty:
        table = with_step(table, "Rows read")
    table = add_extra_cohorts(table, config)
    limits.enforce("rows", len(table.frame), "The study")

    table = _regroup(table, config["cohort_groups"])
    table = _clean(table, settings)
    table = _choose_rows(table, config, limits)
    table = drop_unshared_covariates(table, config)
    return _finish(table, limits)


def from_frame(frame: pd.DataFrame, roles: Roles) -> CohortTable:
    """Make a cohort table of a frame in memory: all its rows, in order, on a new index.

    Columns are named by their text, so the column 0 is "0". Only those with a role are kept.
    """
    limits = Limits(**defaults()["limits"])
    limits.enforce("rows", len(frame), "The frame")
    if len(frame) == 0:
        raise InputError("The frame has no rows.")
    names = [label(name) for name in frame.columns]
    distinct = list(dict.fromkeys(names))
    roles, notes = settle_roles(
        Roles(
            cohort=resolve(roles.cohort, distinct, "cohort", "column"),
            covariates=tuple(
                resolve(c, distinct, "covariates", "column") for c in roles.covariates
            ),
            outcomes=tuple(resolve(c, distinct, "outcomes", "column") for c in roles.outcomes),
            subgroup=optional_column(roles.subgroup, distinct, "subgroup"),
            id=optional_column(roles.id, distinct, "id"),
            patient=optional_column(roles.patient, distinct, "patient"),
            cluster=optional_column(roles.cluster, distinct, "cluster"),
            probabilities=tuple(
                resolve(c, distinct, "options.columns", "column") for c in roles.probabilities
            ),
        )
    )
    used = used_columns(roles)
    limits.enforce("columns", len(used), "The study")
    if twice := [name for name in used if names.count(name) > 1]:
        raise InputError(f"The frame has two columns named {listing(twice)}. Rename or drop one.")
    chosen = frame.iloc[:, [names.index(name) for name in used]].set_axis(used, axis="columns")
    table = _typed(CohortTable(chosen.reset_index(drop=True), roles, notes=tuple(notes)))

    if unlabelled := int(table.frame[roles.cohort].isna().sum()):
        raise InputError(
            f"The cohort column {roles.cohort!r} is missing in {unlabelled:,} rows. "
            "Give those rows a cohort, or drop them."
        )
    if infinite := [name for name in _numeric(table) if np.isinf(table.frame[name]).any()]:
        raise InputError(
            f"There are infinite values in {listing(infinite)}. "
            "Replace them with NaN to treat them as missing."
        )
    limits.enforce_cohorts(table.frame[roles.cohort], roles.cohort)
    return _finish(with_step(table, "Rows given"), limits)


def _typed(table: CohortTable, vetted: bool = False) -> CohortTable:
    """Give the analysed columns their types. In a `vetted` table, what is text is meant as text."""
    roles = table.roles
    for name in dict.fromkeys((roles.cohort, roles.subgroup, *roles.covariates, *roles.outcomes)):
        if name is None:
            continue
        values = table.frame[name]
        is_label = name in (roles.cohort, roles.subgroup)
        is_text = is_label or (vetted and is_string_dtype(values.dropna()))
        typed = as_text(values) if is_text else normalise(values, name)
        if not is_numeric_dtype(typed):
            typed = typed.mask(typed.str.strip() == "")
        table = with_column(table, name, typed)
    for name in (roles.id, roles.patient, roles.cluster):
        if name is not None and not is_numeric_dtype(table.frame[name]):
            table = with_column(table, name, as_text(table.frame[name]))
    return table


def _numeric(table: CohortTable) -> list[str]:
    measured = (*table.roles.covariates, *table.roles.outcomes)
    return [name for name in measured if is_numeric_dtype(table.frame[name])]


def _note_undeclared_ids(table: CohortTable) -> CohortTable:
    if table.roles.id is not None or table.roles.patient is not None:
        return table
    repeating = [
        name
        for name, values in table.frame.items()
        if looks_like_id(str(name), values, by_name=True) and values.dropna().duplicated().any()
    ]
    if not repeating:
        return table
    return with_notes(
        table,
        f"There seem to be repeated ids in {listing(repeating)}, and rows are taken as "
        "independent. If a patient has several rows, name that column as table.patient.",
    )


def _regroup(table: CohortTable, groups: Mapping[Any, list[Any]]) -> CohortTable:
    if not groups:
        return table
    column = table.roles.cohort
    # The flow also knows the cohorts that the source's criteria have emptied.
    known = sorted({*table.frame[column].dropna().unique(), *table.flow["cohort"]} - {NO_COHORT})
    renamed: dict[str, str] = {}
    for group, members in groups.items():
        for member in members:
            value = resolve(member, known, f"cohort_groups.{label(group)}", "cohort")
            if renamed.setdefault(value, label(group)) != label(group):
                raise InputError(
                    f"cohort_groups: {value!r} is in both {renamed[value]!r} and "
                    f"{label(group)!r}. Keep it in one."
                )
    flow = table.flow.assign(cohort=table.flow["cohort"].replace(renamed))
    totals = flow.groupby(["step", "criterion", "cohort"], sort=False)["n"].sum()
    table = with_column(table, column, table.frame[column].replace(renamed))
    return replace(table, flow=totals.reset_index())


def _clean(table: CohortTable, settings: Mapping[str, Mapping[str, Any]]) -> CohortTable:
    for name in _numeric(table):
        if (infinite := table.frame[name].abs() == np.inf).any():
            table = set_aside(table, name, infinite, "infinite")
            table = with_notes(table, f"Infinite values of {name!r} are taken as missing.")
    used = used_columns(table.roles)
    for name, setting in settings.items():
        if name not in used:
            continue
        values = table.frame[name]
        if "range" in setting:
            table = _within_range(table, name, *setting["range"])
        if setting.get("type") == "category":
            table = with_column(table, name, as_text(table.frame[name]))
        elif setting.get("type") == "numeric" and not is_numeric_dtype(values):
            if name in (table.roles.cohort, table.roles.subgroup):
                why = "is the cohort or the subgroup, whose values are names"
            else:
                why = "holds text"
            raise InputError(f"columns.{name}.type: {name!r} {why}. Remove this setting.")
    return table


def _within_range(
    table: CohortTable, name: str, lowest: float | None, highest: float | None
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
    outside = numbers.notna() & ~numbers.between(low, high)
    return set_aside(table, name, outside, f"outside {low:g} to {high:g}")


def _choose_rows(table: CohortTable, config: Mapping[str, Any], limits: Limits) -> CohortTable:
    column = table.roles.cohort
    if not (labelled := table.frame[column].notna()).all():
        table = keep_rows(table, labelled, f"Has a value of {column}")
    if table.frame.empty:
        raise InputError(f"No row has a value of {column!r}. Check the setting cohort.")

    if config["externals"] != "all":
        present = sorted(table.frame[column].unique())
        wanted = {resolve(name, present, "externals", "cohort") for name in config["externals"]}
        anchors = present if config["anchors"] == "all" else config["anchors"]
        wanted |= {resolve(name, present, "anchors", "cohort") for name in anchors}
        chosen = table.frame[column].isin(wanted)
        table = keep_rows(table, chosen, "In an anchor or a chosen external cohort")
    limits.enforce_cohorts(table.frame[column], column)

    if config["complete_cases"]:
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


def _finish(table: CohortTable, limits: Limits) -> CohortTable:
    roles = table.roles
    if (table.frame[roles.cohort] == _COMPOSITE).any():
        raise InputError(
            f"A cohort in {roles.cohort!r} is named 'all', which the results use for all cohorts "
            "together. Rename it, in the data or with cohort_groups: {New name: [all]}."
        )
    for name in (roles.subgroup, *roles.covariates, *roles.outcomes):
        if name is not None and not is_numeric_dtype(table.frame[name]):
            advice = "If it is an id, a date or free text, leave it out of the study"
            limits.enforce("levels", table.frame[name].nunique(), f"Column {name!r}", advice)
    if roles.subgroup is not None:
        table = _settle_subgroup(table, roles.subgroup)
    for name in dict.fromkeys((roles.patient, roles.cluster)):
        if name is not None and table.frame[name].isna().any():
            table = _fill_units(table, name)
    return table


def _settle_subgroup(table: CohortTable, name: str) -> CohortTable:
    levels = table.frame[name]
    if levels.isna().any():
        table = with_notes(table, f"Rows with no value of {name!r} count only in the group all.")
    if (clashing := levels == _COMPOSITE).any():
        shown = f"{name}: {_COMPOSITE}"
        table = with_notes(
            with_column(table, name, levels.mask(clashing, shown)),
            f"The level 'all' of {name!r} is shown as {shown!r}, since all means every row.",
        )
    return table


def _fill_units(table: CohortTable, name: str) -> CohortTable:
    """Give rows with no patient or cluster one of their own, lest they be resampled as one."""
    roles = table.roles
    if name in (roles.subgroup, *roles.covariates, *roles.outcomes):
        raise InputError(
            f"Rows are resampled by {name!r}, which has missing values. Fill them in, or choose "
            "another column for bootstrap.cluster or table.patient."
        )
    if name == roles.patient or roles.patient is None:
        own = pd.Series(table.frame.index)
    else:
        own = table.frame[roles.patient]
    filled = as_text(table.frame[name]).fillna("(unknown) " + as_text(own))
    return with_notes(
        with_column(table, name, filled),
        f"Patients with no value of {name!r} are resampled one by one.",
    )
