"""Bayesian additive regression trees from stochtree, cross-fitted."""

from importlib.util import find_spec

import numpy as np

from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers.crossfit import copies, cross_fit
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option
from translate_cohorts.support.errors import InputError

OPTIONS = {"trees": Option(50, 1), "burn_in": Option(100, 0), "draws": Option(100, 1)}


def require() -> None:
    """Say how to get BART, before anything else is computed."""
    if find_spec("stochtree") is None:
        raise InputError(
            "classifier.name: bart needs the stochtree package. Install the bart extra "
            '(pip install ".[bart]" in a clone) or choose another classifier.'
        )


def bart(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """Posterior mean probabilities from a probit BART of each cohort against the rest."""
    from scipy.special import ndtr
    from stochtree import BARTModel, OutcomeModel

    options = classifier.options

    def against_the_rest(train: Sample, test: Sample, cohort: int) -> Floats:
        model = BARTModel()
        model.sample(
            X_train=train.features,
            y_train=(train.cohort == cohort).astype(float),
            X_test=test.features,
            num_gfr=0,
            num_burnin=options["burn_in"],
            num_mcmc=options["draws"],
            general_params={
                "outcome_model": OutcomeModel(outcome="binary", link="probit"),
                "sample_sigma2_global": False,
                "random_seed": int(rng.integers(2**31)),
                "num_threads": 1,
            },
            mean_forest_params={"num_trees": options["trees"], "sample_sigma2_leaf": False},
        )
        return np.asarray(ndtr(model.y_hat_test).mean(axis=1))

    def learner(train: Sample, test: Sample) -> Floats:
        train = copies(train, rng)
        if train.n_cohorts == 2:
            second = against_the_rest(train, test, 1)
            return np.column_stack([1 - second, second])
        each = np.column_stack([against_the_rest(train, test, k) for k in range(train.n_cohorts)])
        return np.asarray(each / each.sum(axis=1, keepdims=True))

    return cross_fit(sample, learner, classifier.folds, rng)
