"""Multinomial logistic regression, with what scikit-learn's lacks.

That is a penalty for each coefficient, and another classifier's scores as a term with one slope.
"""

import numpy as np

from translate_cohorts.method.sample import Floats, Ints


def rotated(columns: Floats, mass: Floats) -> Floats:
    """The centred columns on their principal axes.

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
) -> Floats:
    """Fitted probabilities of: logit_k = intercept_k + design · β_k + slope × scores_k.

    It minimises the negative log likelihood plus Σ penalty β² / 2 (`penalty` is cohorts by
    columns), until no parameter is more than about `tolerance` standard errors from its optimum.
    Rows with a mass of 0 are predicted but not trained on. The slope is never negative.
    """
    from scipy.optimize import minimize

    n_cohorts, size = len(penalty), mass.sum()
    share = np.maximum(np.bincount(cohort, mass, n_cohorts), 1e-3) / size
    columns = np.vstack([np.ones(len(cohort)), design.T])
    penalty = np.column_stack([np.zeros(n_cohorts), penalty])
    offset = np.log(share)[:, None]
    own = cohort * len(cohort) + np.arange(len(cohort))  # each row's own cohort, flattened

    # Parameters are searched in units of their rough standard error.
    curvature = (share * (1 - share) + 1e-9)[:, None] * (columns**2 @ mass) + penalty
    unit = 1 / np.sqrt(curvature + 1e-9)
    term = np.zeros((1, 1))
    if scores is not None:
        term = np.ascontiguousarray((scores - mass @ scores / size).T)
        term /= np.sqrt((share * (1 - share)) @ (term**2 @ mass) + 1e-9)

    def predict(x: Floats) -> Floats:
        logits = (x[1:].reshape(unit.shape) * unit) @ columns + (offset + x[0] * term)
        odds = np.exp(logits - logits.max(axis=0))
        return np.asarray(odds / odds.sum(axis=0))

    def objective(x: Floats) -> tuple[float, Floats]:
        beta, residual = x[1:].reshape(unit.shape) * unit, predict(x)
        loss = (penalty * beta**2).sum() / 2 - mass @ np.log(residual.ravel()[own] + 1e-300)
        residual.ravel()[own] -= 1
        residual *= mass
        slope = 0.0 if scores is None else np.vdot(residual, term)
        return float(loss), np.append(slope, (residual @ columns.T + penalty * beta) * unit)

    result = minimize(
        objective,
        np.zeros(1 + unit.size),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": tolerance, "ftol": 0, "maxiter": 2000},
    )
    if result.x[0] < 0:  # the scores are worse than nothing; a bound would slow every other fit
        return fit_multinomial(cohort, mass, design, penalty[:, 1:], None, tolerance)
    return predict(result.x).T
