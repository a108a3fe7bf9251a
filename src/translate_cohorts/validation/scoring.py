"""Each method's error and coverage over repeats with a known truth, with Monte Carlo errors."""

from collections.abc import Callable, Mapping

import numpy as np

from translate_cohorts.method.analysis import ANCHOR_ONLY
from translate_cohorts.method.sample import Floats


def _mean(values: Floats, axis: int) -> Floats:
    """The mean of the values that exist, and NaN where none does."""
    exists = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(exists, values, 0).sum(axis) / exists.sum(axis))


def _leave_one_out(values: Floats) -> Floats:
    """Along the first axis: the mean of all repeats, then the mean without each in turn."""
    exists = np.isfinite(values)
    filled = np.where(exists, values, 0)
    without = np.concatenate([np.zeros_like(filled[:1]), filled])
    dropped = np.concatenate([np.zeros_like(exists[:1]), exists])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray((filled.sum(axis=0) - without) / (exists.sum(axis=0) - dropped))


def _with_errors(
    measures: Mapping[str, Floats], reduce: Callable[[Floats], Floats]
) -> dict[str, Floats]:
    """Each measure and its jackknife error, which allows for the cells sharing their data sets."""
    scores = {}
    for name, passes in measures.items():
        whole, without = reduce(passes)[0], reduce(passes)[1:]
        scores[name] = whole
        scores[f"{name}_mcse"] = np.sqrt((len(without) - 1) * _mean((without - whole) ** 2, 0))
    return scores


def score(
    estimate: Floats, lower: Floats, upper: Floats, truth: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Score repeats by methods by cells: for each method and cell, and over the cells.

    `mse_ratio` and `width_ratio` are against anchor-only. `coverage` is of the intervals that
    were given, and `missing` is the share of repeats that gave none. A family's `bias` is the
    mean absolute bias in units of anchor-only's root mean squared error.
    """
    error, width = estimate - truth, upper - lower
    given = np.isfinite(width) & np.isfinite(truth)
    held = np.where(given, (lower <= truth) & (truth <= upper), np.nan)
    bias, mse, mean_width = map(_leave_one_out, (error, error**2, width))
    with np.errstate(invalid="ignore", divide="ignore"):
        measures = {
            "bias": bias,
            "mse_ratio": mse / mse[:, [ANCHOR_ONLY]],
            "coverage": _leave_one_out(held),
            "width_ratio": mean_width / mean_width[:, [ANCHOR_ONLY]],
        }
        relative_bias = np.abs(bias) / np.sqrt(mse[:, [ANCHOR_ONLY]])
    cells = _with_errors(measures, lambda values: values) | {"missing": 1 - given.mean(axis=0)}
    family = _with_errors(measures | {"bias": relative_bias}, lambda values: _mean(values, -1))
    return cells, family | {
        "worst_mse_ratio": np.fmax.reduce(cells["mse_ratio"], axis=-1),
        "lowest_coverage": np.fmin.reduce(cells["coverage"], axis=-1),
        "missing": cells["missing"].mean(axis=-1),
    }
