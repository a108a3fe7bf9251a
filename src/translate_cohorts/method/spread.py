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
