"""Interim."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.sample import Floats, Ints


@dataclass(frozen=True)
class Guarded:
    estimate: Floats
    variance_ratio: Floats
    borrowed: Floats


def guard(values: Floats, draws: Floats, families: Sequence[Ints]) -> Guarded:
    return Guarded(values[1].copy(), np.ones_like(values[1]), np.zeros_like(values[1]))
