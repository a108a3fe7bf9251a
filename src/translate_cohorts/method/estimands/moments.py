"""Weighted estimates of many estimands at once (Stage 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Estimand, weighted_quantile
from translate_cohorts.method.sample import Floats, Ints, Sample


@dataclass(frozen=True)
class Block:
    """The estimands that need the same outcomes measured, and their Φ on those rows."""

    rows: Ints
    groups: tuple[Ints, ...]  # positions in `rows`: all of them, then those of each level
    phi: Floats
    members: tuple[tuple[int, Estimand, slice], ...]  # each one's index and columns of `phi`

    def means(self, weights: Floats, values: Floats) -> Floats:
        """Weighted means of `values` (on this block's rows): weightings by groups by columns."""
        weights = weights[:, self.rows]
        sums = np.stack([weights[:, g] @ values[g] for g in self.groups], axis=1)
        totals = np.stack([weights[:, g].sum(axis=1) for g in self.groups], axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(sums / totals[..., None])

    def apply(self, means: Floats, estimates: Floats) -> None:
        """Put h of the `means` into `estimates` (weightings by estimands by groups)."""
        with np.errstate(all="ignore"):
            for index, estimand, columns in self.members:
                if estimand.level is None:
                    estimates[:, index] = np.clip(estimand.h(means[..., columns]), *estimand.bounds)


def build_blocks(sample: Sample, estimands: Sequence[Estimand]) -> list[Block]:
    """Sort the estimands into blocks, so that each block costs one pass over its rows."""
    measured = np.isfinite(sample.outcomes)
    blocks = []
    for needed in dict.fromkeys(estimand.columns for estimand in estimands):
        rows = np.flatnonzero(measured[:, needed].all(axis=1))
        if not len(rows):
            continue
        values, level = sample.outcomes[rows][:, needed], sample.group[rows]
        parts, members, start = [], [], 0
        for index, estimand in enumerate(estimands):
            if estimand.columns == needed:
                parts.append(estimand.phi(values))
                members.append((index, estimand, slice(start, start + parts[-1].shape[1])))
                start += parts[-1].shape[1]
        groups = (
            np.arange(len(rows)),
            *(np.flatnonzero(level == g) for g in range(sample.n_groups)),
        )
        blocks.append(Block(rows, groups, np.hstack(parts), tuple(members)))
    return blocks


def weighted_estimates(blocks: Sequence[Block], weights: Floats, shape: tuple[int, int]) -> Floats:
    """Estimates for each row of `weights`, as weightings by `shape` (estimands, groups)."""
    estimates = np.full((len(weights), *shape), np.nan)
    for block in blocks:
        block.apply(block.means(weights, block.phi), estimates)
        for index, estimand, columns in block.members:
            if estimand.level is None:
                continue
            for g, group in enumerate(block.groups):
                if len(group):
                    estimates[:, index, g] = weighted_quantile(
                        block.phi[group, columns.start],
                        weights[:, block.rows[group]],
                        estimand.level,
                    )
    return estimates


def count_rows(blocks: Sequence[Block], included: Floats, shape: tuple[int, int]) -> Floats:
    """For each row of `included`, its total over the rows that each estimate rests on."""
    counts = np.zeros((len(included), *shape))
    for block in blocks:
        totals = np.stack([included[:, block.rows[g]].sum(axis=1) for g in block.groups], axis=1)
        for index, _, _ in block.members:
            counts[:, index] = totals
    return counts
