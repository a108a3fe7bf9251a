"""The steps that every cohort table goes through, from a config or from a frame in memory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype, is_string_dtype

from translate_cohorts.data.cohort.account import (
    keep_rows,
    with_cleaning,
    with_column,
    with_notes,
)
from translate_cohorts.data.cohort.column_types import (
    DURATIONS,
    as_text,
    enforce,
    normalise,
)
from translate_cohorts.data.cohort.levels import TRUTH, column_order
from translate_cohorts.data.cohort.roles import (
    listing,
    used_columns,
)
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.cohort.traits import cohort_traits
from translate_cohorts.data.cohort.yes_no import unify_answers
from translate_cohorts.settings.model import LimitSettings
from translate_cohorts.support.errors import InputError

_COMPOSITE = "all"  # what the outputs call all cohorts together, and all subgroups together


def typed(table: CohortTable, names: Iterable[str], vetted: bool = False) -> CohortTable:
    """Give columns the types of their roles. In a `vetted` table, text is meant as text."""
    roles = table.roles
    for name in names:
        values = table.frame[name]
        table = with_levels(table, name, column_order(values))
        if name in (roles.cohort, roles.weight, *roles.analysed, *roles.describing):
            is_group = name == roles.within and name not in roles.analysed
            is_label = is_group or name in (roles.cohort, roles.subgroup)
            is_text = is_label or (vetted and is_string_dtype(values.dropna()))
            if values.dtype.kind == "m" and not is_text:
                described = {**table.described, name: {"unit": "days"}}
                table = with_notes(replace(table, described=described), f"{name!r} {DURATIONS}")
            values = as_text(values) if is_text else normalise(values, name)
            if not is_numeric_dtype(values):
                values = values.mask(values.str.strip() == "")
        elif name in (roles.id, roles.patient, roles.cluster, roles.strata):
            values = values if is_numeric_dtype(values) else as_text(values)
        table = with_column(table, name, values)
    return table


def with_answers(table: CohortTable, names: Iterable[str]) -> CohortTable:
    """Make several spellings of yes and no into 1 and 0, or for a subgroup into Yes and No."""
    for name in names:
        answers = unify_answers(table.frame[name])
        if answers is None:
            continue
        is_subgroup = name in table.roles.grouping
        values = as_text(answers.map({1: "Yes", 0: "No"})) if is_subgroup else answers
        table = with_notes(
            with_levels(with_column(table, name, values), name, TRUTH),
            f"{name!r} spells yes and no in several ways, which are all read as "
            f"{'Yes and No' if is_subgroup else '1 and 0'}.",
        )
        table = with_cleaning(table, [(name, "yes and no spelt alike", int(answers.count()))])
    return table


def with_levels(table: CohortTable, name: str, order: tuple[str, ...]) -> CohortTable:
    """Keep the order that is declared for a column's levels, if there is one."""
    return replace(table, levels={**table.levels, name: order}) if order else table


def numeric_columns(table: CohortTable) -> list[str]:
    """The analysed columns and the traits that hold numbers."""
    named = dict.fromkeys((*table.roles.analysed, *table.roles.traits))
    return [name for name in named if is_numeric_dtype(table.frame[name])]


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


def finish(table: CohortTable, limits: LimitSettings) -> CohortTable:
    """Once the rows are chosen, settle the subgroup and the units of resampling."""
    roles = table.roles
    if (table.frame[roles.cohort] == _COMPOSITE).any():
        raise InputError(
            f"A cohort in {roles.cohort!r} is named 'all', which the results use for all cohorts "
            "together. Rename it, in the data or with cohort_groups: {New name: [all]}."
        )
    cohort_traits(table)  # to refuse a cohort that has two values
    if roles.crossed:
        table = _cross(table)
    for name in dict.fromkeys((*roles.analysed, roles.subgroup)):
        if name is not None and not is_numeric_dtype(table.frame[name]):
            advice = "If it is an id, a date or free text, leave it out of the study"
            enforce(limits, "levels", table.frame[name].nunique(), f"Column {name!r}", advice)
    if roles.subgroup is not None:
        table = _settle_subgroup(table, roles.subgroup)
    for name in dict.fromkeys((roles.patient, roles.cluster)):
        if name is not None and table.frame[name].isna().any():
            table = _fill_units(table, name)
    return table


def _cross(table: CohortTable) -> CohortTable:
    """Make the subgroup of two columns, with levels such as "Female, Old"."""
    roles = table.roles
    assert roles.subgroup is not None
    first, second = (as_text(table.frame[name]) for name in roles.crossed)
    levels = as_text(first + ", " + second)
    pairs = pd.DataFrame({"first": first, "second": second}).dropna().drop_duplicates()
    if levels.nunique() < len(pairs) or roles.subgroup in used_columns(roles):
        raise InputError(
            f"subgroup: the combinations of {listing(roles.crossed)} cannot be named apart. "
            "Combine the two columns into one of your own, and name that."
        )
    return with_column(table, roles.subgroup, levels)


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
    if name in roles.analysed:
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
