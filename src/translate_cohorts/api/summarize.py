"""Summarising a frame, so that its rows can stay where they are."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import pandas as pd

from translate_cohorts.api.arguments import as_list
from translate_cohorts.api.moments import Moments
from translate_cohorts.api.prepare import member_table, prepare, warn
from translate_cohorts.data.cohort.column_types import as_frame
from translate_cohorts.study.repeats import undeclared_strata
from translate_cohorts.study.sites.make import MIN_CELL, for_site, make_summary
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label

__all__ = ["Summary", "summarize"]


def summarize(
    frame: pd.DataFrame,
    *,
    cohort: Hashable | None = None,
    outcomes: Sequence[Hashable] = (),
    by: Hashable | Sequence[Hashable] | None = None,
    estimands: Any = ("mean", "correlation"),
    quantiles: Sequence[float] = (0.25, 0.75),
    cdf: Mapping[str, Sequence[float]] | None = None,
    weights: Hashable | None = None,
    patient: Hashable | None = None,
    cluster: Hashable | None = None,
    strata: Hashable | None = None,
    name: Hashable | None = None,
    units: Mapping[Any, str] | None = None,
    min_cell: int = MIN_CELL,
    within: Hashable | None = None,
    traits: Sequence[Hashable] = (),
) -> Summary:
    """Summarise one or more cohorts for a lead who will `borrow` from them without their rows.

    Args:
        frame: The site's rows. What needs an outcome or a subgroup that it lacks is left out.
        cohort: The column that says which cohort a row is in.
        outcomes: Columns to estimate; numeric, binary or categorical.
        by: One or two columns whose levels are estimated separately.
        estimands: As for `borrow`, but not `Moments`. Use the same as the lead.
        quantiles: The levels for "quantile".
        cdf: The points for "cdf", by outcome.
        weights: A column of sampling weights.
        patient: A column that identifies patients with several rows.
        cluster: A column, such as the hospital, whose groups of patients are not independent.
        strata: A column of a survey's strata. Clusters may be numbered within them.
        name: The cohort's name, in place of `cohort`, if all the rows are one cohort.
        units: Each outcome's unit, as `{column: unit}`, to be checked against the lead's.
        min_cell: What rests on fewer patients or events is withheld, and the rest is rounded to a
            fraction of its standard error. 0 does neither.
        within: A column that names the larger group, such as the region, that each cohort lies in.
        traits: Columns that describe a cohort, such as its number of beds.

    Returns:
        The summary. Print it to read what it discloses, and `save` it to send it.
    """
    frame = as_frame(frame)
    if not isinstance(min_cell, Integral) or isinstance(min_cell, bool) or min_cell < 0:
        raise InputError(f"min_cell must be a whole number from 0, not {min_cell!r}.")
    if any(isinstance(item, Moments) for item in as_list(estimands)):
        raise InputError(
            "estimands: a summary cannot hold Moments, as there is no telling what a function "
            "discloses. Put its values in a column, and summarise that column's mean."
        )
    if cohort is None and name is None:
        raise InputError("Give cohort, the column that names each row's cohort, or give name.")
    asked = prepare(
        None,
        cohort="(cohort)" if cohort is None else cohort,
        outcomes=outcomes,
        by=by,
        estimands=estimands,
        quantiles=quantiles,
        cdf=cdf,
        weights=weights,
        patient=patient,
        cluster=cluster,
        strata=strata,
        units=units,
        within=within,
        traits=traits,
        more={"methods": "recommended"},
    ).settings
    columns = [label(column) for column in frame.columns]
    settings, notes = for_site(asked, columns)
    if name is not None:
        settings = replace(settings, cohort="(cohort)")
        frame = frame.assign(**{"(cohort)": label(name)})
    elif not find(label(cohort), columns):
        raise InputError(
            f"cohort: the frame has no column {label(cohort)!r}. If its rows are one cohort, say "
            "what that is called with name=."
        )
    table, _ = member_table(frame, settings, ())
    assert table is not None
    summary, doubts = make_summary(table, settings, int(min_cell), from_config=False)
    warn([*notes, *undeclared_strata(frame, settings), *doubts])
    return summary
