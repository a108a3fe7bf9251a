"""Coefficients and models in words."""

import math

import pandas as pd
import pytest

from translate_cohorts.report.kit.estimates import as_ratios
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.terms import models_sentence, response_label, term_label
from translate_cohorts.settings.layers import complete

COLUMNS = {"x_age": {"label": "Age", "unit": "years"}, "sex": {"label": "Sex"}}
COLUMNS |= {"vital": {"label": "Vital status"}}


def results(formula, terms=(), least=0, **model):
    model = {"outcome": "y", "formula": formula, "family": "cox", **model}
    rows = {"estimand": "coefficient", "outcome": "y", "other": list(terms), "estimate": 1.0}
    tables = {"models": pd.DataFrame([model]), "estimates": pd.DataFrame(rows)}
    settings = complete([{"report": {"min_cell": least}}])
    return Results({"columns": COLUMNS}, tables, settings, "table", "A")


@pytest.mark.parametrize(
    ("right", "term", "expected"),
    [
        ("I(X_AGE / 10)", "I(x_age/10)", "Age, per 10 years"),
        ("I(0.2 * x_age)", "I(0.2*x_age)", "Age, per 5 years"),
        ("I((x_age - 60) / 10)", "I((x_age-60)/10)", "Age, per 10 years"),
        ("x_age", "x_age", "Age, per year"),
        ("log2(x_age)", "log2(x_age)", "Age, per doubling"),
        ("I(x_age^2)", "I(x_age^2)", "Age squared"),
        ("log(x_age + 1)", "log(x_age+1)", "log(Age + 1)"),
        ("I(x_age >= 65)", "I(x_age>=65)", "Age ≥ 65 years"),
        ("I(x_age >= 65):dose", "I(x_age>=65)=False:dose", "Age < 65 years × dose"),
        ("sex + ratio", "sex=Male", "Sex: Male vs Female, or not told"),
        ("sex + ratio", "ratio=1:2", "ratio: 1:2 vs 1:1"),
        ("sex * x_age", "sex=Male:x_age", "Sex: Male × Age, per year"),
        ("sex", "Intercept", "Intercept"),
    ],
)
def test_a_term_is_labelled_from_the_users_labels(right, term, expected):
    given = results(f"y ~ {right}", [term], references="ratio=1:1, sex=Female, or not told")
    if "ratio" not in right:
        given["models"]["references"] = "sex=Female"
    assert term_label(given, "y", term) == expected


def test_a_level_is_compared_with_nothing_where_every_level_has_a_term():
    given = results("y ~ 0 + sex + x + sex:x", ["sex=Female", "sex=Male"], references="sex=Female")
    assert term_label(given, "y", "sex=Male") == "Sex: Male"


def test_the_words_say_what_is_modelled_against_what_and_on_which_rows():
    model = {"references": "sex=Female", "modelled": "Died", "n_missing": 22.0}
    given = results("Surv(days, vital) ~ sex", ["sex=Male"], 11, **model)
    assert models_sentence(given) == (
        "Cox regression of Vital status on Sex. The event is that Vital status is Died. The "
        "reference level is Female for Sex. At least 22 of the anchor's rows lack a value and are "
        "left out."
    )
    shown = as_ratios(given, given["estimates"])
    assert shown[["scale", "estimate"]].values.tolist() == [["hazard ratio", pytest.approx(math.e)]]
    second = results("vital ~ sex", outcome="vital=Died (model 2)")
    assert response_label(second, "vital=Died (model 2)") == "Vital status: Died (model 2)"
