"""Estimates that were moved one by one, held within limits and made to agree again."""

from collections.abc import Iterator, Sequence

import numpy as np

from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats, Ints

_ROUNDS = 6


def settled(
    moved: Floats, own: Floats, variance: Floats, limits: tuple[Floats, Floats], question: Question
) -> Floats:
    """The groups' estimates, drawn back toward their `own` until every cell is within `limits`.

    Arrays are anchors by estimands by groups, or for the limits by cells. A contrast that goes too
    far draws both its levels back, so that it remains their difference.
    """
    start, estimate = question.compared(own), _coherent(moved, own, variance, question)
    for _ in range(_ROUNDS):
        cells = question.compared(estimate)
        with np.errstate(invalid="ignore", divide="ignore"):
            allowed = (np.clip(cells, *limits) - start) / (cells - start)
        lost = np.isnan(cells) & np.isfinite(start)  # a ratio, one of whose levels has passed 0
        allowed = np.clip(np.nan_to_num(allowed, nan=1), 0, 1) * ~lost
        if (allowed > 1 - 1e-12).all():
            break
        share = allowed[..., question.groups].copy()
        contrasts = np.moveaxis(allowed[..., question.is_contrast], -1, 0)
        for levels in question.pairs:
            np.minimum.at(
                np.moveaxis(share, -1, 0), np.tile(levels, 1 + question.ratios), contrasts
            )
        estimate = _coherent(own + share * (estimate - own), own, variance, question)
    return estimate


def _coherent(estimate: Floats, own: Floats, variance: Floats, question: Question) -> Floats:
    """Keep each estimate in its range, shares adding to their whole, and curves in order."""
    least, most = question.bounds
    estimands, estimate = (
        question.estimands,
        np.clip(estimate, np.fmin(least, own), np.fmax(most, own)),
    )
    for rows in _sets([estimand.whole for estimand in estimands]):
        # The least certain shares give way most.
        whole, give = (
            np.nansum(own[:, rows], axis=1, keepdims=True),
            np.nan_to_num(variance[:, rows]) + 1e-300,
        )
        excess = np.nansum(estimate[:, rows], axis=1, keepdims=True) - whole
        shares = np.maximum(estimate[:, rows] - excess * give / give.sum(axis=1, keepdims=True), 0)
        estimate[:, rows] = (
            shares * whole / np.maximum(np.nansum(shares, axis=1, keepdims=True), 1e-300)
        )
    for rows in _sets([estimand.curve for estimand in estimands]):
        # Sorting a curve's values never takes them further from a curve that is in order.
        rows = rows[np.argsort([estimands[row].position for row in rows], kind="stable")]
        curve = estimate[:, rows]
        places = np.argsort(np.isnan(curve), axis=1, kind="stable")
        np.put_along_axis(curve, places, np.sort(curve, axis=1), axis=1)
        estimate[:, rows] = curve
    return estimate


def _sets(names: Sequence[str]) -> Iterator[Ints]:
    """The positions of each name but the empty one."""
    array = np.array(names)
    return (np.flatnonzero(array == name) for name in set(names) - {""})
