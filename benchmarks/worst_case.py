"""The adaptive estimator as one outcome's true gap grows, on synthetic normal data.

The anchor has 300 patients, and three external cohorts that are exactly alike have 2,000 each.
"""

import argparse

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.inference.intervals import Question

SIZES = np.array([300.0, 2000, 2000, 2000])
GAPS = (0, 1, 1.5, 2, 2.5, 3, 4, 6)  # in the anchor's standard errors


def scores(outcomes, gap, repeats):
    """The first outcome's MSE as a ratio to anchor-only's, and its coverage."""
    rng = np.random.default_rng(1)
    question = Question(
        build_estimands([Outcome(f"y{j}", f"y{j}") for j in range(outcomes)], ["mean"])
    )
    size = np.repeat(SIZES, outcomes).reshape(len(SIZES), outcomes, 1)
    truth = gap / SIZES[0] ** 0.5
    errors, held = [], []
    for _ in range(repeats):
        estimate = rng.normal(0, size**-0.5)
        estimate[0, 0] += truth
        variance = rng.chisquare(size - 1) / (size - 1) / size
        own = Estimates(
            estimate, variance[..., None], size, size, size - 1, np.ones(size.shape[:2])
        )
        found = METHODS["adaptive"].recipe.direct(Cohorts(own, None), question).intervals
        errors.append([found.estimate[0, 0] - truth, estimate[0, 0, 0] - truth])
        held.append(found.lower[0, 0] <= truth <= found.upper[0, 0])
    adaptive, own = np.square(errors).mean(axis=0)
    return {"mse": adaptive / own, "coverage": np.mean(held)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=600)
    repeats = parser.parse_args().repeats
    print("Synthetic data. Columns are the gap, in the anchor's standard errors.")
    for name, outcomes in {"Alone": 1, "Among eleven that are alike": 12}.items():
        table = pd.DataFrame({gap: scores(outcomes, gap, repeats) for gap in GAPS})
        print(f"{name}\n{table.round(2)}")
