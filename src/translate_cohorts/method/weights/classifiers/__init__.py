"""Step 1 of Algorithm 1: each row's probability of each cohort.

A new classifier is a function `(sample, classifier, rng) -> probabilities` and a line in
`_REGISTRY`; probabilities are always rows by cohorts. It counts each row by `sample.mass`, so that
with sampling weights it tells the cohorts' populations apart, and not their samples. A flexible one
must predict only patients that it did not train on. Each imports its libraries when called, as
every job of the workflow loads this package and few fit anything.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from translate_cohorts.method.inference.resampling import assign_folds
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers import (
    bart,
    boosting,
    crossfit,
    forest,
    parametric,
)
from translate_cohorts.method.weights.classifiers.calibration import recalibrate
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option
from translate_cohorts.settings.model import ClassifierSettings
from translate_cohorts.support.errors import InputError, choices

__all__ = [
    "NAMES",
    "Classifier",
    "cohort_probabilities",
    "configure",
    "held_out_probabilities",
    "preload",
]


@dataclass(frozen=True)
class _Entry:
    fit: Callable[[Sample, Classifier, np.random.Generator], Floats]
    options: Mapping[str, Option]
    calibration: str
    predicts_own_rows: bool = False


_REGISTRY = {
    "random_forest": _Entry(forest.out_of_bag, forest.OPTIONS, "linear"),
    "xgboost": _Entry(boosting.boosted_trees, boosting.OPTIONS, "linear"),
    "logistic": _Entry(parametric.logistic, parametric.LOGISTIC_OPTIONS, "none", True),
    "qda": _Entry(parametric.qda, parametric.QDA_OPTIONS, "none", True),
    "bart": _Entry(bart.bart, bart.OPTIONS, "linear"),
    "sklearn": _Entry(crossfit.any_estimator, crossfit.OPTIONS, "none"),
    "known": _Entry(parametric.known, parametric.KNOWN_OPTIONS, "none"),
}
_DIAGNOSTIC_FOLDS = 5
NAMES = tuple(_REGISTRY)


def configure(settings: ClassifierSettings, estimator: Any = None) -> Classifier:
    """Check the `classifier` settings and fill in that classifier's defaults."""
    name, given = settings.name, settings.plain()["options"]
    if name not in _REGISTRY:
        raise InputError(f"classifier.name: there is no {name!r}. {choices(name, NAMES)}")
    entry = _REGISTRY[name]
    options = {key: option.default for key, option in entry.options.items()}
    for key, value in given.items():
        if key == "engine" and key not in entry.options:
            continue  # the paper's preset sets it, and can be combined with any classifier
        if key not in entry.options:
            raise InputError(
                f"classifier.options: {name} has no option {key!r}. {choices(key, entry.options)}"
            )
        options[key] = entry.options[key].checked(f"classifier.options.{key}", value)
    calibration = entry.calibration if settings.calibration == "auto" else settings.calibration
    classifier = Classifier(name, options, settings.folds, calibration, settings.floor)
    if name == "bart":
        bart.require()
    if name == "sklearn":
        return replace(classifier, estimator=crossfit.checked_estimator(estimator, options))
    return classifier


def preload(settings: ClassifierSettings) -> None:
    """Import, and compile, what this classifier's first fit would. It starts no thread."""
    import_module("scipy.optimize")
    if settings.name == "random_forest":
        forest.engine(settings.options.get("engine", forest.OPTIONS["engine"].default))
    elif settings.name == "xgboost":
        import_module("xgboost")


def cohort_probabilities(
    sample: Sample, classifier: Classifier, rng: np.random.Generator
) -> Floats:
    """θ: classified, recalibrated and floored."""
    return _finished(sample, _raw(sample, classifier, rng), classifier)


def held_out_probabilities(
    sample: Sample, classifier: Classifier, rng: np.random.Generator
) -> Floats:
    """θ to judge the classifier by: no step of it, however small, was fitted on its own row."""
    refit = _REGISTRY[classifier.name].predicts_own_rows
    raw = _raw(sample, classifier, rng)
    fold = assign_folds(sample, _DIAGNOSTIC_FOLDS, rng)
    held_out = np.empty(raw.shape)
    for k in np.unique(fold):
        train = replace(sample, count=sample.count * (fold != k))
        fitted = _finished(train, _raw(train, classifier, rng) if refit else raw, classifier)
        held_out[fold == k] = fitted[fold == k]
    return held_out


def _raw(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    if sample.features.shape[1] == 0 and classifier.name != "known":
        return np.tile(sample.shares, (len(sample), 1))
    raw = _REGISTRY[classifier.name].fit(sample, classifier, rng)
    if not np.isfinite(raw).all():
        raise InputError(
            f"classifier.name: {classifier.name} gave probabilities that are not numbers. "
            "Choose another classifier, or fewer covariates."
        )
    return raw


def _finished(sample: Sample, raw: Floats, classifier: Classifier) -> Floats:
    shortcut = classifier.options.get("engine") == "histogram"  # the rest keep their released fits
    calibrated = recalibrate(sample, raw, classifier.calibration, shortcut)
    floored = np.maximum(calibrated, classifier.floor)  # which keeps every odds from 0 and infinity
    return np.asarray(floored / floored.sum(axis=1, keepdims=True))
