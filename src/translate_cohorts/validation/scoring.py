"""Each method's error and coverage over repeats with a known truth, with Monte Carlo errors."""

from collections.abc import Callable, Mapping

import numpy as np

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
        with np.errstate(invalid="ignore"):
            squares = ((without - whole) ** 2).sum(axis=0, where=np.isfinite(without))
        repeats = np.maximum((without != whole).sum(axis=0), 2)  # those that had a say
        error = np.sqrt(squares * (1 - 1 / repeats))
        scores[f"{name}_mcse"] = np.where(np.isfinite(whole), error, np.nan)
    return scores


def score(
    estimate: Floats, lower: Floats, upper: Floats, truth: Floats, reference: int
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Score repeats by methods by cells: for each method and cell, and over the cells.

    `mse_ratio` and `width_ratio` are against anchor-only, the method at `reference`, on the same
    repeats. `coverage` is of the intervals that
    were given, and `missing` is the share of repeats that gave none. A family's `bias` is the
    mean absolute bias in units of anchor-only's root mean squared error.
    """
    error, width = estimate - truth, upper - lower
    given = np.isfinite(width) & np.isfinite(truth)
    held = np.where(given, (lower <= truth) & (truth <= upper), np.nan)

    def over_reference(values: Floats) -> Floats:
        return _leave_one_out(values) / _leave_one_out(values[:, [reference]] + 0 * values)

    with np.errstate(invalid="ignore", divide="ignore"):
        bias, rmse = _leave_one_out(error), np.sqrt(_leave_one_out(error**2))
        measures = {
            "bias": bias,
            "mse_ratio": over_reference(error**2),
            "coverage": _leave_one_out(held),
            "width_ratio": over_reference(width),
        }
        relative_bias = np.abs(bias) / rmse[:, [reference]]
    cells = _with_errors(measures | {"rmse": rmse}, lambda values: values) | {
        "missing": 1 - given.mean(axis=0),
        "mean_abs_error": _mean(np.abs(error), 0),
        "width": _mean(width, 0),
    }
    family = _with_errors(measures | {"bias": relative_bias}, lambda values: _mean(values, -1))
    return cells, family | {
        "worst_mse_ratio": np.fmax.reduce(cells["mse_ratio"], axis=-1),
        "lowest_coverage": np.fmin.reduce(cells["coverage"], axis=-1),
        "missing": cells["missing"].mean(axis=-1),
    }
