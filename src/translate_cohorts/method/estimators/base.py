"""What a method is, and what it is given to work with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.inference.intervals import Intervals
from translate_cohorts.method.plan import Plan, Probabilities, Weighting
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats, Ints, Sample
from translate_cohorts.method.weights.alignment import Alignment, align, describe_weights


@dataclass(frozen=True)
class Weighing:
    """What a method may use to weight the rows for one anchor."""

    sample: Sample
    probabilities: Probabilities
    weighting: Weighting
    anchor: int

    def described(self, weights: Floats) -> Alignment:
        """Weights of a method's own, one a row, with their effective sample sizes."""
        sample = self.sample
        return describe_weights(
            weights, sample.cohort, self.sample.count, sample.n_cohorts, sampling=sample.weight
        )

    def aligned(self, probabilities: Floats, normalize: bool) -> Alignment:
        """The weights that Algorithm 1 makes of these probabilities (rows by cohorts)."""
        return align(
            self.sample.cohort,
            probabilities.astype(np.float64),
            self.anchor,
            count=self.sample.count,
            sampling=self.sample.weight,
            normalize=normalize,
            shares=self.weighting.shares,
            trim=self.weighting.trim,
        )


@dataclass(frozen=True)
class Pass:
    """One sample, which is the data or a bootstrap resample, once it has been weighted."""

    sample: Sample
    plan: Plan
    replicate: int
    estimation: Estimation
    weights: Mapping[str, Floats]  # by method: anchors by rows


@dataclass(frozen=True)
class Cohorts:
    """What is known without a classifier. Each of the `anchors` borrows from all the others."""

    own: Estimates
    sample: Sample | None  # of the first cohorts, which are those that gave their rows
    anchors: Ints
    peers: Peers

    @classmethod
    def of(cls, own: Estimates, sample: Sample | None = None) -> "Cohorts":
        """With the first cohort as the anchor, and no groups or traits."""
        return cls(own, sample, np.zeros(1, dtype=int), Peers.of(len(own.estimate)))

    def without(self, cohort: int) -> "Cohorts":
        """As if that cohort, which is no anchor, had not been given."""
        kept, sample = np.delete(np.arange(len(self.own.estimate)), cohort), self.sample
        if sample is not None and cohort < sample.n_cohorts:
            sample = sample.take(np.flatnonzero(sample.cohort != cohort))
            codes = sample.cohort - (sample.cohort > cohort)
            sample = replace(sample, cohort=codes, n_cohorts=sample.n_cohorts - 1)
        peers = Peers(
            self.peers.traits[kept], None if self.peers.group is None else self.peers.group[kept]
        )
        return Cohorts(self.own.take(kept), sample, self.anchors - (self.anchors > cohort), peers)

    @property
    def rows(self) -> Sample | None:
        """The sample, if it holds every cohort."""
        whole = self.sample is not None and self.sample.n_cohorts == len(self.own.estimate)
        return self.sample if whole else None


@dataclass(frozen=True)
class Refits:
    """The refitted methods' estimates for one anchor, by method."""

    values: Mapping[str, Floats]  # estimands by groups
    draws: Mapping[str, Floats]  # replicates by estimands by groups
    exact: bool  # whether the draws' covariance is a formula's, free of resampling noise
    sample: Sample
    anchor: int


@dataclass(frozen=True)
class Combined:
    """An estimate made from other methods' results. Arrays are estimands by groups."""

    estimate: Floats
    variance_ratio: Floats  # to anchor-only's variance; its groups go on to the contrasts
    borrowed: Floats  # the share of the anchor's sampling noise that was replaced; likewise


@dataclass(frozen=True)
class Result:
    """One method's answer: estimands by cells, and for a `direct` one, anchors before those."""

    intervals: Intervals
    borrowed: Floats | float = np.nan  # from 0 to 1, where the method can say
    failed: Floats | float = 0.0  # replicates in which the estimate was undefined
    # What the interval is sure of: "full" (its level, whatever the truth), "floor" (twice its
    # misses at most), "average" (its level over many estimates), or "none".
    guarantee: NDArray[np.str_] | str = "none"


@dataclass(frozen=True)
class Recipe:
    """How a method is computed. It gives one or more of the four functions."""

    meaning: str  # for the report's reader
    # Its weights. Unless it gives `estimate` too, its estimates are the weighted ones.
    weigh: Callable[[Weighing], Alignment] | None = None
    # Its estimates in one pass, as anchors by estimands by groups.
    estimate: Callable[[Pass], Floats] | None = None
    # Its answer from the other methods' estimates and their bootstrap replicates.
    combine: Callable[[Refits, Question], Combined] | None = None
    # Its answer with no classifier and no resampling.
    direct: Callable[[Cohorts, Question], Result] | None = None
    # Whose noise it has, which decides the degrees of freedom of its intervals.
    rests_on: Literal["all rows", "anchor", "anchor's outcomes"] = "anchor"
    kinds: tuple[str, ...] | None = None  # of estimand that it has results for; None is all


@dataclass(frozen=True)
class Method:
    """A method as tables and figures show it."""

    name: str
    label: str
    colour: str
    marker: str
    recipe: Recipe
    has_weights: bool = False  # whether one set of weights gives all its estimates

    @property
    def meaning(self) -> str:
        return self.recipe.meaning
