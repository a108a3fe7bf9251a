"""Gradient-boosted trees, cross-fitted."""

from typing import Any

import numpy as np

from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers.crossfit import cross_fit
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option

OPTIONS = {
    "trees": Option(40, 1),
    "depth": Option(3, 1, 30),
    "learning_rate": Option(0.3, 0.0001, 1),
    "leaf_weight": Option(5.0, 0),  # XGBoost's min_child_weight
    "l2": Option(5.0, 0),
}


def boosted_trees(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    import xgboost

    options = classifier.options

    def learner(train: Sample, test: Sample) -> Floats:
        prior = np.log(train.shares)

        def matrix(rows: Sample, **extra: Any) -> xgboost.DMatrix:
            margin = np.tile(prior, (len(rows), 1))
            return xgboost.DMatrix(rows.binned, base_margin=margin, nthread=1, **extra)

        parameters = {
            "objective": "multi:softprob",
            "num_class": train.n_cohorts,
            "max_depth": options["depth"],
            "eta": options["learning_rate"],
            "min_child_weight": options["leaf_weight"],
            "lambda": options["l2"],
            "max_bin": 64,
            "nthread": 1,
            "seed": int(rng.integers(2**31)),
        }
        data = matrix(train, label=train.cohort, weight=train.mass)
        return np.asarray(xgboost.train(parameters, data, options["trees"]).predict(matrix(test)))

    return cross_fit(sample, learner, classifier.folds, rng)
