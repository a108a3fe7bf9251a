"""Lining up the groups and traits of cohorts that come from rows, summaries and papers."""

import math
from collections.abc import Iterator, Mapping, Sequence

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.data.cohort.traits import Trait
from translate_cohorts.data.cohort.yes_no import YES, all_answers
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, label

Described = Mapping[str, Mapping[str, Trait]]  # by cohort, and then by column


def groups_of(cohorts: Sequence[str], described: Described, column: str | None) -> list[str | None]:
    """The group that each cohort lies in, or None where that is not known."""
    return [] if column is None else _spelt_alike(_values(cohorts, described, column))


def trait_of(cohorts: Sequence[str], described: Described, column: str) -> Sequence[Trait | None]:
    """Each cohort's value: all of them numbers, with yes and no as 1 and 0, or all categories."""
    values = _values(cohorts, described, column)
    given = {c: value for c, value in zip(cohorts, values, strict=True) if value is not None}
    if all_answers(given.values()):
        return [None if value is None else float(fold(value) in YES) for value in values]
    numbers = [cohort for cohort, value in given.items() if not isinstance(value, str)]
    if len(numbers) == len(given):
        return values
    texts = {cohort: value for cohort, value in given.items() if isinstance(value, str)}
    # A paper's 2 is the category "2" if that is one, but 250 beds and "250-499" are not alike.
    if numbers and not any(as_trait(text) != text for text in texts.values()):
        raise InputError(
            f"traits: {column!r} is a number for {listing(numbers, 3)}, and a category for "
            f"{listing(texts, 3)}. Give it in one form for every cohort."
        )
    return _spelt_alike(values)


def as_trait(text: str) -> Trait:
    """The number that a text spells, or else the text."""
    try:
        return float(text) if math.isfinite(float(text)) else text
    except ValueError:
        return text


def undescribed(
    cohorts: Sequence[str], described: Described, within: str | None, traits: Sequence[str]
) -> Iterator[Finding]:
    """Name the cohorts that lie in no known group, and the traits that no cohort has."""
    if within is not None:
        groups = _values(cohorts, described, within)
        if lacking := [c for c, group in zip(cohorts, groups, strict=True) if group is None]:
            yield Finding(
                "no_group", f"No value of {within!r} says which group {listing(lacking)} lies in."
            )
    if empty := [t for t in traits if all(v is None for v in _values(cohorts, described, t))]:
        yield Finding("no_trait", f"No cohort has a value of {listing(empty)}, under traits.")


def _values(cohorts: Sequence[str], described: Described, column: str) -> list[Trait | None]:
    owns = (described.get(cohort, {}) for cohort in cohorts)
    return [own[name] if (name := find(column, own)) else None for own in owns]


def _spelt_alike(values: Sequence[Trait | None]) -> list[str | None]:
    first: dict[str, str] = {}
    return [None if v is None else first.setdefault(fold(v), label(v)) for v in values]
