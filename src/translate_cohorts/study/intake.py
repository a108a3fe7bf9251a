"""What a study may analyse: its cohort table, and the guard rails that each pool must pass."""

from collections.abc import Sequence

from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.study.encode import cohorts_of, rows_of
from translate_cohorts.study.pools import Pool
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve


def check_pools(table: CohortTable, pools: Sequence[Pool], reference: str | None) -> list[Finding]:
    """Warn of what limits each pool's rows, and raise `InputError` for what rules one out."""
    findings, with_rows = [], set(cohorts_of(table))
    for pool in pools:
        if with_rows.isdisjoint(pool.cohorts):
            continue
        rows, partial = rows_of(table, pool.cohorts), not with_rows.issuperset(pool.cohorts)
        findings += check(rows, pool.anchors, partial)
        if not partial:  # otherwise the level may be in a summary
            check_reference(rows, reference)
    return list(dict.fromkeys(findings))


def check_reference(table: CohortTable, reference: str | None) -> None:
    """Refuse a reference level that the subgroup does not have."""
    if reference is None:
        return
    if table.roles.subgroup is None:
        raise InputError(
            f"reference is {reference!r}, but there is no subgroup for it to be a level of. "
            "Name the subgroup's column, or remove reference."
        )
    levels = sorted(table.frame[table.roles.subgroup].dropna().unique())
    resolve(reference, levels, "reference", "level")
