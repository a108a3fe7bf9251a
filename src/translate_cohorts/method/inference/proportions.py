"""Intervals and tests for proportions, which hold down to zero events."""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.sample import Floats, Ints


@dataclass(frozen=True)
class Proportions:
    """Arrays end in estimands by groups."""

    estimate: Floats
    se: Floats
    size: Floats  # the effective number of patients among whom events could have been seen

    def reach(self, t: Floats, side: Floats | int) -> Floats:
        """How far below (side −1) or above (1) the estimate an interval of `t` errors ends.

        Toward one half it is Wilson's end, which lets the variance grow with the true value. The
        other is Agresti and Coull's, as Wilson's is too near after one or two events.
        """
        rare = np.minimum(self.estimate, 1 - self.estimate)
        with np.errstate(invalid="ignore", divide="ignore"):
            worth = np.where(rare * self.se > 0, rare * (1 - rare) / self.se**2, self.size)
            # A method may claim the precision of many patients, but the events that the anchor
            # happened to miss are missed among its own few.
            growth = t**2 / np.where(np.isnan(self.size), worth, self.size)
            drift = growth * (0.5 - rare)
            inward = (drift + np.sqrt(drift**2 + (1 + growth) * (t * self.se) ** 2)) / (1 + growth)
            centre = (rare * worth + t**2 / 2) / (worth + t**2)
            outward = rare - centre + t * np.sqrt(centre * (1 - centre) / (worth + t**2))
        outward = np.where(np.isfinite(inward), np.minimum(outward, rare), np.nan)
        return np.where((self.estimate <= 0.5) == (side > 0), np.minimum(inward, 1 - rare), outward)

    def of(self, groups: Ints) -> "Proportions":
        return Proportions(*(array[..., groups] for array in vars(self).values()))


@dataclass(frozen=True)
class Differences:
    """Differences of proportions, whose intervals join the two levels' by Newcombe's method."""

    later: Proportions
    earlier: Proportions
    correlation: Floats

    def reach(self, t: Floats, side: Floats | int) -> Floats:
        a, b = self.later.reach(t, side), self.earlier.reach(t, -side)
        return np.asarray(np.sqrt(np.maximum(a**2 + b**2 - 2 * self.correlation * a * b, 0)))

    def statistic(self, gap: Floats | None = None) -> Floats:
        """The `t`, with the difference's sign, at which the interval just reaches 0."""
        gap = self.later.estimate - self.earlier.estimate if gap is None else gap
        low, high, side = np.zeros_like(gap), np.full_like(gap, 64.0), np.where(gap > 0, -1.0, 1.0)
        for _ in range(36 if gap.size else 0):
            middle = (low + high) / 2
            short = self.reach(middle, side) < np.abs(gap)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(np.isfinite(self.reach(high, side)), -side * low, np.nan)
