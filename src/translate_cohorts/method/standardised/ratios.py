"""Observed against expected, as estimates that the recommended method can borrow between.

For a measurement that is the mean residual. For events it is the ratio O / E, which often rests on
one event or none. So it is put as the risk c O / E that the cohort would have with an ordinary case
mix, among as many patients as give it the right variance, Σ p (1 − p) / E². It then has a
proportion's intervals, and is divided by c again. The expected values are taken as known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.adaptive import PRIORS, Adaptive
from translate_cohorts.method.estimators.base import Cohorts, Result
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.inference.intervals import Intervals, own_sampling
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample, totals
from translate_cohorts.method.standardised.expected import recalibrated
from translate_cohorts.method.standardised.flags import Spread, Tallies, spread_of


@dataclass(frozen=True)
class Measure:
    """An outcome in the rows that have both a value and an expected value."""

    rows: Ints
    observed: Floats
    expected: Floats
    binary: bool


@dataclass(frozen=True)
class Comparison:
    """One outcome's test of each cohort against the rest."""

    tallies: Tallies  # of the cohorts that are tested
    spread: Spread
    p_values: Floats  # of all the cohorts, unadjusted

    @property
    def is_higher(self) -> Flags:
        """Of each tested cohort."""
        return self.tallies.observed > self.tallies.expected


class Standardised:
    """Every cohort's outcomes against their expected values, for all its patients together."""

    def __init__(self, sample: Sample, measures: Sequence[Measure], asked: Question) -> None:
        self._sample, self._measures, self._mass = sample, measures, sample.mass
        values = np.full((len(sample), len(measures)), np.nan)
        for j, m in enumerate(measures):
            values[m.rows, j] = m.observed if m.binary else m.observed - m.expected
        estimands = [
            Estimand("mean", str(j), "", (j,), linear=True)
            if not m.binary
            else Estimand("mean", str(j), "", (j,), bounds=(0.0, 1.0), linear=True)
            for j, m in enumerate(measures)
        ]
        self.question = Question(estimands, level=asked.level, guarantee=asked.guarantee)
        whole = replace(sample, outcomes=values, group=np.full(len(sample), -1), n_groups=0)
        self.own = own_estimates(whole, estimands)

    def means(self, measure: Measure, values: Floats) -> Floats:
        """Each cohort's mean of values that go with the measure's rows."""
        cohort, mass = self._sample.cohort[measure.rows], self._mass[measure.rows]
        size = self._sample.n_cohorts
        with np.errstate(invalid="ignore"):
            return totals(cohort, mass * values, size) / totals(cohort, mass, size)

    def results(self, anchors: Ints, peers: Peers) -> tuple[Result, Result]:
        """The anchors' raw and borrowed values, as anchors by outcomes by one group."""
        own = Estimates(*(array.astype(float) for array in vars(self.own).values()))
        uppers = own_sampling(own, self.question).intervals().upper
        scale, most = np.ones((len(self._measures), 1)), np.full(own.estimate.shape, np.inf)
        for j, m in enumerate(self._measures):
            if m.binary:
                scale[j], most[:, j, 0] = self._as_risk(own, j, uppers[:, j, 0])
        adaptive = Adaptive(Cohorts(own, None, anchors, peers), self.question)

        def rescaled(found: Intervals) -> Intervals:
            estimate, se, lower, upper, _ = (array / scale for array in vars(found).values())
            # No cohort can have more events than patients.
            estimate, lower, upper = np.minimum([estimate, lower, upper], most[anchors])
            return Intervals(estimate, se, lower, upper, found.p_value)

        borrowed = adaptive.under(PRIORS["default"]).result
        raw = Result(rescaled(adaptive.anchor_only), guarantee="full")
        return raw, replace(borrowed, intervals=rescaled(borrowed.intervals))

    def _as_risk(self, own: Estimates, j: int, upper: Floats) -> tuple[float, Floats]:
        """Put the ratios of outcome `j` into `own` as risks. Gives c, and each greatest ratio."""
        m, rate = self._measures[j], own.estimate[:, j, 0]
        mass, expected = self._mass[m.rows], self.means(m, m.expected)
        expected[expected == 0] = np.nan
        scale = float(np.average(m.expected, weights=mass))
        scale = 1 / np.nanmax(np.where(rate > 0, upper / expected, np.nan), initial=1 / scale)
        usual = scale * (mass @ m.observed) / (mass @ m.expected)
        fitted = self._fitted(m, slope=False)
        noise = self.means(m, fitted * (1 - fitted))
        size = own.size[:, j, 0] * usual * (1 - usual) * (expected / scale) ** 2 / noise
        risk = np.minimum(scale * rate / expected, 1)
        patients = own.patients[:, j, 0]
        own.estimate[:, j, 0], own.size[:, j, 0] = risk, size
        own.covariance[:, j, 0, 0] = risk * (1 - risk) / size * patients / (patients - 1).clip(1)
        return scale, 1 / expected

    def _fitted(self, m: Measure, slope: bool) -> Floats:
        return recalibrated(m.expected, m.observed, self._mass[m.rows], m.binary, slope)[0]

    def compare(self, j: int) -> Comparison | None:
        """Test each cohort against the predictions, once their level is that of these patients.

        A prediction that exaggerates would make cohorts differ by case mix alone. So the test is
        repeated with its slope refitted too, and the larger p-value stands.
        """
        tested = np.isfinite(self.own.estimate[:, j, 0]) & (self.own.size[:, j, 0] > 0)
        if (m := self._measures[j]).binary:  # with no event expected there is no ratio to flag
            tested &= self.means(m, m.expected) > 0
        if tested.sum() < 2:
            return None
        first, second = (self._tallies(j, tested, slope) for slope in (False, True))
        if not (first.noise > 0).all() or not (second.noise > 0).all():
            return None
        spread, p_values = spread_of(first), np.full(len(tested), np.nan)
        p_values[tested] = np.maximum(spread.p_values(first), spread_of(second).p_values(second))
        return Comparison(first, spread, p_values)

    def _tallies(self, j: int, tested: Flags, slope: bool) -> Tallies:
        m, own = self._measures[j], self.own.take(np.flatnonzero(tested))
        fitted, size = self._fitted(m, slope), own.size[:, j, 0]
        if m.binary:
            risk, noise = (self.means(m, p)[tested] for p in (fitted, fitted * (1 - fitted)))
            return Tallies(own.estimate[:, j, 0], risk, size, noise)
        gap, variance = self.means(m, m.observed - fitted)[tested], own.variance[:, j, 0]
        pooled = np.full(len(gap), np.average(variance * size, weights=own.patients[:, j, 0] - 1))
        # Patients who happen to agree are no proof that all would.
        se = np.sqrt(np.where(variance > 0, variance, pooled / size))
        return Tallies(gap, 0 * gap, size, pooled, se, np.maximum(own.patients[:, j, 0] - 1, 1))
