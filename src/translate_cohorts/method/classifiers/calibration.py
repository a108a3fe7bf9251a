"""Recalibrating a flexible classifier's held-out probabilities.

Forests and short boosting runs understate real differences between cohorts, which biases
TRANSLATE toward the pooled value, and invent some where there are none, which costs ESS.
"""

import numpy as np

from translate_cohorts.method.classifiers.multinomial import fit_multinomial, rotated
from translate_cohorts.method.sample import Floats, Sample


def recalibrate(sample: Sample, raw: Floats, calibration: str) -> Floats:
    """`scale` refits the intercepts and one slope of the log probabilities.

    `linear` also adds linear terms in the columns, as far as the data show that the scaled
    classifier left them unbalanced.
    """
    if calibration == "none":
        return raw
    # A leaf with none of a cohort's rows says "rare", not "impossible".
    scores = np.log(raw + 0.02 * sample.sizes / sample.sizes.sum() + 1e-12)
    empty = np.empty((len(sample), 0)), np.empty((sample.n_cohorts, 0))
    scaled = fit_multinomial(sample.cohort, sample.count, *empty, scores)
    if calibration == "scale":
        return scaled

    # The outcomes get a penalty of their own: they are few, and imbalance in them is bias.
    parts = np.hsplit(sample.features, [sample.n_covariates])
    designs = [rotated(part, sample.count) for part in parts]
    penalties = [_penalty(sample, design, scaled) for design in designs]
    return fit_multinomial(
        sample.cohort, sample.count, np.hstack(designs), np.hstack(penalties), scores
    )


def _penalty(sample: Sample, design: Floats, fitted: Floats) -> Floats:
    """Each cohort's empirical Bayes ridge penalty: 1 / the variance of its true coefficients.

    A coefficient's score g has variance H if the coefficient is 0, and H + τ²H² if it is drawn
    with variance τ², so the excess of g² / H over 1 estimates τ².
    """
    residual = (sample.cohort[:, None] == np.arange(sample.n_cohorts)) - fitted
    score = (residual.T * sample.count) @ design
    information = ((fitted * (1 - fitted)).T * sample.count) @ design**2 + 1e-9
    # A resampled row's copies are one draw, so their noise adds with the square of the count.
    noise = ((fitted * (1 - fitted)).T * sample.count**2) @ design**2
    excess = ((score**2 - noise) / information).sum(axis=1)
    variance = excess / np.maximum(information.sum(axis=1), 1e-9)
    penalty = 1 / np.clip(variance, 1e-8, 1.0)
    return np.repeat(penalty[:, None], design.shape[1], axis=1)
