"""The last step of a cohort table: its subgroup, and its units of resampling."""

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import (
    with_column,
    with_notes,
)
from translate_cohorts.data.cohort.column_types import (
    as_text,
    enforce,
)
from translate_cohorts.data.cohort.roles import (
    listing,
    used_columns,
)
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.cohort.traits import cohort_traits
from translate_cohorts.settings.model import LimitSettings
from translate_cohorts.support.errors import InputError

_COMPOSITE = "all"  # what the outputs call all cohorts together, and all subgroups together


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
