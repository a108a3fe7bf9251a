"""From what the sources yield to the table that the study analyses.

The rows go one way, through a file for each step. No step calls another.

    roles       which columns the config names
    prepare     each source recoded and typed; `extra` reads further files in those types
    stacking    the sources made one table
    answers     yes and no made alike
    cleaning    units converted, and values outside their range set aside
    rows        cohorts grouped, and rows chosen
    unshared    covariates that would give a source away left out
    settle      the subgroup and the units of resampling

A frame in memory takes the same steps in the same order, without those that need a config.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.account import with_notes, with_step
from translate_cohorts.data.cohort.answers import with_answers
from translate_cohorts.data.cohort.cleaning import clean, refuse_infinite
from translate_cohorts.data.cohort.column_types import as_frame, enforce, enforce_cohorts
from translate_cohorts.data.cohort.extra import read_extra
from translate_cohorts.data.cohort.piece import columns_of, pieces_of
from translate_cohorts.data.cohort.prepare import prepared, typed
from translate_cohorts.data.cohort.roles import (
    column_settings,
    listing,
    resolve_roles,
    settle_roles,
    spelt_as_in,
    used_columns,
)
from translate_cohorts.data.cohort.rows import choose_rows, regroup, weighted_rows
from translate_cohorts.data.cohort.settle import finish
from translate_cohorts.data.cohort.stacking import stacked
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.cohort.unshared import drop_unshared_covariates
from translate_cohorts.settings.model import MOST_COHORTS, LimitSettings, Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label


def assemble(
    source: CohortTable, config: Settings, partial: bool = False, joined: Sequence[CohortTable] = ()
) -> CohortTable:
    """Make the study's table of the source's, and of one for each source of `data.joined`.

    A `partial` source holds only some of the study's cohorts, so the config may name others.
    That is so at a site that summarises its own rows, and whenever `data.summaries` is set.
    """
    partial = partial or bool(config.data.summaries)
    pieces = pieces_of([source, *joined], config)
    columns, said = columns_of(pieces), [piece.description for piece in pieces]
    roles, notes = resolve_roles(config, columns, pieces[0].table.roles, said)
    settings = column_settings(config.columns, columns)

    pieces = [prepared(piece, roles, settings, config) for piece in pieces]
    for name, path in config.data.extra.items():
        pieces.append(read_extra(pieces[0].table, name, Path(path), config))

    table = with_notes(stacked(pieces, bool(config.data.summaries)), *notes)
    enforce(config.limits, "rows", len(table.frame), "The study")
    piece_of = np.repeat(range(len(pieces)), [len(piece.table.frame) for piece in pieces])

    categories = [name for name, column in settings.items() if column.type == "category"]
    table = with_answers(table, [name for name in roles.analysed if name not in categories])
    table = clean(table, settings, config, partial, said[0].ranges)

    table = regroup(replace(table, rows=np.arange(len(piece_of))), config.cohort_groups, partial)
    table = weighted_rows(choose_rows(table, config, partial), "table.weight")
    table = drop_unshared_covariates(table, pieces, piece_of[table.rows])
    return finish(replace(table, rows=None), config.limits)


def from_frame(
    frame: pd.DataFrame, roles: Roles, most_cohorts: int = MOST_COHORTS["all"]
) -> CohortTable:
    """Make a cohort table of a frame in memory, with its rows in order on a new index.

    Columns are named by their text, so the column 0 is "0". Only those with a role are kept.
    Only rows with a sampling weight of 0 are left out; the table's `rows` says which are in.
    """
    frame, limits = as_frame(frame), LimitSettings()
    enforce(limits, "rows", len(frame), "The frame")
    if len(frame) == 0:
        raise InputError("The frame has no rows.")
    roles, notes = settle_roles(spelt_as_in(frame.columns, roles))
    used = used_columns(roles)
    enforce(limits, "columns", len(used), "The study")
    table = CohortTable(
        _columns(frame, used), roles, notes=tuple(notes), rows=np.arange(len(frame))
    )
    table = with_answers(typed(table, used), roles.analysed)

    if unlabelled := int(table.frame[roles.cohort].isna().sum()):
        raise InputError(
            f"The cohort column {roles.cohort!r} is missing in {unlabelled:,} rows. "
            "Give those rows a cohort, or drop them."
        )
    refuse_infinite(table)
    enforce_cohorts(most_cohorts, table.frame[roles.cohort], roles.cohort)
    return finish(weighted_rows(with_step(table, "Rows given"), "weights"), limits)


def with_roles(
    table: CohortTable,
    frame: pd.DataFrame,
    by: Sequence[str] = (),
    cluster: str | None = None,
    used: Sequence[str] = (),
    strata: str | None = None,
) -> CohortTable:
    """Give a table from `from_frame` the roles on which no classifier depends.

    The rows stay as they are, and the columns of the new roles are fetched from `frame`, of which
    the table was made. A covariate that becomes the subgroup or the cluster holds names from then
    on, so it leaves the covariates: encode the features from the table that was passed in.
    """
    assert table.rows is not None
    frame = as_frame(frame)
    roles = replace(table.roles, cluster=cluster, strata=strata, used=tuple(used))
    roles = spelt_as_in(frame.columns, roles.by(*by))
    covariates = tuple(c for c in roles.covariates if c not in (roles.subgroup, roles.cluster))
    roles, _ = settle_roles(replace(roles, covariates=covariates))
    named = dict.fromkeys((*roles.grouping, roles.cluster, roles.strata, *roles.used))
    new = [name for name in named if name is not None and name not in table.frame]
    fetched = _columns(frame, new).iloc[table.rows].reset_index(drop=True)
    table = replace(table, frame=pd.concat([table.frame, fetched], axis="columns"), roles=roles)
    table = typed(table, [*new, *([] if roles.crossed else roles.grouping)])
    table = with_answers(table, [name for name in new if name in roles.analysed])
    refuse_infinite(table)
    return finish(table, LimitSettings())


def _columns(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    names = [label(name) for name in frame.columns]
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise InputError(f"The frame has two columns named {listing(twice)}. Rename or drop one.")
    chosen = frame.iloc[:, [names.index(name) for name in wanted]]
    return chosen.set_axis(list(wanted), axis="columns").reset_index(drop=True)
