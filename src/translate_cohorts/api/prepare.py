"""From a frame and arguments to a checked study. Nothing here imports scikit-learn."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from translate_cohorts.api.arguments import labels, plain
from translate_cohorts.api.estimands import split_estimands
from translate_cohorts.api.moments import Moments, with_moments
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.column_types import as_frame
from translate_cohorts.data.cohort.roles import probability_columns
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.settings.layers import complete
from translate_cohorts.settings.model import MOST_COHORTS, Settings
from translate_cohorts.study.encode import cohorts_of, encode
from translate_cohorts.study.estimands import estimand_findings, needed_columns
from translate_cohorts.study.intake import check_pools
from translate_cohorts.study.pools import Pool, find_pools
from translate_cohorts.study.repeats import refuse_undeclared_repeats, undeclared_strata
from translate_cohorts.study.size import limit_estimates, limit_table
from translate_cohorts.study.study import Study, study_estimands
from translate_cohorts.support.errors import CohortWarning, InputError
from translate_cohorts.support.names import label, resolve


@dataclass(frozen=True)
class Prepared:
    """A frame, assembled and encoded, with its arguments as the settings of a run.

    `table` and `study` hold the rows of the `pool` alone, and are None if none of its cohorts has
    rows. Cohorts are named in the data's own spelling.
    """

    table: CohortTable | None
    study: Study | None
    estimands: tuple[Estimand, ...]
    settings: Settings
    pool: Pool | None


def prepare(
    frame: pd.DataFrame | None,
    *,
    cohort: Hashable,
    outcomes: Sequence[Hashable],
    covariates: Sequence[Hashable] = (),
    weights: Hashable | None = None,
    patient: Hashable | None = None,
    within: Hashable | None = None,
    traits: Sequence[Hashable] = (),
    anchor: Hashable | None = None,
    anchors: str | Sequence[str] = (),
    externals: Iterable[Hashable] | None = None,
    summarised: Sequence[str] = (),
    units: Mapping[Any, str] | None = None,
    more: Mapping[str, Any] | None = None,
    **asked: Any,
) -> Prepared:
    """Do for a frame what a run does for a table before it estimates anything.

    The guard rails' findings come as warnings, which point at the caller's caller. `anchors` must
    share a pool. With neither them nor an `anchor` every row is kept, and one cohort is enough.
    `summarised` names the cohorts that have no rows, `more` holds further settings as a config
    would, and `asked` goes to `question`.
    """
    layer, custom = question(**asked)
    design = {
        "data": {"source": "table"},
        "cohort": None if cohort is None else label(cohort),
        "outcomes": labels(outcomes),
        "covariates": labels(covariates),
        "table": {"weight": _column(weights, "weights"), "patient": _column(patient, "patient")},
        "within": _column(within, "within"),
        "traits": labels(traits),
        "anchors": anchors or labels(anchor),
        "externals": "all" if externals is None else labels(externals),
        "columns": {name: {"unit": unit} for name, unit in (units or {}).items()},
    }
    settings = complete([plain(design), layer, plain(more or {})])
    if not settings.outcomes:
        raise InputError("outcomes is empty. List the columns to estimate.")
    limit_estimates(settings, len(settings.outcomes), 0, 1)

    table, cohorts = (None, ()) if frame is None else member_table(frame, settings, summarised)
    everyone, pool = list(dict.fromkeys([*cohorts, *summarised])), None
    if anchor is not None:
        resolve(anchor, everyone, "anchor", "cohort")
    if settings.anchors:
        (pool,) = find_pools(settings, everyone)
    if table is None:
        return Prepared(None, None, (), settings, pool)

    limit_table(table, settings, len(pool.anchors) if pool else 1)
    findings = check_pools(table, [pool], settings) if pool else check(table, [], partial=True)
    findings += estimand_findings(table, settings.estimands)
    assert frame is not None
    warn(undeclared_strata(as_frame(frame), settings), depth=2)
    warn([*changes(table), *(finding.message for finding in findings)], depth=2)
    study, own = with_moments(encode(table, settings), table, custom)
    estimands = study_estimands(study, settings.estimands, own)
    return Prepared(table, study, estimands, settings, pool)


def question(
    *,
    by: Any = None,
    reference: Hashable | None = None,
    cluster: Hashable | None = None,
    strata: Hashable | None = None,
    estimands: Any = ("mean", "correlation"),
    quantiles: Sequence[float] = (0.25, 0.75),
    cdf: Mapping[str, Sequence[float]] | None = None,
    expected: Mapping[str, str] | None = None,
    ratios: bool = False,
    level: float = 0.95,
    adjust: str = "none",
    guarantee: str = "tests",
) -> tuple[dict[str, Any], list[Moments]]:
    """The arguments that say what to estimate, as a config has them, and the user's `Moments`."""
    wanted, custom = split_estimands(estimands)
    wanted |= {"expected": expected or {}}
    layer = {
        "subgroup": labels(by) or None,
        "reference": ", ".join(labels(reference)) or None,  # a level of two columns may be a pair
        "estimands": {**wanted, "quantiles": quantiles, "cdf": cdf or {}, "ratios": ratios},
        "table": {"strata": _column(strata, "strata")},
        "bootstrap": {"cluster": _column(cluster, "cluster")},
        "inference": {"level": level, "adjust": adjust, "guarantee": guarantee},
    }
    return plain(layer), custom


def from_rows(
    frame: pd.DataFrame,
    rows: NDArray[np.intp],
    roles: Roles,
    most_cohorts: int = MOST_COHORTS["all"],
) -> CohortTable:
    """The cohort table of some of the frame's rows. Its `rows` are positions in the whole frame."""
    table = from_frame(frame.iloc[rows], roles, most_cohorts)
    return replace(table, rows=rows[table.rows])


def changes(table: CohortTable) -> list[str]:
    """The table's notes on what was changed or left out, which a run would put in its report.

    Gaps in the subgroup, the patient or the cluster lose no row, and call for no warning.
    """
    roles = table.roles
    harmless = [f"no value of {name!r}" for name in (roles.subgroup, roles.patient, roles.cluster)]
    return [note for note in table.notes if not any(text in note for text in harmless)]


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Raise each doubt as a `CohortWarning` at the user's line, `depth` calls above the caller."""
    for message in messages:
        warnings.warn(message, CohortWarning, stacklevel=2 + depth)


def _column(name: object, argument: str) -> str | None:
    if isinstance(name, Iterable) and not isinstance(name, str):
        raise InputError(f"{argument} takes the name of a column of the frame, not its values.")
    return None if name is None else label(name)


def cohort_labels(frame: pd.DataFrame, cohort: str) -> CohortTable:
    """The table of the cohort column alone."""
    return from_frame(frame, Roles(cohort, (), ()), MOST_COHORTS["recommended"])


def member_table(
    frame: pd.DataFrame, settings: Settings, summarised: Sequence[str]
) -> tuple[CohortTable | None, Sequence[str]]:
    """The table of the cohorts that take part, and the names of the frame's cohorts."""
    frame = as_frame(frame)
    if settings.cohort is None:
        raise InputError("cohort is not set. Name the column that says which cohort a row is in.")
    refuse_undeclared_repeats(frame, settings)
    roles = Roles(
        cohort=settings.cohort,
        covariates=settings.covariates,
        outcomes=settings.outcomes,
        patient=settings.table.patient,
        cluster=settings.bootstrap.cluster,
        probabilities=tuple(map(label, probability_columns(settings))),
        weight=settings.table.weight,
        strata=settings.table.strata,
        used=needed_columns(settings.estimands),
        within=settings.within,
        traits=settings.traits,
    ).by(*settings.subgroups)
    if settings.externals == "all" or not settings.anchors:
        table = from_frame(frame, roles, settings.most_cohorts())
        return table, cohorts_of(table)

    # The other cohorts' values are never read: a stray text there would change a column's type.
    labelled = cohort_labels(frame, settings.cohort)
    cohorts = cohorts_of(labelled)
    (pool,) = find_pools(settings, list(dict.fromkeys([*cohorts, *summarised])))
    rows = np.flatnonzero(labelled.frame[labelled.roles.cohort].isin(pool.cohorts))
    if not len(rows):
        return None, cohorts
    table = from_rows(frame, rows, roles, settings.most_cohorts())
    if emptied := sorted(set(cohorts).intersection(pool.cohorts).difference(cohorts_of(table))):
        raise InputError(f"weights: every row of the cohort {emptied[0]!r} has weight 0.")
    return table, cohorts
