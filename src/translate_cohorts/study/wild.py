"""The warning that names a wild cohort and its column."""

from collections.abc import Iterator, Sequence

import numpy as np

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.hierarchy.wild import Wild


def wild_findings(
    wild: Wild, cohorts: Sequence[str], estimands: Sequence[Estimand], columns: Sequence[str]
) -> Iterator[Finding]:
    """One for each column or model. `columns` names the first of `Sample.outcomes`."""
    columns = list(columns)
    for estimand in estimands:  # a trial holds its outcome again, for all arms and for each
        if estimand.arms and estimand.columns and estimand.columns[0] < len(columns):
            columns[estimand.columns[0]] = estimand.outcome
    found: dict[str, dict[str, None]] = {}
    explained = np.zeros(len(cohorts), dtype=bool)
    for code, column in np.argwhere(wild.columns[:, : len(columns)]):
        found.setdefault(columns[column], {})[cohorts[code]] = None
        explained[code] = True
    for means in (True, False):  # a wild mean accounts for the cohort's other wild figures
        chosen = np.array([(estimand.kind == "mean") == means for estimand in estimands])
        for code, place in np.argwhere(wild.figures & chosen & (means | ~explained[:, None])):
            found.setdefault(estimands[place].outcome, {})[cohorts[code]] = None
        explained |= (wild.figures & chosen).any(axis=1)
    for name, odd in found.items():
        yield Finding(
            "wild_cohort",
            f"In {name!r}, {listing(odd)} {'is' if len(odd) == 1 else 'are'} too far from the "
            "other cohorts, in level or in spread, to be the same measurement. In the recommended "
            f"estimates that use {name!r}, such a cohort neither lends nor borrows. Look for a "
            "mistyped value, a code for missing, other units, or a standard deviation given as a "
            f"standard error; columns.{name}.range sets impossible values aside.",
        )
