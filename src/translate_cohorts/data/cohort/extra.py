"""Adding the cohorts of `data.extra` to a source."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import with_cleaning, with_notes
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.roles import listing, used_columns
from translate_cohorts.data.cohort.table import FLOW_COLUMNS, CohortTable
from translate_cohorts.data.read.formats import files_behind
from translate_cohorts.data.read.options import Options
from translate_cohorts.data.read.part import Part, read_parts
from translate_cohorts.data.read.stack import align_names, match_spelling, separate_ids, stack
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import checksum
from translate_cohorts.support.names import fold


def add_extra_cohorts(table: CohortTable, config: Settings) -> CohortTable:
    """Append each extra file as one cohort, in the source's columns and spelling."""
    for name, path in config.data.extra.items():
        table = _add(table, name, Path(path), config)
    return table


def drop_unshared_covariates(table: CohortTable, config: Settings) -> CohortTable:
    """Leave out the covariates that an extra cohort lacks: their absence would give it away."""
    externals = config.externals
    for name in config.data.extra:
        if externals != "all" and fold(name) not in map(fold, externals):
            continue  # no other anchor borrows from it
        covariates = table.roles.covariates
        rows = table.frame.loc[table.frame[table.roles.cohort] == name, list(covariates)]
        lacking = [column for column in covariates if rows[column].isna().all()]
        if rows.empty or not lacking:
            continue
        if len(lacking) == len(covariates):
            raise InputError(
                f"data.extra: {name!r} has none of the covariates ({listing(covariates)}). "
                "Give its columns these names, or list covariates that all cohorts have."
            )
        shared = tuple(column for column in covariates if column not in lacking)
        table = with_notes(
            replace(table, roles=replace(table.roles, covariates=shared)),
            f"The extra cohort {name!r} lacks these covariates, so they are left out for every "
            f"cohort: {listing(lacking, most=len(lacking))}.",
        )
    return table


def _add(table: CohortTable, name: str, path: Path, config: Settings) -> CohortTable:
    roles = table.roles
    if fold(name) in {fold(cohort) for cohort in table.flow["cohort"]}:
        raise InputError(
            f"data.extra: the source already has a cohort {name!r}. Choose another name; "
            "cohort_groups can then join the two."
        )
    part = _read(table, name, path, config)
    absent = [column for column in roles.outcomes if column not in part.frame]
    if len(absent) == len(roles.outcomes):
        raise InputError(
            f"data.extra: {path} has none of the outcomes ({listing(absent)}). "
            "Give its columns these names."
        )
    notes = [
        *part.notes,
        f"The extra cohort {name!r} comes from {path.name}. The source's criteria are not "
        "applied to it.",
    ]
    if absent:
        notes.append(f"{path.name} lacks {listing(absent)}, taken as not measured there.")

    parts = [Part("the source", table.frame), part]
    parts, separated = separate_ids(parts, (roles.id, roles.patient, roles.cluster), roles.cohort)
    added = [
        (step, criterion, name, len(part.frame))
        for step, criterion in table.flow[["step", "criterion"]].drop_duplicates().to_numpy()
    ]
    flow = pd.concat([table.flow, pd.DataFrame(added, columns=FLOW_COLUMNS)])
    table = replace(
        table,
        frame=stack(parts),
        flow=flow.sort_values("step", kind="stable", ignore_index=True),
        checksums={**table.checksums, **{str(file): checksum(file) for file in files_behind(path)}},
    )
    return with_notes(with_cleaning(table, part.set_aside), *notes, *separated)


def _read(table: CohortTable, name: str, path: Path, config: Settings) -> Part:
    """Read the columns that the study uses, with the types that they have in the source."""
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
        is_label = options.kinds.get(fold(column)) == "label"
        columns[column] = match_spelling(frame[own], source[column]) if is_label else frame[own]
    return Part(str(path), pd.DataFrame(columns), set_aside=tuple(counts), notes=tuple(notes))
