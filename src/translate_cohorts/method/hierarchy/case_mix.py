"""The part of each cohort's mean that its covariates predict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample

_PENALTIES = np.geomspace(1e-4, 1e2, 13)  # of the ridge regression, for each row
_EXPLAINED = (0.001, 0.99)  # neither part may be free of noise


@dataclass(frozen=True)
class CaseMix:
    """NaN marks an estimand that is not a mean of rows."""

    predicted: Floats  # cohorts by estimands, up to a constant for each estimand
    explained: Floats  # by estimand: the covariates' share of the variance within cohorts


def case_mix(sample: Sample, estimands: Sequence[Estimand], aside: Flags) -> CaseMix:
    """Regress each outcome on the covariates within cohorts, with slopes that all of them share.

    The slopes are learnt within cohorts so that they cannot absorb a difference between them.
    `aside` is cohorts by estimands, and flags the rows that are not to be learnt from.
    """
    predicted = np.full((sample.n_cohorts, len(estimands)), np.nan)
    explained = np.full(len(estimands), np.nan)
    together: dict[bytes, tuple[Ints, dict[int, Floats]]] = {}  # those measured in the same rows
    for index, estimand in enumerate(estimands):
        if estimand.linear and sample.n_covariates:
            values = sample.outcomes[:, estimand.columns]
            usable = np.isfinite(values).all(axis=1) & ~aside[sample.cohort, index]
            rows: Ints = np.flatnonzero(usable)
            if len(rows) > sample.n_cohorts + 1:
                responses = together.setdefault(rows.tobytes(), (rows, {}))[1]
                responses[index] = estimand.phi(values[rows])[:, 0]
    for rows, responses in together.values():
        values = np.column_stack([sample.covariates[rows], *responses.values()])
        found = _regress(values, sample.n_covariates, sample.cohort[rows], sample.mass[rows])
        predicted[: len(found[0]), list(responses)], explained[list(responses)] = found
    return CaseMix(predicted, explained)


def _regress(values: Floats, width: int, cohort: Ints, mass: Floats) -> tuple[Floats, Floats]:
    """`values` has `width` covariates and then the responses. Cross-validation sets the ridge."""
    sums = csr_array((mass, (cohort, np.arange(len(cohort)))))
    with np.errstate(invalid="ignore"):
        means = sums @ values / sums.sum(axis=1)[:, None]
    centred = (values - means[cohort]) * np.sqrt(mass / mass.sum())[:, None]
    x, y = centred[:, :width], centred[:, width:]
    strength, axes = np.linalg.eigh(x.T @ x)
    along, variance = axes.T @ (x.T @ y), (y**2).sum(axis=0)

    # Penalties by axes by responses, scored by generalised cross-validation.
    inverse = 1 / (np.maximum(strength, 0) + _PENALTIES[:, None])
    left = variance - (2 * inverse - strength * inverse**2) @ along**2
    rows = max(mass.sum() ** 2 / (mass @ mass) - len(np.unique(cohort)), 1)
    error = left / np.maximum(1 - inverse @ strength / rows, 1e-3)[:, None] ** 2
    slopes = axes @ (inverse[error.argmin(axis=0)].T * along)
    with np.errstate(invalid="ignore", divide="ignore"):
        return means[:, :width] @ slopes, np.clip(1 - error.min(axis=0) / variance, *_EXPLAINED)
