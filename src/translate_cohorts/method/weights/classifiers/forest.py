"""A random forest whose probabilities are out of bag for whole patients.

The bagging is ours, because a library's draws rows, which would put one of a patient's stays in
the bag and predict another. There are two engines. `histogram` grows the trees of `tree.py`;
`sklearn` grows scikit-learn's, is slower, and gives the results of version 0.1.0.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from math import isqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from translate_cohorts.method.sample import Floats, Ints, Sample
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option

if TYPE_CHECKING:
    from translate_cohorts.method.weights.classifiers.tree import Grower

OPTIONS = {
    "trees": Option(60, 2),
    "leaf_size": Option(5, 1),
    "row_share": Option(0.5, 0.01, 0.9),  # of the patients, for each tree
    "split_columns": Option(0, 0),  # tried at each split; 0 is the square root of their number
    "engine": Option("histogram", among=("histogram", "sklearn")),
}

# Beyond this many patients, a bag grows only with the square root of their number. Larger bags give
# deeper trees, whose cost outgrows the rows; smaller ones give each patient more, and less alike,
# votes.
_MANY_PATIENTS = 10_000


def out_of_bag(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """The mean, over the trees that never saw a patient, of the cohort shares in their leaf."""
    options, n_columns = classifier.options, sample.binned.shape[1]
    n_tried = min(options["split_columns"], n_columns) or isqrt(n_columns)
    # In single precision, weights that differ only by rounding break a tie between cuts alike.
    mass = sample.mass.astype(np.float32)
    leaf_size = min(options["leaf_size"], len(sample))
    grower = engine(options["engine"])(sample.binned, sample.cohort, mass, leaf_size, n_tried)
    # One vote for the cohorts' overall shares covers a row that was in every bag.
    votes = np.tile(sample.shares, (len(sample), 1))
    for bag, rest in _bags(sample.patient, options, rng):
        grower.vote(bag, rest, int(rng.integers(2**31)), votes)
    return np.asarray(votes / votes.sum(axis=1, keepdims=True))


def _bags(
    patient: Ints, options: Mapping[str, Any], rng: np.random.Generator
) -> Iterator[tuple[Ints, Ints]]:
    """For each tree, the rows that it learns from and the rows that it predicts.

    Successive bags are successive stretches of one shuffle of the patients, which gives every
    patient the same number of votes and so wastes no trees.
    """
    patient = np.unique(patient, return_inverse=True)[1]
    patients = patient.max() + 1
    share = options["row_share"]
    if options["engine"] != "sklearn":
        share *= min(np.sqrt(_MANY_PATIENTS / patients), 1)
    size = max(round(share * patients), 1)
    for index in range(options["trees"]):
        start = index % max(patients // size, 1) * size
        if start == 0:
            place = rng.permutation(patients)[patient]
        in_bag = (place >= start) & (place < start + size)
        yield np.flatnonzero(in_bag), np.flatnonzero(~in_bag)


class _SklearnGrower:
    """`tree.Grower`'s work, done by scikit-learn."""

    def __init__(self, binned: Floats, cohort: Ints, mass: Floats, leaf_size: int, n_tried: int):
        self._binned = np.ascontiguousarray(binned, dtype=np.float32)
        self._cohort, self._mass = cohort, mass.astype(np.float64)
        self._rules = {"min_samples_leaf": leaf_size, "max_features": n_tried}

    def vote(self, bag: Ints, rest: Ints, seed: int, votes: Floats) -> None:
        from sklearn import config_context
        from sklearn.tree import DecisionTreeClassifier

        with config_context(skip_parameter_validation=True, assume_finite=True):
            tree = DecisionTreeClassifier(random_state=seed, **self._rules).fit(
                self._binned[bag], self._cohort[bag], self._mass[bag], check_input=False
            )
        shares = np.zeros((tree.tree_.node_count, votes.shape[1]))
        shares[:, tree.classes_] = tree.tree_.value[:, 0]
        votes[rest] += shares[tree.tree_.apply(self._binned[rest])]


def engine(name: str) -> "type[Grower | _SklearnGrower]":
    """The class that grows this engine's trees, with all that it needs loaded."""
    if name == "sklearn":
        import_module("sklearn.tree")
        return _SklearnGrower
    from translate_cohorts.method.weights.classifiers.tree import Grower, compiled

    compiled()
    return Grower
