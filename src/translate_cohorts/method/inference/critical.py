"""The critical value that every interval here is built on."""

import numpy as np
from scipy.special import stdtrit

from translate_cohorts.method.sample import Floats


def critical_t(freedom: Floats, level: float) -> Floats:
    """How many standard errors a two-sided Student's interval reaches to either side."""
    distinct, which = np.unique(freedom, return_inverse=True)  # the quantile is slow, and repeats
    return np.asarray(stdtrit(distinct, (1 + level) / 2)[which].reshape(np.shape(freedom)))
