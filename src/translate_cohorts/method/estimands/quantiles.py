"""Medians and other quantiles."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from translate_cohorts.method.estimands.base import Block, Estimand, Kind, Request, in_steps
from translate_cohorts.method.sample import Floats, Ints

_ROUNDING = 1e-12  # of a cumulative share
_FINEST = 1e-9  # the least standard error, as a share of the least gap between two values


def medians(request: Request) -> Iterator[Estimand]:
    for j, y in enumerate(request.outcomes):
        yield _quantile("median", y.name, "", j, 0.5)


def quantiles(request: Request) -> Iterator[Estimand]:
    for j, y in enumerate(request.outcomes):
        for level in request.quantiles:
            yield _quantile("quantile", y.name, f"{level:.15g}", j, level)


def _quantile(kind: str, outcome: str, other: str, column: int, level: float) -> Estimand:
    return Estimand(
        kind,
        outcome,
        other,
        (column,),
        block=QuantileBlock,
        model=column,
        level=level,
        curve=f"quantile {column}",
        position=level,
    )


def weighted_quantile(values: Floats, weights: Floats, level: float | Floats) -> Floats:
    """Where the weighted CDF reaches `level`: for each row of `weights`, and each of any levels.

    Where the CDF is flat at that level it is the middle of the flat part, so that equal weights
    give the usual median. Missing values are left out.
    """
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not len(order):
        return np.full((*np.shape(level), len(weights)), np.nan).T
    cumulative = np.cumsum(weights[:, order], axis=1)
    total, levels = cumulative[:, -1:], np.asarray(level)[..., None, None]
    first = (cumulative >= (levels - _ROUNDING) * total).argmax(axis=-1)
    last = (cumulative > (levels + _ROUNDING) * total).argmax(axis=-1)
    return np.where(total[:, 0] > 0, (values[order[first]] + values[order[last]]) / 2, np.nan).T


class QuantileBlock(Block):
    """The quantiles of one outcome."""

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        self._values = values[:, members[0].columns[0]]
        self._levels = np.array([member.level for member in members])

    def estimates(self, weights: Floats, rows: Ints) -> Floats:
        return weighted_quantile(self._values[rows], weights, self._levels)

    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        """A quantile moves in jumps, so these are the slopes of a smoothed one.

        A row moves the CDF at the quantile, and the quantile follows in proportion. That
        proportion is commonly 1 / density, which tied values do not have. Here it is the ratio of
        the two standard errors: the quantile's is the spread of the quantile function at a level
        that is normal about the true one, much as a bootstrap would find it.
        """
        values = self._values[rows]
        used = np.flatnonzero(np.isfinite(values) & (weights > 0))
        slopes = np.full((len(self._levels), len(rows)), 0.0 if len(used) else np.nan)
        points, point, ties = np.unique(values[used], return_inverse=True, return_counts=True)
        if len(points) < 2:
            return in_steps(slopes, step)
        total = weights[used].sum()
        share = weights[used] / total
        cdf = np.cumsum(np.bincount(point, share))[:-1]  # at each point but the last
        for member, level in enumerate(self._levels):
            below = ndtr((cdf - level) / np.sqrt(level * (1 - level) * (share @ share)))
            chance = np.diff(below, prepend=0, append=1)
            se = np.sqrt(chance @ (points - chance @ points) ** 2)
            # Deep inside a tie it would be too small to square, and then look like none at all.
            se = max(se, _FINEST * np.diff(points).min())
            # Among ties, it is the nearer end of the CDF's jump that can move the quantile.
            at = min(int(np.searchsorted(cdf, level - _ROUNDING)), len(cdf) - 1)
            if ties[at] > 1:
                at = int(np.abs(cdf - level).argmin())
            moved = cdf[at] - (point <= at)
            slopes[member, used] = moved * se / (total * np.linalg.norm(share * moved))
        return in_steps(slopes, step)


MEDIAN = Kind("median", medians, is_value=True, is_observed=True)
QUANTILE = Kind(
    "quantile",
    quantiles,
    other="point",
    label="{measure}, quantile {other}",
    is_value=True,
    is_observed=True,
)
