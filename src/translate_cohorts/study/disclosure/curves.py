"""Thinning curves, whose every step would otherwise count the few patients within it."""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.sample import Flags, Floats
from translate_cohorts.study.disclosure.counting import Census, is_small


def safe_points(
    points: Floats, fixed: Sequence[float], values: Floats, census: Census, least: int
) -> Flags:
    """Which of a curve's ascending points to keep, so that no step between them is small.

    `values` places each row on the curve's axis (NaN for none), and `census` counts the rows in
    each group whose own curve can be read or worked out. `fixed` holds the points at which the
    same curve is published anyway, as estimates.
    """
    kept, last = np.zeros(len(points), dtype=bool), -np.inf
    for position, point in enumerate(points):
        low = max([last, *(p for p in fixed if p < point)])
        high = min([np.inf, *(p for p in fixed if p > point)])
        steps = [(values > low) & (values <= point), (values > point) & (values <= high)]
        counts = census(np.column_stack(steps))
        # An empty step at either end would tell where the least or the greatest value lies.
        if not is_small(counts, least).any() and counts[0].all():
            kept[position], last = True, point
    return kept
