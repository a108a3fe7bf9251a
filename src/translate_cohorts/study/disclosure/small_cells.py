"""Which counts to hide, so that no small one is shown or is a difference of those shown."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[Any]
Mask = NDArray[np.bool_]

SUPPRESSED = "suppressed: a small cell, or one that would give a small cell away (report.min_cell)"


def is_small(counts: Any, least: int) -> Mask:
    """Zero is not small: it describes nobody. Counts worked out from shares are rounded."""
    whole = np.round(np.asarray(counts, dtype=float))
    return np.asarray((whole > 0) & (whole < least))


def hide_in_line(counts: Counts, hidden: Mask, least: int, cost: Counts | None = None) -> Mask:
    """Add to the hidden parts of a known total until they are several, and not small together.

    The parts of least `cost`, by default the smallest, go first.
    """
    hidden = hidden.copy()
    for part in np.lexsort((counts if cost is None else cost, counts == 0)):
        if not hidden.any() or (hidden.sum() > 1 and not is_small(counts[hidden].sum(), least)):
            break
        hidden[part] = True
    return hidden


def hide_in_grid(counts: Counts, hidden: Mask, least: int, cost: Counts) -> Mask:
    """The same for every row and column of a grid, until hiding in one exposes no other."""
    hidden = hidden.copy()
    while True:
        before = hidden.sum()
        for lines, masks, costs in ((counts, hidden, cost), (counts.T, hidden.T, cost.T)):
            for line, mask, line_cost in zip(lines, masks, costs, strict=True):
                mask[:] = hide_in_line(line, mask, least, line_cost)
        if hidden.sum() == before:
            return hidden


def hide_in_series(counts: Counts, least: int, hide_last: bool = False) -> Mask:
    """Hide running counts so that no step between those shown is small. The last has priority."""
    hidden = is_small(counts, least)
    if hide_last or hidden[-1]:
        hidden |= np.abs(counts - counts[-1]) < least
    shown = counts[-1]
    for position in reversed(range(len(counts))):
        hidden[position] |= bool(is_small(abs(counts[position] - shown), least))
        if not hidden[position]:
            shown = counts[position]
    return hidden
