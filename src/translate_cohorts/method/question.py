"""What is asked: the estimands, the named groups that each is taken in, and how surely."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from translate_cohorts.method.estimands.base import Estimand, contrast_pairs
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.sample import Flags, Floats, Ints


def compared_arms(estimands: Sequence[Estimand]) -> Ints:
    """The positions of the trials' comparisons, of their treated arms, and of their controls."""
    places = {(e.definition, *e.arms): place for place, e in enumerate(estimands)}
    found = [
        [place, *(places.get((e.definition, arm), -1) for arm in e.arms)]
        for place, e in enumerate(estimands)
        if len(e.arms) == 2
    ]
    return np.array([row for row in found if min(row) >= 0], dtype=int).reshape(-1, 3).T


@dataclass(frozen=True)
class Question:
    """Each estimand has its *groups*, which are all rows and then each level of the subgroup.

    Its *cells* are those groups, then the levels' differences, then their ratios if asked for.
    """

    estimands: Sequence[Estimand]
    levels: Sequence[str] = ()
    level: float = 0.95  # of confidence
    ratios: bool = False
    guarantee: str = "tests"
    # The values that an outcome can take, where the user has said. NaN is an open end.
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """For each contrast, the positions of its later and its earlier level among the groups."""
        later, earlier = 1 + np.array(contrast_pairs(len(self.levels)), dtype=int).reshape(-1, 2).T
        return later, earlier

    @cached_property
    def names(self) -> list[str]:
        """Of the cells."""
        groups = ["all", *self.levels]
        pairs = [(groups[a], groups[b]) for a, b in zip(*self.pairs, strict=True)]
        signs = (" - ", " / ") if self.ratios else (" - ",)
        return [*groups, *(sign.join(pair) for sign in signs for pair in pairs)]

    @property
    def groups(self) -> slice:
        return slice(1 + len(self.levels))

    @property
    def differences(self) -> slice:
        return slice(self.groups.stop, self.groups.stop + len(self.pairs[0]))

    @cached_property
    def is_contrast(self) -> Flags:
        """By cell: whether it is a difference or a ratio."""
        return np.arange(len(self.names)) >= int(self.groups.stop)

    @cached_property
    def is_ratio(self) -> Flags:
        return np.arange(len(self.names)) >= int(self.differences.stop)

    @cached_property
    def is_tested(self) -> Flags:
        """Estimands by cells: whether it is a comparison, which has a p-value."""
        return np.asarray(self.column(lambda e: e.tested) | self.is_contrast)

    @cached_property
    def proportions(self) -> Flags:
        return self.column(lambda e: e.is_proportion)

    @cached_property
    def compared_risks(self) -> Ints:
        """The `compared_arms` of yes-or-no outcomes."""
        compared = compared_arms(self.estimands)
        return compared[:, self.proportions[compared[1], 0]]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each estimand, as columns."""

        def ends(e: Estimand) -> tuple[float, float]:
            is_value = kind_of(e.kind).is_value
            low, high = self.ranges.get(e.outcome, e.bounds) if is_value else e.bounds
            return np.fmax(low, e.bounds[0]), np.fmin(high, e.bounds[1])

        least, most = np.array([ends(e) for e in self.estimands], dtype=float).reshape(-1, 2).T
        return least[:, None], most[:, None]

    @cached_property
    def families(self) -> dict[str, Ints]:
        """The positions of the estimands of each kind."""
        kinds = np.array([estimand.kind for estimand in self.estimands])
        return {str(kind): np.flatnonzero(kinds == kind) for kind in dict.fromkeys(kinds)}

    @cached_property
    def without_ratios(self) -> "Question":
        return replace(self, ratios=False)

    def to_ratios(self, values: NDArray[Any]) -> NDArray[Any]:
        """From groups and differences to cells. A ratio has the value of its difference."""
        return np.concatenate([values, *[values[..., self.differences]] * self.ratios], axis=-1)

    def column(self, describe: Callable[[Estimand], Any]) -> NDArray[Any]:
        """Something of each estimand, ready to be broadcast over groups or cells."""
        return np.array([describe(estimand) for estimand in self.estimands])[:, None]

    def cells(self, values: NDArray[Any], combine: Callable[..., Any]) -> NDArray[Any]:
        """From groups to cells along the last axis. A contrast combines its two levels' values."""
        contrasts = combine(*(values[..., at] for at in self.pairs))
        return np.concatenate([values, *[contrasts] * (1 + self.ratios)], axis=-1)

    def compared(self, values: Floats) -> Floats:
        """Each cell's value, from the groups'. Only positive amounts have a ratio."""
        cells = self.cells(values, np.subtract)
        if self.ratios:
            positive = np.where((values > 0) & self.column(lambda e: e.has_ratio), values, np.nan)
            cells[..., self.is_ratio] = np.divide(*(positive[..., at] for at in self.pairs))
        return cells

    def variances(self, covariance: Floats) -> Floats:
        """Of the groups and their differences: the diagonal of C V C′."""
        later, earlier = self.pairs
        own = np.diagonal(covariance, axis1=-2, axis2=-1)
        shared = np.nan_to_num(covariance[..., later, earlier])
        apart = np.maximum(own[..., later] + own[..., earlier] - 2 * shared, 0)
        return np.concatenate([own, apart], axis=-1)


@dataclass(frozen=True)
class Scale:
    """Fisher's z, the logarithm, or neither, for each element of an array."""

    fisher: Flags
    log: Flags

    @classmethod
    def of(cls, question: Question) -> "Scale":
        """The scales on which the estimands are near normal."""
        scales = question.column(lambda e: e.scale)
        return cls(scales == "fisher", scales == "log")

    def forward(self, values: Floats) -> Floats:
        z = np.arctanh(np.where(np.abs(values) < 1 - 1e-9, values, np.nan))
        logs = np.log(np.where(values > 0, values, np.nan))
        return np.where(self.fisher, z, np.where(self.log, logs, values))

    def back(self, values: Floats) -> Floats:
        grown = np.exp(np.minimum(values, 700))
        return np.where(self.fisher, np.tanh(values), np.where(self.log, grown, values))

    def slope(self, values: Floats) -> Floats:
        """The derivative of `back`, where it gives these `values`."""
        return np.where(self.fisher, 1 - values**2, np.where(self.log, values, 1.0))
