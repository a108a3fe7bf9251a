"""Our weights and means against those of R's MASS, nnet, survey and lme4 (see r/reference.R)."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.method.analysis import estimate, fit_probabilities, weigh
from translate_cohorts.method.estimators import REFITTED
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode
from translate_cohorts.study.study import make_plan

R = Path(__file__).parent / "r"
OPTIONS = {"qda": {}, "logistic": {"penalty": 0}}
# QDA has a closed form. The other two are as close as two optimisers stop.
TOLERANCE = {"qda": 1e-10, "logistic": 1e-5, "hpp": 1e-5}


def analyse(classifier):
    """Our weights by method, and our means as a tidy table."""
    config = complete(
        [
            {
                "anchors": ["A"],
                # R floors nothing.
                "classifier": {"name": classifier, "options": OPTIONS[classifier], "floor": 1e-15},
                "weights": {"normalize": False},
                "estimands": {"kinds": ["mean"]},
            }
        ]
    )
    roles = Roles("cohort", ("sex", "x1", "x2"), ("y1", "y2"), subgroup="sex")
    study = encode(CohortTable(pd.read_csv(R / "study.csv"), roles), config)
    plan = make_plan(study, config)
    probabilities = fit_probabilities(study.sample, plan.classifier, plan.seed)
    alignments = weigh(study.sample, probabilities, plan.weighting, plan.anchors[0])
    keys = pd.MultiIndex.from_product([REFITTED, roles.outcomes, ["all", *study.levels]])
    means = pd.Series(estimate(study.sample, probabilities, plan).values.ravel(), keys)
    return {method: fit.weights for method, fit in alignments.items()}, means


def assert_means_match(ours, classifier, method, tolerance):
    theirs = pd.read_csv(R / "means.csv", index_col=["classifier", "method", "outcome", "group"])
    theirs = theirs.sort_index().loc[classifier, method]["estimate"]
    assert len(theirs) == 6
    np.testing.assert_allclose(ours[method][theirs.index], theirs, rtol=0, atol=tolerance)


@pytest.mark.parametrize("method", ["translate", "iw"])
@pytest.mark.parametrize("classifier", OPTIONS)
def test_weights_match_those_from_mass_and_nnet(classifier, method):
    theirs = pd.read_csv(R / "weights.csv")[f"{classifier}_{method}"]
    np.testing.assert_allclose(analyse(classifier)[0][method], theirs, rtol=TOLERANCE[classifier])


@pytest.mark.parametrize("method", ["translate", "iw"])
@pytest.mark.parametrize("classifier", OPTIONS)
def test_weighted_means_match_surveys_overall_and_by_subgroup(classifier, method):
    assert_means_match(analyse(classifier)[1], classifier, method, TOLERANCE[classifier])


def test_hpp_matches_lme4s_predictions_overall_and_by_subgroup():
    assert_means_match(analyse("qda")[1], "none", "hpp", TOLERANCE["hpp"])
