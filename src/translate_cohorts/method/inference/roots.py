"""Square roots of a covariance matrix, which can stand in for replicates.

Both functions take `deviations` D, as estimands by each one's estimates by units, whose products
DD′ are the covariance. They give R, as `size` by estimands by estimates, with R′R = DD′. An
estimate whose deviations are not all numbers is NaN.
"""

import numpy as np
from scipy.sparse import csr_array

from translate_cohorts.method.sample import Floats

_UNITS_AT_ONCE = 10_000


def exact_root(deviations: Floats, size: int) -> Floats:
    """The root of the whole covariance. `size` is at least the fewer of the estimates and units.

    QR keeps each estimate's own precision whatever the others' scale, as eigenvectors would not.
    """
    defined = np.isfinite(deviations.sum(axis=-1))
    upper = np.zeros((0, defined.sum()))
    for start in range(0, deviations.shape[-1], _UNITS_AT_ONCE):
        part = deviations[..., start : start + _UNITS_AT_ONCE][defined].T
        upper = np.asarray(np.linalg.qr(np.vstack([upper, part]), mode="r"))
    root = np.where(defined, np.zeros((size, 1, 1)), np.nan)
    root[: len(upper), defined] = upper
    return root


def sketched_root(deviations: Floats, size: int) -> Floats:
    """A root that is exact within each estimand; `size` is at least an estimand's estimates.

    The units are dealt, with random signs, into `size` sums, which keeps each correlation to about
    1 / √size. Each estimand's sums are then replaced by the nearest ones that have exactly its
    covariance. Every call deals alike, so estimands can be taken a few at a time.
    """
    defined = np.isfinite(deviations.sum(axis=-1))
    scaled = np.where(defined[..., None], deviations, 0).astype(np.float64)
    scale = np.linalg.norm(scaled, axis=-1)
    scaled /= np.where(scale > 0, scale, 1)[..., None]
    variances, axes = np.linalg.eigh(scaled @ scaled.mT)
    own_root = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.mT

    rng, n_units = np.random.default_rng(0), deviations.shape[-1]
    places = rng.permutation(n_units) % size, np.arange(n_units)
    deal = csr_array((rng.choice([-1.0, 1.0], n_units), places), shape=(size, n_units))
    sums = np.stack([deal @ estimates.T for estimates in scaled])
    left, _, right = np.linalg.svd(sums @ own_root, full_matrices=False)  # Procrustes' rotation
    root = (left @ right @ own_root).swapaxes(0, 1) * scale
    return np.where(defined, root, np.nan)
