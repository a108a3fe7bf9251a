"""R's rules for the columns of a design matrix, on names alone.

A category in a term has a column for each level but its reference if the rest of the term is part
of an earlier term. Otherwise it has one for every level. Columns that the earlier ones then add up
to, whatever the data, are those that `lm` gives as NA, and are left out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from translate_cohorts.method.estimands.regression import Column
from translate_cohorts.method.sample import Floats


@dataclass(frozen=True)
class Coded:
    """A factor of a formula: a number with one column, or a category with one for each level."""

    name: str
    columns: tuple[Column, ...]
    levels: tuple[str, ...] = ()  # the reference first
    is_truth: bool = False
    converted: bool = False  # R holds `x` and `factor(x)` to be two factors


@dataclass(frozen=True)
class Part:
    """One of a factor's columns. A column of the design is a product of parts."""

    factor: Coded
    place: int = 0
    compared: bool = False  # whether the factor's reference level has no column in this term

    @property
    def level(self) -> str | None:
        return self.factor.levels[self.place] if self.factor.levels else None

    def __str__(self) -> str:
        plain = self.level is None or (self.factor.is_truth and self.compared)
        return self.factor.name if plain else f"{self.factor.name}={self.level}"


Product = tuple[Part, ...]


def products(terms: Sequence[Sequence[Coded]], factors: Sequence[Coded]) -> Iterator[Product]:
    """Each column of `model.matrix`, with `factors` in the order of their first mention."""
    lacks_intercept = all(terms)
    for number, term in enumerate(terms):
        earlier = [set(other) for other in terms[:number]]
        compared = {
            factor
            for factor in term
            if factor.levels and any(set(term) - {factor} <= other for other in [set(), *earlier])
        }
        # With no intercept, the first category in any term takes its place.
        if lacks_intercept and (categories := [factor for factor in term if factor.levels]):
            compared.discard(min(categories, key=factors.index))
            lacks_intercept = False
        yield from product(
            *(
                [Part(f, place, f in compared) for place in range(f in compared, len(f.columns))]
                for f in term
            )
        )


def aliased(columns: Sequence[Product], factors: Sequence[Coded]) -> list[Product]:
    """The columns that earlier ones add up to. In R's order a term's first factor runs fastest."""
    terms = list(dict.fromkeys(frozenset(part.factor for part in column) for column in columns))

    def place(column: Product) -> tuple[int, ...]:
        parts = sorted(column, key=lambda part: -factors.index(part.factor))
        return terms.index(frozenset(p.factor for p in parts)), *(p.place for p in parts)

    ordered = sorted(columns, key=place)
    left = gram(ordered, ordered)
    lengths, found = np.diag(left).copy(), []
    for j, column in enumerate(ordered):
        if left[j, j] > 1e-9 * lengths[j]:
            left = left - np.outer(left[j], left[j]) / left[j, j]
        else:
            found.append(column)
    return found


def gram(first: Sequence[Product], second: Sequence[Product]) -> Floats:
    """The mean products of columns, in data that have every combination of levels equally often.

    A number stands in as a coin toss, which is all that it takes to tell it from a constant.
    """

    def mean(parts: Product) -> float:
        levels = {(part.factor.name, part.level) for part in parts}
        sizes = {(p.factor.name, p.level is None): len(p.factor.levels) or 2 for p in parts}
        return 1 / prod(sizes.values()) if len(levels) == len(sizes) else 0.0

    return np.array([[mean(a + b) for b in second] for a in first]).reshape(len(first), -1)
