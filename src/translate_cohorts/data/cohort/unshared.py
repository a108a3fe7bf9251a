"""Leaving out the covariates that would give a source away."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from translate_cohorts.data.cohort.account import with_notes
from translate_cohorts.data.cohort.piece import Piece
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def drop_unshared_covariates(
    table: CohortTable, pieces: Sequence[Piece], piece_of: NDArray[np.intp]
) -> CohortTable:
    """Leave out, for every cohort, what one piece lacks or defines in its own way.

    `piece_of` gives each row's piece. A piece none of whose rows were chosen takes nothing away.
    """
    taking_part = {int(k): pieces[k] for k in np.unique(piece_of)}
    for k, piece in taking_part.items():
        covariates, said = table.roles.covariates, piece.description
        name = piece.name if piece.origin else f"The extra cohort {piece.table.flow['cohort'][0]!r}"
        empty = table.frame.loc[piece_of == k, list(covariates)].isna().all()
        lacking = [
            c for c in covariates if empty[c] and (len(taking_part) > 1 or c in said.lacking)
        ]
        others = [other.description for j, other in taking_part.items() if j != k]
        unlike = [
            column
            for column in covariates
            if fold(column) in said.unlike and any(column in o.definitions for o in others)
        ]
        shared = tuple(column for column in covariates if column not in (*lacking, *unlike))
        if covariates and not shared:
            raise InputError(
                f"{name} has none of the covariates ({listing(covariates)}) as the others have "
                "them. Give them the same names in every source, or list covariates that all have."
            )
        table = replace(table, roles=replace(table.roles, covariates=shared))
        for columns, why in ((lacking, "lacks"), (unlike, "has its own definition of")):
            if columns:
                table = with_notes(
                    table,
                    f"{name} {why} these covariates, so they are left out for every cohort: "
                    f"{listing(columns, most=len(columns))}.",
                )
    return table
