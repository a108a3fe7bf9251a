"""Each cohort's own estimates and standard errors against R's survey and survival.

`r/reference.R` wrote `r/stroke.csv`, from the stroke trial's real table.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import make_study
from translate_cohorts.method.estimands.own import own_estimates, pooled_estimates
from translate_cohorts.settings.model import EstimandSettings, RegressionSettings, SurvivalSettings
from translate_cohorts.study.encode import with_variables
from translate_cohorts.study.estimands import make_estimands

FROM_R = pd.read_csv(Path(__file__).parent / "r" / "stroke.csv", comment="#", keep_default_na=False)
ASKED = EstimandSettings(
    regressions=(
        RegressionSettings(formula="died ~ aspirin + x_age + x_conscious", family="logistic"),
        RegressionSettings(formula="x_sbp ~ aspirin * x_atrial + log(x_age)"),
        RegressionSettings(
            formula="y_dead_6m ~ aspirin + I(x_age / 10) + offset(log(years))", family="poisson"
        ),
    ),
    survival=(SurvivalSettings(time="days", event="died", at=(30, 180)),),
)


@pytest.fixture(scope="module")
def stroke(sites):
    frame = pd.read_csv(sites / "stroke.csv.gz").query("site in ('NORW', 'SWIT')")
    return frame.reset_index(drop=True).assign(
        w=lambda d: 1 + d["x_delay"] % 4 + (d["x_age"] > 75), years=lambda d: (d["days"] + 1) / 365
    )


@pytest.mark.parametrize("unit", ["patient", "hospital"])
@pytest.mark.parametrize("weight", ["one", "w"])
def test_estimates_and_standard_errors_are_those_of_r(stroke, weight, unit):
    roles = {
        "covariates": ["x_age"],
        "outcomes": ["y_dead_6m", "x_sbp"],
        "subgroup": "group",
        "weight": "w" if weight == "w" else None,
        "cluster": "hospital" if unit == "hospital" else None,
    }
    study = with_variables(make_study(stroke, roles, anchors=["NORW"])[0], stroke, ASKED)
    estimands = make_estimands(study.outcomes, study.variables, ASKED)
    own, pooled = own_estimates(study.sample, estimands), pooled_estimates(study.sample, estimands)
    found = {"NORW": own.take([0]), "SWIT": own.take([1]), "pooled": pooled}
    # R writes "(Intercept)" and "x_atrialY".
    keys = [(e.kind, e.outcome, e.other.replace("=", "")) for e in estimands]

    expected = FROM_R[(FROM_R["weight"] == weight) & (FROM_R["unit"] == unit)]
    assert set(expected["estimand"]) == {"mean", "correlation", "coefficient", "survival", "rmst"}
    for row in expected.itertuples():
        key = (row.estimand, row.outcome, re.sub(r"^\((.*)\)$", r"\1", row.other))
        cell = 0, keys.index(key), ["all", *study.levels].index(row.group)
        estimate, variance = found[row.site].estimate[cell], found[row.site].variance[cell]
        if row.estimand in ("survival", "rmst"):
            within = stroke[stroke["site"] == row.site]
            variance *= 1 - 1 / (len(within) if unit == "patient" else within[unit].nunique())
        assert estimate == pytest.approx(row.estimate, rel=1e-6), row
        assert np.sqrt(variance) == pytest.approx(row.se, rel=1e-5), row
