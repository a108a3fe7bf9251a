"""Measurements that run in a process of their own, under either version of the package.

`python probes.py NAME JSON` calls that function with those arguments and prints its answer as JSON.
"""

import json
import sys
import time
from dataclasses import replace

import numpy as np

from translate_cohorts.data.read import read_source
from translate_cohorts.method.analysis import run_replicates
from translate_cohorts.method.weights.classifiers import held_out_probabilities
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode
from translate_cohorts.study.intake import cohort_table
from translate_cohorts.study.study import make_plan


def study_of(settings):
    """The study of a table, and its plan."""
    config = complete([settings])
    study = encode(cohort_table(read_source(config), config), config)
    return study, make_plan(study, config)


def compile_forest():
    from translate_cohorts.method.weights.classifiers.tree import compiled

    compiled()


def replicate(settings, replicates, anchors=(1,)):
    """For each number of anchors, a replicate's median CPU seconds and wall seconds."""
    study, plan = study_of(settings)
    # A shard imports once, not once a replicate.
    run_replicates(
        study.sample.take(np.arange(0, len(study.sample), len(study.sample) // 500 + 1)), plan, [1]
    )
    times = np.empty((replicates, len(anchors), 2))
    for number, position in np.ndindex(times.shape[:2]):  # in turns, as a machine's speed drifts
        start = np.array([time.process_time(), time.perf_counter()])
        run_replicates(
            study.sample, replace(plan, anchors=tuple(range(anchors[position]))), [number + 1]
        )
        times[number, position] = np.array([time.process_time(), time.perf_counter()]) - start
    return np.median(times, axis=0).tolist()


def log_loss(settings, seeds):
    """The classifier's held-out log loss under each seed."""
    study, plan = study_of(settings)
    sample = study.sample
    own = np.arange(len(sample)), sample.cohort
    rngs = map(np.random.default_rng, range(seeds))
    return [
        -np.log(held_out_probabilities(sample, plan.classifier, rng)[own]).mean() for rng in rngs
    ]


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
