"""Covariances and correlations, each over the rows where both its outcomes are measured."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from translate_cohorts.method.estimands.base import Estimand, Kind, Request
from translate_cohorts.method.estimands.measured import cross_sums, distinct_rows
from translate_cohorts.method.estimands.moments import MomentBlock, variance_from
from translate_cohorts.method.sample import Floats, Ints


def covariances(request: Request) -> Iterator[Estimand]:
    for pair in _pairs(request):
        yield Estimand("covariance", *pair, _products, _covariance, PairBlock)


def correlations(request: Request) -> Iterator[Estimand]:
    for pair in _pairs(request):
        yield Estimand(
            "correlation",
            *pair,
            _products,
            _correlation,
            PairBlock,
            fewest_rows=4,
            bounds=(-1, 1),
            scale="fisher",
        )


def _pairs(request: Request) -> Iterator[tuple[str, str, tuple[int, int]]]:
    for (j, a), (k, b) in combinations(enumerate(request.outcomes), 2):
        if a.source != b.source:
            yield a.name, b.name, (j, k)


def _products(pair: Floats) -> Floats:
    """The moments of a pair: x, y, x², y² and xy."""
    x, y = (pair - pair[:1]).T
    return np.column_stack([x, y, x * x, y * y, x * y])


def _variances(m: Floats) -> Floats:
    return variance_from(m[..., :2], m[..., 2:4])


def _covariance(m: Floats) -> Floats:
    return m[..., 4] - m[..., 0] * m[..., 1]


def _correlation(m: Floats) -> Floats:
    scale = np.sqrt(_variances(m)).prod(axis=-1)
    return np.where(scale > 0, _covariance(m) / scale, np.nan)


class PairBlock(MomentBlock):
    """The sums for all pairs at once, as matrix products: no array has pairs by rows.

    With missing values set to 0, the sum of x over the rows where y is measured is the product of
    x with the indicator that y is measured.
    """

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        self.h, self._counted = members[0].h, np.zeros(len(members), dtype=bool)
        columns = np.array([member.columns for member in members])
        used, position = np.unique(columns, return_inverse=True)
        self._x, self._y = position.reshape(columns.shape).T
        outcomes = np.ascontiguousarray(values[:, used].T)
        self._measured = np.isfinite(outcomes)  # outcomes by rows, as is `_values`
        origin = np.take_along_axis(outcomes, self._measured.argmax(axis=1)[:, None], axis=1)
        self._values = np.where(self._measured, outcomes - origin, 0.0)
        self._masks, self._mask_of = distinct_rows(self._measured)

    def terms(self, member: int) -> Floats:
        first, second = self._x[member], self._y[member]
        terms = np.empty((6, self._values.shape[1]))
        terms[0] = self._measured[first] & self._measured[second]
        np.multiply(self._values[[first, second]], terms[0], out=terms[1:3])
        np.square(terms[1:3], out=terms[3:5])
        np.multiply(terms[1], terms[2], out=terms[5])
        return terms.T

    def sums(self, weights: Floats, rows: Ints) -> Floats:
        values, masks = self._values[:, rows], self._masks[:, rows].astype(float)
        x, y, mask_x, mask_y = self._x, self._y, self._mask_of[self._x], self._mask_of[self._y]
        powers = cross_sums(weights, masks, np.vstack([values, values**2, masks]))
        first, second, total = np.split(powers, [len(values), 2 * len(values)], axis=-1)
        sums = [
            total[:, mask_x, mask_y],
            first[:, mask_y, x],
            first[:, mask_x, y],
            second[:, mask_y, x],
            second[:, mask_x, y],
            cross_sums(weights, values, values)[:, x, y],
        ]
        return np.stack(sums, axis=-1)

    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        """With x and y centred, a row moves the covariance c by xy − c.

        It moves the correlation r by xy / (σx σy) − r (x² / σx² + y² / σy²) / 2.
        """
        sums = self.sums(weights[None], rows)[0]
        total, means = sums[:, :1], sums[:, 1:] / sums[:, :1]
        estimate, variances = self.h(means)[:, None], _variances(means)
        varies = (variances != 0).all(axis=1, keepdims=True)
        of_products = 1 / (total * np.sqrt(variances).prod(axis=1, keepdims=True))
        of_squares = estimate / (2 * total * variances)
        values, measured = (np.take(a, rows, axis=1) for a in (self._values, self._measured))
        for start in range(0, len(sums), step):
            part = slice(start, start + step)
            x, y = values[self._x[part]], values[self._y[part]]
            x -= means[part, :1]
            y -= means[part, 1:2]
            if self.h is _covariance:
                slopes = (x * y - estimate[part]) * (varies[part] / total[part])
            else:
                slopes = x * (y * of_products[part] - x * of_squares[part, :1])
                slopes -= y * y * of_squares[part, 1:]
            slopes *= measured[self._x[part]] & measured[self._y[part]]
            yield slopes


_PAIR = "{name} and {other}"
COVARIANCE = Kind("covariance", covariances, "outcome", _PAIR, disclosed="covariances among")
CORRELATION = Kind(
    "correlation", correlations, "outcome", _PAIR, disclosed="correlations among", bounds=(-1, 1)
)
