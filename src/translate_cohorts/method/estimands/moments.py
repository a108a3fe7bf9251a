"""Functions of moments (the paper's Stage 2), and those of one outcome: mean, spread and CDF."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from translate_cohorts.method.estimands.base import Block, Estimand, Kind, Request, in_steps
from translate_cohorts.method.sample import Floats, Ints

_ROUNDING = 1e-11  # a variance below this share of the mean square is rounding error


def means(request: Request) -> Iterator[Estimand]:
    columns_of = Counter(outcome.source for outcome in request.outcomes)
    for j, y in enumerate(request.outcomes):
        bounds = (0.0, 1.0) if y.binary else (-np.inf, np.inf)
        whole = y.source if columns_of[y.source] > 1 else ""
        yield Estimand("mean", y.name, "", (j,), bounds=bounds, linear=True, whole=whole)


def standard_deviations(request: Request) -> Iterator[Estimand]:
    for j, y in enumerate(request.outcomes):
        yield Estimand("sd", y.name, "", (j,), _squares, _sd, bounds=(0.0, np.inf), scale="log")


def variances(request: Request) -> Iterator[Estimand]:
    for j, y in enumerate(request.outcomes):
        yield Estimand(
            "variance", y.name, "", (j,), _squares, _variance, bounds=(0.0, np.inf), scale="log"
        )


def cdf_values(request: Request) -> Iterator[Estimand]:
    for j, y in enumerate(request.outcomes):
        for point in request.cdf_points.get(y.name, ()):
            yield Estimand(
                "cdf",
                y.name,
                f"{point:.15g}",
                (j,),
                partial(_at_or_below, point),
                bounds=(0.0, 1.0),
                linear=True,
                curve=f"cdf {j}",
                position=point,
            )


def variance_from(mean: Floats, square: Floats) -> Floats:
    """The variance from the mean and the mean square; exactly 0 if the values are all the same."""
    variance = square - mean**2
    return np.where(np.abs(variance) <= _ROUNDING * square, 0.0, variance)


def _squares(y: Floats) -> Floats:
    y = y - y[:1]  # spread does not depend on the origin, and its rounding error does
    return np.column_stack([y, y**2])


def _variance(m: Floats) -> Floats:
    return variance_from(m[..., 0], m[..., 1])


def _sd(m: Floats) -> Floats:
    return np.sqrt(_variance(m))


def _at_or_below(point: float, y: Floats) -> Floats:
    return (y <= point).astype(float)


class MomentBlock(Block):
    """Estimands that share their h.

    A row's terms are 1 and then its Φ, or all 0 if it lacks a column. So a weighted sum of terms
    holds both the total weight and the totals of Φ.
    """

    of_moments = True

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        self.h = members[0].h
        self._counted = np.array([m.linear and m.is_proportion for m in members])
        terms = []
        for member in members:
            columns = values[:, member.columns]
            measured = np.isfinite(columns).all(axis=1)
            phi = member.phi(columns[measured])
            terms.append(np.zeros((len(values), 1 + phi.shape[1])))
            terms[-1][measured, 0], terms[-1][measured, 1:] = 1, phi
        self._terms = np.stack(terms, axis=1)

    def terms(self, member: int) -> Floats:
        """Rows by terms."""
        return self._terms[:, member]

    def sums(self, weights: Floats, rows: Ints) -> Floats:
        """From weightings by rows to weightings by members by terms."""
        return np.tensordot(weights, self._terms[rows], 1)

    def estimates(self, weights: Floats, rows: Ints) -> Floats:
        sums = self.sums(weights, rows)
        return self.h(sums[..., 1:] / sums[..., :1])

    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        terms = self._terms[rows]
        measured, phi = terms[..., :1], terms[..., 1:]
        total = np.tensordot(weights, measured, 1)
        mean = np.tensordot(weights, phi, 1) / total
        centred = (phi - mean) * measured
        scale = np.sqrt(np.tensordot(weights, centred**2, 1) / total)
        scale[scale <= 1e-13 * np.abs(mean)] = 0  # the mean of a constant can be an ulp off
        slopes = np.einsum("rmk,mk->mr", centred, gradient(self.h, mean, scale) / total)
        return in_steps(slopes, step)

    def behind(self, copies: Floats, rows: Ints) -> Mapping[str, Floats]:
        return {"n_events": np.where(self._counted, self.sums(copies[None], rows)[0, :, 1], np.nan)}


def gradient(h: Callable[[Floats], Floats], means: Floats, scale: Floats) -> Floats:
    """∇h at `means`, whose last axis is the moments, by central differences.

    The steps are in proportion to each moment's `scale`. One that does not vary has no part in an
    error, and gets 0.
    """
    steps = 1e-5 * scale[..., None] * np.eye(means.shape[-1])
    with np.errstate(all="ignore"):
        rise = h(means[..., None, :] + steps) - h(means[..., None, :] - steps)
        return np.where(scale == 0, 0.0, rise / (2e-5 * scale))


MEAN = Kind("mean", means, disclosed="means or proportions of", is_value=True, is_average=True)
SD = Kind("sd", standard_deviations, called="standard deviations", bounds=(0, np.inf))
VARIANCE = Kind("variance", variances, label="{name}", bounds=(0, np.inf))
CDF = Kind(
    "cdf",
    cdf_values,
    other="point",
    label="{measure} ≤ {other}",
    called="cumulative probabilities",
    disclosed="shares at or below given values of",
    bounds=(0, 1),
    is_average=True,
)
