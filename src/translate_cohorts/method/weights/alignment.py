"""Steps 2 to 6 of Algorithm 1: from cohort probabilities to weights."""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.sample import Floats, Ints, totals


@dataclass(frozen=True)
class Alignment:
    """Weights that make every cohort resemble the anchor."""

    weights: Floats  # of one copy of each row, with mean 1; they include any sampling weight
    cohort_ess: Floats  # Q_s
    shares: Floats  # each cohort's part of the total weight
    ess: float  # the composite ESS


def align(
    cohort: Ints,
    probabilities: Floats,
    anchor: int,
    *,
    count: Floats | None = None,
    sampling: Floats | None = None,
    normalize: bool = True,
    shares: Floats | None = None,
    trim: float | None = None,
) -> Alignment:
    """Weight the rows, given each row's probability of each cohort (θ, step 1).

    `probabilities` is rows by cohorts, and `shares` prespecifies γ. A row stands for `count`
    copies of itself, and a cohort with no copies takes no part. Without `normalize`, `trim` and
    `sampling` this is the algorithm as printed.

    With `sampling` weights, θ must have been fitted under them. ψ then turns each cohort's
    population into the anchor's, and its product with the sampling weight turns the cohort's
    sample into the anchor's population. That product takes ψ's place from step 3 on, so each ESS
    is Kish's of the final weights, and a cohort with uneven sampling weights gets a smaller share.
    """
    count = np.ones(len(cohort)) if count is None else count
    mass = count if sampling is None else count * sampling
    sizes = totals(cohort, count, probabilities.shape[1])
    masses = totals(cohort, mass, len(sizes))

    # Step 2: the alignment factor, ψ = (π_s / π_0) θ_0 / θ_s.
    own = probabilities[np.arange(len(cohort)), cohort]
    alignment_factor = masses[cohort] / masses[anchor] * probabilities[:, anchor] / own
    if trim is not None:
        alignment_factor = _capped(alignment_factor, cohort, mass, trim)
    if sampling is not None:  # a resample's sampling weights no longer have mean 1
        alignment_factor = alignment_factor * sampling * _ratio(sizes, masses)[cohort]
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


def describe_weights(
    weights: Floats, cohort: Ints, count: Floats, n_cohorts: int, sampling: Floats | None = None
) -> Alignment:
    """Another method's weights times the `sampling` weights, with Kish's ESS for each cohort."""
    weights = weights if sampling is None else weights * sampling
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
