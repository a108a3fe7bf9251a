"""Square roots of a covariance matrix, which can stand in for replicates.

Both functions take `deviations` D, as estimands by each one's estimates by units, whose products
DD′ are the covariance. They give R, as `size` by estimands by estimates, with R′R = DD′. An
estimate whose deviations are not all numbers is NaN.
"""

from functools import lru_cache

import numpy as np

from translate_cohorts.method.sample import Floats, Ints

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
    products = deviations @ deviations.mT
    scale = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    defined = np.isfinite(scale)
    per_scale = 1 / np.where(defined & (scale > 0), scale, np.inf)
    products = np.nan_to_num(products * per_scale[:, None] * per_scale[..., None])
    variances, axes = np.linalg.eigh(products)
    own_root = (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.mT

    order, signs = _deal(deviations.shape[-1], size)
    sums = np.stack(
        [np.einsum("erk,rk->ke", np.take(each, order, axis=1), signs) for each in deviations]
    )
    sums = np.nan_to_num(sums * per_scale[:, None])
    left, _, right = np.linalg.svd(sums @ own_root, full_matrices=False)  # Procrustes' rotation
    root = (left @ right @ own_root).swapaxes(0, 1) * scale
    return np.where(defined, root, np.nan)


def as_replicates(root: Floats) -> Floats:
    """One more row than the root has, with mean 0 and the sample covariance R′R.

    A row of zeros is added, and all are reflected so that it becomes the direction of their sum.
    """
    size = len(root)
    last = -root.sum(axis=0, keepdims=True) / np.sqrt(size + 1)
    return np.asarray(np.vstack([root + last / (np.sqrt(size + 1) + 1), last]) * np.sqrt(size))


@lru_cache(maxsize=1)
def _deal(n_units: int, size: int) -> tuple[Ints, Floats]:
    """The units and their signs, as rounds by sums. A place left over in the last has sign 0."""
    rng, spare = np.random.default_rng(0), (0, -n_units % size)
    order = np.argsort(rng.permutation(n_units))
    signs = rng.choice([-1.0, 1.0], n_units)[order]
    return np.pad(order, spare).reshape(-1, size), np.pad(signs, spare).reshape(-1, size)
