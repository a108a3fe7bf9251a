"""The trial study of `translate-cohorts validate` on several tables, as docs/trials.md gives it.

The tables are those that known_truth.py takes.
"""

import argparse
from pathlib import Path

import pandas as pd
from known_truth import load
from threadpoolctl import threadpool_limits

from translate_cohorts.validation.trials import trial_scores, trial_study


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--batches", type=int, default=10, help="of 100 trials, for each case")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    parts = []
    for path in arguments.tables:
        with threadpool_limits(1):
            found = trial_study(*load(path, [{"seed": arguments.seed}]), arguments.batches)
        parts.append(found.assign(outcome=f"{path.name.split('.')[0]}: " + found["outcome"]))
    batches = pd.concat(parts)
    print(trial_scores(batches).round(3).to_string(index=False))
    cases = batches.groupby(["analysis", "outcome", "anchor"])["false_findings"].mean()
    for analysis in ("score", "both"):
        print(f"\nMost false findings, {analysis}:\n{cases[analysis].nlargest(4).to_string()}")


if __name__ == "__main__":
    main()
