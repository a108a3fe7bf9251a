"""The spread of replicates, some of which may be undefined."""

import numpy as np

from translate_cohorts.method.sample import Floats


def deviations(draws: Floats) -> Floats:
    """Replicates (first axis), centred and scaled so that their products sum to covariances.

    An undefined replicate gives 0. Where over half are undefined, or the rest never vary beyond
    rounding, there is no spread to speak of and all give NaN.
    """
    defined = np.isfinite(draws)
    size = defined.sum(axis=0)
    mean = np.where(defined, draws, 0).sum(axis=0) / np.maximum(size, 1)
    scaled = np.where(defined, draws - mean, 0) / np.sqrt(np.maximum(size - 1, 1))
    varies = np.sqrt((scaled**2).sum(axis=0)) > np.maximum(1e-12 * np.abs(mean), 1e-14)
    return np.where(varies & (2 * size >= len(draws)), scaled, np.nan)


def spread(draws: Floats) -> Floats:
    """The standard deviation of the replicates; NaN where `deviations` is, or there are none."""
    if not len(draws):
        return np.full(draws.shape[1:], np.nan)
    return np.asarray(np.sqrt((deviations(draws) ** 2).sum(axis=0)))


def effective_number(standardised: Floats, exact: bool = False) -> float:
    """How many independent quantities these are worth, from 1 to their number.

    `standardised` is replicates by quantities, as from `deviations` but with variance 1. The sum
    of the quantities' squares is close to a multiple of χ² with this many degrees of freedom.
    """
    replicates, size = standardised.shape
    squared_correlations = (np.linalg.svd(standardised, compute_uv=False) ** 4).sum()
    by_chance = 0 if exact else size * (size - 1) / max(replicates - 1, 1)
    return float(size**2 / max(squared_correlations - by_chance, size))
