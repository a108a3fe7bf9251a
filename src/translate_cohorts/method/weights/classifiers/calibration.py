"""Recalibrating a flexible classifier's held-out probabilities.

Forests and short boosting runs understate real differences between cohorts, which biases
TRANSLATE toward the pooled value, and invent some where there are none, which costs ESS.
"""

import numpy as np

from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers.multinomial import fit_multinomial, rotated


def recalibrate(sample: Sample, raw: Floats, calibration: str, shortcut: bool) -> Floats:
    """`scale` refits the intercepts and one slope of the log probabilities.

    `linear` also adds linear terms in the columns, as far as the cohorts really differ in them.
    `raw` and the result are rows by cohorts; `shortcut` is that of `fit_multinomial`.
    """
    if calibration == "none":
        return raw
    # A leaf with none of a cohort's rows says "rare", not "impossible".
    scores = np.log(raw + 0.02 * sample.shares + 1e-12)
    designs: list[Floats] = [np.empty((len(sample), 0))]
    if calibration == "linear":
        # The outcomes get a penalty of their own: they are few, and imbalance in them is bias.
        parts = np.hsplit(sample.features, [sample.n_covariates])
        designs = [rotated(part, sample.mass) for part in parts]
    penalty = np.hstack([_penalty(sample, design) for design in designs])
    design = np.hstack(designs)
    return fit_multinomial(sample.cohort, sample.mass, design, penalty, scores, shortcut=shortcut)


def _penalty(sample: Sample, design: Floats) -> Floats:
    """Each cohort's empirical Bayes ridge penalty: 1 / the variance of its true coefficients.

    A coefficient's score g has variance H if the coefficient is 0, and H + τ²H² if it is drawn
    with variance τ², so the excess of g² / H over 1 estimates τ². The scores are taken before
    the classifier has its say: it would absorb a linear difference, and fit it badly.
    """
    shares, mass, squares = sample.shares, sample.mass, design**2
    residual = (sample.cohort[:, None] == np.arange(sample.n_cohorts)) - shares
    score = (residual.T * mass) @ design
    information = np.outer(shares * (1 - shares), mass @ squares) + 1e-9
    # However much a row counts it is one draw, so its noise adds with the square of its mass.
    noise = np.outer(shares * (1 - shares), mass**2 @ squares)
    excess = ((score**2 - noise) / information).sum(axis=1)
    variance = excess / np.maximum(information.sum(axis=1), 1e-9)
    penalty = 1 / np.clip(variance, 1e-8, 1.0)
    return np.repeat(penalty[:, None], design.shape[1], axis=1)
