"""Step 1 of Algorithm 1: each row's probability of each cohort.

A new classifier is a function `(sample, classifier, rng) -> probabilities` and a line in
`_REGISTRY`. A flexible one must predict only patients that it did not train on.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from translate_cohorts._errors import InputError, choices
from translate_cohorts.method.classifiers import bart, boosting, crossfit, forest, parametric
from translate_cohorts.method.classifiers.calibration import CALIBRATIONS, recalibrate
from translate_cohorts.method.classifiers.settings import Classifier, Option
from translate_cohorts.method.sample import Floats, Sample

__all__ = [
    "NAMES",
    "Classifier",
    "cohort_probabilities",
    "configure",
    "floored",
    "raw_probabilities",
]


@dataclass(frozen=True)
class _Entry:
    fit: Callable[[Sample, Classifier, np.random.Generator], Floats]
    options: Mapping[str, Option]
    calibration: str


_REGISTRY = {
    "random_forest": _Entry(forest.out_of_bag, forest.OPTIONS, "linear"),
    "xgboost": _Entry(boosting.boosted_trees, boosting.OPTIONS, "linear"),
    "logistic": _Entry(parametric.logistic, parametric.LOGISTIC_OPTIONS, "none"),
    "qda": _Entry(parametric.qda, parametric.QDA_OPTIONS, "none"),
    "bart": _Entry(bart.bart, bart.OPTIONS, "linear"),
    "sklearn": _Entry(crossfit.any_estimator, crossfit.OPTIONS, "none"),
    "known": _Entry(parametric.known, parametric.KNOWN_OPTIONS, "none"),
}
NAMES = tuple(_REGISTRY)


def configure(settings: Mapping[str, Any], estimator: Any = None) -> Classifier:
    """Check the `classifier` settings and fill in that classifier's defaults."""
    name, given = settings["name"], settings["options"]
    if name not in _REGISTRY:
        raise InputError(f"classifier.name: there is no {name!r}. {choices(name, NAMES)}")
    entry = _REGISTRY[name]
    for key, value in given.items():
        if key not in entry.options:
            raise InputError(
                f"classifier.options: {name} has no option {key!r}. {choices(key, entry.options)}"
            )
        entry.options[key].check(f"classifier.options.{key}", value)
    options = {key: given.get(key, option.default) for key, option in entry.options.items()}
    calibration = (
        entry.calibration if settings["calibration"] == "auto" else settings["calibration"]
    )
    assert calibration in CALIBRATIONS  # the schema allows no other
    classifier = Classifier(name, options, settings["folds"], calibration, settings["floor"])
    if name == "bart":
        bart.require()
    if name == "sklearn":
        return replace(classifier, estimator=crossfit.checked_estimator(estimator, options))
    return classifier


def raw_probabilities(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """The classifier's own output, rows by cohorts."""
    if sample.features.shape[1] == 0 and classifier.name != "known":
        return np.tile(sample.sizes / sample.sizes.sum(), (len(sample), 1))
    return _REGISTRY[classifier.name].fit(sample, classifier, rng)


def floored(probabilities: Floats, floor: float) -> Floats:
    """Raise tiny probabilities, so that no odds are 0 or infinite."""
    raised = np.maximum(probabilities, floor)
    return np.asarray(raised / raised.sum(axis=1, keepdims=True))


def cohort_probabilities(
    sample: Sample, classifier: Classifier, rng: np.random.Generator
) -> Floats:
    """θ: classified, recalibrated and floored."""
    raw = raw_probabilities(sample, classifier, rng)
    if not np.isfinite(raw).all():
        raise InputError(
            f"classifier.name: {classifier.name} gave probabilities that are not numbers. "
            "Choose another classifier, or fewer covariates."
        )
    return floored(recalibrate(sample, raw, classifier.calibration), classifier.floor)
