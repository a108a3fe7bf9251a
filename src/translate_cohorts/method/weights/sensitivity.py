"""How the weights answer to a change in the data, through all that Stage 1 estimates.

An estimate's *influence* is its derivative in the log of each row's count, as estimates by rows.
The functions here apply the chain rule to the stacked estimating equations of θ, π and γ.
"""

from collections.abc import Callable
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
_DENSE_UP_TO = 32  # codes, up to which a dense product is the faster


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


def by_code(codes: Ints, values: Floats, size: int) -> Floats:
    """Codes by rows: each row's value under its own code, and 0 under the others."""
    matrix: Floats = csr_array((values, (codes, np.arange(len(codes)))), shape=(size, len(codes)))
    is_small = size <= _DENSE_UP_TO and size * len(codes) <= _CELLS_AT_ONCE
    return matrix.toarray() if is_small else matrix  # type: ignore[attr-defined]


def through_shares(
    cohort: Ints, count: Floats, weights: Floats, normalize: bool, optimal: bool
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """From a fixed-weight influence to that with the part of π and γ, and its slope by log odds.

    With r = θ_0 / θ_s, steps 2 to 5 come to w ∝ r (Σr)^p (Σr²)^−q, with sums over the row's
    cohort: π cancels. Shares that maximise the ESS have q = 1 and given ones q = 0, and
    `normalize` makes p = 1 for the first and p = −1 for the second. A sampling weight is a fixed
    factor of r, so `weights` are the final ones and `count` is the number of copies.
    """
    n_cohorts = int(cohort.max()) + 1

    def part_of_cohort(values: Floats) -> Floats:
        total = totals(cohort, values, n_cohorts)
        return np.asarray(values / np.where(total > 0, total, 1)[cohort])

    first = normalize * (1 if optimal else -1) * part_of_cohort(count * weights)
    second = optimal * part_of_cohort(count * weights**2)
    members, *spreading = (
        by_code(cohort, values, n_cohorts)
        for values in (np.ones(len(cohort)), first - second, first - 2 * second)
    )

    def through(influence: Floats) -> tuple[Floats, Floats]:
        by_cohort = influence @ members.T
        whole, by_log_odds = (by_cohort @ matrix for matrix in spreading)
        whole += influence
        by_log_odds += influence
        return whole, by_log_odds

    return through


def odds_slopes(fit: LogisticFit, anchor: int, against: Flags) -> Floats:
    """Rows by cohorts: the slope in each logit of log(θ_0 / the sum of θ over `against`)."""
    below = np.where(against, np.maximum(fit.fitted, fit.floor), 0)
    slopes = (np.arange(below.shape[1]) == anchor) - below / below.sum(axis=1, keepdims=True)
    slopes *= fit.fitted > fit.floor
    return np.asarray(slopes - slopes.sum(axis=1, keepdims=True) * fit.fitted)


def through_classifier(fit: LogisticFit, slopes: Floats) -> Callable[[Floats], Floats]:
    """From the slope by log odds to θ's part: each row's score, times the coefficients' effect.

    A row's slopes sum to 0 over the cohorts, as do its residuals, so the largest follows from the
    rest.
    """
    design, largest = fit.design, int(fit.fitted.sum(axis=0).argmax())
    slopes, residuals = (
        np.delete(a.T, largest, axis=0).astype(design.dtype, order="C")
        for a in (slopes, fit.residual)
    )

    def through(by_log_odds: Floats) -> Floats:
        by_log_odds = by_log_odds.astype(design.dtype, copy=False)
        scratch, influence = np.empty_like(by_log_odds), np.zeros_like(by_log_odds)
        effect = np.empty((len(slopes), design.shape[1], len(scratch)))
        for k, slope in enumerate(slopes):
            effect[k] = (np.multiply(by_log_odds, slope, out=scratch) @ design).T
        effect = np.insert(effect, largest, -effect.sum(axis=0), axis=0)
        flat = effect.reshape(-1, len(scratch))
        solved = cho_solve((fit.information_root, False), flat, check_finite=False)
        solved = solved.reshape(effect.shape)
        parts = np.delete(solved - solved[largest], largest, axis=0).astype(design.dtype)
        for part, residual in zip(parts, residuals, strict=True):
            np.matmul(part.T, design.T, out=scratch)
            scratch *= residual
            influence += scratch
        return influence

    return through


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
