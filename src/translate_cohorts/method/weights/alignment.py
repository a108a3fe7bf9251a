"""Steps 2 to 6 of Algorithm 1: from cohort probabilities to weights."""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.sample import Floats, Ints, totals


@dataclass(frozen=True)
class Alignment:
    """Weights that make every cohort resemble the anchor."""

    weights: Floats  # of one copy of each row, with mean 1
    cohort_ess: Floats  # Q_s
    shares: Floats  # each cohort's part of the total weight
    ess: float  # the composite ESS


def align(
    cohort: Ints,
    probabilities: Floats,
    anchor: int,
    *,
    count: Floats | None = None,
    normalize: bool = True,
    shares: Floats | None = None,
    trim: float | None = None,
) -> Alignment:
    """Weight the rows, given each row's probability of each cohort (θ, step 1).

    `shares` prespecifies γ. A row stands for `count` copies of itself, and a cohort with no
    copies takes no part. Without `normalize` and `trim` this is the algorithm as printed.
    """
    count = np.ones(len(cohort)) if count is None else count
    sizes = totals(cohort, count, probabilities.shape[1])

    # Step 2: the alignment factor, ψ = (π_s / π_0) θ_0 / θ_s.
    own = probabilities[np.arange(len(cohort)), cohort]
    alignment_factor = sizes[cohort] / sizes[anchor] * probabilities[:, anchor] / own
    if trim is not None:
        alignment_factor = _capped(alignment_factor, cohort, count, trim)
    if normalize:
        # ψ has mean 1 in theory only; left alone, factors that are all too small would give
        # their cohort an ESS above its size.
        mean = _ratio(totals(cohort, count * alignment_factor, len(sizes)), sizes)
        alignment_factor = _ratio(alignment_factor, mean[cohort])

    # Step 3: the cohort ESS, Q_s = N_s / mean(ψ²), and the alignment proportions, γ ∝ Q.
    cohort_ess = _ratio(sizes**2, totals(cohort, count * alignment_factor**2, len(sizes)))
    proportions = cohort_ess / cohort_ess.sum() if shares is None else shares

    # Step 4: w = (γ_s / π_s) ψ.
    weights = _ratio(proportions, sizes / sizes.sum())[cohort] * alignment_factor

    # Steps 5 and 6: scale to mean 1, and take the composite ESS, N² / Σw².
    return _scaled(weights, cohort, count, cohort_ess)


def describe_weights(weights: Floats, cohort: Ints, count: Floats, n_cohorts: int) -> Alignment:
    """The same summary for weights from another method, with Kish's ESS for each cohort."""
    total = totals(cohort, count * weights, n_cohorts)
    cohort_ess = _ratio(total**2, totals(cohort, count * weights**2, n_cohorts))
    return _scaled(weights, cohort, count, cohort_ess)


def _scaled(weights: Floats, cohort: Ints, count: Floats, cohort_ess: Floats) -> Alignment:
    size = count.sum()
    weights = np.where(count > 0, weights, 0.0) * (size / (count @ weights))
    shares = totals(cohort, count * weights, len(cohort_ess)) / size
    return Alignment(weights, cohort_ess, shares, float(size**2 / (count @ weights**2)))


def _capped(factor: Floats, cohort: Ints, count: Floats, level: float) -> Floats:
    caps = np.full(cohort.max() + 1, np.inf)
    for code in np.unique(cohort[count > 0]):
        rows = cohort == code
        caps[code] = np.quantile(factor[rows], level, weights=count[rows], method="inverted_cdf")
    return np.asarray(np.minimum(factor, caps[cohort]))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 for a cohort that takes no part."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0))
