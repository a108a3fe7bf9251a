"""A random forest whose probabilities are out of bag for whole patients.

scikit-learn grows the trees. The bagging is ours, because its own draws rows, which would put
one of a patient's stays in the bag and predict another.
"""

import numpy as np

from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option

OPTIONS = {
    "trees": Option(60, 2),
    "leaf_size": Option(5, 1),
    "row_share": Option(0.5, 0.01, 0.9),  # of the patients, for each tree
    "split_columns": Option(0, 0),  # tried at each split; 0 is the square root of their number
}


def out_of_bag(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """The mean, over the trees that never saw a patient, of the cohort shares in their leaf."""
    from sklearn import config_context
    from sklearn.tree import DecisionTreeClassifier

    options = classifier.options
    columns = min(options["split_columns"], sample.binned.shape[1]) or "sqrt"
    by_row = np.ascontiguousarray(sample.binned, dtype=np.float32)
    patient = np.unique(sample.patient, return_inverse=True)[1]
    patients = patient.max() + 1
    bag_size = max(round(options["row_share"] * patients), 1)

    # One vote for the cohorts' overall shares covers a row that was in every bag.
    votes = np.tile(sample.sizes / sample.sizes.sum(), (len(sample), 1))
    place = np.empty(0)
    with config_context(skip_parameter_validation=True, assume_finite=True):
        for index in range(options["trees"]):
            # Successive bags are successive stretches of one shuffle, which gives every patient
            # the same number of votes and so wastes no trees.
            start = index % max(patients // bag_size, 1) * bag_size
            if start == 0:
                place = rng.permutation(patients)[patient]
            in_bag = (place >= start) & (place < start + bag_size)
            bag, rest = np.flatnonzero(in_bag), np.flatnonzero(~in_bag)
            tree = DecisionTreeClassifier(
                min_samples_leaf=options["leaf_size"],
                max_features=columns,
                random_state=int(rng.integers(2**31)),
            ).fit(by_row[bag], sample.cohort[bag], sample.count[bag], check_input=False)
            shares = np.zeros((tree.tree_.node_count, sample.n_cohorts))
            shares[:, tree.classes_] = tree.tree_.value[:, 0]
            votes[rest] += shares[tree.tree_.apply(by_row[rest])]
    return np.asarray(votes / votes.sum(axis=1, keepdims=True))
