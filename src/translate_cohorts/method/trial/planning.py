"""Simulating a trial that has no patients yet, and analysing each draw as a run would.

The anchor's controls have the mean that the other cohorts predict, plus a *drift*. With rows, its
patients are drawn from the other cohorts' controls, with scores from models that did not see them.
Without, they are binomial, or normal with the spread of those controls.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from translate_cohorts.method.estimands.effects import Trial
from translate_cohorts.method.estimates import Estimates, join
from translate_cohorts.method.estimators.adaptive import Adaptive
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.prediction import learn
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample, totals
from translate_cohorts.method.trial.analysis import held_to, learn_score, mean_scores
from translate_cohorts.method.trial.arms import with_controls
from translate_cohorts.method.trial.batch import (
    CONTROL,
    DIFFERENCE,
    shifted,
    simple_estimates,
    simple_intervals,
)
from translate_cohorts.method.trial.controls import Arm, ControlPrior

METHODS = ("no borrowing", "score", "borrowed controls")
_FOLDS = 5
_FEWEST_PATIENTS = 30  # with rows, for their outcomes to stand for the anchor's
_CELLS_AT_ONCE = 2**20  # draws times patients


@dataclass(frozen=True)
class Patients:
    """The other cohorts' controls, from whom an anchor's are drawn."""

    y: Floats  # less its cohort's mean, unless it is yes or no
    score: Floats | None
    chances: Floats
    lenders: Floats  # each cohort's mean score; NaN if it gave no rows


def patients_of(sample: Sample, trial: Trial, lends: Flags, seed: int) -> Patients | None:
    """`lends` flags the cohorts, of which the `sample` has the first."""
    y, arm = sample.outcomes[:, trial.columns].T
    usable = lends[sample.cohort] & np.isfinite(y)
    rows = usable & (arm == trial.arms.index(trial.control))
    if rows.sum() < _FEWEST_PATIENTS:
        return None
    cohort, mass, score = sample.cohort[rows], sample.mass[rows], None
    means = np.full(len(lends), np.nan)
    if model := learn_score(sample, trial, usable):
        fitted = model.predict(sample.covariates)
        means = mean_scores(sample, fitted, rows, len(lends))[0]
        fold = np.random.default_rng(seed).integers(_FOLDS, size=sample.patient.max() + 1)
        for held in (fold[sample.patient] == k for k in range(_FOLDS)):
            without = learn_score(sample, trial, usable & ~held) or model
            fitted[held] = without.predict(sample.covariates[held])
        score = fitted[rows]
    y = y[rows]
    if not trial.binary:
        left = y - (0 if score is None else score)
        y = y - totals(cohort, mass * left, 0)[cohort] / totals(cohort, mass, 0)[cohort]
    # A cohort counts by Kish's size, or one patient of huge weight would fill the trial.
    mass = mass * totals(cohort, mass, 0)[cohort] / totals(cohort, mass**2, 0)[cohort]
    return Patients(y, score, mass / mass.sum(), means)


class Simulator:
    """Trials of any size, against the same other cohorts."""

    def __init__(
        self,
        others: Estimates,
        patients: Patients | None,
        question: Question,
        margin: float | None,
    ) -> None:
        """`others` and the `question` are those of a simple trial."""
        self._others, self._patients, self._margin = others, patients, margin
        self.question, self.binary = question, question.estimands[CONTROL].is_proportion
        self.scored = patients is not None and patients.score is not None
        self._effects = None
        if margin is None and np.isfinite(others.estimate[:, DIFFERENCE]).any():
            nobody = others.take(np.zeros(1, dtype=int)).without(np.ones((1, 3), dtype=bool))
            own = join([nobody, others])
            cohorts = Cohorts(own, None, np.zeros(1, dtype=int), Peers.of(len(own.estimate)))
            self._effects = Adaptive(cohorts, question)
        usual = np.zeros(1)
        if patients and patients.score is not None:
            usual = usual + patients.chances @ patients.score
        prior = self._prior(usual)
        arm, lower, upper = prior.predicted(question.level)
        self.expected = float(arm.mean.item())
        self.range, self.worth = (float(lower.item()), float(upper.item())), float(arm.size.item())
        self.sd = float(np.sqrt(arm.variance * arm.size).item())  # of one patient

    @property
    def lends_effects(self) -> bool:
        return self._effects is not None

    def _prior(self, scores: Floats) -> ControlPrior:
        """For anchors with these mean scores."""
        own, shift = self._others, np.zeros((1, 1))
        if self._patients and self.scored:
            shift = np.nan_to_num(scores[:, None, None] - self._patients.lenders)
        mean, variance, size = (a[:, CONTROL, 0] for a in (own.estimate, own.variance, own.counted))
        return ControlPrior(Arm(*np.broadcast_arrays(mean + shift, variance, size)), self.binary)

    def chances(
        self, sizes: tuple[int, int], drifts: Floats, effects: Floats, draws: int, seed: int
    ) -> Floats:
        """`METHODS` by pairs of a drift and an effect by two: the chance of finding the treated arm
        lower, and higher, than no difference or than the margin. `sizes` is treated and controls.
        """
        rng, step = np.random.default_rng([seed, *sizes]), max(_CELLS_AT_ONCE // sum(sizes), 1)
        means = self.expected + drifts, self.expected + drifts + effects
        counts = np.zeros((len(METHODS), len(drifts), 2))
        if self.binary and not self.scored:
            step = draws
        for number in np.diff([*range(0, draws, step), draws]).tolist():
            make = self._counted if self.binary and not self.scored else self._drawn
            plain, adjusted, scores, places = make(sizes, means, number, rng)
            for place, sides in enumerate(self.conclusions(plain, adjusted, scores)):
                counts[place] += sides[places].sum(axis=1)
        return counts / draws

    def conclusions(self, plain: Estimates, adjusted: Estimates, scores: Floats) -> Iterator[Flags]:
        """For each of `METHODS`, trials by whether they find the treated arm lower, and higher."""
        question, null = self.question, self._margin or 0
        alone = simple_intervals(plain, question)
        borrowed = with_controls(adjusted, question.estimands, self._prior(scores), question.level)
        for own in (None, adjusted, borrowed.own):
            found = alone
            if own is not None and own is not plain:
                found = held_to(simple_intervals(own, question), alone, question)
            sides = np.stack([found.upper < null, found.lower > null], axis=-1)
            if own is not None and self._effects:
                clear = self._effects.p_values(own) < 1 - question.level
                lent = np.stack([clear & (own.estimate < 0), clear & (own.estimate > 0)], axis=-1)
                sides = np.where(np.isfinite(alone.lower)[..., None], lent, sides)
            yield sides[:, DIFFERENCE, 0]

    def _counted(
        self, sizes: tuple[int, int], means: Sequence[Floats], draws: int, rng: np.random.Generator
    ) -> tuple[Estimates, Estimates, Floats, Ints]:
        """With no score, trials with the same events are the same, and are analysed once."""
        treated, controls = sizes
        events = [
            rng.binomial(n, p[:, None], (len(p), draws))
            for n, p in zip((controls, treated), means, strict=True)
        ]
        pairs, places = np.unique(events[0] * (treated + 1) + events[1], return_inverse=True)
        parts = []
        for some in np.array_split(pairs, len(pairs) * sum(sizes) // _CELLS_AT_ONCE + 1):
            arms = zip((controls, treated), np.divmod(some, treated + 1), strict=True)
            y = np.hstack([np.arange(n) < count[:, None] for n, count in arms])
            parts.append(simple_estimates(1.0 * y, None, controls, binary=True))
        own = join(parts)
        return own, own, np.zeros(1), places.reshape(-1, draws)

    def _drawn(
        self, sizes: tuple[int, int], means: Sequence[Floats], draws: int, rng: np.random.Generator
    ) -> tuple[Estimates, Estimates, Floats, Ints]:
        patients, controls, shape = self._patients, sizes[1], (draws, sum(sizes))
        places, score = np.arange(len(means[0]) * draws).reshape(-1, draws), None
        if patients is None:
            y: Floats = self.sd * rng.standard_normal(shape)
        else:
            rows = rng.choice(len(patients.y), shape, p=patients.chances)
            y = patients.y[rows] - patients.chances @ patients.y
            score = None if patients.score is None else patients.score[rows]
        scores = np.zeros(1) if score is None else np.tile(score.mean(axis=1), len(means[0]))
        if not self.binary:
            plain = shifted(simple_estimates(y, None, controls, binary=False), *means)
            if score is None:
                return plain, plain, scores, places
            return (
                plain,
                shifted(simple_estimates(y, score, controls, False), *means),
                scores,
                places,
            )

        assert patients is not None and score is not None
        # An event happens where a patient's own threshold lies below the arm's log odds.
        odds = _log_odds(patients)
        threshold, parts = rng.logistic(size=shape) - odds[rows], []
        for pair in zip(*means, strict=True):
            levels = [_intercept(odds, patients.chances, risk) for risk in pair]
            y = 1.0 * (threshold < np.repeat(levels, sizes[::-1]))
            parts.append([simple_estimates(y, s, controls, binary=True) for s in (None, score)])
        plain, adjusted = (join(part) for part in zip(*parts, strict=True))
        return plain, adjusted, scores, places


def _log_odds(patients: Patients) -> Floats:
    """Each patient's, up to a constant, as far as the score proves to predict them."""
    assert patients.score is not None
    x = logit(np.clip(patients.score, 1e-6, 1 - 1e-6))[:, None]
    mass, one = patients.chances * len(x), np.zeros(len(x), dtype=int)
    return np.asarray(logit(learn(x, patients.y, one, mass, binary=True).predict(x)).clip(-15, 15))


def _intercept(odds: Floats, chances: Floats, risk: float) -> float:
    return float(brentq(lambda level: chances @ expit(odds + level) - risk, -50, 50, xtol=1e-4))
