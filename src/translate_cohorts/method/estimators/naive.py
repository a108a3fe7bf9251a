"""Naive pooling: every row counts the same, whatever its cohort."""

import numpy as np

from translate_cohorts.method.estimands.own import pooled_estimates
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.base import Cohorts, Recipe, Result, Weighing
from translate_cohorts.method.inference.intervals import own_sampling
from translate_cohorts.method.question import Question
from translate_cohorts.method.weights.alignment import Alignment


def _weigh(case: Weighing) -> Alignment:
    return case.described(np.ones(len(case.sample)))


def _direct(cohorts: Cohorts, question: Question) -> Result:
    return Result(own_sampling(pooled(cohorts, question), question).intervals())


def pooled(cohorts: Cohorts, question: Question) -> Estimates:
    """All the cohorts as one, which is the same for every anchor."""
    if cohorts.rows is None:
        return averaged(cohorts.own)
    return pooled_estimates(cohorts.rows, question.estimands)


def averaged(own: Estimates) -> Estimates:
    """The cohorts' estimates averaged by their numbers of patients, as those of one cohort.

    For means and proportions this is what pooling the rows gives. A cohort whose number of
    patients is not known takes no part.
    """
    used = np.isfinite(own.estimate + own.variance + own.patients)
    patients, size, freedom = (
        np.where(used, a, 0) for a in (own.patients, own.counted, own.freedom)
    )
    with np.errstate(invalid="ignore"):
        share = patients / patients.sum(axis=0)
    products = np.nan_to_num(share[..., None] * own.covariance * share[..., None, :])
    parts = (share * np.nan_to_num(own.estimate), products, patients, size, freedom)
    estimate, covariance, patients, size, freedom = (part.sum(axis=0)[None] for part in parts)
    return Estimates(estimate, covariance, patients, size, freedom, own.overlap[:1])


RECIPE = Recipe(
    "Pools every cohort with equal weights, as if all were alike.",
    weigh=_weigh,
    direct=_direct,
    rests_on="all rows",
)
