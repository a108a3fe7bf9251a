"""What is known of cohorts that share no rows, however it arrived."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple

import numpy as np

from translate_cohorts.method.estimands.base import Estimand, Variable
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.study.sites.disclosed import disclosed
from translate_cohorts.support.files import write_text

PAIRS = ("correlation", "covariance")  # their `other` is a second outcome


class Entry(NamedTuple):
    """The names of an estimand, by which it is found again at another site."""

    kind: str
    outcome: str
    other: str = ""
    definition: str = ""  # of a regression or a survival curve

    @classmethod
    def of(cls, estimand: Estimand) -> "Entry":
        return cls(estimand.kind, estimand.outcome, estimand.other, estimand.definition)

    def __str__(self) -> str:
        return f"the {self.kind} of {self.outcome!r}" + f" ({self.other!r})" * bool(self.other)


@dataclass(frozen=True)
class Measure:
    """The kind of values that an outcome has. A paper's mean does not say, and is `unstated`."""

    type: Literal["number", "yes or no", "category", "unstated"]
    categories: Sequence[str] = ()
    all_listed: bool = False  # whether a category that is not listed has no patients


@dataclass(frozen=True)
class Cohort:
    """One of a summary's cohorts."""

    name: str
    patients: float  # NaN if a paper does not say
    lacks: Sequence[str] = ()  # the summary's outcomes that this cohort never measured


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """Estimates that stand in for a site's rows. Made by `summarize`.

    Printing it says in plain words what it discloses. `save` writes the file to send.
    """

    source: str  # what messages call it: the file's path, if it came from one
    cohorts: Sequence[Cohort]
    levels: Sequence[str]
    outcomes: Mapping[str, Measure]
    entries: Sequence[Entry]
    own: Estimates  # cohorts by entries by groups, which are all rows and then each level
    definitions: Mapping[str, Any]  # as `definitions.stated` gives them
    variables: Sequence[Variable] = ()
    least: int = 0  # what rests on fewer patients was withheld
    published: bool = False  # whether it was typed from papers
    text: str = ""  # the file's contents

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the summary as a JSON file, whole or not at all."""
        write_text(path, self.text)

    def __repr__(self) -> str:
        return "\n".join(disclosed(self))


def nothing_known(cohorts: int, entries: int, groups: int) -> Estimates:
    """Arrays of NaN, to be filled with what the cohorts do give."""
    shape = (cohorts, entries, groups)
    arrays = {item.name: np.full(shape, np.nan) for item in fields(Estimates)}
    arrays |= {"covariance": np.full((*shape, groups), np.nan), "overlap": np.ones(shape[:2])}
    return Estimates(**arrays)
