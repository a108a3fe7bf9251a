"""The rows of a study as arrays."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def totals(codes: Ints, values: Floats, size: int) -> Floats:
    """The sum of `values` for each code from 0 to `size` - 1."""
    return np.bincount(codes, values, size).astype(np.float64)


def crossed(first: Ints, second: Ints) -> Ints:
    """A code for each pair of codes that occurs, in the order of `first` and then of `second`."""
    return np.unique(first * (second.max(initial=0) + 1) + second, return_inverse=True)[1]


@dataclass(frozen=True)
class Sample:
    """Every array has one row a stay. Codes count from 0."""

    cohort: Ints
    n_cohorts: int
    features: Floats  # the paper's Z, complete and standardised: covariates, then outcomes
    binned: Floats  # the same columns as quantile bins, for trees
    n_covariates: int
    outcomes: Floats  # as measured, NaN where not
    group: Ints  # level of the subgroup, -1 for none
    n_groups: int
    patient: Ints  # rows that share a code are never split between training and prediction
    unit: Ints  # rows that share a code are resampled together
    count: Floats  # how many times each row is in the sample
    clustered: bool = False  # whether the units are coarser than patients
    known: Floats | None = None  # cohort probabilities, where the user has them
    weight: Floats | None = None  # sampling weights, scaled to mean 1 in each cohort
    stratum: Ints | None = None  # of a survey; no unit is in two

    def __len__(self) -> int:
        return len(self.cohort)

    @property
    def covariates(self) -> Floats:
        return self.features[:, : self.n_covariates]

    @property
    def mass(self) -> Floats:
        """How much each row counts in an estimate: its copies times its sampling weight."""
        return self.count if self.weight is None else self.count * self.weight

    @property
    def strata(self) -> Ints:
        """A code for the rows among which units were drawn: a cohort, or a stratum of one."""
        if self.stratum is None:
            return self.cohort
        return crossed(self.cohort, self.stratum)

    @property
    def sizes(self) -> Floats:
        """Rows in each cohort (N_s)."""
        return totals(self.cohort, self.count, self.n_cohorts)

    @property
    def masses(self) -> Floats:
        """The total mass of each cohort, which is N_s without sampling weights."""
        return totals(self.cohort, self.mass, self.n_cohorts)

    @property
    def shares(self) -> Floats:
        """Each cohort's part of the whole mass (π_s)."""
        masses = self.masses
        return np.asarray(masses / masses.sum())

    def take(self, rows: Ints) -> "Sample":
        """The sample of just these rows."""
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)

    def without_outcomes(self) -> "Sample":
        """The sample as a classifier on covariates alone may see it."""
        return replace(self, features=self.covariates, binned=self.binned[:, : self.n_covariates])
