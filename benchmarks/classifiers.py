"""How much bias each classifier and recalibration leaves in TRANSLATE's means.

    python benchmarks/classifiers.py TABLE [--repeats R]

TABLE is the ICU table of docs/validation.md. This is the known-truth study without its
bootstrap, so that many settings can be compared on the same data sets.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.read import read_source
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.weights.alignment import align
from translate_cohorts.method.weights.classifiers import _finished, _raw, configure
from translate_cohorts.settings.layers import complete, read_layer
from translate_cohorts.study.encode import encode
from translate_cohorts.validation.draws import draw
from translate_cohorts.validation.repeats import validation_plan
from translate_cohorts.validation.scenarios import make_scenarios, true_values

CANDIDATES = {
    "random_forest": ("none", "scale", "linear"),
    "xgboost": ("none", "linear"),
    "logistic": ("none",),
}


def weightings(drawn, settings, seed):
    """The anchor's own weights, then TRANSLATE's under each candidate."""
    yield "anchor_only", 1.0 * (drawn.cohort == 0)
    for name, calibrations in CANDIDATES.items():
        classifier = configure(replace(settings, name=name))
        raw = _raw(drawn, classifier, np.random.default_rng(seed))  # shared by its recalibrations
        for calibration in calibrations:
            theta = _finished(drawn, raw, replace(classifier, calibration=calibration))
            yield f"{name}, {calibration}", align(drawn.cohort, theta, 0).weights


def measure(table, repeats):
    own = {"data": {"source": "table", "path": str(table)}, "estimands": {"kinds": ["mean"]}}
    config = complete([read_layer(Path(__file__).with_name("icu2012.yaml")), own])
    study = encode(assemble(read_source(config), config), config)
    plan, n_groups = validation_plan(study, config), 1 + len(study.levels)
    results = {}
    for scenario in make_scenarios(study, config):
        truth, errors = true_values(study.sample, scenario, plan.estimands)[:, :n_groups], []
        for repeat in range(1, repeats + 1):
            drawn, seed = draw(study.sample, scenario, config.validation, plan.seed, repeat)
            names, weights = zip(*weightings(drawn, config.classifier, seed), strict=True)
            errors.append(Estimation(drawn, plan.estimands).estimates(np.array(weights)) - truth)
        errors = np.array(errors)
        mse = (errors**2).mean(axis=0)
        squared_bias = errors.mean(axis=0) ** 2 - errors.var(axis=0, ddof=1) / repeats
        ratios = [(part / mse[0]).mean(axis=(1, 2)) for part in (squared_bias, mse)]
        cells = [f"{bias:.2f} / {total:.2f}" for bias, total in zip(*ratios, strict=True)]
        results[scenario.name] = pd.Series(cells, index=names)[1:]
    return pd.DataFrame(results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Compare classifiers on a known truth.")
    parser.add_argument("table", type=Path)
    parser.add_argument("--repeats", type=int, default=30)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        print("Squared bias / MSE of TRANSLATE's means, as ratios to anchor-only's MSE")
        print(measure(arguments.table, arguments.repeats).to_string())
