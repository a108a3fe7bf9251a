"""Estimates that were moved one by one, made to agree with each other again."""

from collections.abc import Iterator, Sequence

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.inference.intervals import Question
from translate_cohorts.method.sample import Floats, Ints


def coherent(estimate: Floats, own: Floats, variance: Floats, question: Question) -> Floats:
    """Keep each estimate in its range, shares adding to their whole, and curves in order.

    Arrays are estimands by groups, and `own` is the anchor's estimates before they were moved.
    """
    estimands, estimate = question.estimands, np.clip(estimate, *question.bounds)
    for rows in _sets([estimand.whole for estimand in estimands]):
        # The least certain shares give way most.
        whole, give = np.nansum(own[rows], axis=0), np.nan_to_num(variance[rows]) + 1e-300
        excess = np.nansum(estimate[rows], axis=0) - whole
        shares = np.maximum(estimate[rows] - excess * give / give.sum(axis=0), 0)
        estimate[rows] = shares * whole / np.maximum(np.nansum(shares, axis=0), 1e-300)
    for rows in _sets([estimand.curve for estimand in estimands]):
        for column in estimate.T:
            _put_in_order(column, rows[np.isfinite(column[rows])], estimands)
    return np.asarray(np.clip(estimate, *question.bounds))


def _sets(names: Sequence[str]) -> Iterator[Ints]:
    """The positions of each name but the empty one."""
    array = np.array(names)
    return (np.flatnonzero(array == name) for name in set(names) - {""})


def _put_in_order(values: Floats, rows: Ints, estimands: Sequence[Estimand]) -> None:
    """Sorting a curve's values never takes them further from a curve that is in order."""
    point = np.unique([estimands[row].position for row in rows], return_inverse=True)[1]
    if len(rows):
        values[rows] = np.sort(np.bincount(point, values[rows]) / np.bincount(point))[point]
