"""What is known of cohorts that share no rows, however it arrived."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

import numpy as np

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.method.estimands.base import Estimand, Kind, Variable
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.support.files import write_text
from translate_cohorts.support.names import label

_ALL = 1000  # names to list: the reader must see every label that the file holds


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
    traits: Mapping[str, float | str] = field(default_factory=dict)  # its group too, by column
    # What a paper gave each coefficient as, such as "odds ratio", if it gave it as a ratio.
    ratios: Mapping[Entry, str] = field(default_factory=dict)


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
    notes: Sequence[str] = ()  # on what a table of published figures left in doubt, or unused

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the summary as a JSON file, whole or not at all."""
        write_text(path, self.text)

    def __repr__(self) -> str:
        return "\n".join(_disclosed(self))


def nothing_known(cohorts: int, entries: int, groups: int) -> Estimates:
    """Arrays of NaN, to be filled with what the cohorts do give."""
    shape = (cohorts, entries, groups)
    arrays = {item.name: np.full(shape, np.nan) for item in fields(Estimates)}
    arrays |= {"covariance": np.full((*shape, groups), np.nan), "overlap": np.ones(shape[:2])}
    return Estimates(**arrays)


def _disclosed(summary: Summary) -> Iterator[str]:
    """What the file holds, in words for the person who must approve sending it."""
    yield "This summary discloses:"
    for cohort, estimates in zip(summary.cohorts, summary.own.estimate, strict=True):
        yield (
            f"- that {cohort.name!r} has {cohort.patients:,.0f} patients, and "
            f"{np.isfinite(estimates).sum():,} estimates for them, each with its precision and "
            "the number of patients behind it;"
        )
        for name, value in cohort.traits.items():
            yield f"- that its {name!r} is {label(value)!r};"
    kinds: dict[Kind, dict[str, None]] = {}
    for entry in summary.entries:
        kind = kind_of(entry.kind)
        names = [entry.outcome, *[entry.other] * kind.is_paired]
        kinds.setdefault(kind, {}).update(dict.fromkeys(names))
    for kind, outcomes in kinds.items():
        yield f"- {kind.disclosed or kind.plural + ' of'} {listing(outcomes, _ALL)};"
    if summary.levels:
        yield f"- the same within the subgroups {listing(summary.levels, _ALL)};"
    labels = {name: measure.categories for name, measure in summary.outcomes.items()}
    labels |= {variable.name: variable.levels for variable in summary.variables}
    for name, categories in labels.items():
        if categories:
            yield f"- that {name!r} has the categories {listing(categories, _ALL)};"
    yield "- the columns' names, and the study's units and definitions."
    yield "It holds no patient's row, no identifier, and no minimum or maximum."
    if any(kind.is_observed for kind in kinds):
        yield "A median or a quantile can be some patient's value; the file does not say whose."
    if summary.least > 1:
        yield (
            f"It leaves out each figure and label that rests on fewer than {summary.least} "
            "patients or events, those that would give one back by subtraction, and those that "
            "one patient dominates. The others are rounded to a fraction of their standard error."
        )
    else:
        yield "Small cells are NOT withheld: a figure or a label may describe a single patient."
