"""Honest variances where a few units, patients or clusters, dominate the weight.

An estimate follows such a unit, whose residual is then near 0 however far off it is. So the
sandwich variance V is at its smallest when the estimate is at its worst. The other units can still
say how much one unit varies. With the heavy units cut down to the next heaviest, let the estimate
be θ', its variance V', and the variance of what one row contributes σ². Then the variance is

    max(V,  σ² R + τ² (U − R),  (θ − θ')² / 2 + V')

where R and U are the sums of the squared shares of the weight, over rows and over units. 1 / U is
Kish's size. The second term is the variance if all units vary alike, where τ², the part of σ² that
a unit's rows share, solves V' = σ² R' + τ² (U' − R'). The third makes a 95% interval reach
past θ', however far off the heavy units are. The degrees of freedom are those of V'.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.measured import distinct_rows
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.sample import Floats, Ints
from translate_cohorts.support.heavy import LEAST_GAP, LEAST_SHARE, MOST, heavy_units

_CELLS_AT_ONCE = 2**20

# From rows and their units to the sandwich estimates, and σ² as estimands by groups.
Sandwich = Callable[[Estimation, Ints], tuple[Estimates, Floats]]


def allow_for_heavy_units(
    own: Estimates, part: Estimation, unit: Ints, mass: Floats, sandwich: Sandwich
) -> None:
    """Widen, in place, those of one cohort's variances that a few units dominate."""
    for g, rows in enumerate(part.groups):
        for which, lightened in _dominated(part, rows, unit[rows], mass[rows]):
            sample = replace(part.sample.take(rows), n_groups=0)
            sample = replace(sample, weight=lightened / sample.count)
            light = Estimation(sample, [part.estimands[e] for e in which])
            steady, one_row = sandwich(light, unit[rows])
            one_row, steady_variance = one_row[:, 0], steady.variance[0, :, 0]
            with np.errstate(all="ignore"):
                by_row, by_unit = _squared_shares(light, unit[rows], lightened)
                shared = (steady_variance - one_row * by_row) / (by_unit - by_row)
                shared = np.clip(np.nan_to_num(shared), 0, one_row)
                by_row, by_unit = _squared_shares(light, unit[rows], mass[rows])
                alike = one_row * by_row + shared * (by_unit - by_row)
                moved = (own.estimate[0, which, g] - steady.estimate[0, :, 0]) ** 2
                was = own.variance[0, which, g]
                variance = np.fmax(was, np.fmax(alike, moved / 2 + steady_variance))
                variance = np.minimum(variance, np.ptp(light.bounds, axis=0) ** 2)
                factor = np.where(was > 0, np.sqrt(variance / was), 1)[:, None]
                size = np.fmin(own.size[0, which, g], np.maximum(one_row / variance, 1))
            own.covariance[0, which, g, :] *= factor
            own.covariance[0, which, :, g] *= factor
            own.covariance[0, which, g, g] = np.where(np.isnan(was), np.nan, variance)
            own.size[0, which, g] = size
            own.freedom[0, which, g] = np.where(
                variance > was, steady.freedom[0, :, 0], own.freedom[0, which, g]
            )


def _dominated(
    part: Estimation, rows: Ints, unit: Ints, mass: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """For each set of heavy units, the estimands that it dominates and the rows' lightened mass."""
    if not len(rows):
        return
    unit = np.unique(unit, return_inverse=True)[1]
    whole, measured = np.bincount(unit, mass), part.measured
    if whole.max() <= LEAST_GAP * mass.min():
        return
    may_be = np.sort(whole)[-MOST:].sum() > LEAST_SHARE * measured.totals(mass[None], rows)[0]
    patterns = np.unique(measured.pattern_of[may_be])
    order, starts = np.argsort(unit), np.flatnonzero(np.diff(np.sort(unit), prepend=-1))
    masks = measured.masks[:, rows[order]]
    for start in range(0, len(patterns), step := max(_CELLS_AT_ONCE // len(rows), 1)):
        some = patterns[start : start + step]
        behind = masks[measured.patterns[some]].all(axis=1)
        masses = np.add.reduceat(behind * mass[order], starts, axis=1)
        sets, set_of = distinct_rows(heavy_units(masses))
        for k in np.flatnonzero(sets.any(axis=1)):
            typical, heavy = masses[set_of == k].mean(axis=0), sets[k]
            factor = np.ones(len(whole))
            factor[heavy] = typical[~heavy].max() / typical[heavy]
            which = np.flatnonzero(np.isin(measured.pattern_of, some[set_of == k]))
            yield which, mass * factor[unit]


def _squared_shares(estimation: Estimation, unit: Ints, mass: Floats) -> tuple[Floats, Floats]:
    """R and U for each estimand."""
    rows, copies, measured = estimation.groups[0], estimation.sample.count, estimation.measured
    total, by_row = measured.totals(np.stack([mass, mass**2 / copies]), rows)
    return by_row / total**2, measured.count_and_squares(rows, unit, copies, mass)[1] / total**2
