"""Measurements that run in a process of their own, under either version of the package.

`python probes.py NAME JSON` calls that function with those arguments and prints its answer as JSON.
"""

import json
import sys
import time
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

import numpy as np

# Each function's module in version 0.1.0, and now.
_MODULES = {
    "complete": ("_config", "settings.layers"),
    "read_source": ("data.tables", "data.read"),
    "assemble": ("data.assemble", "data.cohort.assemble"),
    "encode": ("_study.encode", "study.encode"),
    "make_plan": ("_study.study", "study.study"),
    "run_replicates": ("method.analysis", "method.analysis"),
    "held_out_probabilities": ("method.classifiers", "method.weights.classifiers"),
}


def _function(name):
    module = _MODULES[name][find_spec("translate_cohorts._config") is None]
    return getattr(import_module(f"translate_cohorts.{module}"), name)


def study_of(settings):
    """The study of a table, and its plan."""
    config = _function("complete")([settings])
    table = _function("assemble")(_function("read_source")(config), config)
    study = _function("encode")(table, config)
    return study, _function("make_plan")(study, config)


def compile_forest():
    from translate_cohorts.method.weights.classifiers.tree import compiled

    compiled()


def replicate(settings, replicates, anchors=(1,)):
    """For each number of anchors, a replicate's median CPU seconds and wall seconds."""
    study, plan = study_of(settings)
    run = _function("run_replicates")
    # A shard imports once, not once a replicate.
    run(study.sample.take(np.arange(0, len(study.sample), len(study.sample) // 500 + 1)), plan, [1])
    times = np.empty((replicates, len(anchors), 2))
    for number, position in np.ndindex(times.shape[:2]):  # in turns, as a machine's speed drifts
        start = np.array([time.process_time(), time.perf_counter()])
        run(study.sample, replace(plan, anchors=tuple(range(anchors[position]))), [number + 1])
        times[number, position] = np.array([time.process_time(), time.perf_counter()]) - start
    return np.median(times, axis=0).tolist()


def log_loss(settings, seeds):
    """The classifier's held-out log loss under each seed."""
    study, plan = study_of(settings)
    sample, held_out = study.sample, _function("held_out_probabilities")
    own = np.arange(len(sample)), sample.cohort
    rngs = map(np.random.default_rng, range(seeds))
    return [-np.log(held_out(sample, plan.classifier, rng)[own]).mean() for rng in rngs]


def many_outcomes(rows, outcomes, se="bootstrap"):
    """Means and correlations of synthetic outcomes by sex, each missing in a tenth of the rows."""
    import pandas as pd

    import translate_cohorts as tc

    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 10))
    y = x[:, :1] + rng.normal(size=(rows, outcomes))
    y[rng.random(y.shape) < 0.1] = np.nan
    x, y = pd.DataFrame(x).add_prefix("x"), pd.DataFrame(y).add_prefix("y")
    site = rng.choice(list("ABCD"), rows, p=[0.06, 0.48, 0.22, 0.24])
    frame = pd.concat([x, y], axis=1).assign(site=site, sex=rng.choice(["F", "M"], rows))
    roles = {"cohort": "site", "anchor": "A", "covariates": list(x), "outcomes": list(y)}
    tc.align(frame, classifier="logistic", **roles).estimate(by="sex", replicates=2, se=se)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
