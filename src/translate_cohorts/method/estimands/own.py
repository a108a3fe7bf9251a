"""Each cohort's own estimates and their sampling covariance.

This is all that the adaptive estimator knows of a cohort, so it serves for any estimand, and for
a cohort that sends a summary in place of its rows.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from translate_cohorts.method.estimands.base import Estimand, with_contrasts
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimates import Estimates, join
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample

_EXACT_OVERLAP_UP_TO = 512  # estimands of a kind, or units


def own_estimates(sample: Sample, estimands: Sequence[Estimand]) -> Estimates:
    """Every cohort's estimates from its own rows alone, with the variances of a survey."""
    cohorts = [np.flatnonzero(sample.cohort == cohort) for cohort in range(sample.n_cohorts)]
    return _describe(Estimation(sample, estimands), cohorts)


def pooled_estimates(sample: Sample, estimands: Sequence[Estimand]) -> Estimates:
    """The estimates from all the rows as those of one cohort, with the cohorts as strata."""
    return _describe(Estimation(sample, estimands), [np.arange(len(sample))])


def anchor_support(anchor: Sample, estimands: Sequence[Estimand]) -> tuple[Floats, Floats, Floats]:
    """The rows, the units and the degrees of freedom behind each of one cohort's estimates.

    Each is estimands by groups, and in the last two the contrasts follow the levels.
    """
    units = _Units(Estimation(anchor, estimands), anchor.unit)
    rows = units.estimation.counts(anchor.count[None])[0]
    number = np.minimum(with_contrasts(rows, np.add), units.copies.sum())
    freedom = np.empty_like(number)
    for indices, _, totals in units.influences():
        contrasted = with_contrasts(totals.transpose(0, 2, 1)).transpose(0, 2, 1)
        freedom[indices] = units.squares_and_freedom(contrasted, number[indices])[1]
    return rows, number, freedom


class _Units:
    """The independent units of some rows: clusters or patients, within their cohorts."""

    def __init__(self, estimation: Estimation, codes: Ints) -> None:
        sample, rows = estimation.sample, estimation.groups[0]
        rows = rows[np.lexsort((codes[rows], sample.cohort[rows]))]
        self.estimation = estimation.within(rows)
        new_cohort = np.diff(sample.cohort[rows], prepend=-1) != 0
        self._starts = np.flatnonzero(new_cohort | (np.diff(codes[rows], prepend=-1) != 0))
        self.copies = sample.count[rows[self._starts]]  # each is a unit in its own right
        self._per_cube = self.copies**-3.0
        self._strata = np.flatnonzero(new_cohort[self._starts])
        self._stratum = np.cumsum(new_cohort[self._starts]) - 1
        self._peers = np.bincount(self._stratum, self.copies)[self._stratum]
        # Sums of these times products of influences are covariances: a survey's n / (n − 1).
        self.scale = self._peers / np.maximum(self._peers - 1, 1) / self.copies

    def influences(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """A few estimands at a time: their positions, and two arrays of estimands by groups.

        The first is Σ mass × slope², which times the total mass is the variance of what one row
        contributes. The second has a last axis of units: their influences, centred in cohorts.
        """
        mass = self.estimation.sample.mass
        in_use = mass[self.estimation.groups[0]]
        for indices, slopes in self.estimation.slopes(mass):
            totals = slopes * in_use
            spread = np.einsum("egr,egr->eg", totals, slopes)
            if len(self._starts) < len(in_use):
                totals = np.add.reduceat(totals, self._starts, axis=-1)
            if len(self._strata) > 1:  # or else they already sum to 0
                sums = np.add.reduceat(totals, self._strata, axis=-1)
                share = self.copies / self._peers * (self._peers > 1)
                totals -= np.take(sums, self._stratum, axis=-1) * share
            yield indices, spread, totals

    def squares_and_freedom(self, totals: Floats, number: Floats) -> tuple[Floats, Floats]:
        """The sum of squares of `number` units' influences, and its degrees of freedom.

        Those are Satterthwaite's, 2 / (the relative variance of the sum): n − 1 for normal data,
        and far fewer where a handful of patients make up most of the variance.
        """
        squares = totals**2
        total = squares @ (1 / self.copies)
        with np.errstate(all="ignore"):
            relative = np.square(squares, out=squares) @ self._per_cube / total**2 - 1 / number
        return total, np.fmin(np.maximum(number - 1, 1), 2 / np.maximum(relative, 1e-12))


def _describe(estimation: Estimation, parts: Sequence[Ints]) -> Estimates:
    """The estimates from each set of rows in `parts`."""
    sample, estimands = estimation.sample, estimation.estimands
    fewest = np.array([estimand.fewest_rows for estimand in estimands])[:, None]
    kinds = np.unique([estimand.kind for estimand in estimands], return_inverse=True)[1]
    is_proportion = np.array([estimand.is_proportion for estimand in estimands], dtype=bool)

    # One cluster cannot show how clusters vary, so there the patients are the units.
    clusters = Counter(np.unique(np.stack([sample.cohort, sample.unit]), axis=1)[0].tolist())
    alone = np.array([clusters[cohort] == 1 for cohort in range(sample.n_cohorts)])
    unit = np.where(alone[sample.cohort], sample.unit.max() + 1 + sample.patient, sample.unit)
    clustered = not np.array_equal(sample.unit, sample.patient)

    described = []
    for rows in parts:
        part = estimation.within(rows)
        own = _by_units(part, unit, kinds, is_proportion)
        # The same holds for a level, or an outcome, that is found in one cluster only.
        if clustered and (lone := (_gathered(part, unit)[0] == 1) & (own.patients[0] > 1)).any():
            by_patient = _by_units(part, sample.patient, kinds, is_proportion)
            diagonal = lone[..., None] & np.eye(lone.shape[1], dtype=bool)
            own = replace(
                own,
                covariance=np.where(diagonal, by_patient.covariance, own.covariance),
                size=np.where(lone, by_patient.size, own.size),
                freedom=np.where(lone, by_patient.freedom, own.freedom),
            )
        own.estimate[(own.patients < fewest) | ~np.isfinite(own.estimate)] = np.nan
        blank = np.isnan(own.estimate)
        own.covariance[blank[..., None] | blank[..., None, :]] = np.nan
        described.append(own)
    return join(described)


def _by_units(part: Estimation, codes: Ints, kinds: Ints, is_proportion: Flags) -> Estimates:
    """The estimates from the rows of `part`, with rows that share a code as one unit."""
    sample, units = part.sample, _Units(part, codes)
    estimate = part.estimates(sample.mass[None])[0]
    rows, mass = part.counts(np.stack([sample.count, sample.mass]))
    number = np.minimum(rows, units.copies.sum())

    covariance = np.empty((*part.shape, part.shape[1]))
    spread, squares, freedom = np.empty((3, *part.shape))
    overlaps = _Overlaps(kinds, len(units.copies))
    for indices, spread[indices], totals in units.influences():
        covariance[indices] = (totals * units.scale) @ totals.transpose(0, 2, 1)
        squares[indices], freedom[indices] = units.squares_and_freedom(totals, number[indices])
        overlaps.add(indices, totals[:, 0] / np.sqrt(units.copies))

    # Where nothing varies there is no variance to go by. Kish's size then allows for the weights,
    # and takes the rows of one patient to be alike.
    patients, squared_masses = _gathered(part, sample.patient)
    observed = np.empty(part.shape)
    with np.errstate(all="ignore"):
        for g, group in enumerate(part.groups):
            for indices, block in part.blocks:
                observed[indices, g] = block.observed(sample.mass[group], group)
        one_row = np.where(is_proportion[:, None], estimate * (1 - estimate), spread * mass)
        size = np.where(squares > 0, one_row / squares, observed * mass**2 / squared_masses)
    size = np.minimum(np.nan_to_num(size), rows)
    arrays = (estimate, covariance, patients, size, freedom, overlaps.result())
    return Estimates(*(array[None] for array in arrays))


def _gathered(part: Estimation, codes: Ints) -> Floats:
    """`Measured.count_and_squares`, with a last axis of groups."""
    count, mass = part.sample.count, part.sample.mass
    sums = [part.measured.count_and_squares(g, codes[g], count[g], mass[g]) for g in part.groups]
    return np.stack(sums, axis=-1)


class _Overlaps:
    """Gathers the units' influences on the overall estimates, to give `Estimates.overlap`.

    Where both are many, the units are dealt at random into groups. The groups' totals have the
    same correlations, and the cost then grows only in proportion to the number of estimands.
    """

    def __init__(self, kinds: Ints, n_units: int) -> None:
        self._kinds, self._width = kinds, n_units
        if min(np.bincount(kinds).max(initial=0), n_units) > _EXACT_OVERLAP_UP_TO:
            self._width = _EXACT_OVERLAP_UP_TO
            self._order = np.random.default_rng(0).permutation(n_units)
            self._starts = np.arange(self._width) * n_units // self._width
        self._totals = np.empty((len(kinds), self._width))

    def add(self, indices: Ints, totals: Floats) -> None:
        if totals.shape[1] > self._width:
            totals = np.add.reduceat(np.take(totals, self._order, axis=1), self._starts, axis=1)
        self._totals[indices] = totals

    def result(self) -> Floats:
        """Σ r², less the part that chance alone would give so many estimands on so few units."""
        overlap = np.ones(len(self._kinds))
        norms = np.linalg.norm(self._totals, axis=1)
        for kind in np.unique(self._kinds):
            members = np.flatnonzero((self._kinds == kind) & (norms > 0))
            u = self._totals[members] / norms[members, None]
            if len(u) > _EXACT_OVERLAP_UP_TO:
                u = u.astype(np.float32)
            if len(u) <= self._width:
                total = ((u @ u.T) ** 2).sum(axis=1)
            else:
                total = np.einsum("eu,eu->e", u @ (u.T @ u), u)
            # By chance r² is about Σ u² v². Taking the same from the r² of an estimate with itself
            # and dividing by what is left keeps 1 for each estimate that always agrees with it.
            squares = u**2 * (self._width / max(self._width - 1, 1)) ** 0.5
            chance, left = squares @ squares.sum(axis=0), 1 - (squares**2).sum(axis=1)
            fair = np.divide(total - chance, left, out=total, where=left > 0.1)
            overlap[members] = np.clip(fair, 1, len(u))
        return overlap
