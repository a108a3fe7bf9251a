"""Taking what is too small out of the cohort table, before anything is computed from it."""

from dataclasses import replace

import pandas as pd

from translate_cohorts.data.cohort.account import keep_rows, set_aside, with_column, with_notes
from translate_cohorts.data.cohort.encoding import code_units, is_numeric
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.sample import Ints
from translate_cohorts.support.errors import InputError

MERGED = "(rare)"
_STRAY_SHARE = 0.05  # leaving out more of a cohort would change whom its estimates describe


def protect(table: CohortTable, min_cell: int) -> CohortTable:
    """The table with no cohort, category or set of measurements of under `min_cell` patients.

    Every change is put in the table's notes. With no threshold, the table is returned as it is.
    """
    if min_cell <= 1:
        return table
    table = leave_out_small(table, min_cell)
    while True:
        # Merging can leave strays, and leaving those out can make another category rare.
        merged = _merge_rare_categories(table, min_cell)
        table = leave_out_small(merged, min_cell)
        if len(table.frame) == len(merged.frame):
            return _set_aside_sparse_columns(table, min_cell)


def leave_out_small(table: CohortTable, min_cell: int) -> CohortTable:
    """Leave out the small cohorts, and each cohort's stray patients.

    Strays are in a subgroup level, or lack one, along with too few others of their cohort. If they
    stayed, the overall mean less the other levels' would describe them.
    """
    table = _without_small_cohorts(table, min_cell)
    frame, roles = table.frame, table.roles
    if roles.subgroup is None:
        return table
    cohort, level = frame[roles.cohort], frame[roles.subgroup]
    stray = _patients_alike(table, cohort, level) < min_cell
    stray &= stray.groupby(cohort).transform("mean") <= _STRAY_SHARE
    if not stray.any():
        return table
    table = with_notes(
        keep_rows(table, ~stray, f"Enough of the cohort share the value of {roles.subgroup}"),
        f"Patients who share their level of {roles.subgroup!r}, or the lack of one, with too few "
        f"of their cohort are left out of {listing(sorted(cohort[stray].unique()))}, "
        "to protect them (report.min_cell). They are at most a twentieth of its rows.",
    )
    return table


def nameable(table: CohortTable, column: str, min_cell: int) -> set[str]:
    """The labels of a column that enough patients have for them to be published."""
    labels = table.frame[column]
    return set(labels[_patients_alike(table, labels) >= min_cell].dropna())


def patient_codes(table: CohortTable) -> Ints:
    """Each row's patient. Where no column names the patient, every row is one."""
    patient = table.roles.patient
    return code_units(table.frame[patient] if patient else pd.Series(range(len(table.frame))))


def _patients_alike(table: CohortTable, *keys: pd.Series) -> pd.Series:
    """For each row, the number of patients who have its values of all the keys."""
    patient = pd.Series(patient_codes(table), index=table.frame.index)
    return patient.groupby(list(keys), dropna=False).transform("nunique")


def _without_small_cohorts(table: CohortTable, min_cell: int) -> CohortTable:
    cohort = table.frame[table.roles.cohort]
    small = _patients_alike(table, cohort) < min_cell
    if not small.any():
        return table
    if small.all():
        raise InputError(
            f"report.min_cell: no cohort has {min_cell} patients or more, so nothing could be "
            "published. Join cohorts with cohort_groups, or lower the setting."
        )
    names = sorted(cohort[small].unique())
    # They leave the flow from its first step, so that no total includes them.
    flow = table.flow[~table.flow["cohort"].isin(names)].reset_index(drop=True)
    table = replace(keep_rows(table, ~small, ""), flow=flow, left_out=(*table.left_out, *names))
    return with_notes(
        table,
        f"Cohorts with fewer than {min_cell} patients are left out of the whole study, counts "
        f"included (report.min_cell): {listing(names)}.",
    )


def _merge_rare_categories(table: CohortTable, min_cell: int) -> CohortTable:
    roles = table.roles
    for name in dict.fromkeys((roles.subgroup, *roles.analysed)):
        if name is None or name == roles.cohort or is_numeric(table.frame[name]):
            continue
        labels = table.frame[name]
        rare = labels.notna() & (_patients_alike(table, labels) < min_cell)
        if not rare.any():
            continue
        table = with_column(table, name, labels.mask(rare, MERGED))
        fate = f"merged as {MERGED!r}"
        if MERGED not in nameable(table, name, min_cell):
            table, fate = set_aside(table, name, rare, "too rare to publish"), "taken as missing"
        table = with_notes(
            table,
            f"Categories of {name!r} that fewer than {min_cell} patients have are {fate} "
            "(report.min_cell).",
        )
    return table


def _set_aside_sparse_columns(table: CohortTable, min_cell: int) -> CohortTable:
    """Drop a cohort's values of a column that too few of its patients have measured."""
    roles = table.roles
    cohort = table.frame[roles.cohort]
    for name in (*roles.covariates, *roles.outcomes):
        measured = table.frame[name].notna()
        sparse = measured & (_patients_alike(table, cohort, measured) < min_cell)
        if sparse.any() and name != roles.subgroup:
            table = with_notes(
                set_aside(table, name, sparse, "measured in too few of a cohort to publish"),
                f"{name!r} is measured in fewer than {min_cell} patients of "
                f"{listing(sorted(cohort[sparse].unique()))}, and is taken as missing there "
                "(report.min_cell).",
            )
    return table
