"""Anchor only: the estimate that every other method tries to improve."""

from translate_cohorts.method.estimators.base import Cohorts, Recipe, Result, Weighing
from translate_cohorts.method.inference.intervals import own_sampling
from translate_cohorts.method.question import Question
from translate_cohorts.method.weights.alignment import Alignment


def _weigh(case: Weighing) -> Alignment:
    return case.described((case.sample.cohort == case.anchor).astype(float))


def _direct(cohorts: Cohorts, question: Question) -> Result:
    own = cohorts.own.take(cohorts.anchors)
    return Result(own_sampling(own, question).intervals(), guarantee="full")


RECIPE = Recipe(
    "Uses the anchor's own patients and borrows nothing. Unbiased, but noisy.",
    weigh=_weigh,
    direct=_direct,
    rests_on="anchor's outcomes",
)
