"""Earlier names for `Estimation`, kept until their callers have moved."""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from translate_cohorts.method.estimands import moments
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.sample import Floats, Sample

Block = Any


class _Earlier(Estimation):
    def __iter__(self) -> Iterator[Any]:
        place = {i: (b, m) for indices, b in self.blocks for m, i in enumerate(indices)}
        for index, estimand in enumerate(self.estimands):
            block, member = place[index]
            if isinstance(block, moments.MomentBlock) and block.terms(member)[:, 0].any():
                rows = np.flatnonzero(block.terms(member)[:, 0])
                groups = [np.flatnonzero(np.isin(rows, group)) for group in self.groups]
                phi, members = block.terms(member)[rows, 1:], [(index, estimand, slice(None))]
                yield SimpleNamespace(rows=rows, groups=groups, phi=phi, members=members)


def gradient(estimand: Estimand, means: Floats, scale: Floats) -> Floats:
    return moments.gradient(estimand.h, means, scale)


def build_blocks(sample: Sample, estimands: Sequence[Estimand]) -> Estimation:
    return _Earlier(sample, estimands)


def weighted_estimates(blocks: Estimation, weights: Floats, shape: tuple[int, int]) -> Floats:
    return blocks.estimates(weights)


def count_rows(blocks: Estimation, included: Floats, shape: tuple[int, int]) -> Floats:
    return blocks.counts(included)


def fixed_weight_influence(blocks: Estimation, weights: Floats) -> Iterator[tuple[int, Floats]]:
    return blocks.influences(weights)
