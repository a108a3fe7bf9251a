"""Samples and models made straight from arrays."""

from dataclasses import replace

import numpy as np

from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimands.regression import Column, Model, coefficients
from translate_cohorts.method.sample import Sample


def sample_of(*columns, **fields):
    """One cohort with these outcomes, in which each row is a patient, unless `fields` differ."""
    outcomes = np.column_stack(columns).astype(float)
    rows, none = np.arange(len(outcomes)), np.empty((len(outcomes), 0))
    sample = Sample(
        0 * rows, 1, none, none, 0, outcomes, 0 * rows - 1, 0, rows, rows, rows * 0 + 1.0
    )
    return replace(sample, **{"unit": fields.get("patient", rows), **fields})


def kinds(n_outcomes, *names, binary=False, **more):
    outcomes = [Outcome(f"y{j}", f"y{j}", binary) for j in range(n_outcomes)]
    return build_estimands(outcomes, names, **more)


def regression(family, n_predictors):
    """Column 0 on an intercept and the columns that follow it."""
    terms = ((), *((Column(j),) for j in range(1, n_predictors + 1)))
    names = tuple(f"b{j}" for j in range(len(terms)))
    return list(coefficients("y", Model(family, Column(0), terms, names)))
