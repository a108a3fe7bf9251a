"""Yes and no made alike, once the sources are stacked and all their spellings are known."""

from collections.abc import Iterable

from translate_cohorts.data.cohort.account import (
    with_cleaning,
    with_column,
    with_levels,
    with_notes,
)
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.levels import TRUTH
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.cohort.yes_no import unify_answers


def with_answers(table: CohortTable, names: Iterable[str]) -> CohortTable:
    """Make several spellings of yes and no into 1 and 0, or for a subgroup into Yes and No."""
    for name in names:
        answers = unify_answers(table.frame[name])
        if answers is None:
            continue
        is_subgroup = name in table.roles.grouping
        values = as_text(answers.map({1: "Yes", 0: "No"})) if is_subgroup else answers
        table = with_notes(
            with_levels(with_column(table, name, values), name, TRUTH),
            f"{name!r} spells yes and no in several ways, which are all read as "
            f"{'Yes and No' if is_subgroup else '1 and 0'}.",
        )
        table = with_cleaning(table, [(name, "yes and no spelt alike", int(answers.count()))])
    return table
