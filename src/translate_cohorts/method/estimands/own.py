"""Each cohort's own estimates and their sampling covariance.

This is all that the adaptive estimator knows of a cohort, so it serves for any estimand, and for
a cohort that sends a summary in place of its rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.influence import fixed_weight_influence
from translate_cohorts.method.estimands.moments import build_blocks, count_rows, weighted_estimates
from translate_cohorts.method.sample import Floats, Ints, Sample, totals


@dataclass(frozen=True)
class OwnEstimates:
    """Arrays of cohorts by estimands by groups, where the groups are all rows and then each level.

    NaN marks what a cohort cannot estimate, has withheld, or did not publish.
    """

    estimate: Floats
    covariance: Floats  # has the groups' axis twice; 0 where the outcome does not vary
    patients: Floats  # behind each estimate
    size: Floats  # the number of independent, equally weighted rows that would be as precise
    freedom: Floats  # the degrees of freedom of each variance
    # Cohorts by estimands: the sum of the estimate's squared correlations with those of its kind,
    # itself included. Two outcomes that always agree have 2 each, and count as one.
    overlap: Floats

    @property
    def variance(self) -> Floats:
        return np.diagonal(self.covariance, axis1=-2, axis2=-1)

    def take(self, cohorts: Ints) -> "OwnEstimates":
        """The estimates of just these cohorts."""
        return OwnEstimates(**{name: array[cohorts] for name, array in vars(self).items()})


def join(parts: Sequence[OwnEstimates]) -> OwnEstimates:
    """The cohorts of all the parts, in order."""
    names = vars(parts[0])
    return OwnEstimates(**{n: np.concatenate([vars(part)[n] for part in parts]) for n in names})


def own_estimates(sample: Sample, estimands: Sequence[Estimand]) -> OwnEstimates:
    """Every cohort's estimates from its own rows alone."""
    rows = (np.flatnonzero(sample.cohort == cohort) for cohort in range(sample.n_cohorts))
    return join([pooled_estimates(sample.take(own), estimands) for own in rows])


def pooled_estimates(sample: Sample, estimands: Sequence[Estimand]) -> OwnEstimates:
    """The estimates from all the rows, as those of one cohort."""
    shape = (len(estimands), 1 + sample.n_groups)
    blocks = build_blocks(sample, estimands)
    estimate = weighted_estimates(blocks, sample.count[None], shape)[0]
    rows = count_rows(blocks, sample.count[None], shape)[0]
    unit = np.unique(sample.unit, return_inverse=True)[1]
    n_units = unit.max() + 1
    covariance = np.full((*shape, shape[1]), np.nan)
    size, overall = rows.copy(), np.zeros((len(estimands), n_units))
    freedom = np.maximum(np.minimum(rows, n_units) - 1, 1)
    for index, influence in fixed_weight_influence(blocks, sample.count):
        by_unit = np.column_stack([totals(unit, column, n_units) for column in influence.T])
        squares = (by_unit**2).sum(axis=0)
        correction = np.sqrt(1 + 1 / freedom[index])
        covariance[index] = (by_unit * correction).T @ (by_unit * correction)
        with np.errstate(invalid="ignore", divide="ignore"):
            size[index] *= np.where(squares > 0, (influence**2).sum(axis=0) / squares, 1)
            relative = (by_unit**4).sum(axis=0) / squares**2 - 1 / (freedom[index] + 1)
            freedom[index] = np.fmin(freedom[index], 2 / np.maximum(relative, 1e-12))
            overall[index] = np.nan_to_num(by_unit[:, 0] / np.sqrt(squares[0]))
    kinds = np.array([estimand.kind for estimand in estimands])
    overlap = np.maximum(((overall @ overall.T) ** 2 * (kinds[:, None] == kinds)).sum(axis=1), 1)
    estimate[rows < np.array([estimand.fewest_rows for estimand in estimands])[:, None]] = np.nan
    return OwnEstimates(*(a[None] for a in (estimate, covariance, rows, size, freedom, overlap)))
