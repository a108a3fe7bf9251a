"""The one object that stands for cohorts, whether they gave rows, a summary or a paper."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.sample import Flags, Floats, Ints


@dataclass(frozen=True)
class Estimates:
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

    @property
    def counted(self) -> Floats:
        """The size, or the patients where a paper states its own variance and so has none."""
        return np.where(np.isnan(self.size), self.patients, self.size)

    def without(self, unknown: Flags) -> "Estimates":
        """With nothing known of the estimands that are flagged, as cohorts by estimands."""
        arrays = {name: array.astype(float) for name, array in vars(self).items()}
        for array in arrays.values():
            array[unknown] = np.nan
        return Estimates(**arrays)

    def take(self, cohorts: Ints | int) -> "Estimates":
        """The estimates of just these cohorts. Those of a single one have no cohorts' axis."""
        return Estimates(**{name: array[cohorts] for name, array in vars(self).items()})


def join(parts: Sequence[Estimates]) -> Estimates:
    """The cohorts of all the parts, in order."""
    names = vars(parts[0])
    return Estimates(**{n: np.concatenate([vars(part)[n] for part in parts]) for n in names})
