"""Many simple trials analysed at once, each as a run would analyse it.

A simple trial has two arms, one row a patient, and no weights, clusters or subgroups. Its
`Estimates` have the trials along their first axis.
"""

from dataclasses import replace

import numpy as np

from translate_cohorts.method.estimands.effects import (
    ARM,
    EFFECT,
    Trial,
    adjusted_means,
    effect_estimands,
)
from translate_cohorts.method.estimates import Estimates, join
from translate_cohorts.method.inference.intervals import Intervals, own_sampling
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats

_CELLS_AT_ONCE = 2**15
DIFFERENCE, CONTROL, TREATED = range(3)  # the places of a simple trial's estimands


def simple_question(binary: bool, level: float, guarantee: str = "tests") -> Question:
    """The difference between two arms, and their means."""
    trial = Trial("outcome", "arm", ("control", "treated"), "control", binary, (0, 1))
    estimands = effect_estimands(trial, dict.fromkeys(trial.arms, 0), {"treated": 1})
    kept = [e for e in estimands if e.kind in (EFFECT.name, ARM.name)]
    return Question(kept, level=level, guarantee=guarantee)


def simple_estimates(y: Floats, score: Floats | None, controls: int, binary: bool) -> Estimates:
    """From trials by patients, of whom the first are the `controls`, as `own_estimates` gives."""
    rows = y.shape[1]
    member = np.array([np.arange(rows) < controls, np.arange(rows) >= controls])
    patients, step = np.array([rows, controls, rows - controls]), max(_CELLS_AT_ONCE // rows, 1)
    parts = []
    for start in range(0, len(y), step):
        own = y[start : start + step]
        given = np.zeros_like(own) if score is None else score[start : start + step]
        means, slopes = adjusted_means(own, given, member, np.ones(rows), binary)
        estimate = np.column_stack([means[:, 1] - means[:, 0], means])
        squares = np.concatenate([slopes[:, 1:] - slopes[:, :1], slopes], axis=1) ** 2
        total = squares.sum(axis=-1)
        with np.errstate(all="ignore"):
            relative = np.vecdot(squares, squares) / total**2 - 1 / patients
            freedom = np.fmin(np.maximum(patients - 1, 1), 2 / np.maximum(relative, 1e-12))
            size = np.broadcast_to(1.0 * patients, total.shape).copy()
            if binary:
                estimate[:, 1:] = risk = means.clip(0, 1)
                size[:, 1:] = np.fmin(size[:, 1:], risk * (1 - risk) / total[:, 1:])
        variance = np.where(np.isnan(estimate), np.nan, total * rows / (rows - 1))
        arrays = estimate, variance[..., None], 0 * total + patients, size, freedom.clip(1)
        parts.append(Estimates(*[*(a[..., None] for a in arrays), np.ones_like(total)]))
    return join(parts)


def shifted(own: Estimates, control: Floats, treated: Floats) -> Estimates:
    """The same trials once for each pair of these amounts, added to every outcome in each arm."""
    shift = np.repeat(np.column_stack([treated - control, control, treated]), len(own.estimate), 0)
    copies = join([own] * len(control))
    return replace(copies, estimate=copies.estimate + shift[..., None])


def simple_intervals(own: Estimates, question: Question) -> Intervals:
    """The trials' own, with nothing borrowed but what is already in `own`."""
    return own_sampling(own, question).intervals()
