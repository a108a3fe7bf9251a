"""The files of `data.extra`, each of which is one more cohort."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import with_cleaning, with_step
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.piece import Piece
from translate_cohorts.data.cohort.roles import used_columns
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.read.formats import files_behind
from translate_cohorts.data.read.options import Options
from translate_cohorts.data.read.part import read_parts
from translate_cohorts.data.read.stack import align_names, stack
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import checksum
from translate_cohorts.support.names import fold


def read_extra(table: CohortTable, name: str, path: Path, config: Settings) -> Piece:
    """Read the columns that the study uses, with the types that they have in the source `table`."""
    roles, source = table.roles, table.frame
    options = Options.from_config(config)
    keys = {roles.id: config.table.id, roles.patient: config.table.patient}
    kinds = {
        fold(column): "numeric" if is_numeric_dtype(source[column]) else "label"
        for column in roles.analysed
        if source[column].notna().any()
    }
    kinds |= {fold(key): "id" for key in (*keys, roles.cluster, roles.strata) if key is not None}
    options = replace(options, kinds=kinds | dict(options.kinds), cohort=None)
    sheets = align_names(read_parts(path, options, name))
    frame = stack(sheets)

    found = {fold(column): column for column in frame.columns}
    columns = {roles.cohort: as_text(pd.Series(name, index=frame.index))}
    counts, notes = [], [note for sheet in sheets for note in sheet.notes]
    for column in used_columns(roles):
        # Beside eICU, table.id and table.patient name the extra file's own id columns.
        own = found.get(fold(keys.get(column) or column))
        if own is None or column == roles.cohort:
            continue
        for sheet in sheets:
            if own in sheet.troubles:
                raise InputError(sheet.troubles[own])
            counts += [(column, why, n) for where, why, n in sheet.set_aside if where == own]
            notes += [sheet.remarks[own]] if own in sheet.remarks else []
        columns[column] = frame[own]
    notes.append(
        f"The extra cohort {name!r} comes from {path.name}. The source's criteria are not "
        "applied to it."
    )
    checksums = {str(file): checksum(file) for file in files_behind(path)}
    own_rows = CohortTable(pd.DataFrame(columns), roles, notes=tuple(notes), checksums=checksums)
    return Piece(with_step(with_cleaning(own_rows, counts), "Rows read"), path.name)
