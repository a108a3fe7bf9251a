"""The bias of `augmented`, and of each of its halves, when their models are wrong. Synthetic data.

python benchmarks/double_robustness.py [--rows 5000] [--repeats 200]
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from translate_cohorts.method.analysis import estimate, fit_probabilities, weigh
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimators.augmented import OutcomeModel
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.paper.simulation.design import as_sample, default_plan

_ANCHOR_SHARE, _COVARIATE_SHIFT = 0.1, 0.8


@dataclass(frozen=True)
class Case:
    """x is standard normal in the anchor and shifted outside it; y is x + curvature x² + noise.

    The analysis fits a logit, and a regression, that are linear in x.
    """

    external_sd: float = 1.0  # of x; any other value makes the true logit quadratic
    curvature: float = 0.0
    outcome_shift: float = 0.0  # in the external cohort, given x

    @property
    def true_mean(self) -> float:
        """Of y in the anchor, where x has mean 0 and x² has mean 1."""
        return self.curvature


CASES = {
    "both models right": Case(),
    "weight model wrong": Case(external_sd=2.0),
    "outcome model wrong": Case(curvature=0.5),
    "both models wrong": Case(external_sd=2.0, curvature=0.5),
    "outcomes differ given covariates": Case(outcome_shift=0.5),
}
ESTIMATORS = ("anchor_only", "weights alone", "regression alone", "augmented")


def draw_case(case: Case, n: int, rng: np.random.Generator) -> Sample:
    """A sample with one covariate and one outcome."""
    cohort = (rng.random(n) >= _ANCHOR_SHARE).astype(np.int64)
    x = rng.normal(_COVARIATE_SHIFT * cohort, np.where(cohort, case.external_sd, 1.0))
    y = rng.normal(x + case.curvature * x**2 + case.outcome_shift * cohort)
    return as_sample(cohort, x[:, None], y[:, None])


def errors(case: Case, n: int, repeats: int, seed: int) -> Floats:
    """Repeats by ESTIMATORS: the error in the anchor's mean."""
    rng = np.random.default_rng(seed)
    estimates = [_estimates(draw_case(case, n, rng), rng) for _ in range(repeats)]
    return np.asarray(np.array(estimates) - case.true_mean)


def _estimates(sample: Sample, rng: np.random.Generator) -> list[float]:
    """`augmented` beside each of its two halves."""
    plan = default_plan("logistic", rng)
    plan = replace(plan, estimands=plan.estimands[:1])
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    means = estimate(sample, probabilities, plan)
    weights = weigh(sample, probabilities, plan.weighting, 0)["augmented"].weights
    ((*_, predicted),) = OutcomeModel(Estimation(sample, plan.estimands), rng).predictions()
    return [
        means.of("anchor_only")[0, 0, 0],
        float(np.average(sample.outcomes[:, 0], weights=weights)),
        predicted[sample.cohort == 0].mean(),
        means.of("augmented")[0, 0, 0],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=200)
    arguments = parser.parse_args()

    print("Bias (RMSE) of the anchor's mean\n")
    print("| Case |", " | ".join(ESTIMATORS), "|\n|---" + "|---" * len(ESTIMATORS) + "|")
    noise = 0.0
    for seed, (name, case) in enumerate(CASES.items()):
        error = errors(case, arguments.rows, arguments.repeats, seed)
        cells = [f"{column.mean():.3f} ({np.mean(column**2) ** 0.5:.3f})" for column in error.T]
        print(f"| {name} |", " | ".join(cells), "|")
        noise = max(noise, error.std(axis=0, ddof=1).max() / len(error) ** 0.5)
    print(f"\nThe Monte Carlo error of a bias is at most {noise:.3f}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
