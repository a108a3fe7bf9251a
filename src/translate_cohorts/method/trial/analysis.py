"""The recommended answer for a trial, in three steps from the anchor's plain comparison.

1. Adjust it for a score that the other cohorts trained. That cannot bias a randomised trial.
2. Only if asked, borrow the control arm (`controls`).
3. Let other cohorts' effects lend, as any estimand's do, under the tests that keep their level.

The promises are then kept against the plain comparison.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.effects import Trial
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.adaptive import Adaptive, Borrowing, keep_promises
from translate_cohorts.method.estimators.base import Cohorts, Result
from translate_cohorts.method.hierarchy.model import Prior
from translate_cohorts.method.inference.intervals import Intervals, own_sampling
from translate_cohorts.method.prediction import Predictor, apart, learn
from translate_cohorts.method.question import Question, compared_arms
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample, crossed, totals
from translate_cohorts.method.trial.arms import WithControls, with_controls
from translate_cohorts.method.trial.controls import Arm, ControlPrior

FEWEST_TO_LEARN = 30  # rows of other cohorts, for a score


def trials_of(estimands: Sequence[Estimand]) -> list[Ints]:
    """The positions of each trial's estimands."""
    names = np.array([estimand.definition * bool(estimand.arms) for estimand in estimands])
    return [np.flatnonzero(names == name) for name in dict.fromkeys(names) if name]


def comparable(sample: Sample, wild: Flags, anchor: int | None = None) -> tuple[Sample, Flags]:
    """The sample that a score may use, and `wild` with the cohorts whose covariates lie `apart`.

    Such a cohort would bend the score, and its controls would be moved far to meet the anchor's.
    Where it is the anchor that lies apart, or every cohort, the covariate is left out instead.
    """
    flags = apart(sample.covariates, sample.cohort, len(wild))
    unusable = flags[: sample.n_cohorts].all(axis=0) if anchor is None else flags[anchor]
    if unusable.any():
        sample = replace(sample, features=sample.covariates * ~unusable)
    return sample, wild | flags[:, ~unusable].any(axis=1)


def learn_score(sample: Sample, trial: Trial, rows: Flags) -> Predictor | None:
    """The model of the outcome in these `rows`, with an intercept for each arm of each cohort."""
    y, arm = sample.outcomes[:, trial.columns[:2]].T
    rows = rows & np.isfinite(y)
    if not sample.n_covariates or rows.sum() < FEWEST_TO_LEARN or not np.ptp(y[rows]):
        return None
    cell = crossed(sample.cohort[rows], np.nan_to_num(arm[rows] + 1).astype(int))
    return learn(sample.covariates[rows], y[rows], cell, sample.mass[rows], trial.binary)


def mean_scores(sample: Sample, score: Floats, rows: Flags, cohorts: int) -> Floats:
    """Among these `rows`, as groups by cohorts. NaN is a cohort that has none there."""
    found = []
    for within in [rows, *(rows & (sample.group == g) for g in range(sample.n_groups))]:
        mass, cohort = sample.mass * within, sample.cohort
        with np.errstate(invalid="ignore"):
            found.append(totals(cohort, mass * score, cohorts) / totals(cohort, mass, cohorts))
    return np.array(found)


def held_to(found: Intervals, plain: Intervals, question: Question) -> Intervals:
    """Keep the promises, wherever the anchor has a comparison of its own to keep them against."""
    estimate = np.clip(found.estimate, plain.lower, plain.upper)
    lower, upper = np.minimum(found.lower, estimate), np.maximum(found.upper, estimate)
    now_unclear = (found.lower * found.upper > 0) & (lower * upper <= 0) & ~question.is_ratio
    p_value = np.where(now_unclear, np.maximum(found.p_value, 1 - question.level), found.p_value)
    kept = keep_promises(Intervals(estimate, found.se, lower, upper, p_value), plain, question)
    return _either(np.isfinite(plain.lower + found.lower), kept, found)


def _either(where: Flags, first: Intervals, second: Intervals) -> Intervals:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return Intervals(*(np.where(where, *pair) for pair in pairs))


@dataclass(frozen=True)
class Answer:
    """One anchor's answer for one trial. Arrays start with an axis of that one anchor."""

    result: Result
    lent: Floats  # cohorts by estimands by groups
    controls: WithControls | None
    effects_lent: Flags  # estimands by cells


class Analysis:
    """One trial in one anchor. The `question` and the `cohorts` have its estimands alone."""

    def __init__(self, cohorts: Cohorts, question: Question, wild: Flags) -> None:
        """`wild` flags the cohorts that neither lend nor borrow."""
        trial, (anchor,) = question.estimands[0].model, cohorts.anchors
        assert isinstance(trial, Trial)
        self.cohorts, self.question, self.trial = cohorts, question, trial
        self.plain = self.adjusted = cohorts.own.take(cohorts.anchors)
        self.control = [e.arms for e in question.estimands].index((trial.control,))
        self._lends = (np.arange(len(wild)) != anchor) & ~wild & ~wild[anchor]
        # Groups by cohorts: the anchor's mean score, less that of each cohort's controls.
        self._shift = np.zeros((question.groups.stop, len(wild)))
        self.scored, sample = False, cohorts.sample
        if sample is not None and anchor < sample.n_cohorts and question.estimands[0].columns:
            sample, wild = comparable(sample, wild, anchor)
            self._lends &= ~wild
            others = (sample.cohort != anchor) & ~wild[sample.cohort]
            if model := learn_score(sample, trial, others):
                self._adjust(sample, model.predict(sample.covariates))

    def _adjust(self, sample: Sample, score: Floats) -> None:
        trial, (anchor,), self.scored = self.trial, self.cohorts.anchors, True
        mine = sample.cohort == anchor
        scored = replace(trial, columns=(*trial.columns, sample.outcomes.shape[1]))
        rows = replace(sample, outcomes=np.column_stack([sample.outcomes, score]))
        rows = rows.take(np.flatnonzero(mine))
        rows = replace(rows, cohort=0 * rows.cohort, n_cohorts=1)
        estimands = [replace(e, model=scored) for e in self.question.estimands if e.columns]
        self.adjusted = self.cohorts.own.take(self.cohorts.anchors)
        for name, array in vars(own_estimates(rows, estimands)).items():
            vars(self.adjusted)[name][tuple(map(slice, array.shape))] = array

        y, arm = sample.outcomes[:, trial.columns].T
        is_control = arm == [*trial.arms, trial.control].index(trial.control)
        compared = np.isfinite(y + arm) & (mine | is_control)
        means = mean_scores(sample, score, compared, len(self._lends))
        self._shift[: len(means)] = np.nan_to_num(means[:, [anchor]] - means)

    def prior(self, trust: float = 1.0) -> ControlPrior:
        """The other cohorts' controls, each moved to the anchor's case mix if it gave rows."""
        own = self.cohorts.own
        mean, variance, size = (
            a[:, self.control].T for a in (own.estimate, own.variance, own.counted)
        )
        mean = np.where(self._lends, mean + self._shift, np.nan)
        return ControlPrior(Arm(mean, variance, size), self.trial.binary, trust)

    def intervals(self, own: Estimates) -> Intervals:
        return own_sampling(own, self.question).intervals()

    @cached_property
    def lends_effects(self) -> bool:
        """A margin is tested on one side, which keeps its level only if the tails are equal."""
        effects = self.cohorts.own.estimate[:, compared_arms(self.question.estimands)[0]]
        return self.trial.margin is None and bool(np.isfinite(effects[self._lends]).any())

    def under(self, prior: Prior) -> Answer:
        question, cohorts, start, controls = self.question, self.cohorts, self.adjusted, None
        lent: Floats = np.zeros((1, *cohorts.own.estimate.shape))
        if self.trial.external_controls:
            trusting = self.prior(Prior.spread / prior.spread)
            controls = with_controls(start, question.estimands, trusting, question.level)
            start, lent = controls.own, self._from_controls(controls)
        found, plain = self.intervals(start), self.intervals(self.plain)
        guarantee = np.full(found.estimate.shape, "full", dtype="<U7")
        unsure = question.cells(np.asarray(lent.any(axis=1)), np.logical_or)
        more = np.zeros_like(lent)
        if self.lends_effects:
            own = cohorts.own.take(np.arange(len(self._lends)))
            for name, array in vars(start).items():
                vars(own)[name][cohorts.anchors] = array
            compared = question.column(lambda e: e.tested) & np.isfinite(plain.lower)
            adaptive = Adaptive(replace(cohorts, own=own, sample=None), question)
            borrowing = adaptive.under(prior, itemised=True)
            found = _either(compared, borrowing.result.intervals, found)
            guarantee = np.where(compared, borrowing.result.guarantee, guarantee)
            more = borrowing.shrunk.lent * compared[:, None, :, question.groups]
            lent = more + lent * (1 - more.sum(axis=1, keepdims=True))
        found = _either(np.isfinite(found.lower), held_to(found, plain, question), plain)
        borrowed = question.cells(lent.sum(axis=1), lambda a, b: (a + b) / 2)
        result = Result(found, borrowed, 0.0, np.where(unsure, "none", guarantee))
        return Answer(result, lent, controls, question.cells(more.sum(axis=1), np.add) != 0)

    def _from_controls(self, controls: WithControls) -> Floats:
        """What each cohort lent. A comparison has the control arm's part of its own noise."""
        places, treated, _ = compared_arms(self.question.estimands)
        part, size = np.zeros(self.plain.estimate.shape), self.plain.patients
        with np.errstate(invalid="ignore"):
            part[:, places] = size[:, treated] / (size[:, treated] + size[:, [self.control]])
        part[:, self.control] = 1
        part[:, places] = np.where(controls.predicted[:, None], 0.5, part[:, places])
        return np.asarray(np.einsum("aeg,ags->aseg", np.nan_to_num(part, nan=0.5), controls.lent))


class WithTrials(Adaptive):
    """The adaptive estimator, with each trial's estimands given by its `Analysis`."""

    def __init__(self, cohorts: Cohorts, question: Question) -> None:
        super().__init__(cohorts, question)
        self.analyses: list[tuple[int, Ints, Analysis]] = []  # with the anchor's and their places
        for places in trials_of(question.estimands):
            own = Estimates(*(array[:, places] for array in vars(cohorts.own).values()))
            asked = replace(question, estimands=[question.estimands[e] for e in places])
            wild = np.asarray(self.wild.estimands[:, places].any(axis=1))
            for a in range(len(cohorts.anchors)):
                alone = replace(cohorts, own=own, anchors=cohorts.anchors[[a]])
                self.analyses.append((a, places, Analysis(alone, asked, wild)))

    def under(self, prior: Prior, itemised: bool = False) -> Borrowing:
        borrowing = super().under(prior, itemised)
        result, lent = borrowing.result, borrowing.shrunk.lent
        arrays = [*vars(result.intervals).values(), result.borrowed, result.guarantee]
        for a, places, analysis in self.analyses:
            answer = analysis.under(prior)
            own = answer.result
            parts = [*vars(own.intervals).values(), own.borrowed, own.guarantee]
            for array, part in zip(arrays, parts, strict=True):
                np.asarray(array)[a, places] = np.asarray(part)[0]
            lent[a][:, places] = answer.lent[0] if itemised else answer.lent.sum(axis=1)
        return borrowing
