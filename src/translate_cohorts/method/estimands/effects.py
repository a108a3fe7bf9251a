"""The mean in each arm of a trial, and each treated arm against the control arm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Blank, Block, Estimand, Kind, in_steps
from translate_cohorts.method.sample import Flags, Floats, Ints

_LABEL = "{measure}, {other}"
ARM = Kind("arm_mean", label=_LABEL, disclosed="each arm's mean or risk of", is_named=True)
EFFECT = Kind("effect", label=_LABEL, disclosed="treatment effects on", is_named=True)
RISK_RATIO = Kind("risk_ratio", label=_LABEL, is_ratio=True, is_named=True)
ODDS_RATIO = Kind("odds_ratio", label=_LABEL, is_ratio=True, is_named=True)
TRIAL_KINDS = (EFFECT, RISK_RATIO, ODDS_RATIO, ARM)

# A score's slope is fitted only where each arm has so many patients, or events and non-events.
_FEWEST_PATIENTS, _FEWEST_EVENTS = 8, 3


@dataclass(frozen=True)
class Trial:
    """An outcome and a treatment, and how their effect is to be estimated."""

    outcome: str
    treatment: str
    arms: tuple[str, ...]  # in the order of their codes
    control: str
    binary: bool
    # Of `Sample.outcomes`: the outcome, the arm's code, and a score if there is one.
    columns: tuple[int, ...] = ()
    external_controls: bool = False
    margin: float | None = None


def effect_estimands(
    trial: Trial, in_arm: Mapping[str, int], in_pair: Mapping[str, int]
) -> Iterator[Estimand]:
    """The comparisons, and then the arms' means.

    `in_arm` has each arm's column, which is the outcome in that arm alone. `in_pair` has each
    treated arm's, which is 1 in that arm and 0 in the control arm.
    """
    treated = [arm for arm in trial.arms if arm != trial.control]
    for kind in TRIAL_KINDS if trial.binary else (EFFECT, ARM):
        is_arm = kind is ARM
        for arm in [trial.control] * is_arm + treated:
            arms = (arm,) if is_arm else (arm, trial.control)
            is_bounded = trial.binary and not kind.is_ratio
            yield Estimand(
                kind.name,
                trial.outcome,
                f"{trial.treatment}={' vs '.join(arms)}",
                (in_arm[arm],) if is_arm else (trial.columns[0], in_pair[arm]),
                block=TrialBlock,
                model=trial,
                bounds=(0.0 if is_arm else -1.0, 1.0) if is_bounded else (-np.inf, np.inf),
                linear=is_arm,
                tested=not is_arm,
                logged=kind.is_ratio,
                arms=arms,
                definition=f"{trial.outcome} by {trial.treatment}",
            )


def link(kind: str, mean: Floats) -> tuple[Floats, Floats]:
    """The function of an arm's mean whose difference this kind of estimand is, and its slope."""
    if kind not in (RISK_RATIO.name, ODDS_RATIO.name):
        return mean, np.ones_like(mean)
    rest = 1 - mean if kind == ODDS_RATIO.name else np.ones_like(mean)
    mean = np.where((mean > 1e-12) & (rest > 1e-12), mean, np.nan)
    return np.log(mean / rest), 1 / (mean * rest)


def adjusted_means(
    y: Floats, score: Floats, member: Flags, weights: Floats, binary: bool
) -> tuple[Floats, Floats]:
    """Each arm's mean had it had the score of all the arms, and its derivative by each weight.

    This is the analysis of covariance. With s the score and β its slope within arms, the mean is

        μ_a = ȳ_a − β (s̄_a − s̄).

    A constant score gives the plain mean. The derivatives are scaled for the means and the slope
    that were fitted, so that with no score the variance of a difference is Welch's.

    `member` is arms by rows, the others are rows, and all may have further axes before those.
    """
    weight = member * weights[..., None, :]
    total, number = weight.sum(axis=-1), (weight > 0).sum(axis=-1)
    inverse, weights = 1 / np.where(total > 0, total, np.inf), weight.sum(axis=-2)
    whole, used = weights.sum(axis=-1, keepdims=True), member.any(axis=-2)
    score = used * (score - np.vecdot(weights, score)[..., None] / whole)
    mean, gap = (np.vecdot(weight, a[..., None, :]) * inverse for a in (y, score))
    dy, ds = (used * a - (member * m[..., None]).sum(axis=-2) for a, m in ((y, mean), (score, gap)))

    enough = number >= _FEWEST_PATIENTS
    if binary:
        events = np.vecdot(1.0 * (weight > 0), y[..., None, :])
        enough = enough & (np.minimum(events, number - events) >= _FEWEST_EVENTS)
    squares, spread = (np.vecdot(weights, a**2)[..., None] for a in (ds, score))
    # A score that hardly varies within arms cannot be told from the arm itself.
    fitted = (enough | (number == 0)).all(axis=-1, keepdims=True) & (squares > 1e-3 * spread)
    fitted = fitted & (spread > 1e-20 * np.vecdot(weights, dy**2)[..., None])
    squares = np.where(fitted, squares, np.inf)
    slope = np.vecdot(weights, ds * dy)[..., None] / squares
    residual = dy - slope * ds

    rows = number.sum(axis=-1, keepdims=True)
    unbiased = number / np.maximum(number - 1 - fitted * number / rows, 1) * (rows - 1) / rows
    slopes = member * (np.sqrt(unbiased) * inverse)[..., None] * residual[..., None, :]
    slopes += (slope * score / whole)[..., None, :]
    slopes -= gap[..., None] * (ds * residual / squares)[..., None, :]
    return np.where(total > 0, mean - slope * gap, np.nan), slopes


class TrialBlock(Block):
    """The estimands of one trial. Ratios are held as their logarithms."""

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        trial = members[0].model
        assert isinstance(trial, Trial)
        y, arm, *score = values[:, trial.columns].T
        self._member = (arm == np.arange(len(trial.arms))[:, None]) & np.isfinite(y)
        self._y, self._score = np.nan_to_num(y), score[0] if score else None
        self._binary, self._kinds = trial.binary, [member.kind for member in members]
        self._arms = [[trial.arms.index(arm) for arm in member.arms] for member in members]

    def _fit(self, weights: Floats, rows: Ints) -> tuple[Floats, Floats]:
        score = np.zeros(len(rows)) if self._score is None else self._score[rows]
        return adjusted_means(self._y[rows], score, self._member[:, rows], weights, self._binary)

    def estimates(self, weights: Floats, rows: Ints) -> Floats:
        member = self._member[:, rows].T
        if self._score is None:
            means = weights @ (member * self._y[rows, None]) / (weights @ member)
        else:
            means = self._fit(weights, rows)[0]
        # One patient says nothing of how an arm's patients vary.
        means = np.where((weights != 0) @ (1.0 * member) > 1, means, np.nan)
        found = [
            link(kind, means[:, arms])[0] @ np.array([1, -1][: len(arms)])
            for kind, arms in zip(self._kinds, self._arms, strict=True)
        ]
        return np.stack(found, axis=-1)

    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        means, slopes = self._fit(weights, rows)
        found = [
            (link(kind, means[arms])[1] * [1, -1][: len(arms)]) @ slopes[arms]
            for kind, arms in zip(self._kinds, self._arms, strict=True)
        ]
        return in_steps(np.array(found), step)

    def blanks(self, weights: Floats, rows: Ints) -> Mapping[int, Blank]:
        patients, found = self._member[:, rows] @ (1.0 * (weights > 0)), {}
        for place in np.flatnonzero(np.isnan(self.estimates(weights[None], rows)[0])).tolist():
            arms = patients[self._arms[place]]
            if arms.min() > 1:
                found[place] = Blank("a ratio needs events in both arms, and odds need non-events")
            elif arms[0] > 1 and arms[1] == 0:
                found[place] = Blank("the anchor has no controls of its own here")
            else:
                found[place] = Blank("an arm has fewer than 2 anchor patients here", final=True)
        return found

    def behind(self, copies: Floats, rows: Ints) -> Mapping[str, Floats]:
        if not self._binary:
            return {}
        events = self._member[:, rows] @ (copies * self._y[rows])
        return {"n_events": np.array([events[arms].sum() for arms in self._arms])}
