"""Multinomial logistic regression, with what scikit-learn's lacks.

That is a penalty for each coefficient, and another classifier's scores as a term with one slope.
"""

import numpy as np

from translate_cohorts.method.sample import Floats, Ints

_CELLS_AT_ONCE = 260_000  # a block of rows this large stays in the processor's cache


def rotated(columns: Floats, mass: Floats) -> Floats:
    """The centred columns (rows by columns) on their principal axes.

    A ridge fit is the same on either, and converges in far fewer steps on these.
    """
    centred = columns - mass @ columns / mass.sum()
    variances, axes = np.linalg.eigh((centred.T * mass) @ centred / mass.sum())
    return np.asarray(centred @ axes[:, variances > 1e-10])


def fit_multinomial(
    cohort: Ints,
    mass: Floats,
    design: Floats,
    penalty: Floats,
    scores: Floats | None = None,
    tolerance: float = 1e-2,
    shortcut: bool = False,
) -> Floats:
    """Fitted probabilities of: logit_k = intercept_k + design · β_k + slope × scores_k.

    `design` is rows by columns, `penalty` is cohorts by columns, and `scores` and the result are
    rows by cohorts. The fit minimises the negative log likelihood plus Σ penalty β² / 2, until no
    parameter is more than about `tolerance` standard errors from its optimum. Rows with a mass of
    0 are predicted but not trained on. The slope is never negative.

    Adding one number to a column's β in every cohort changes only the penalty, a direction so flat
    that the search crawls along it. `shortcut` solves for that number instead. The optimum is the
    same, but the search stops at another point within the tolerance than it did in version 0.1.0.
    """
    from scipy.optimize import minimize

    n_cohorts, size = len(penalty), mass.sum()
    share = np.maximum(np.bincount(cohort, mass, n_cohorts), 1e-3) / size
    offset, variance = np.log(share)[:, None], share * (1 - share)
    ridge = np.column_stack([np.zeros(n_cohorts), penalty])  # the intercepts have none

    # The search is over the slope and then β, each in units of its rough standard error.
    squares = np.append(size, np.einsum("i,ij,ij->j", mass, design, design))
    unit = 1 / np.sqrt(np.outer(variance + 1e-9, squares) + ridge + 1e-9)
    term: Floats = np.zeros((len(cohort), n_cohorts))
    if scores is not None:
        term = scores - mass @ scores / size
        term /= np.sqrt(mass @ term**2 @ variance + 1e-9)

    step = max(_CELLS_AT_ONCE // len(squares), 256)
    blocks = [
        _Block(cohort[rows], mass[rows], design[rows], term[rows])
        for rows in (slice(start, start + step) for start in range(0, len(cohort), step))
    ]

    def coefficients(x: Floats) -> Floats:
        beta: Floats = x[1:].reshape(unit.shape) * unit
        if shortcut:
            beta[:, 1:] -= np.average(beta[:, 1:], axis=0, weights=penalty)
        return beta

    def objective(x: Floats) -> tuple[float, Floats]:
        beta = coefficients(x)
        loss, by_slope, by_beta = (ridge * beta**2).sum() / 2, 0.0, ridge * beta
        for block in blocks:
            residual = block.predict(beta, x[0], offset)
            loss -= block.mass @ np.log(residual.ravel()[block.own] + 1e-300)
            residual.ravel()[block.own] -= 1
            residual *= block.mass
            by_slope += np.vdot(residual, block.term)
            by_beta += residual @ block.columns.T
        return float(loss), np.append(by_slope, by_beta * unit)

    x = minimize(
        objective,
        np.zeros(1 + unit.size),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": tolerance, "ftol": 0, "maxiter": 2000},
    ).x
    if x[0] < 0:  # the scores are worse than nothing; a bound would slow every other fit
        return fit_multinomial(cohort, mass, design, penalty, None, tolerance, shortcut)
    return np.hstack([block.predict(coefficients(x), x[0], offset) for block in blocks]).T


class _Block:
    """Some rows of the model, with the rows along each array's last axis."""

    def __init__(self, cohort: Ints, mass: Floats, design: Floats, term: Floats):
        self.mass, self.term = mass, np.ascontiguousarray(term.T)
        self.columns = np.ones((1 + design.shape[1], len(cohort)))
        self.columns[1:] = design.T
        self.own = cohort * len(cohort) + np.arange(len(cohort))  # in a flattened `predict`

    def predict(self, beta: Floats, slope: float, offset: Floats) -> Floats:
        """Probabilities, as cohorts by rows."""
        odds: Floats = beta @ self.columns
        odds += offset + slope * self.term
        odds -= odds.max(axis=0)
        np.exp(odds, out=odds)
        odds /= odds.sum(axis=0)
        return odds
