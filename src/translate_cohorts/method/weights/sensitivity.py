"""How the weights answer to a change in the data, through all that Stage 1 estimates.

An estimate's *influence* is its derivative in the log of each row's count, as rows by estimates.
The functions here apply the chain rule to the stacked estimating equations of θ, π and γ.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from translate_cohorts.method.sample import Flags, Floats, Ints, Sample, totals
from translate_cohorts.method.weights.classifiers import Classifier, cohort_probabilities
from translate_cohorts.method.weights.classifiers.multinomial import rotated
from translate_cohorts.support.errors import InputError

_MOST_COEFFICIENTS = 6000  # their information matrix then takes 290 MB
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class LogisticFit:
    """A fitted multinomial logistic model, ready to be differentiated."""

    design: Floats  # an intercept, then columns that are not collinear
    fitted: Floats  # θ before the floor
    floor: float
    residual: Floats  # times the row's mass; with `design` it makes the row's score
    information_root: Floats  # Cholesky's upper factor, cohorts by columns along each side


def logistic_fit(sample: Sample, probabilities: Floats, classifier: Classifier) -> LogisticFit:
    """Recover the model that gave these probabilities."""
    design = np.column_stack([np.ones(len(sample)), rotated(sample.features, sample.mass)])
    if sample.n_cohorts * design.shape[1] > _MOST_COEFFICIENTS:
        raise InputError(
            f"inference.se: asymptotic handles up to {_MOST_COEFFICIENTS:,} coefficients, and "
            f"this model has {design.shape[1]:,} for each of {sample.n_cohorts} cohorts. Set "
            "inference.se to bootstrap, or use fewer covariates or cohorts."
        )
    fitted: Floats = probabilities.astype(np.float64)
    if (fitted <= classifier.floor).any():  # the likelihood knows nothing of the floor
        unused = np.random.default_rng(0)
        fitted = cohort_probabilities(sample, replace(classifier, floor=0.0), unused)
    own = sample.cohort[:, None] == np.arange(sample.n_cohorts)
    information = _information(design, fitted, sample.mass, classifier.options["penalty"])
    return LogisticFit(
        design=design,
        fitted=fitted,
        floor=classifier.floor,
        residual=(own - fitted) * sample.mass[:, None],
        information_root=cho_factor(information, overwrite_a=True)[0],
    )


def through_shares(
    influence: Floats, cohort: Ints, count: Floats, weights: Floats, normalize: bool, optimal: bool
) -> tuple[Floats, Floats]:
    """Add the part of π and γ to a fixed-weight `influence`; also give the slope in each log odds.

    With r = θ_0 / θ_s, steps 2 to 5 come to w ∝ r (Σr)^p (Σr²)^−q, with sums over the row's
    cohort: π cancels. Shares that maximise the ESS have q = 1 and given ones q = 0, and
    `normalize` makes p = 1 for the first and p = −1 for the second. A sampling weight is a fixed
    factor of r, so `weights` are the final ones and `count` is the number of copies.
    """
    n_cohorts = int(cohort.max()) + 1

    def part_of_cohort(values: Floats) -> Floats:
        total = totals(cohort, values, n_cohorts)
        return np.asarray(values / np.where(total > 0, total, 1)[cohort])[:, None]

    rows = np.arange(len(cohort))
    by_cohort = (csr_array((np.ones(len(cohort)), (cohort, rows))) @ influence)[cohort]
    first = normalize * (1 if optimal else -1) * part_of_cohort(count * weights)
    second = optimal * part_of_cohort(count * weights**2)
    return (
        influence + by_cohort * (first - second),
        influence + by_cohort * (first - 2 * second),
    )


def odds_slopes(fit: LogisticFit, anchor: int, against: Flags) -> Floats:
    """Rows by cohorts: the slope in each logit of log(θ_0 / the sum of θ over `against`)."""
    below = np.where(against, np.maximum(fit.fitted, fit.floor), 0)
    slopes = (np.arange(below.shape[1]) == anchor) - below / below.sum(axis=1, keepdims=True)
    slopes *= fit.fitted > fit.floor
    return np.asarray(slopes - slopes.sum(axis=1, keepdims=True) * fit.fitted)


def through_classifier(fit: LogisticFit, slopes: Floats, by_log_odds: Floats) -> Floats:
    """The part of θ in the influence: each row's score, times the coefficients' effect."""
    cohorts = range(slopes.shape[1])
    effect = np.vstack([fit.design.T @ (slopes[:, [k]] * by_log_odds) for k in cohorts])
    solved = cho_solve((fit.information_root, False), effect, check_finite=False)
    influence = np.zeros_like(by_log_odds)
    for k, part in zip(cohorts, np.split(solved, len(cohorts)), strict=True):
        influence += fit.residual[:, [k]] * (fit.design @ part)
    return influence


def _information(design: Floats, fitted: Floats, mass: Floats, penalty: float) -> Floats:
    """Σ mass (diag θ − θθ′) ⊗ xx′, plus the ridge, made invertible."""
    n_cohorts, width = fitted.shape[1], design.shape[1]
    # Adding one vector to every cohort's coefficients changes no probability. Curvature in that
    # direction alone removes the singularity and leaves every other direction as it was.
    squares = np.einsum("i,ij,ij->j", mass, design, design)
    information = np.kron(np.ones((n_cohorts, n_cohorts)), np.diag(squares / n_cohorts**2))
    # The small extra is for a column that separates the cohorts, which has no curvature.
    ridge = penalty * (np.arange(width) > 0) + 1e-11 * squares
    information[np.diag_indices_from(information)] += np.tile(ridge, n_cohorts)

    step = max(_CELLS_AT_ONCE // len(information), 1)
    for start in range(0, len(design), step):
        rows = slice(start, start + step)
        scaled = design[rows] * np.sqrt(mass[rows])[:, None]
        spread = (fitted[rows, :, None] * scaled[:, None, :]).reshape(len(scaled), -1)
        information -= spread.T @ spread
        for k in range(n_cohorts):
            own = slice(k * width, (k + 1) * width)
            information[own, own] += spread[:, own].T @ scaled
    return information
