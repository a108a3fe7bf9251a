"""The known-truth study of a trial: real patients are put in arms by a coin, so the effect is 0."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.effects import Trial
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.inference.intervals import Intervals
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats, Ints, Sample
from translate_cohorts.method.trial.analysis import held_to, learn_score
from translate_cohorts.method.trial.arms import with_controls
from translate_cohorts.method.trial.batch import (
    DIFFERENCE,
    simple_estimates,
    simple_intervals,
    simple_question,
)
from translate_cohorts.method.trial.controls import Arm, ControlPrior
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.results.arms import trials
from translate_cohorts.study.study import Study

TREATED, CONTROLS, LENT = 150, 50, 500  # patients in each arm, and from each other cohort
TRIALS_A_BATCH = 100  # which share one draw of the other cohorts
_MOST_OUTCOMES, _MOST_ANCHORS, _MOST_LENDERS = 4, 4, 20
_FEWEST_ROWS = 50  # of a cohort that takes part
ANALYSES = {
    "plain": "The anchor alone",
    "score": "Adjusted for the score",
    "controls": "Borrowed controls",
    "both": "The score and borrowed controls",
    "single": "A single arm, against the prediction",
    "pooled": "Pooled controls",
}


def trial_study(study: Study, settings: Settings, batches: int) -> pd.DataFrame:
    """A row for each outcome, anchor, batch and analysis, with its `mse` and `false_findings`.

    The outcomes are those of the study's effects, in their control arms, or else its first ones.
    The anchors are the largest cohorts.
    """
    sample, rows = study.sample, []
    for place, (name, y) in enumerate(_outcomes(study, settings)):
        measured = np.isfinite(y)
        sizes = np.bincount(sample.cohort[measured], minlength=sample.n_cohorts)
        codes = [c for c in np.argsort(-sizes, kind="stable").tolist() if sizes[c] >= _FEWEST_ROWS]
        members = [np.flatnonzero(measured & (sample.cohort == c)) for c in codes]
        if len(members) < 2 or not any(np.ptp(y[rows]) for rows in members[:_MOST_ANCHORS]):
            continue
        question = simple_question(
            bool(np.isin(y[measured], (0, 1)).all()), settings.inference.level
        )
        table = replace(sample, outcomes=np.column_stack([y, 0 * y]))
        for a, batch in np.ndindex(min(len(codes), _MOST_ANCHORS), batches):
            rng = np.random.default_rng([settings.seed, place, a, batch])
            lenders = [*members[:a], *members[a + 1 :]][:_MOST_LENDERS]
            keys = {"outcome": name, "anchor": study.cohorts[codes[a]], "batch": batch}
            for analysis, found in _batch(table, members[a], lenders, question, rng):
                estimate, p_value = (x[:, DIFFERENCE] for x in (found.estimate, found.p_value))
                false = np.mean(p_value < 1 - question.level)
                scores = {"mse": np.mean(estimate**2), "false_findings": false}
                rows.append({**keys, "analysis": analysis, **scores})
    return pd.DataFrame(rows)


def _outcomes(study: Study, settings: Settings) -> list[tuple[str, Floats]]:
    values, found = study.sample.outcomes, []
    for trial in trials(study, settings.estimands):
        y, arm = values[:, trial.columns].T
        found.append((trial.outcome, np.where(arm == trial.arms.index(trial.control), y, np.nan)))
    return (found or [(y.name, values[:, j]) for j, y in enumerate(study.outcomes)])[
        :_MOST_OUTCOMES
    ]


def _batch(
    sample: Sample,
    anchor: Ints,
    lenders: Sequence[Ints],
    question: Question,
    rng: np.random.Generator,
) -> Iterator[tuple[str, Intervals]]:
    def draw(rows: Ints, *shape: int) -> Ints:
        return rng.choice(rows, shape, p=sample.mass[rows] / sample.mass[rows].sum())

    trial = question.estimands[0].model
    assert isinstance(trial, Trial)
    own = draw(anchor, TRIALS_A_BATCH, CONTROLS + TREATED)
    lent = np.array([draw(rows, LENT) for rows in lenders])
    training = replace(sample.take(lent.ravel()), weight=None)
    model = learn_score(training, trial, np.ones(lent.size, dtype=bool))
    y = sample.outcomes[:, 0]
    score = model.predict(sample.covariates) if model else np.zeros(len(y))

    plain = simple_estimates(y[own], None, CONTROLS, trial.binary)
    adjusted = simple_estimates(y[own], score[own], CONTROLS, trial.binary)
    alone = simple_intervals(plain, question)
    yield "plain", alone
    yield "score", held_to(simple_intervals(adjusted, question), alone, question)
    variance, size = y[lent].var(axis=1, ddof=1) / LENT, np.full(len(lent), 1.0 * LENT)

    def borrowing(start: Estimates, rows: Ints | None) -> Intervals:
        shift = np.zeros((1, 1))
        if rows is not None:
            shift = score[rows].mean(axis=1)[:, None, None] - score[lent].mean(axis=1)
        arrays = np.broadcast_arrays(y[lent].mean(axis=1) + shift, variance, size)
        prior = ControlPrior(Arm(*arrays), trial.binary)
        borrowed = with_controls(start, question.estimands, prior, question.level).own
        return simple_intervals(borrowed, question)

    yield "controls", held_to(borrowing(plain, None), alone, question)
    yield "both", held_to(borrowing(adjusted, own), alone, question)
    arm = own[:, CONTROLS:]
    yield "single", borrowing(simple_estimates(y[arm], score[arm], 0, trial.binary), arm)
    pooled = np.hstack([np.tile(y[lent].ravel(), (len(own), 1)), y[own]])
    together = simple_estimates(pooled, None, lent.size + CONTROLS, trial.binary)
    yield "pooled", simple_intervals(together, question)


def trial_scores(batches: pd.DataFrame) -> pd.DataFrame:
    """Each analysis over all cases, which are outcomes by anchors, with Monte Carlo errors."""
    cases = ["outcome", "anchor"]
    wide = batches.pivot(index=[*cases, "batch"], columns="analysis")
    wide = wide[wide["mse", "plain"].groupby(cases).transform("mean") > 0]
    plain, rows = wide["mse", "plain"], []
    usual = plain.groupby(cases).transform("mean")

    def error(values: "pd.Series[float]") -> float:
        by_case = values.groupby(cases)
        return float(np.sqrt((by_case.var() / by_case.size()).sum()) / by_case.ngroups)

    for name in ANALYSES:
        mse, false = wide["mse", name], wide["false_findings", name]
        ratio = mse.groupby(cases).transform("mean") / usual
        rows.append(
            {
                "analysis": name,
                "mse_ratio": ratio.mean(),
                "mse_ratio_mcse": error((mse - ratio * plain) / usual),
                "worst_mse_ratio": ratio.max(),
                "false_findings": false.mean(),
                "false_findings_mcse": error(false),
                "worst_false_findings": false.groupby(cases).mean().max(),
                "cases": false.groupby(cases).ngroups,
                "trials": TRIALS_A_BATCH * int(false.groupby(cases).size().max()),
            }
        )
    return pd.DataFrame(rows)
