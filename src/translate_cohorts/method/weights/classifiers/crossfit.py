"""Cross-fitting, and with it any scikit-learn classifier."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from translate_cohorts.method.inference.resampling import assign_folds
from translate_cohorts.method.sample import Floats, Sample, totals
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option
from translate_cohorts.support.errors import InputError

OPTIONS = {"class": Option(""), "parameters": Option({})}

# Trains on the first sample, which has rows of each of its two or more cohorts, and gives the
# second's probabilities.
Learner = Callable[[Sample, Sample], Floats]


def cross_fit(sample: Sample, learner: Learner, folds: int, rng: np.random.Generator) -> Floats:
    """Predict each fold of patients from the others."""
    fold = assign_folds(sample, folds, rng)
    probabilities = np.zeros((len(sample), sample.n_cohorts))
    for held_out in np.unique(fold):
        rows = np.flatnonzero(fold == held_out)
        train = sample.take(np.flatnonzero(fold != held_out))
        present, codes = np.unique(train.cohort, return_inverse=True)
        train = replace(train, cohort=codes, n_cohorts=len(present))
        predicted = learner(train, sample.take(rows)) if len(present) > 1 else 1.0
        probabilities[np.ix_(rows, present)] = predicted
    return probabilities


def copies(sample: Sample, rng: np.random.Generator) -> Sample:
    """Each row written out as often as it counts, for a learner that takes no weights.

    A mass that is not whole is rounded up or down at random, by systematic sampling, which keeps
    each row's expected number of copies and, to within one, each cohort's total.
    """
    repeats = sample.count
    if sample.weight is not None:
        order = np.argsort(sample.cohort + rng.random(len(sample)))
        repeats = np.empty(len(sample))
        repeats[order] = np.diff(np.floor(np.cumsum(sample.mass[order]) + rng.random()), prepend=0)
        # The learner must still see every cohort.
        first = np.unique(sample.cohort, return_index=True)[1]
        repeats[first] += totals(sample.cohort, repeats, sample.n_cohorts) == 0
    repeated = sample.take(np.repeat(np.arange(len(sample)), repeats.astype(int)))
    return replace(repeated, count=np.ones(len(repeated)), weight=None)


def checked_estimator(estimator: Any, options: Mapping[str, Any]) -> Any:
    """The given scikit-learn classifier, or the one that the options name."""
    if estimator is None:
        module, _, name = options["class"].rpartition(".")
        try:
            kind = getattr(import_module(module), name)
            if not (isinstance(kind, type) and hasattr(kind, "predict_proba")):
                raise TypeError("it is not a class with predict_proba")
            estimator = kind(**options["parameters"])
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"classifier.options.class: cannot make {options['class']!r} ({error}). Give a "
                "classifier's full name, such as sklearn.ensemble.ExtraTreesClassifier, and its "
                "arguments under classifier.options.parameters."
            ) from None
    if not all(hasattr(estimator, name) for name in ("fit", "predict_proba", "get_params")):
        raise InputError(
            f"classifier: {type(estimator).__name__} gives no probabilities. Pass a "
            "scikit-learn classifier that has predict_proba."
        )
    return estimator


def any_estimator(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """Cross-fit clones of the user's classifier, seeding those that have no seed of their own."""
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    def learner(train: Sample, test: Sample) -> Floats:
        model = clone(classifier.estimator)
        unseeded = [
            key
            for key, value in model.get_params().items()
            if key.endswith("random_state") and value is None
        ]
        model.set_params(**{key: int(rng.integers(2**31)) for key in unseeded})
        weights = {}
        if train.weight is not None and has_fit_parameter(model, "sample_weight"):
            weights["sample_weight"] = train.mass.astype(np.float32)  # as in `forest.out_of_bag`
        else:
            train = copies(train, rng)
        try:
            model.fit(train.features, train.cohort, **weights)
            return np.asarray(model.predict_proba(test.features))
        except ValueError as error:
            reason = str(error).strip().partition("\n")[0]  # later lines may print rows
            raise InputError(
                f"classifier: {type(model).__name__} cannot be fitted to these data ({reason}). "
                "Change its parameters, or choose another classifier."
            ) from None

    return cross_fit(sample, learner, classifier.folds, rng)
