"""Each source's rows by themselves: given the study's roles, recoded and typed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_numeric_dtype, is_string_dtype

from translate_cohorts.data.cohort.account import (
    with_cleaning,
    with_column,
    with_levels,
    with_notes,
    with_step,
)
from translate_cohorts.data.cohort.column_types import DURATIONS, as_text, normalise
from translate_cohorts.data.cohort.identifiers import looks_like_id
from translate_cohorts.data.cohort.levels import column_order
from translate_cohorts.data.cohort.piece import Piece
from translate_cohorts.data.cohort.roles import listing, used_columns
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.cohort.yes_no import unify_answers
from translate_cohorts.data.read.formats.columnar import typed_cells
from translate_cohorts.data.read.labels import written
from translate_cohorts.data.read.recode import recode
from translate_cohorts.settings.model import Column, Settings


def prepared(piece: Piece, roles: Roles, columns: Mapping[str, Column], config: Settings) -> Piece:
    """The piece with the study's `roles`, and with each of their columns in its type."""
    table = replace(piece.table, frame=piece.table.frame.reset_index(drop=True))
    table = _note_undeclared_ids(table) if piece.is_table else table
    table = replace(table, roles=roles)
    present = [name for name in used_columns(roles) if name in table.frame]
    if piece.is_table:
        # An export's other columns may hold names or free text, which need not be copied.
        table = replace(table, frame=table.frame[present])
    else:
        table = _recoded(table, columns, config)
    table = typed(table, present, vetted=True)
    if table.flow.empty:
        table = with_step(table, "Rows read")
    for name in used_columns(roles):
        if name not in present:  # a source with no sampling weights is no survey
            table = with_column(
                table, name, pd.Series(1.0 if name == roles.weight else np.nan, table.frame.index)
            )
    return replace(piece, table=table)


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
            # A mix such as "yes" and 0 is left as text for the step that unifies it.
            is_text = is_text or (name in roles.analysed and unify_answers(values) is not None)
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


def _recoded(table: CohortTable, columns: Mapping[str, Column], config: Settings) -> CohortTable:
    """Apply `missing` and `recode` to a source that is no file of the user's, such as eICU."""
    for name, column in columns.items():
        if name not in table.frame or not (column.missing or column.recode or column.cohorts):
            continue
        cells = typed_cells(pa.array(table.frame[name], from_pandas=True))
        cohorts = as_text(table.frame[table.roles.cohort])
        cells, counts = recode(cells, column, cohorts, config.cohort_groups, ".")
        has_text = cells.text.null_count < len(cells.text)
        values = written(cells).to_pandas() if has_text else pd.Series(cells.numbers)
        table = with_column(table, name, values)
        table = with_cleaning(table, [(name, reason, n) for reason, n in counts.items()])
    return table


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
