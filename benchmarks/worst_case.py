"""The adaptive estimator where the anchor truly differs from the others, on synthetic data.

The data are normal. The anchor has 300 patients, half in each of two levels, and the external
cohorts, which are exactly alike, have 6,000 between them.
"""

import argparse

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.question import Question

ANCHOR, EXTERNAL = 300, 6000
GAPS = (0, 1, 1.5, 2, 2.5, 3, 4, 6)  # in the anchor's standard errors
TESTS_AT_ONCE = 10_000


def answer(rng, means, guarantee):
    """One draw, with and without borrowing. `means` is cohorts by outcomes by levels."""
    cohorts, outcomes, _ = means.shape
    half = np.r_[ANCHOR, [EXTERNAL / (cohorts - 1)] * (cohorts - 1)][:, None, None] / 2 + 0 * means
    levels = rng.normal(means, half**-0.5)
    variance = rng.chisquare(half - 1) / (half - 1) / half
    parts = np.array([[0.5, 0.5], [1, 0], [0, 1]])
    size = half @ (parts > 0).T
    covariance = np.einsum("gl,sjl,hl->sjgh", parts, variance, parts)
    own = Estimates(levels @ parts.T, covariance, size, size, size - 1, np.ones(size.shape[:2]))
    estimands = build_estimands([Outcome(f"y{j}", f"y{j}") for j in range(outcomes)], ["mean"])
    question = Question(estimands, "ab", guarantee=guarantee)
    methods = (METHODS[name].recipe for name in ("adaptive", "anchor_only"))
    return [recipe.direct(Cohorts.of(own), question).intervals.of(0) for recipe in methods]


def of_a_mean(outcomes, gap, repeats):
    """The first outcome's MSE as a ratio to anchor-only's, and its coverage by default."""
    rng, means = np.random.default_rng(1), np.zeros((4, outcomes, 2))
    means[0, 0] = truth = gap / ANCHOR**0.5
    errors, held = [], []
    for _ in range(repeats):
        found, own = answer(rng, means, "tests")
        errors.append([found.estimate[0, 0] - truth, own.estimate[0, 0] - truth])
        held.append(found.lower[0, 0] <= truth <= found.upper[0, 0])
    adaptive, alone = np.square(errors).mean(axis=0)
    return {"MSE": adaptive / alone, "coverage": np.mean(held)}


def of_the_tests(externals, gap):
    """A guaranteed interval uses no other outcome, so many outcomes serve as many studies."""
    rng, se = np.random.default_rng(1), 2 / ANCHOR**0.5
    means = np.zeros((1 + externals, TESTS_AT_ONCE, 2))
    means[1:] = gap * se * np.array([0, 1])  # which moves their overall mean by `gap` errors too
    found = answer(rng, means, "all")[0]
    means[0] = means[1]
    shared, own = answer(rng, means, "tests")
    return {
        "coverage with all": ((found.lower <= 0) & (found.upper >= 0))[:, 0].mean(),
        "false findings": (found.p_value[:, 3] < 0.05).mean(),
        "power, if shared": (shared.p_value[:, 3] < 0.05).mean(),
        "anchor-only's power": (own.p_value[:, 3] < 0.05).mean(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=600)
    repeats = parser.parse_args().repeats
    print("Synthetic data. Columns are the gap, in the anchor's standard errors.")
    with threadpool_limits(1):
        for externals in (1, 10):
            table = pd.DataFrame({gap: of_the_tests(externals, gap) for gap in GAPS})
            print(f"With {externals} external\n{table.round(3).to_string()}", flush=True)
        for name, outcomes in {"Alone": 1, "Among eleven that are alike": 12}.items():
            table = pd.DataFrame({gap: of_a_mean(outcomes, gap, repeats) for gap in GAPS})
            print(f"{name}\n{table.round(2).to_string()}", flush=True)
