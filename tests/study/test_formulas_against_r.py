"""Generated formulas against R's model.matrix and lm, and Cox models against coxph.

`r/formulas.R` wrote the synthetic rows and R's results.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.method.estimands.samples import sample_of
from translate_cohorts.data.cohort.levels import TRUTH
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.settings.model import EstimandSettings, RegressionSettings
from translate_cohorts.study.formulas import build_model
from translate_cohorts.study.models import model_estimands, model_variables

R = Path(__file__).with_name("r")
ROWS = pd.read_csv(R / "rows.csv")
COX = pd.read_csv(R / "cox.csv", keep_default_na=False)
pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")


def r_term(name):
    """R's `factor(k)10:bTRUE` as the set of our `k=10` and `b=True`."""
    name = re.sub(r"(?:as\.factor|factor|relevel)\((\w)[^)]*\)", r"\1", name.replace(" ", ""))
    parts = re.sub(r"\b([ghk])(\w+)", r"\1=\2", name.strip()).split(":")
    parts = (part.replace("TRUE", "").replace("FALSE", "=False") for part in parts)
    return frozenset(part.replace("(Intercept)", "Intercept") for part in parts)


def our_term(name):
    return frozenset(part.removesuffix("=True") for part in name.split(":"))


def test_generated_formulas_give_the_design_and_the_coefficients_of_lm():
    from_r = pd.read_csv(R / "formulas.csv.gz").groupby("formula")
    assert len(from_r) == 500
    everything = RegressionSettings(formula="y ~ g + h + b + k + C(k) + age + x + z + t")
    coded = model_variables(ROWS, EstimandSettings(regressions=(everything,)), {"b": TRUTH})
    sample = sample_of(*coded.values())
    for formula, expected in from_r:
        named = build_model(RegressionSettings(formula=formula), list(coded), 0)
        expected = expected.dropna()
        places = {our_term(name): place for place, name in enumerate(named.model.names)}
        assert set(places) == set(map(r_term, expected["term"])), formula
        order = [places[r_term(name)] for name in expected["term"]]

        values = sample.outcomes[np.isfinite(sample.outcomes[:, named.model.columns]).all(axis=1)]
        products = named.model.design(values) @ named.model.response.of(values)
        assert products[order] == pytest.approx(expected["product"], rel=1e-7, abs=1e-9), formula
        estimation = Estimation(sample, list(model_estimands("y", named)))
        estimates = estimation.estimates(sample.mass[None])[0, order, 0]
        assert estimates == pytest.approx(expected["estimate"], rel=1e-5, abs=1e-7), formula


@pytest.mark.parametrize("cluster", ["", "clinic"])
@pytest.mark.parametrize("weight", ["", "w"])
def test_cox_models_give_the_estimates_and_robust_errors_of_coxph(weight, cluster):
    from_r = COX[(COX["weight"] == weight) & (COX["cluster"] == cluster)]
    table = tc.borrow(
        pd.concat([ROWS.assign(site="A"), ROWS[::2].assign(site="B")]),
        cohort="site",
        anchor="A",
        outcomes=["y"],
        estimands=[tc.Regression(formula, "cox") for formula in from_r["formula"].unique()],
        weights=weight or None,
        cluster=cluster or None,
    )
    own = table[table["method"] == "anchor_only"].groupby("outcome", sort=False)
    for (_, got), (_, expected) in zip(own, from_r.groupby("formula", sort=False), strict=True):
        got = got.set_index(got["other"].map(our_term)).to_dict("index")
        assert len(got) == len(expected)
        for row in expected.itertuples():
            assert got[r_term(row.term)]["estimate"] == pytest.approx(row.estimate, rel=1e-6), row
            assert got[r_term(row.term)]["se"] == pytest.approx(row.se, rel=1e-4), row
