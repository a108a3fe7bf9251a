"""Evidence on whether the weights did their job. Everything returned is an aggregate."""

import numpy as np

from translate_cohorts.method.sample import Floats, Ints, totals


def _means(columns: Floats, weights: Floats) -> Floats:
    """Weightings by columns, over the measured values."""
    measured = np.isfinite(columns)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(weights @ np.where(measured, columns, 0) / (weights @ measured))


def standardised_differences(columns: Floats, anchor: Floats, others: Floats) -> Floats:
    """(mean under each row of `others` − the anchor's mean) / the column's SD over all rows.

    One SD serves before and after weighting, so that only a change in the means can move it.
    """
    everyone = np.ones((1, len(columns)))
    spread = np.sqrt(_means((columns - _means(columns, everyone)) ** 2, everyone))
    gap = _means(columns, others) - _means(columns, anchor[None])
    return np.asarray(gap / np.where(spread > 0, spread, np.nan))


def between_cohort_share(column: Floats, cohort: Ints, n_cohorts: int) -> float:
    """η²: the share of a column's variance that lies between the cohorts."""
    centred = column - column.mean()
    sizes = np.maximum(np.bincount(cohort, minlength=n_cohorts), 1)
    return float((totals(cohort, centred, n_cohorts) ** 2 / sizes).sum() / (centred @ centred))


def log_loss(cohort: Ints, probabilities: Floats) -> float:
    """The mean of −log(a row's probability of its own cohort)."""
    return float(-np.log(probabilities[np.arange(len(cohort)), cohort]).mean())


def calibration_curve(member: Floats, probability: Floats) -> list[tuple[int, float, float]]:
    """(rows, mean probability, share of members) in up to ten bins of at least 20 rows."""
    order = np.argsort(probability, kind="stable")
    bins = np.array_split(order, min(max(len(order) // 20, 1), 10))
    return [(len(b), probability[b].mean(), member[b].mean()) for b in bins if len(b)]


def anchor_odds_ratio(probabilities: Floats, sizes: Floats, anchor: int) -> Floats:
    """How many times commoner patients like each row are in the anchor than in the others.

    `sizes` is 0 for cohorts that take no part.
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
