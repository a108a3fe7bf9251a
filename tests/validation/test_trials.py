"""The known-truth study of a trial, and effects in that of every estimand."""

import numpy as np
import pytest

import translate_cohorts as tc
from tests.support.trials import trial
from translate_cohorts.api.prepare import prepare
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.validation.repeats import analyse, validation_plan
from translate_cohorts.validation.trials import trial_scores, trial_study


def test_the_scores_are_those_that_algebra_gives():
    ready = prepare(
        trial(0, 300, others=1, drift=1), cohort="site", outcomes=["y"], covariates=["x"]
    )
    scores = trial_scores(trial_study(ready.study, ready.settings, 10)).set_index("analysis")
    assert scores["mse_ratio"]["score"] == pytest.approx(0.5, abs=0.06)  # x explains half
    assert scores["false_findings"][["plain", "score"]].tolist() == pytest.approx(
        [0.05] * 2, abs=0.015
    )
    assert scores["false_findings_mcse"]["plain"] == pytest.approx((0.0475 / 2000) ** 0.5, rel=0.4)
    assert scores["false_findings"]["both"] < 0.1 < 0.99 < scores["false_findings"]["pooled"]


def test_a_ratio_is_scored_as_its_logarithm_in_every_cell():
    frame, effect = trial(200, 200), tc.Effect("died", "arm", "placebo")
    more = {"validation": {"replicates": 0}}
    ready = prepare(frame, cohort="site", outcomes=(), by="sex", estimands=[effect], more=more)
    found = analyse(ready.study, validation_plan(ready.study, ready.settings), ready.settings)
    logs = np.log(frame.query("site == 'A'").groupby(["arm", "sex"])["died"].mean())
    women, men = logs["drug"] - logs["placebo"]
    own = found.estimate[list(METHODS).index("anchor_only"), 1, 1:]
    assert own.tolist() == pytest.approx([women, men, men - women])
