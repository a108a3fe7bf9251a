"""Bootstrap resamples and cross-fitting folds."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from translate_cohorts.method.sample import Ints, Sample, crossed


class Stream(IntEnum):
    """Separate uses of randomness, so that a change to one leaves the others' draws alone."""

    RESAMPLE = 0
    JOINT_CLASSIFIER = 1
    COVARIATE_CLASSIFIER = 2
    OUTCOME_MODEL = 3
    DIAGNOSTICS = 4


def generator(seed: int, replicate: int, stream: Stream) -> np.random.Generator:
    """Randomness that depends on nothing else, such as the shard that runs the replicate."""
    return np.random.default_rng([seed, replicate, stream])


def resample(sample: Sample, seed: int, replicate: int) -> Sample:
    """Draw units with replacement within cohorts and strata. Replicate 0 is the sample itself.

    A row that is drawn twice appears once with a count of 2, so its copies cannot leak from a
    classifier's training rows into its predictions.
    """
    if replicate == 0:
        return sample
    rng = generator(seed, replicate, Stream.RESAMPLE)
    if sample.stratum is not None:
        return _within_strata(sample, rng)
    unit, home = _home_cohorts(sample.unit, sample.cohort)
    draws = np.zeros(len(home))
    for cohort in range(sample.n_cohorts):
        members = np.flatnonzero(home == cohort)
        size = len(members)
        if size:
            # Drawing all n understates a variance by (n - 1) / n, which matters for the
            # handful of hospitals in a cohort. Drawing n - 1 does not (Rao and Wu).
            drawn = max(size - 1, 1) if sample.clustered else size
            draws[members] = np.bincount(rng.integers(size, size=drawn), minlength=size)
    count = draws[unit] * sample.count
    return replace(sample, count=count).take(np.flatnonzero(count))


def _within_strata(sample: Sample, rng: np.random.Generator) -> Sample:
    """Rao and Wu's bootstrap: draw n − 1 of a stratum's n units, and weight them by n / (n − 1).

    A unit that is alone in its stratum is taken twice or not at all, which gives it the variance
    that the formula does. A cohort with only such units is one stratum, lest it come up empty.
    """
    _, first, unit = np.unique(sample.unit, return_index=True, return_inverse=True)
    stratum, cohort = sample.strata[first], sample.cohort[first]
    has_peers = np.bincount(cohort, np.bincount(stratum)[stratum] > 1)[cohort] > 0
    stratum = crossed(cohort, np.where(has_peers, stratum, 0))
    sizes, order = np.bincount(stratum), np.argsort(stratum, kind="stable")
    drawn_from = np.repeat(np.arange(len(sizes)), sizes - 1)
    drawn = order[(np.cumsum(sizes) - sizes)[drawn_from] + rng.integers(sizes[drawn_from])]
    size = sizes[stratum]
    lonely = np.where(has_peers, 2.0 * rng.integers(2, size=len(size)), 1)
    draws = np.where(size > 1, np.bincount(drawn, minlength=len(size)), lonely)
    count, weight = draws[unit] * sample.count, (size / np.maximum(size - 1, 1))[unit]
    if sample.weight is not None:
        weight *= sample.weight
    return replace(sample, count=count, weight=weight).take(np.flatnonzero(count))


def assign_folds(sample: Sample, folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each row, with patients kept whole and every cohort dealt out evenly."""
    patient, home = _home_cohorts(sample.patient, sample.cohort)
    fold = np.empty(len(home), dtype=np.int64)
    fold[np.argsort(home + rng.random(len(home)))] = np.arange(len(home)) % folds
    return fold[patient]


def _home_cohorts(units: Ints, cohort: Ints) -> tuple[Ints, Ints]:
    """Each row's unit, renumbered, and each unit's cohort: that of its first row."""
    _, first, unit = np.unique(units, return_index=True, return_inverse=True)
    return unit, cohort[first]
