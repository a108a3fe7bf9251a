"""First-order influence of each row on a weighted estimate (the delta method)."""

from collections.abc import Iterator, Sequence

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.moments import Block
from translate_cohorts.method.sample import Floats


def gradient(estimand: Estimand, means: Floats, scale: Floats) -> Floats:
    """∇h at `means`, by central differences with steps in proportion to each moment's `scale`."""
    steps = 1e-5 * np.where(scale > 0, scale, 1.0)
    with np.errstate(all="ignore"):
        rise = estimand.h(means + np.diag(steps)) - estimand.h(means - np.diag(steps))
    return np.asarray(rise / (2 * steps))


def fixed_weight_influence(
    blocks: Sequence[Block], weights: Floats
) -> Iterator[tuple[int, Floats]]:
    """For each estimand's index: rows by groups, what each row adds to the estimate's error.

    The weights are taken as given. A quantile's influence is known only up to a factor, the
    inverse of the density, and is given without it.
    """
    for block in blocks:
        for index, estimand, columns in block.members:
            influence = np.zeros((len(weights), len(block.groups)))
            for g, group in enumerate(block.groups):
                rows = block.rows[group]
                if not weights[rows].sum() > 0:
                    influence[:, g] = np.nan
                    continue
                share, phi = weights[rows] / weights[rows].sum(), block.phi[group, columns]
                if estimand.level is not None:
                    point = np.quantile(
                        phi[:, 0], estimand.level, weights=share, method="inverted_cdf"
                    )
                    phi = (phi <= point).astype(float)
                centred = phi - share @ phi
                slope = gradient(estimand, share @ phi, np.sqrt(share @ centred**2))
                influence[rows, g] = share * (centred @ slope)
            yield index, influence
