"""What can be estimated: functions of moments (the paper's h and Φ), and quantiles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from translate_cohorts.method.sample import Floats

_ALL_PAIRS_UP_TO = 6  # subgroup levels; with more, each is compared with the first
_ROUNDING = 1e-11  # a variance below this share of the mean square is rounding error


@dataclass(frozen=True)
class Estimand:
    """One feature of the anchor population, taken over rows with all its `columns` measured.

    `phi` maps those columns (rows by columns) to moments (rows by moments), and `h` maps the
    moments' means, along the last axis, to the feature. A quantile has a `level` instead.
    """

    kind: str
    outcome: str
    other: str
    columns: tuple[int, ...]
    phi: Callable[[Floats], Floats] = lambda y: y
    h: Callable[[Floats], Floats] = lambda m: m[..., 0]
    level: float | None = None
    fewest_rows: int = 2
    bounds: tuple[float, float] = (-np.inf, np.inf)
    linear: bool = False  # whether it is the plain mean of `phi`, which has one column
    whole: str = ""  # estimands that name the same whole are shares of it, and add to 1
    curve: str = ""  # estimands that name the same curve never fall as `position` grows
    position: float = 0.0
    definition: str = ""

    @property
    def is_proportion(self) -> bool:
        return self.bounds == (0.0, 1.0)


def _squares(y: Floats) -> Floats:
    y = y - y[:1]  # spread does not depend on the origin, and its rounding error does
    return np.column_stack([y, y**2])


def _products(y: Floats) -> Floats:
    moments = _squares(y)
    return np.column_stack([moments, moments[:, 0] * moments[:, 1]])


def _spread(mean: Floats, square: Floats) -> Floats:
    variance = square - mean**2
    return np.where(np.abs(variance) <= _ROUNDING * square, 0.0, variance)


def _variance(m: Floats) -> Floats:
    return _spread(m[..., 0], m[..., 1])


def _sd(m: Floats) -> Floats:
    return np.sqrt(_variance(m))


def _covariance(m: Floats) -> Floats:
    return m[..., 4] - m[..., 0] * m[..., 1]


def _correlation(m: Floats) -> Floats:
    scale = np.sqrt(_spread(m[..., 0], m[..., 2])) * np.sqrt(_spread(m[..., 1], m[..., 3]))
    return np.where(scale > 0, _covariance(m) / scale, np.nan)


def _at_or_below(point: float) -> Callable[[Floats], Floats]:
    return lambda y: (y <= point).astype(float)


@dataclass(frozen=True)
class Outcome:
    """A column of `Sample.outcomes`. A categorical outcome has one, of 0 and 1, for each level."""

    name: str
    source: str  # the user's column
    binary: bool = False


@dataclass(frozen=True)
class Variable:
    """A column of `Sample.outcomes`, after the outcomes, that a formula or a survival curve uses.

    A category has `levels`, and its column holds their positions.
    """

    name: str
    levels: Sequence[str] = ()


def build_estimands(
    outcomes: Sequence[Outcome],
    kinds: Sequence[str],
    quantiles: Sequence[float] = (),
    cdf_points: Mapping[str, Sequence[float]] | None = None,
) -> tuple[Estimand, ...]:
    """Every estimand of these kinds, for every outcome or pair of outcomes."""
    singles = [(outcome.name, (j,)) for j, outcome in enumerate(outcomes)]
    pairs = [
        (a.name, b.name, (j, k))
        for (j, a), (k, b) in combinations(enumerate(outcomes), 2)
        if a.source != b.source
    ]
    sources = [outcome.source for outcome in outcomes]
    anything, positive, unit = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)
    by_kind = {
        "mean": [
            Estimand(
                "mean",
                y.name,
                "",
                (j,),
                bounds=unit if y.binary else anything,
                linear=True,
                whole=y.source if sources.count(y.source) > 1 else "",
            )
            for j, y in enumerate(outcomes)
        ],
        "sd": [Estimand("sd", y, "", j, _squares, _sd, bounds=positive) for y, j in singles],
        "variance": [
            Estimand("variance", y, "", j, _squares, _variance, bounds=positive) for y, j in singles
        ],
        "median": [
            Estimand("median", y, "", j, level=0.5, curve=f"quantile {j}", position=0.5)
            for y, j in singles
        ],
        "quantile": [
            Estimand("quantile", y, f"{q:.15g}", j, level=q, curve=f"quantile {j}", position=q)
            for y, j in singles
            for q in quantiles
        ],
        "cdf": [
            Estimand(
                "cdf",
                y,
                f"{point:.15g}",
                j,
                _at_or_below(point),
                bounds=unit,
                linear=True,
                curve=f"cdf {j}",
                position=point,
            )
            for y, j in singles
            for point in (cdf_points or {}).get(y, ())
        ],
        "covariance": [Estimand("covariance", *pair, _products, _covariance) for pair in pairs],
        "correlation": [
            Estimand("correlation", *pair, _products, _correlation, fewest_rows=4, bounds=(-1, 1))
            for pair in pairs
        ],
    }
    return tuple(estimand for kind in kinds for estimand in by_kind[kind])


KINDS = ("mean", "sd", "variance", "median", "quantile", "cdf", "covariance", "correlation")


def contrast_pairs(n_groups: int) -> list[tuple[int, int]]:
    """The levels to compare, as (later, earlier): the contrast is the later minus the earlier."""
    if n_groups > _ALL_PAIRS_UP_TO:
        return [(level, 0) for level in range(1, n_groups)]
    return [(later, earlier) for earlier, later in combinations(range(n_groups), 2)]


def with_contrasts(
    values: Floats, combine: Callable[[Floats, Floats], Floats] = np.subtract
) -> Floats:
    """Extend the last axis, which holds all rows and then each level, by the contrasts."""
    later, earlier = np.array(contrast_pairs(values.shape[-1] - 1), dtype=int).reshape(-1, 2).T
    contrasts = combine(values[..., 1 + later], values[..., 1 + earlier])
    return np.concatenate([values, contrasts], axis=-1)


def weighted_quantile(values: Floats, weights: Floats, level: float) -> Floats:
    """A quantile for each row of `weights`: where the weighted CDF reaches `level`.

    Where the CDF is flat at that level it is the middle of the flat part, so that equal weights
    give the usual median.
    """
    order = np.argsort(values)
    cumulative = np.cumsum(weights[:, order], axis=1)
    total = cumulative[:, -1:]
    first = (cumulative >= (level - 1e-12) * total).argmax(axis=1)
    last = (cumulative > (level + 1e-12) * total).argmax(axis=1)
    return np.where(total[:, 0] > 0, (values[order[first]] + values[order[last]]) / 2, np.nan)
