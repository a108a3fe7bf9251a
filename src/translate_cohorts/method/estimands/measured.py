"""Which rows each estimand rests on: those where all its columns are measured."""

from collections.abc import Sequence

import numpy as np

from translate_cohorts.method.estimands.base import Estimand, in_steps
from translate_cohorts.method.sample import Flags, Floats, Ints

_CELLS_AT_ONCE = 2**20


class Measured:
    """Each estimand's rows, as the overlap of two masks: its first column's, and the others'.

    So the 4,950 pairs of 100 outcomes need 100 masks, and just one if no value is missing.

    Attributes:
        masks: Masks by rows.
        patterns: The distinct pairs of masks, as patterns by 2.
        pattern_of: Each estimand's pattern.
    """

    def __init__(self, values: Floats, estimands: Sequence[Estimand]) -> None:
        finite = np.isfinite(values).T
        parts: dict[tuple[int, ...], int] = {}
        halves = [
            parts.setdefault(columns, len(parts))
            for estimand in estimands
            for columns in (estimand.columns[:1], estimand.columns[1:] or estimand.columns)
        ]
        masks = np.array([finite[list(columns)].all(axis=0) for columns in parts], dtype=bool)
        self.masks, mask_of = distinct_rows(masks.reshape(len(parts), len(values)))
        pairs = np.sort(mask_of[halves].reshape(-1, 2), axis=1)
        self.patterns, self.pattern_of = np.unique(pairs, axis=0, return_inverse=True)
        self.pattern_of = self.pattern_of.ravel()

    def totals(self, weights: Floats, rows: Ints) -> Floats:
        """From weightings by `rows` to the total weight behind each, weightings by estimands."""
        masks = self.masks[:, rows].astype(float)
        first, second = self.patterns[self.pattern_of].T
        return cross_sums(weights, masks, masks)[:, first, second]

    def count_and_squares(self, rows: Ints, codes: Ints, copies: Floats, mass: Floats) -> Floats:
        """For `rows` gathered by their `codes` into patients or clusters, two values an estimand.

        They are the number of those behind it, and the sum of their squared masses.
        """
        order = np.argsort(codes, kind="stable")
        starts = np.unique(codes[order], return_index=True)[1]
        if len(starts) == len(rows):
            return self.totals(np.stack([copies, mass**2 / copies]), rows)
        masks, copies, sums = self.masks[:, rows[order]], copies[order[starts]], [np.empty((2, 0))]
        for start in range(0, len(self.patterns), step := max(_CELLS_AT_ONCE // len(rows), 1)):
            behind = masks[self.patterns[start : start + step]].all(axis=1)
            masses = np.add.reduceat(behind * mass[order], starts, axis=1)
            sums.append(np.stack([(masses > 0) @ copies, masses**2 @ (1 / copies)]))
        return np.hstack(sums)[:, self.pattern_of]


def distinct_rows(flags: Flags) -> tuple[Flags, Ints]:
    """The distinct rows of a matrix, and the position of each of its rows among them."""
    seen: dict[bytes, int] = {}
    position = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in flags], dtype=int)
    return flags[np.unique(position, return_index=True)[1]], position


def cross_sums(weights: Floats, left: Floats, right: Floats) -> Floats:
    """Σ over rows of weight × left × right: weightings by `left`'s first axis by `right`'s."""
    if len(right) < len(weights):  # the product is the same, and this way round less work
        return cross_sums(right, left, weights).transpose(2, 1, 0)
    sums = [
        (part[:, None] * left).reshape(len(part) * len(left), left.shape[1]) @ right.T
        for part in in_steps(weights, max(_CELLS_AT_ONCE // max(left.size, 1), 1))
    ]
    return np.concatenate(sums).reshape(len(weights), len(left), len(right))
