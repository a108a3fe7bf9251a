"""Large-sample standard errors against the bootstrap and the true spread. Synthetic data.

    python benchmarks/standard_errors.py [--repeats 500] [--bootstraps 10] [--replicates 100]
    python benchmarks/standard_errors.py --time-rows 700000

The second form measures time and memory, at 60 columns and four cohorts.
"""

import argparse
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal, norm
from threadpoolctl import threadpool_limits

from translate_cohorts.method.analysis import estimate, fit_probabilities, run_replicates
from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimators import REFITTED
from translate_cohorts.method.inference.asymptotic import pseudo_replicates
from translate_cohorts.method.inference.spread import spread
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.paper.simulation.design import (
    ALIKE,
    NORMAL_VARIANCE,
    as_sample,
    default_plan,
    draw,
)

ROWS = 5000
# Cohorts that differ in their means alone, so that the logistic model is right.
DESIGN = replace(ALIKE, covariate_shift=0.2, outcome_shift=0.15)


def true_probabilities(covariates: Floats, outcomes: Floats) -> Floats:
    """Bayes' rule on the design's densities; x1 to x3 are alike in both cohorts and cancel."""
    noise, correlation = outcomes - covariates.sum(axis=1)[:, None], DESIGN.noise_correlation[0]
    covariance = DESIGN.noise_sd[0] ** 2 * np.array([[1, correlation], [correlation, 1]])
    scores = [
        np.log(share)
        + norm.logpdf(covariates[:, 3], cohort * DESIGN.covariate_shift, NORMAL_VARIANCE**0.5)
        + multivariate_normal.logpdf(noise - cohort * DESIGN.outcome_shift, cov=covariance)
        for cohort, share in enumerate([DESIGN.anchor_share, 1 - DESIGN.anchor_share])
    ]
    return np.asarray(softmax(np.column_stack(scores), axis=1))


def compare(classifier: str, repeats: int, bootstraps: int, replicates: int) -> None:
    """Print the range, over five estimands, of the formula's standard error over each rival's."""
    points, formula, bootstrap = [], [], []
    for repeat in range(repeats):
        rng = np.random.default_rng(repeat)
        cohort, covariates, outcomes = draw(DESIGN, ROWS, rng)
        sample, plan = as_sample(cohort, covariates, outcomes), default_plan(classifier, rng)
        sample = replace(sample, known=true_probabilities(covariates, outcomes))
        probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
        point = estimate(sample, probabilities, plan)
        points.append(point.values)
        formula.append(spread(pseudo_replicates(sample, probabilities, plan, point).values))
        if repeat < bootstraps:
            bootstrap.append(spread(run_replicates(sample, plan, range(1, replicates + 1)).values))

    def typical(errors: list[Floats]) -> Floats:
        return np.asarray(np.sqrt(np.mean(np.square(errors), axis=0)))

    ratios = [
        typical(formula[:bootstraps]) / typical(bootstrap),
        typical(formula) / spread(np.array(points)),
    ]
    for m, method in enumerate(REFITTED):
        if method != "hpp":
            cells = [f"{ratio[0, m].min():.2f} to {ratio[0, m].max():.2f}" for ratio in ratios]
            print(f"| {classifier} | {method} |", " | ".join(cells), "|")


def wide_sample(rows: int, rng: np.random.Generator) -> Sample:
    """56 covariates, four outcomes, four cohorts and a subgroup of two levels."""
    cohort = rng.choice(4, rows, p=[0.06, 0.48, 0.22, 0.24])
    columns = rng.normal(0.05 * cohort[:, None], size=(rows, 60))
    columns[:, 55] = rng.integers(2, size=rows)
    return replace(as_sample(cohort, columns[:, :56], columns[:, 56:], grouped=True), n_cohorts=4)


def measure(rows: int) -> None:
    rng = np.random.default_rng(0)
    sample, outcomes = wide_sample(rows, rng), [Outcome(name, name) for name in "abcd"]
    estimands = build_estimands(outcomes, ["mean", "correlation"])
    plan = replace(default_plan("logistic", rng), estimands=estimands)
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    point = estimate(sample, probabilities, plan)
    tracemalloc.start()
    start = time.process_time()
    pseudo_replicates(sample, probabilities, plan, point)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    print(f"{rows:,} rows: {seconds:.1f} CPU seconds, {peak / 1e6:,.0f} MB beyond the data")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500)
    parser.add_argument("--bootstraps", type=int, default=10, help="repeats that get a bootstrap")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--time-rows", type=int)
    arguments = parser.parse_args()
    if arguments.time_rows:
        measure(arguments.time_rows)
        return
    print("| Probabilities | Method | Formula / bootstrap | Formula / spread across repeats |")
    print("|---|---|---|---|")
    for classifier in ("known", "logistic"):
        compare(classifier, arguments.repeats, arguments.bootstraps, arguments.replicates)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
