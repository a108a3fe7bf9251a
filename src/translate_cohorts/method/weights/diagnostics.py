"""Evidence on whether the weights did their job. Everything returned is an aggregate.

An argument named `weight` holds the rows' sampling weights, or None if there are none.
"""

import numpy as np

from translate_cohorts.method.sample import Floats, Ints, totals


def _means(columns: Floats, weights: Floats) -> Floats:
    """Weightings by columns, over the measured values."""
    measured = np.isfinite(columns)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(weights @ np.where(measured, columns, 0) / (weights @ measured))


def standardised_differences(
    columns: Floats, anchor: Floats, others: Floats, weight: Floats | None = None
) -> Floats:
    """Weightings by columns: (the weighted mean − the anchor's) / the column's SD over all rows.

    `columns` is rows by columns, `anchor` is a weight for each row, and `others` is weightings by
    rows. One SD serves before and after weighting, so that only a change in the means can move it.
    """
    everyone = np.ones((1, len(columns))) if weight is None else weight[None]
    spread = np.sqrt(_means((columns - _means(columns, everyone)) ** 2, everyone))
    gap = _means(columns, others) - _means(columns, anchor[None])
    return np.asarray(gap / np.where(spread > 0, spread, np.nan))


def between_cohort_share(
    column: Floats, cohort: Ints, n_cohorts: int, weight: Floats | None = None
) -> float:
    """η²: the share of a column's variance that lies between the cohorts."""
    weight = np.ones(len(column)) if weight is None else weight
    centred = column - np.average(column, weights=weight)
    sums, masses = totals(cohort, weight * centred, n_cohorts), totals(cohort, weight, n_cohorts)
    return float((sums[masses > 0] ** 2 / masses[masses > 0]).sum() / (weight @ centred**2))


def log_loss(cohort: Ints, probabilities: Floats, weight: Floats | None = None) -> float:
    """The mean of −log(a row's probability of its own cohort)."""
    own = probabilities[np.arange(len(cohort)), cohort]
    return float(np.average(-np.log(own), weights=weight))


def calibration_curve(
    member: Floats, probability: Floats, weight: Floats | None = None
) -> list[tuple[int, float, float]]:
    """(rows, mean probability, share of members) in up to ten bins of at least 20 rows."""
    order = np.argsort(probability, kind="stable")
    bins = np.array_split(order, min(max(len(order) // 20, 1), 10))

    def mean(values: Floats, rows: Ints) -> float:
        return float(np.average(values[rows], weights=None if weight is None else weight[rows]))

    return [(len(b), mean(probability, b), mean(member, b)) for b in bins if len(b)]


def anchor_odds_ratio(probabilities: Floats, sizes: Floats, anchor: int) -> Floats:
    """How many times commoner patients like each row are in the anchor than in the others.

    `probabilities` is rows by cohorts. `sizes` holds each cohort's mass, or 0 if it takes no part.
    """
    others = (sizes > 0) & (np.arange(len(sizes)) != anchor)
    odds = probabilities[:, anchor] / probabilities[:, others].sum(axis=1)
    return np.asarray(odds * sizes[others].sum() / sizes[anchor])


def doubling_histogram(values: Floats, reach: int) -> tuple[Floats, Ints]:
    """Edges and counts on a log₂ scale from 2^−reach to 2^reach; the end bins hold the rest."""
    edges = np.arange(-reach - 0.25, reach + 0.5, 0.5)
    logs = np.log2(np.clip(values, 2.0**-reach, 2.0**reach))
    return 2.0**edges, np.histogram(logs, edges)[0]


def largest_share(weights: Floats, rows: int) -> float:
    """The part of the total weight that the heaviest `rows` rows hold."""
    total = weights.sum()
    return float(np.sort(weights)[-rows:].sum() / total) if total > 0 else np.nan


def distribution_function(values: Floats, weights: Floats, points: Floats) -> Floats:
    """The weighted CDF of the measured values at these points."""
    measured = np.isfinite(values)
    steps = totals(np.searchsorted(points, values[measured]), weights[measured], len(points) + 1)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.cumsum(steps)[:-1] / steps.sum())


def round_grid(values: Floats) -> Floats:
    """Round numbers that span the bulk of the values, and so disclose none of them."""
    measured = values[np.isfinite(values)]
    low, high = np.quantile(measured, [0.01, 0.99]) if len(measured) else (0.0, 0.0)
    if high <= low:
        return np.empty(0)
    rough = (high - low) / 60
    power = 10 ** np.floor(np.log10(rough))
    step = power * next(m for m in (1, 2, 5, 10) if m * power >= rough)
    multiples = np.arange(np.floor(low / step) - 1, np.ceil(high / step) + 1)
    return np.array([float(f"{point:.12g}") for point in multiples * step])
