"""One out-of-bag forest of 60 trees from each library that could grow it.

    python benchmarks/libraries.py TABLE

TABLE is the ICU table of docs/validation.md. LightGBM is left out unless it is installed. XGBoost
and LightGBM are given six half-samples of ten trees each, which spares them most of their set-up.
"""

import sys
import time
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from math import isqrt
from pathlib import Path

import numpy as np
import yaml
from probes import study_of
from threadpoolctl import threadpool_limits

from translate_cohorts.method.weights.classifiers import _finished, forest
from translate_cohorts.method.weights.diagnostics import log_loss

HALVES, TREES, LEAF = 6, 10, 5


def xgboost(library, sample, bag, share, seed):
    """Regression trees on each cohort's indicator; its trees of several outputs are far slower."""
    data = library.QuantileDMatrix(sample.binned[bag], np.eye(sample.n_cohorts)[sample.cohort[bag]])
    rules = {"max_depth": 0, "min_child_weight": LEAF, "colsample_bynode": share, "lambda": 0}
    rules |= {"eta": 1, "base_score": 0, "num_parallel_tree": TREES, "nthread": 1, "seed": seed}
    return np.clip(library.train(rules, data, 1).inplace_predict(sample.binned[~bag]), 0, 1)


def lightgbm(library, sample, bag, share, seed):
    rules = {"boosting": "rf", "objective": "multiclass", "num_class": sample.n_cohorts}
    rules |= {"num_leaves": 512, "min_data_in_leaf": LEAF, "feature_fraction_bynode": share}
    rules |= {"bagging_fraction": 0.99, "bagging_freq": 1, "seed": seed}
    rules |= {"num_threads": 1, "verbose": -1}
    model = library.train(rules, library.Dataset(sample.binned[bag], sample.cohort[bag]), TREES)
    return model.predict(sample.binned[~bag], num_threads=1)


def bagged(grow, sample, rng):
    votes, width = np.tile(sample.shares, (len(sample), 1)), sample.binned.shape[1]
    for _ in range(HALVES // 2):
        half = rng.random(len(sample)) < 0.5
        for bag in (half, ~half):
            share, seed = isqrt(width) / width, int(rng.integers(2**31))
            votes[~bag] += TREES * grow(import_module(grow.__name__), sample, bag, share, seed)
    return votes / votes.sum(axis=1, keepdims=True)


def main(table):
    settings = yaml.safe_load(Path(__file__).with_name("icu2012.yaml").read_text(encoding="utf-8"))
    study, plan = study_of({**settings, "data": {"source": "table", "path": table}})
    sample, default = study.sample, plan.classifier

    def report(name, fit, *arguments):
        with threadpool_limits(1):
            start = time.process_time()
            raw = fit(*arguments, np.random.default_rng(0))
            seconds = time.process_time() - start
            loss = log_loss(sample.cohort, _finished(sample, raw, default))
        print(f"| {name} | {seconds:.2f} | {loss:.3f} |")

    print("| Trees | CPU seconds | Log loss, recalibrated |\n|---|---|---|")
    for engine in forest.OPTIONS["engine"].among:
        forest.engine(engine)
        chosen = replace(default, options={**default.options, "engine": engine})
        report(engine, forest.out_of_bag, sample, chosen)
    for grow in (xgboost, lightgbm):
        if find_spec(grow.__name__):
            import_module(grow.__name__)
            report(grow.__name__, bagged, grow, sample)


if __name__ == "__main__":
    main(sys.argv[1])
