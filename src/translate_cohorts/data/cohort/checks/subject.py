"""What the guard rails look at, and what those on a column's values report."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from translate_cohorts.data.cohort.checks.overlap import Integers
from translate_cohorts.data.cohort.encoding import code_units
from translate_cohorts.data.cohort.roles import cohorts_named, listing
from translate_cohorts.data.cohort.table import CohortTable, Roles

TINY = 30  # patients
_MOST_YARDSTICKS = 100
NAMEABLE = 5  # patients that a label needs, for its name to be no one's record


@dataclass(frozen=True)
class Subject:
    """A cohort table's rows, with their cohorts as codes."""

    frame: pd.DataFrame
    roles: Roles
    names: list[str]  # of the cohorts
    codes: Integers  # each row's cohort, as a place in `names`
    anchors: list[int]
    weighted: bool  # whether rows are to be weighted and resampled, which asks more of them

    @classmethod
    def of(
        cls, table: CohortTable, anchors: Sequence[str], partial: bool = True, weighted: bool = True
    ) -> "Subject":
        codes, distinct = pd.factorize(table.frame[table.roles.cohort], sort=True)
        names = list(distinct)
        places = distinct.get_indexer(pd.Index(cohorts_named(anchors, names, "anchors", partial)))
        return cls(table.frame, table.roles, names, codes, places.tolist(), weighted)

    @cached_property
    def patients(self) -> pd.Series:
        """Each row's patient, as a code."""
        name = self.roles.patient
        return pd.Series(
            np.arange(len(self.frame)) if name is None else code_units(self.frame[name])
        )

    @cached_property
    def sizes(self) -> Integers:
        """How many patients each cohort has."""
        return np.asarray(self.patients.groupby(self.codes).nunique(), dtype=np.intp)

    def nameable(self, values: pd.Series) -> set[Any]:
        """The values of a column that enough patients share for a message to quote them."""
        if self.roles.patient is None:
            patients = values.value_counts()
        else:
            patients = self.patients.groupby(values).nunique()
        return set(patients.index[patients >= NAMEABLE])

    def cohorts(self, places: Iterable[int | np.intp]) -> str:
        """Cohorts' names, for a message."""
        return listing(self.names[place] for place in places)


@dataclass(frozen=True)
class Fault:
    """A likely mistake in a column's values.

    `mend` holds the settings under `columns.<column>` that put it right, if the values show them.
    """

    kind: str
    column: str
    message: str
    mend: Mapping[str, Any]


def yardsticks(sizes: NDArray[Any]) -> Integers:
    """The cohorts that each is compared with: all, or the largest, lest the cost be quadratic."""
    return np.sort(np.argsort(-sizes, kind="stable")[:_MOST_YARDSTICKS])


def model_cohort(
    agree: NDArray[np.bool_], is_anchor: NDArray[np.bool_], sizes: NDArray[Any]
) -> int:
    """The cohort that the others are held to, given which agree (cohorts × cohorts).

    It is one that agrees with the most. In a tie it is an anchor, or else the largest.
    """
    return int(np.lexsort((sizes, is_anchor, agree.sum(axis=1)))[-1])


def as_setting(value: Any) -> str:
    """A value as it is typed into a config, on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_setting(k)}: {as_setting(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_setting, value)) + "]"
    if not isinstance(value, str):
        return f"{value:.10g}"
    is_word = re.fullmatch(r"[A-Za-z]\w*", value) and value.lower() not in ("true", "false", "null")
    return value if is_word else json.dumps(value, ensure_ascii=False)
