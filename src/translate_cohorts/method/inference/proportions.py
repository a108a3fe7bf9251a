"""Intervals and tests for proportions, which hold down to zero events."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from translate_cohorts.method.inference.critical import critical_t
from translate_cohorts.method.sample import Floats, Ints


@dataclass(frozen=True)
class Proportions:
    """Arrays of estimands by groups."""

    estimate: Floats
    se: Floats
    size: Floats  # the effective number of patients among whom events could have been seen

    def intervals(
        self, pairs: tuple[Ints, Ints], correlation: Floats, freedom: Floats, level: float
    ) -> tuple[Floats, Floats, Floats]:
        """The two ends for the groups and then their contrasts, and the contrasts' p-values.

        A contrast joins its two levels' own intervals, by Newcombe's method. Its p-value is one
        minus the confidence level at which that interval would just reach 0.
        """
        n_groups, (later, earlier) = self.estimate.shape[1], pairs
        first, second = self._columns(later), self._columns(earlier)
        gap, t = first.estimate - second.estimate, critical_t(freedom, level)

        def joined(t: Floats) -> list[Floats]:
            both = zip(first.reach(t), second.reach(t)[::-1], strict=True)
            return [np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0)) for a, b in both]

        low, high = np.zeros_like(gap), np.full_like(gap, 64.0)
        for _ in range(36):
            middle = (low + high) / 2
            short = np.where(gap > 0, *joined(middle)) < np.abs(gap)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        (down, up), (gap_down, gap_up) = self.reach(t[:, :n_groups]), joined(t[:, n_groups:])
        return (
            np.hstack([self.estimate - down, gap - gap_down]),
            np.hstack([self.estimate + up, gap + gap_up]),
            np.where(np.isfinite(gap_down), 2 * stdtr(freedom[:, n_groups:], -low), np.nan),
        )

    def reach(self, t: Floats) -> tuple[Floats, Floats]:
        """How far below and above the estimate an interval of `t` standard errors ends.

        Toward one half it is Wilson's end, which lets the variance grow with the true value. The
        other is Agresti and Coull's, as Wilson's is too near after one or two events.
        """
        rare = np.minimum(self.estimate, 1 - self.estimate)
        with np.errstate(invalid="ignore", divide="ignore"):
            worth = np.where(rare * self.se > 0, rare * (1 - rare) / self.se**2, self.size)
            # A method may claim the precision of many patients, but the events that the anchor
            # happened to miss are missed among its own few.
            growth = t**2 / self.size
            drift = growth * (0.5 - rare)
            inward = (drift + np.sqrt(drift**2 + (1 + growth) * (t * self.se) ** 2)) / (1 + growth)
            centre = (rare * worth + t**2 / 2) / (worth + t**2)
            outward = rare - centre + t * np.sqrt(centre * (1 - centre) / (worth + t**2))
        inward = np.minimum(inward, 1 - rare)
        outward = np.where(np.isfinite(inward), np.minimum(outward, rare), np.nan)
        below_half = self.estimate <= 0.5
        return np.where(below_half, outward, inward), np.where(below_half, inward, outward)

    def _columns(self, groups: Ints) -> "Proportions":
        return Proportions(*(array[:, groups] for array in vars(self).values()))
