"""Classifiers with few parameters, which predict their own rows as the paper's theory assumes."""

import numpy as np

from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers.multinomial import fit_multinomial, rotated
from translate_cohorts.method.weights.classifiers.settings import Classifier, Option

LOGISTIC_OPTIONS = {"penalty": Option(1.0, 0)}  # ridge, on standardised columns; 0 is none
QDA_OPTIONS = {"shrinkage": Option(0.0, 0, 1)}  # of each covariance toward the identity
KNOWN_OPTIONS = {"columns": Option({})}  # {cohort: column that holds its probability}

_LEAST_VARIANCE = 0.1  # in any direction of a singular covariance; the columns have variance 1


def logistic(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """Multinomial logistic regression."""
    design, penalty = rotated(sample.features, sample.mass), classifier.options["penalty"]
    return fit_multinomial(
        sample.cohort,
        sample.mass,
        design,
        np.full((sample.n_cohorts, design.shape[1]), penalty),
        tolerance=1e-2 if penalty else 1e-6,
    )


def qda(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """Quadratic discriminant analysis as in R's MASS, which would refuse a singular covariance.

    scikit-learn's takes no row counts, and its releases differ in the covariance's divisor.
    """
    from scipy.special import softmax

    shrinkage, sizes = classifier.options["shrinkage"], sample.masses
    mass, identity = sample.mass, np.eye(sample.features.shape[1])
    scores = np.full((len(sample), sample.n_cohorts), -np.inf)
    for cohort in np.flatnonzero(sizes):
        rows = sample.cohort == cohort
        centred = sample.features - np.average(sample.features[rows], 0, mass[rows])
        spread = (centred[rows].T * mass[rows]) @ centred[rows] / max(sizes[cohort] - 1, 1)
        spread = (1 - shrinkage) * spread + shrinkage * identity
        variances, axes = np.linalg.eigh(spread)
        if variances[0] < 1e-10:  # as with a category's indicators, which sum to 1
            variances = np.maximum(variances, _LEAST_VARIANCE)
        distance = (centred @ axes) ** 2 @ (1 / variances)
        scores[:, cohort] = np.log(sizes[cohort]) - (np.log(variances).sum() + distance) / 2
    return np.asarray(softmax(scores, axis=1))


def known(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """The probabilities that came with the rows."""
    assert sample.known is not None
    return sample.known
