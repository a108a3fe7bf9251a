"""Classifiers with few parameters, which predict their own rows as the paper's theory assumes."""

import numpy as np

from translate_cohorts._errors import InputError
from translate_cohorts.method.classifiers.multinomial import fit_multinomial, rotated
from translate_cohorts.method.classifiers.settings import Classifier, Option
from translate_cohorts.method.sample import Floats, Sample

LOGISTIC_OPTIONS = {"penalty": Option(1.0, 0)}  # ridge, on standardised columns; 0 is none
QDA_OPTIONS = {"shrinkage": Option(0.0, 0, 1)}  # of each covariance toward the identity
KNOWN_OPTIONS = {"columns": Option({})}  # {cohort: column that holds its probability}


def logistic(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """Multinomial logistic regression."""
    design, penalty = rotated(sample.features, sample.count), classifier.options["penalty"]
    return fit_multinomial(
        sample.cohort,
        sample.count,
        design,
        np.full((sample.n_cohorts, design.shape[1]), penalty),
        tolerance=1e-2 if penalty else 1e-6,
    )


def qda(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """Quadratic discriminant analysis as in R's MASS.

    scikit-learn's takes no row counts, and its releases differ in the covariance's divisor.
    """
    from scipy.linalg import solve_triangular
    from scipy.special import softmax

    shrinkage, sizes = classifier.options["shrinkage"], sample.sizes
    identity = np.eye(sample.features.shape[1])
    scores = np.full((len(sample), sample.n_cohorts), -np.inf)
    for cohort in np.flatnonzero(sizes):
        rows = sample.cohort == cohort
        centred = sample.features - np.average(sample.features[rows], 0, sample.count[rows])
        spread = (centred[rows].T * sample.count[rows]) @ centred[rows] / max(sizes[cohort] - 1, 1)
        spread = (1 - shrinkage) * spread + shrinkage * identity
        if np.linalg.eigvalsh(spread)[0] < 1e-10:
            raise InputError(
                "classifier.name: qda needs columns that vary independently within every cohort, "
                "and here some are constant or collinear in one. Set classifier.options.shrinkage "
                "to about 0.1, or choose another classifier."
            )
        root = np.linalg.cholesky(spread)
        distance = (solve_triangular(root, centred.T, lower=True) ** 2).sum(axis=0)
        scores[:, cohort] = np.log(sizes[cohort]) - np.log(np.diag(root)).sum() - distance / 2
    return np.asarray(softmax(scores, axis=1))


def known(sample: Sample, classifier: Classifier, rng: np.random.Generator) -> Floats:
    """The probabilities that came with the rows."""
    assert sample.known is not None
    return sample.known
