"""How much a regression or a survival curve adds to a replicate of the default, synthetic study.

Usage: python benchmarks/model_cost.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from translate_cohorts.data.eicu import extract
from translate_cohorts.method.analysis import estimate, fit_probabilities
from translate_cohorts.method.inference.resampling import resample
from translate_cohorts.paper.synthetic import generate
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode
from translate_cohorts.study.intake import cohort_table
from translate_cohorts.study.study import make_plan

REPLICATES = 15
FORMULAS = (
    "died_in_hospital ~ sex + age + apache_score",
    "died_in_hospital ~ sex * (age + I(age^2) + apache_score + I(apache_score^2) + ethnicity)",
)
COX = "Surv(hospital_days, died_in_hospital) ~ sex + age + apache_score"
ADDED = [
    {},
    {"survival": [{"time": "hospital_days", "event": "died_in_hospital", "at": [7, 14]}]},
    *({"regressions": [{"formula": formula, "family": "logistic"}]} for formula in FORMULAS),
    {"regressions": [{"formula": COX, "family": "cox"}]},
]


def seconds(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def main():
    default, cases = complete([]), []
    with tempfile.TemporaryDirectory() as folder:
        generate(Path(folder) / "database", **default.synthetic.plain())
        limits = {"threads": 1, "memory_mb": 2000, "scratch": Path(folder) / "scratch"}
        source = extract(Path(folder) / "database", default.eicu, default.cohort, **limits)
    for added in ADDED:
        settings = complete([{"estimands": added}])
        study = encode(cohort_table(source, settings), settings)
        cases.append((study.sample, make_plan(study, settings)))

    times = []  # replicates by: the classifiers, which all cases share, and each case's estimates
    for number in range(1, REPLICATES + 1):
        drawn = [(resample(sample, plan.seed, number), plan) for sample, plan in cases]
        sample, plan = drawn[0]
        fitting, fit = seconds(fit_probabilities, sample, plan.classifier, plan.seed, number)
        times.append([fitting, *(seconds(estimate, s, fit, p, number)[0] for s, p in drawn)])
    fitting, plain, *others = np.median(times, axis=0)
    print(f"A default replicate takes {fitting + plain:.3f} CPU seconds.")
    for added, (_, plan), spent in zip(ADDED[1:], cases[1:], others, strict=True):
        number = len(plan.estimands) - len(cases[0][1].estimands)
        print(f"{(spent - plain) / (fitting + plain):.0%} more for {number} estimands: {added}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
