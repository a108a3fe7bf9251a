"""An intercept is tested like any coefficient, but a change in its test is no finding."""

import numpy as np

from translate_cohorts.method.estimands.regression import Column, Model, coefficients
from translate_cohorts.method.inference.intervals import Intervals
from translate_cohorts.method.inference.verdict import judge
from translate_cohorts.method.question import Question


def test_only_the_slope_changes_a_conclusion_whatever_the_terms_are_called():
    model = Model("linear", Column(0), ((), (Column(1),)), ("constant", "Intercept"))
    question, one = Question(tuple(coefficients("y", model))), np.ones((2, 1))
    own, narrowed = (Intervals(one, one, one - reach, one + reach, one) for reach in (2, 0.5))
    verdict = judge(own, narrowed, one / 2, 100 * one, question)["coefficient"]
    assert question.is_tested.all()
    assert [estimand.other for estimand, *_ in verdict.changed] == ["Intercept"]
