"""What a study may analyse: its cohort table, its pools, and the guard rails that they pass."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from translate_cohorts.data.cohort.account import with_notes
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable, Finding, Roles
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.sources import has_rows, sources_of
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.disclosure import protect
from translate_cohorts.study.encode import cohorts_of, rows_of
from translate_cohorts.study.estimands import estimand_findings
from translate_cohorts.study.pools import Pool, find_pools
from translate_cohorts.study.repeats import refuse_undeclared_repeats, undeclared_strata
from translate_cohorts.study.sites.gather import cohort_names, read_summaries, refuse_repeats
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.study.size import limit_table
from translate_cohorts.study.study import Study
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, folder_names, resolve

_RESERVED_FOLDERS = ("overview", "sweep", "validation")
_MEMORY_MB = 2000


def read_rows(settings: Settings) -> CohortTable:
    """Read every source in this process, and give the rows that a run analyses."""
    if not has_rows(settings):
        return cohort_table(None, settings)
    with tempfile.TemporaryDirectory() as scratch:
        means = Means(threads=1, memory_mb=_MEMORY_MB, scratch=Path(scratch))
        first, *joined = (source.read(own, means) for source, own in sources_of(settings))
    return cohort_table(first, settings, joined)


def cohort_table(
    source: CohortTable | None, settings: Settings, joined: Sequence[CohortTable] = ()
) -> CohortTable:
    """The rows that a run analyses. With no source every cohort is a summary, and it is empty."""
    if source is None:
        return CohortTable(pd.DataFrame({"cohort": []}, dtype="string"), Roles("cohort", (), ()))
    refuse_undeclared_repeats(source.frame, settings)
    source = with_notes(source, *undeclared_strata(source.frame, settings))
    return protect(assemble(source, settings, joined=joined), settings.report.min_cell)


def pools_of(table: CohortTable, summaries: Sequence[Summary], settings: Settings) -> list[Pool]:
    """The run's pools, of the cohorts with rows and then those that came as summaries."""
    with_rows = cohorts_of(table)
    refuse_repeats(summaries, with_rows)
    summarised = cohort_names(summaries)
    left_out = [name for name in table.left_out if name not in summarised]
    pools = find_pools(settings, [*with_rows, *summarised], left_out, _single(table))
    limit_table(table, settings, sum(len(pool.anchors) for pool in pools))
    return pools


def _single(table: CohortTable) -> set[str]:
    """The cohorts that have one row."""
    return set(table.frame[table.roles.cohort].drop_duplicates(keep=False))


def study_of(pool: Pool, studies: Sequence[Study]) -> tuple[int, Study | None]:
    """The position and the study of the pool's rows, or -1 and None if it has no rows."""
    with_rows = {name for study in studies for name in study.cohorts}.intersection(pool.cohorts)
    found = (pair for pair in enumerate(studies) if set(pair[1].cohorts) == with_rows)
    return next(found, (-1, None))


def run_checks(table: CohortTable, settings: Settings) -> dict[str, Any]:
    """The contents of checks.json: each anchor's folder in the report, and the findings."""
    pools = pools_of(table, read_summaries(settings), settings)
    cohorts = dict.fromkeys([*cohorts_of(table), *(c for pool in pools for c in pool.cohorts)])
    folders = folder_names(cohorts, _RESERVED_FOLDERS)
    findings = check_pools(table, pools, settings)
    findings += estimand_findings(table, settings.estimands)
    return {
        "format_version": 1,
        "folders": {anchor: folders[anchor] for pool in pools for anchor in pool.anchors},
        "findings": [asdict(finding) for finding in findings],
    }


def check_pools(table: CohortTable, pools: Sequence[Pool], settings: Settings) -> list[Finding]:
    """Warn of what limits each pool's rows, and raise `InputError` for what rules one out."""
    findings = [Finding("source", message) for message in table.cautions.values()]
    with_rows = set(cohorts_of(table))
    for pool in pools:
        if with_rows.isdisjoint(pool.cohorts):
            continue
        rows, partial = rows_of(table, pool.cohorts), not with_rows.issuperset(pool.cohorts)
        findings += check(rows, pool.anchors, partial, settings.weighted)
        if not partial:  # otherwise the level may be in a summary
            check_reference(rows, settings.reference)
    named = {fold(name) for name in settings.anchors}
    if single := sorted(c for c in _single(table) if settings.anchors == "all" or fold(c) in named):
        message = f"Cohorts of a single patient get no estimate of their own: {listing(single)}."
        findings.append(Finding("tiny_anchor", message))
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
