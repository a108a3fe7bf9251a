"""Each cohort's own estimates and their sampling covariance.

This is all that the adaptive estimator knows of a cohort, so it serves for any estimand, and for
a cohort that sends a summary in place of its rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from translate_cohorts.method.estimands.base import Estimand, with_contrasts
from translate_cohorts.method.estimands.dominated import allow_for_heavy_units
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimates import Estimates, join
from translate_cohorts.method.question import compared_arms
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample, crossed

_EXACT_OVERLAP_UP_TO = 512  # estimands of a kind, or units
_OVERLAPS_AT_ONCE = 2048


def own_estimates(sample: Sample, estimands: Sequence[Estimand]) -> Estimates:
    """Every cohort's estimates from its own rows alone, with the variances of a survey."""
    ends = np.bincount(sample.cohort, minlength=sample.n_cohorts).cumsum()
    cohorts = np.split(np.argsort(sample.cohort, kind="stable"), ends[:-1])
    return _describe(Estimation(sample, estimands), cohorts)


def pooled_estimates(sample: Sample, estimands: Sequence[Estimand]) -> Estimates:
    """The estimates from all the rows as those of one cohort, with the cohorts as strata.

    Nothing is borrowed from these, so their `overlap` is not worked out, and is NaN.
    """
    return _describe(Estimation(sample, estimands), [np.arange(len(sample))], lends=False)


def anchor_support(anchor: Sample, estimands: Sequence[Estimand]) -> tuple[Floats, Floats, Floats]:
    """The rows, the units and the degrees of freedom behind each of one cohort's estimates.

    Each is estimands by groups, and in the last two the contrasts follow the levels.
    """
    estimation = Estimation(anchor, estimands)
    units = _Units(estimation, anchor.unit, _Design.of(estimation))
    rows = units.estimation.counts(anchor.count[None])[0]
    number = np.minimum(with_contrasts(rows, np.add), units.copies.sum())
    freedom = np.empty_like(number)
    for indices, _, totals in units.influences():
        contrasted = with_contrasts(totals.transpose(0, 2, 1)).transpose(0, 2, 1)
        freedom[indices] = units.squares_and_freedom(contrasted, number[indices])[1]
    return rows, number, freedom


@dataclass(frozen=True)
class _Design:
    """What is worked out once for a whole sample, so that each cohort costs only its own rows."""

    count_and_mass: Floats
    strata: Ints
    kinds: Ints  # a code for each estimand
    is_proportion: Flags

    @classmethod
    def of(cls, estimation: Estimation) -> "_Design":
        sample, estimands = estimation.sample, estimation.estimands
        return cls(
            np.stack([sample.count, sample.mass]),
            sample.strata,
            np.unique([estimand.kind for estimand in estimands], return_inverse=True)[1],
            np.array([estimand.is_proportion for estimand in estimands], dtype=bool),
        )

    @property
    def mass(self) -> Floats:
        return np.asarray(self.count_and_mass[1])


class _Units:
    """The independent units of some rows: clusters or patients, within cohorts and their strata.

    With t a unit's influence less its stratum's mean, and n the units of its stratum, a variance
    is Σ t² n / (n − 1). A unit that is alone in its stratum is not centred, and adds its own t²,
    as with `survey.lonely.psu = "adjust"` in R.
    """

    def __init__(self, estimation: Estimation, codes: Ints, design: _Design) -> None:
        sample, rows, self._mass = estimation.sample, estimation.groups[0], design.mass
        rows = rows[np.lexsort((codes[rows], design.strata[rows]))]
        self.estimation = estimation.within(rows)
        self._starts = np.flatnonzero(_changes(design.strata[rows]) | _changes(codes[rows]))
        first = rows[self._starts]
        self.copies = sample.count[first]  # each is a unit in its own right
        self._per_cube = self.copies**-3.0
        new_stratum = _changes(design.strata[first])
        self._strata, self._stratum = np.flatnonzero(new_stratum), np.cumsum(new_stratum) - 1
        peers = in_cohort = np.bincount(self._stratum, self.copies)[self._stratum]
        self._share = self.copies / peers * (peers > 1)
        self._stretch: Floats | None = None
        self._freedom_left = 1.0
        if sample.stratum is not None and len(first):
            cohort = np.cumsum(_changes(sample.cohort[first])) - 1
            in_cohort = np.bincount(cohort, self.copies)[cohort]
            # What centring in strata takes from the squares is put back, so that they mean the
            # same as without strata. Each stratum's mean also uses up a degree of freedom.
            self._stretch = np.sqrt(_unbiased(peers) / _unbiased(in_cohort))
            number = self.copies.sum()
            left = number - max((peers[self._strata] > 1).sum(), cohort[-1] + 1)
            self._freedom_left = left / max(number - cohort[-1] - 1, 1)
        # Sums of these times products of influences are covariances.
        self.scale = _unbiased(in_cohort) / self.copies

    def influences(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """A few estimands at a time: their positions, and two arrays of estimands by groups.

        The first is Σ mass × slope², which times the total mass is the variance of what one row
        contributes. The second has a last axis of units: their influences, centred in strata.
        """
        in_use = self._mass[self.estimation.groups[0]]
        for indices, slopes in self.estimation.slopes(self._mass):
            totals = slopes * in_use
            spread = np.einsum("egr,egr->eg", totals, slopes)
            if len(self._starts) < len(in_use):
                totals = np.add.reduceat(totals, self._starts, axis=-1)
            if len(self._strata) > 1:  # or else they already sum to 0
                sums = np.add.reduceat(totals, self._strata, axis=-1)
                totals -= np.take(sums, self._stratum, axis=-1) * self._share
            if self._stretch is not None:
                totals *= self._stretch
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
        freedom = np.fmin(np.maximum(number - 1, 1), 2 / np.maximum(relative, 1e-12))
        return total, np.maximum(freedom * self._freedom_left, 1)


def _changes(codes: Ints) -> Flags:
    """Where each run of equal codes starts."""
    starts = np.ones(len(codes), dtype=bool)
    starts[1:] = codes[1:] != codes[:-1]
    return starts


def _unbiased(units: Floats) -> Floats:
    return np.asarray(units / np.maximum(units - 1, 1))


def _describe(estimation: Estimation, parts: Sequence[Ints], lends: bool = True) -> Estimates:
    """The estimates from each set of rows in `parts`."""
    sample, design = estimation.sample, _Design.of(estimation)
    fewest = np.array([estimand.fewest_rows for estimand in estimation.estimands])[:, None]

    # One cluster cannot show how clusters vary, so there the patients are the units.
    first = np.unique(crossed(sample.cohort, sample.unit), return_index=True)[1]
    alone = np.bincount(sample.cohort[first], minlength=sample.n_cohorts) == 1
    unit = np.where(
        alone[sample.cohort], sample.unit.max(initial=0) + 1 + sample.patient, sample.unit
    )
    clustered = not np.array_equal(sample.unit, sample.patient)

    compared, *arms = compared_arms(estimation.estimands)

    def honest(part: Estimation, codes: Ints) -> Estimates:
        own = _sandwich(part, codes, design, lends)[0]
        allow_for_heavy_units(own, part, codes, design.mass, _sandwich)
        return own

    described = []
    for rows in parts:
        part = estimation.within(rows)
        own = honest(part, unit)
        # The same holds for a level, or an outcome, that is found in one cluster only.
        several = own.patients[0] > 1
        if clustered and (lone := several & (_gathered(part, unit, design)[0] == 1)).any():
            by_patient = honest(part, sample.patient)
            # And for a comparison with such an arm, unless its other arm's clusters show more.
            is_wider = (by_patient.variance > own.variance)[0, compared]
            lone[compared] |= lone[arms].any(axis=0) & is_wider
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


def _sandwich(
    part: Estimation, codes: Ints, design: _Design | None = None, lends: bool = False
) -> tuple[Estimates, Floats]:
    """The estimates from the rows of `part`, with rows that share a code as one unit.

    With them comes the variance of what one row contributes, as estimands by groups.
    """
    design = design or _Design.of(part)
    units = _Units(part, codes, design)
    estimate = part.estimates(design.mass[None])[0]
    rows, mass = part.counts(design.count_and_mass)
    number = np.minimum(rows, units.copies.sum())

    covariance = np.empty((*part.shape, part.shape[1]))
    spread, squares, freedom = np.empty((3, *part.shape))
    overlaps = _Overlaps(design.kinds, len(units.copies))
    for indices, spread[indices], totals in units.influences():
        # R's coxph has no factor n / (n − 1), unless its rows are a survey's in strata.
        plain = part.estimands[indices[0]].family == "cox" and part.sample.stratum is None
        scale = 1 / units.copies if plain else units.scale
        covariance[indices] = np.vecdot((totals * scale)[:, :, None], totals[:, None])
        squares[indices], freedom[indices] = units.squares_and_freedom(totals, number[indices])
        if lends:
            overlaps.add(indices, totals[:, 0] / np.sqrt(units.copies))

    # Where nothing varies there is no variance to go by. Kish's size then allows for the weights,
    # and takes the rows of one patient to be alike.
    patients, squared_masses = _gathered(part, part.sample.patient, design)
    observed = np.empty(part.shape)
    with np.errstate(all="ignore"):
        for g, group in enumerate(part.groups):
            for indices, block in part.blocks:
                observed[indices, g] = block.observed(design.mass[group], group)
        one_row = np.where(design.is_proportion[:, None], estimate * (1 - estimate), spread * mass)
        size = np.where(squares > 0, one_row / squares, observed * mass**2 / squared_masses)
    size = np.minimum(np.nan_to_num(size), rows)
    overlap = overlaps.result() if lends else np.full(len(estimate), np.nan)
    arrays = (estimate, covariance, patients, size, freedom, overlap)
    return Estimates(*(array[None] for array in arrays)), spread * mass


def _gathered(part: Estimation, codes: Ints, design: _Design) -> Floats:
    """`Measured.count_and_squares`, with a last axis of groups."""
    count, mass = design.count_and_mass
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
        many = np.bincount(kinds).max(initial=0) > _EXACT_OVERLAP_UP_TO
        self._directions = np.empty((len(kinds), self._width), np.float32 if many else float)

    def add(self, indices: Ints, totals: Floats) -> None:
        if totals.shape[1] > self._width:
            totals = np.add.reduceat(np.take(totals, self._order, axis=1), self._starts, axis=1)
        norms = np.sqrt(np.vecdot(totals, totals))[:, None]
        self._directions[indices] = totals / np.where(norms > 0, norms, np.nan)

    def result(self) -> Floats:
        """Σ r², less the part that chance alone would give so many estimands on so few units."""
        overlap = np.ones(len(self._kinds))
        varies = np.isfinite(self._directions.sum(axis=1)) & (self._width > 0)
        fair = (self._width / max(self._width - 1, 1)) ** 0.5
        for kind in np.unique(self._kinds[varies]):
            members = np.flatnonzero((self._kinds == kind) & varies)
            parts = [members]
            if wide := len(members) > self._width:
                parts = np.array_split(members, -(-len(members) // _OVERLAPS_AT_ONCE))
                products = np.zeros((self._width, self._width), self._directions.dtype)
                for part in parts:
                    u = self._directions[part]
                    products += u.T @ u
            for part in parts:
                u = self._directions[part]
                total = np.vecdot(u @ products, u) if wide else ((u @ u.T) ** 2).sum(axis=1)
                # By chance r² is about Σ u² v². Taking the same from the r² of an estimate with
                # itself and dividing by what is left keeps 1 for each that always agrees with it.
                squares = u**2 * fair
                chance = squares @ (np.diag(products) * fair if wide else squares.sum(axis=0))
                left = 1 - np.vecdot(squares, squares)
                total = np.divide(total - chance, left, out=total, where=left > 0.1)
                overlap[part] = np.clip(total, 1, len(members))
        return overlap
