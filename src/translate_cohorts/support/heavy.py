"""When a few patients or clusters dominate the weight. Estimates and warnings share the rule."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Each line is enough: at most so many units, which hold more than this share of the weight, and
# of which each has more than so many times the mean weight of the others.
_LIMITS = ((2, 0.25, 40), (5, 0.5, 10), (15, 0.8, 40))
MOST, LEAST_SHARE, LEAST_GAP = 15, 0.25, 10  # over those lines


def heavy_units(masses: NDArray[Any]) -> NDArray[np.bool_]:
    """Along the last axis, the few units that dominate the mass, if any do. 0 is no unit.

    They are the k heaviest, for the greatest k that passes a limit and is at most half the units.
    """
    top = -np.sort(-masses, axis=-1)[..., :MOST]
    k, held = np.arange(1, top.shape[-1] + 1), top.cumsum(axis=-1)
    others = np.count_nonzero(masses, axis=-1, keepdims=True) - k
    total = masses.sum(axis=-1, keepdims=True)
    past = [
        (k <= most) & (held > share * total) & (top * others > gap * (total - held))
        for most, share, gap in _LIMITS
    ]
    apart = (others >= k) & np.any(past, axis=0)
    least = np.where(apart, top, np.inf).min(axis=-1, keepdims=True, initial=np.inf)
    return np.asarray(masses >= least)
