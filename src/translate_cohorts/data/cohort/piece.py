"""One source's share of a cohort table, with what that source says of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.origin import Description, Origin
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.sources import sources_of
from translate_cohorts.data.sources.source import Source
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.names import fold


@dataclass(frozen=True)
class Piece:
    """The rows of a source, or of a file of `data.extra`, which has no `origin`."""

    table: CohortTable
    name: str  # for messages
    origin: Origin | None = None
    description: Description = field(default_factory=Description)
    is_table: bool = True  # and so was recoded as it was read


def pieces_of(tables: Sequence[CohortTable], config: Settings) -> list[Piece]:
    """A piece for the table of each of the study's sources, in the column names of the first."""
    first, *joined = (
        _piece(table, source, own)
        for table, (source, own) in zip(tables, sources_of(config), strict=True)
    )
    for piece in joined:
        roles = first.table.roles
        if roles.patient is None and piece.table.roles.patient is not None:
            # Its patients must stay together, though the first source's rows are each their own.
            roles = replace(roles, patient=f"{piece.name} patient")
            first = replace(first, table=replace(first.table, roles=roles))
    return [first, *(_joining(piece, first.table) for piece in joined)]


def columns_of(pieces: Sequence[Piece]) -> list[str]:
    """The columns that a study of these pieces may name."""
    names = (name for p in pieces for name in (*p.table.frame.columns, *p.description.lacking))
    return list(dict.fromkeys(names))


def _piece(table: CohortTable, source: Source, settings: Settings) -> Piece:
    origin = source.origin
    if source.demo and 0 < table.flow.loc[table.flow["step"] == 0, "n"].sum() <= source.demo[0]:
        origin = source.demo[1]
    return Piece(table, origin.heading, origin, source.describe(settings), source.is_table)


def _joining(piece: Piece, first: CohortTable) -> Piece:
    """The piece as one cohort beside those of the `first` source."""
    own, said = piece.table.roles, piece.description
    spelling = {fold(name): name for name in first.frame.columns}
    names = {
        name: spelling.get(fold(name), name) for name in (*piece.table.frame, *said.definitions)
    }
    ids = ((own.id, first.roles.id), (own.patient, first.roles.patient))
    keys = {name: theirs for name, theirs in ids if name and theirs}
    frame = piece.table.frame.rename(columns=names)
    for name, theirs in {**keys, own.cohort: first.roles.cohort}.items():
        values: pd.Series = piece.table.frame[name]
        frame[theirs] = as_text(values) if name == own.cohort else values
    cleaning = piece.table.cleaning
    table = replace(
        piece.table,
        frame=frame,
        cleaning=cleaning.assign(column=cleaning["column"].replace(names)),
        cautions={names.get(name, name): text for name, text in piece.table.cautions.items()},
    )
    said = replace(
        said,
        definitions={names[name]: text for name, text in said.definitions.items()},
        lacking=[names.get(name, name) for name in said.lacking],
    )
    return replace(piece, table=table, description=said)
