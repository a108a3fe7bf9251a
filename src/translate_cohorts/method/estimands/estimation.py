"""The one way to compute estimands of any kind: under many weightings, and with influences."""

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from translate_cohorts.method.estimands.base import COUNTS, Estimand
from translate_cohorts.method.estimands.measured import Measured
from translate_cohorts.method.estimands.moments import MomentBlock
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample

_CELLS_AT_ONCE = 2**15  # of an array of influences, so that it stays in the processor's cache


@dataclass(frozen=True)
class Blanks:
    """Estimands by groups: the fields of `Blank`. The reason is "" where there is none."""

    reason: NDArray[np.object_]
    final: Flags


class Estimation:
    """Some estimands, made ready for one sample.

    Groups are all rows and then each level of the subgroup. A weight is given for every row of the
    sample, and includes the row's copies and sampling weight. NaN is undefined.
    """

    def __init__(self, sample: Sample, estimands: Sequence[Estimand]) -> None:
        self.sample, self.estimands = sample, estimands
        self.shape = (len(estimands), 1 + sample.n_groups)
        self.measured = Measured(sample.outcomes, estimands)
        self.bounds = np.array([estimand.bounds for estimand in estimands]).reshape(-1, 2).T
        together: dict[Hashable, list[int]] = {}
        for index, estimand in enumerate(estimands):
            together.setdefault((estimand.block, estimand.model, estimand.h), []).append(index)
        self.blocks = []  # each with its members' positions among the estimands
        for indices in together.values():
            members = [estimands[index] for index in indices]
            block = (members[0].block or MomentBlock)(sample.outcomes, members)
            self.blocks.append((np.array(indices), block))
        self._use(np.arange(len(sample)))

    def within(self, rows: Ints) -> "Estimation":
        """The same for just these rows of the sample, with nothing made ready again."""
        part = copy(self)
        part._use(rows)
        return part

    def _use(self, rows: Ints) -> None:
        level = self.sample.group[rows]
        self._places = [np.flatnonzero(level == g) for g in range(self.sample.n_groups)]
        self.groups = [rows, *(rows[places] for places in self._places)]

    def estimates(self, weights: Floats) -> Floats:
        """From weightings by rows to weightings by estimands by groups."""
        estimates = np.empty((len(weights), *self.shape))
        with np.errstate(all="ignore"):
            for g, rows in enumerate(self.groups):
                within = weights[:, rows]
                for indices, block in self.blocks:
                    estimates[:, indices, g] = block.estimates(within, rows)
        return np.asarray(np.clip(estimates, *self.bounds[..., None]))

    def counts(self, included: Floats) -> Floats:
        """Like `estimates`, but the total of each weighting over the rows behind each estimate."""
        totals = [self.measured.totals(included[:, rows], rows) for rows in self.groups]
        return np.stack(totals, axis=-1)

    def slopes(self, weights: Floats) -> Iterator[tuple[Ints, Floats]]:
        """A few estimands at a time: their positions, and each one's derivative by each weight.

        The derivatives are estimands by groups by the rows in use.
        """
        size = len(self.groups[0])
        step = max(_CELLS_AT_ONCE // max(size, 1), 1)
        for indices, block in self.blocks:
            with np.errstate(all="ignore"):
                by_group = [block.slopes(weights[rows], rows, step) for rows in self.groups]
            for start in range(0, len(indices), step):
                with np.errstate(all="ignore"):
                    overall, *levels = (next(parts) for parts in by_group)
                slopes = np.zeros((len(overall), len(self.groups), size))
                slopes[:, 0] = overall
                for g, (places, level) in enumerate(zip(self._places, levels, strict=True), 1):
                    slopes[:, g, places] = level
                    if not len(places):
                        slopes[:, g] = np.nan
                slopes[~np.isfinite(slopes.sum(axis=-1))] = np.nan
                yield indices[start : start + step], slopes

    def influences(self, weights: Floats) -> Iterator[tuple[int, Floats]]:
        """Each estimand's position, and what each row adds to its error, as rows by groups.

        This is the delta method, with the weights taken as given.
        """
        for indices, slopes in self.slopes(weights):
            influences = slopes * weights[self.groups[0]]
            yield from zip(indices.tolist(), influences.transpose(0, 2, 1), strict=True)

    def behind(self) -> dict[str, Floats]:
        """Each of the `COUNTS`, as estimands by groups. NaN is one that does not apply."""
        counts = {name: np.full(self.shape, np.nan) for name in COUNTS}
        for g, rows in enumerate(self.groups):
            for indices, block in self.blocks:
                for name, values in block.behind(self.sample.count[rows], rows).items():
                    counts[name][indices, g] = values
        return counts

    def blanks(self, weights: Floats) -> Blanks:
        """Why estimates are undefined under one weighting, beyond a lack of rows."""
        blanks = Blanks(np.full(self.shape, "", dtype=object), np.zeros(self.shape, dtype=bool))
        with np.errstate(all="ignore"):
            for g, rows in enumerate(self.groups):
                for indices, block in self.blocks:
                    for member, blank in block.blanks(weights[rows], rows).items():
                        blanks.reason[indices[member], g] = blank.reason
                        blanks.final[indices[member], g] = blank.final
        return blanks
