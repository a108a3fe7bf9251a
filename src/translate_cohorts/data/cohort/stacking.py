"""Stacking the sources' rows, and their accounts of how those rows were reached."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import with_cleaning, with_notes
from translate_cohorts.data.cohort.piece import Piece
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import FLOW_COLUMNS, NO_COHORT, CohortTable
from translate_cohorts.data.read.part import Part
from translate_cohorts.data.read.stack import match_spelling, separate_ids, stack, type_clash
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def stacked(pieces: Sequence[Piece], beside_summaries: bool) -> CohortTable:
    """One table of pieces that have the same roles, with their rows in order."""
    sources = [piece for piece in pieces if piece.origin]
    if len(sources) > 1:
        pieces = [_signed(piece, sources) if piece.origin else piece for piece in pieces]
    table = pieces[0].table
    for piece in pieces[1:]:
        table = _added(table, pieces[0].name, piece)
    roles = table.roles
    origins, cautions = [], {}
    for piece in sources:
        assert piece.origin is not None
        said = piece.description
        meant = {
            name: said.definitions.get(name, "") for name in (*roles.outcomes, *roles.analysed)
        }
        origins.append(replace(piece.origin, stays=said.stays, definitions=meant))
        for name, text in piece.table.cautions.items():
            if name in roles.analysed or name not in piece.table.frame:
                cautions[f"{name} in {piece.name}"] = text
        if said.caution and (len(pieces) > 1 or beside_summaries):
            cautions[piece.name] = said.caution
    chosen = {piece.description.by_diagnosis: piece.name for piece in sources}
    if True in chosen and False in chosen:
        cautions["diagnoses"] = (
            f"{chosen[True]} gives only the stays with a qualifying diagnosis, and {chosen[False]} "
            "gives all its stays, so they describe different patients. Set the diagnoses of both."
        )
    return replace(table, origins=tuple(origins), cautions=cautions)


def _signed(piece: Piece, sources: Sequence[Piece]) -> Piece:
    """The piece with its name on whatever in its account does not hold for every source."""
    table = piece.table
    notes = [
        note if all(note in other.table.notes for other in sources) else f"{piece.name}: {note}"
        for note in table.notes
    ]
    reasons = [f"{reason} ({piece.name})" for reason in table.cleaning["reason"]]
    checksums = table.checksums
    if not piece.is_table:  # whose files go by their whole paths
        checksums = {f"{piece.name}: {file}": digest for file, digest in checksums.items()}
    cleaning = table.cleaning.assign(reason=reasons)
    return replace(
        piece, table=replace(table, notes=tuple(notes), cleaning=cleaning, checksums=checksums)
    )


def _added(table: CohortTable, first: str, piece: Piece) -> CohortTable:
    roles, new = table.roles, piece.table
    taken = {fold(cohort) for cohort in table.flow["cohort"]} - {fold(NO_COHORT)}
    if twice := [name for name in new.flow["cohort"] if fold(name) in taken]:
        raise InputError(
            f"{'data.joined' if piece.origin else 'data.extra'}: the source already has a cohort "
            f"{twice[0]!r}. Choose another name; cohort_groups can then join the two."
        )
    frame = new.frame.copy(deep=False)
    parts = [Part(first, table.frame), Part(piece.name, frame)]
    for name in (name for name in (*roles.analysed, *roles.describing) if name in frame):
        if piece.origin and (clash := type_clash(parts, name)):
            raise InputError(clash)
        if not (is_numeric_dtype(frame[name]) or is_numeric_dtype(table.frame[name])):
            frame[name] = match_spelling(frame[name], table.frame[name])
    parts, separated = separate_ids(parts, (roles.id, roles.patient, roles.cluster), roles.cohort)
    table = replace(
        table,
        frame=stack(parts),
        flow=_one_flow(table.flow, new.flow),
        checksums={**table.checksums, **new.checksums},
    )
    counts = new.cleaning.itertuples(index=False, name=None)
    return with_notes(with_cleaning(table, counts), *new.notes, *_unmeasured(piece), *separated)


def _unmeasured(piece: Piece) -> list[str]:
    frame, outcomes = piece.table.frame, piece.table.roles.outcomes
    absent = [name for name in outcomes if name not in frame or frame[name].isna().all()]
    if len(absent) == len(outcomes):
        raise InputError(
            f"{'data.joined' if piece.origin else 'data.extra'}: {piece.name} has none of the "
            f"outcomes ({listing(absent)}). Give them the same names in every source."
        )
    return [f"{piece.name} lacks {listing(absent)}, taken as not measured there."] * bool(absent)


def _one_flow(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Both flows' criteria in order. One that a source does not apply leaves its counts alone."""
    criteria, place = list(first["criterion"].unique()), 0
    for criterion in second["criterion"].unique()[1:]:  # each starts with all its rows
        if criterion not in criteria:
            criteria.insert(place + 1, criterion)
        place = criteria.index(criterion)
    rows = []
    for flow in (first, second):
        latest = flow[flow["step"] == 0]
        for step, criterion in enumerate(criteria):
            own = flow[flow["criterion"] == criterion]
            latest = own if len(own) else latest
            counts = zip(latest["cohort"], latest["n"], strict=True)
            rows += [(step, criterion, cohort, n) for cohort, n in counts]
    whole = pd.DataFrame(rows, columns=FLOW_COLUMNS)
    return whole.sort_values("step", kind="stable", ignore_index=True)
