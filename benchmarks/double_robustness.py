"""The bias of `augmented`, and of each of its halves, when their models are wrong. Synthetic data.

python benchmarks/double_robustness.py [--rows 5000] [--repeats 200]
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from translate_cohorts.validation.robustness import CASES, ESTIMATORS, errors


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
