"""Thinning curves, whose every step would otherwise count the few patients within it."""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.sample import Flags, Floats, Sample
from translate_cohorts.study.disclosure.counting import Census, is_small


def safe_points(
    points: Floats,
    fixed: Sequence[float],
    values: Floats,
    sample: Sample,
    pool: Sequence[int],
    least: int,
) -> Flags:
    """Which of a curve's points to keep, so that no step between two of them is small.

    `values` places each row of `sample` on the curve's axis, or is NaN. `fixed` holds the points at
    which the curve is published anyway, as estimates. `pool` is the anchor and then its externals,
    whose steps count too: they are those of the pooled curve less the anchor's. Steps must be
    large in every level of the sample's subgroup.
    """
    levels = sample.n_groups + 1
    part = (sample.cohort != pool[0]) * levels + sample.group % levels
    census = Census(part, 2 * levels, sample.patient)
    values = np.where(np.isin(sample.cohort, pool), values, np.nan)
    kept = [-np.inf]
    for point in np.unique(points):
        low = max([kept[-1], *(p for p in fixed if p < point)])
        high = min([np.inf, *(p for p in fixed if p > point)])
        steps = [(values > low) & (values <= point), (values > point) & (values <= high)]
        counts = census(np.column_stack(steps))
        # An empty step at either end would tell where the anchor's least or greatest value lies.
        if not is_small(counts, least).any() and counts[:levels].any(axis=0).all():
            kept.append(point)
    return np.isin(points, kept)
