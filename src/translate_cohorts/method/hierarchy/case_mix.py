"""The part of each cohort's mean that its covariates predict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.prediction import apart, ridge
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample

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
    covariates = _comparable(sample) if together else sample.covariates
    for rows, responses in together.values():
        values = np.column_stack([covariates[rows], *responses.values()])
        width, cohort, mass = sample.n_covariates, sample.cohort[rows], sample.mass[rows]
        freedom = mass.sum() ** 2 / (mass @ mass) - len(np.unique(cohort))
        means, slopes, share = ridge(values, width, cohort, mass, freedom)
        predicted[: len(means), list(responses)] = means[:, :width] @ slopes
        explained[list(responses)] = np.clip(share, *_EXPLAINED)
    return CaseMix(predicted, explained)


def _comparable(sample: Sample) -> Floats:
    """The covariates, with those that a cohort has in another unit taken as average there."""
    flags = apart(sample.covariates, sample.cohort, sample.n_cohorts)
    x = sample.covariates.copy() if flags.any() else sample.covariates
    for column in np.flatnonzero(flags.any(axis=0)):
        off = flags[sample.cohort, column]
        if (rest := x[~off, column]).size:
            x[:, column] = (x[:, column] - rest.mean()) / (rest.std() or 1)
        x[off, column] = 0
    return x
