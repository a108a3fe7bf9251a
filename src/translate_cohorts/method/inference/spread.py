"""The spread of replicates, some of which may be undefined."""

import numpy as np

from translate_cohorts.method.sample import Floats


def deviations(draws: Floats) -> Floats:
    """Replicates (first axis), centred and scaled so that their products sum to covariances.

    An undefined replicate gives 0. Where over half are undefined, or the rest never vary beyond
    rounding, there is no spread to speak of and all give NaN.
    """
    undefined = ~np.isfinite(draws)
    size = len(draws) - undefined.sum(axis=0)
    scaled = np.where(undefined, 0.0, draws)
    mean = scaled.sum(axis=0) / np.maximum(size, 1)
    scaled -= mean
    scaled[undefined] = 0
    scaled /= np.sqrt(np.maximum(size - 1, 1))
    varies = _length(scaled) > np.maximum(1e-12 * np.abs(mean), 1e-14)
    scaled += np.where(varies & (2 * size >= len(draws)), 0, np.nan)
    return scaled


def _length(terms: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("r...,r...->...", terms, terms)))


def spread(draws: Floats) -> Floats:
    """The standard deviation of the replicates; NaN where `deviations` is, or there are none."""
    if not len(draws):
        return np.full(draws.shape[1:], np.nan)
    return _length(deviations(draws))


def effective_number(standardised: Floats, exact: bool = False) -> float:
    """How many independent quantities these are worth, from 1 to their number.

    `standardised` is replicates by quantities, as from `deviations` but with variance 1. The sum
    of the quantities' squares is close to a multiple of χ² with this many degrees of freedom.
    """
    replicates, size = standardised.shape
    wide = standardised if size > replicates else standardised.T  # either gives the same sum
    squared_correlations = ((wide @ wide.T) ** 2).sum()
    by_chance = 0 if exact else size * (size - 1) / max(replicates - 1, 1)
    return float(size**2 / max(squared_correlations - by_chance, size))
