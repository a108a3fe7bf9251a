"""The plan of a trial: its power and false findings as its controls drift from the others'."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from tqdm import tqdm

from translate_cohorts.method.estimands.effects import ARM, EFFECT, Trial
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.hierarchy.wild import find_wild
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats
from translate_cohorts.method.trial.analysis import comparable
from translate_cohorts.method.trial.batch import CONTROL, simple_question
from translate_cohorts.method.trial.planning import METHODS, Simulator, patients_of
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.disclosure.rounding import step_of
from translate_cohorts.study.effects import UNSTATED_ARM
from translate_cohorts.study.evidence import Evidence
from translate_cohorts.support.errors import InputError, choices

MOST_PATIENTS = 5000  # in an arm
_MOST_DRAWS, _MOST_CELLS, _MOST_TRIALS = 100_000, 400, 4_000_000
_DRIFTS, _STEP = 9, 0.65  # by default: how many, and their least step in the controls' errors
_NEAR_ENOUGH = 1.02  # the smallest trial is sought to within this factor


@dataclass(frozen=True)
class Design:
    """What is asked of a plan. `sizes` are pairs of treated and control patients."""

    sizes: Sequence[tuple[int, int]]
    effect: float
    drifts: Sequence[float] | None = None
    power: float = 0.8
    draws: int = 2000

    def checked(self) -> "Design":
        sizes = list(self.sizes) if isinstance(self.sizes, Iterable) else []
        sizes = [sizes] if len(sizes) == 2 and all(map(_is_number, sizes)) else sizes  # type: ignore[list-item]
        if not sizes or not all(map(_is_size, sizes)):
            raise InputError(
                "sizes: give pairs of treated and control patients, such as (100, 50). An arm has "
                f"2 to {MOST_PATIENTS:,} patients, and a single-arm trial has 0 controls."
            )
        drifts = None if self.drifts is None else np.ravel(np.array(self.drifts, object)).tolist()
        if not all(map(_is_number, [self.effect, *(drifts or ())])) or drifts == []:
            raise InputError("effect and drifts must be numbers, in the outcome's own unit.")
        if not (_is_number(self.power) and 0.1 <= self.power <= 0.99):
            raise InputError("power must lie from 0.1 to 0.99, such as 0.8.")
        if not (isinstance(self.draws, Integral) and 100 <= self.draws <= _MOST_DRAWS):
            raise InputError(f"draws must be a whole number from 100 to {_MOST_DRAWS:,}.")
        cells = len(sizes) * (len(drifts) if drifts else _DRIFTS)
        if cells > _MOST_CELLS or cells * self.draws > _MOST_TRIALS:
            raise InputError(
                f"A plan may have {_MOST_CELLS} sizes times drifts, and {_MOST_TRIALS:,} of those "
                "times draws. Ask for fewer."
            )
        pairs = list(dict.fromkeys((int(treated), int(controls)) for treated, controls in sizes))
        return replace(self, sizes=pairs, drifts=drifts and sorted({0.0, *map(float, drifts)}))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _is_size(pair: Any) -> bool:
    if np.shape(pair) != (2,) or not all(_is_number(n) and n % 1 == 0 for n in pair):
        return False
    return bool(pair[0] >= 2 and (pair[1] == 0 or pair[1] >= 2) and max(pair) <= MOST_PATIENTS)


def plan_tables(
    evidence: Evidence, settings: Settings, design: Design, progress: bool
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The facts of the plan for the study's one effect, and the tables `plan` and `smallest`."""
    simulator, trial, lenders = _simulator(evidence, settings)
    margin, effect = trial.margin, float(design.effect)
    if effect == (margin or 0) or (margin and effect / margin > 1):
        raise InputError(
            f"effect: nothing can be shown if it is {effect:g}. Give the difference from control "
            "that the trial should find, or with a margin one that is better than it, such as 0."
        )
    drifts = _drifts(simulator, design, [0, effect, margin or 0])
    side, draws = int(effect > (margin or 0)), int(design.draws)

    def simulate(sizes: tuple[int, int], at: Floats, effects: Sequence[float]) -> Floats:
        pairs = np.tile(at, len(effects)), np.repeat(effects, len(at))
        return simulator.chances(sizes, *pairs, draws, settings.seed)

    rows, shown = [], METHODS if design.sizes[0][1] else METHODS[2:]
    steps = len(design.sizes) + len(shown)
    with tqdm(desc="Simulating trials", total=steps, disable=not progress) as bar:
        for sizes in design.sizes:
            real, none = np.split(simulate(sizes, drifts, [effect, margin or 0]), 2, axis=1)
            rates = real[..., side], none[..., side] if margin else none.sum(axis=-1)
            for method, *found in zip(METHODS, *rates, strict=True):
                if sizes[1] or method == METHODS[2]:
                    keys = {"method": method, "n_treated": sizes[0], "n_control": sizes[1]}
                    columns = dict(zip(("power", "false_findings"), found, strict=True))
                    rows.append(
                        pd.DataFrame(keys | {"drift": drifts} | _with_errors(columns, draws))
                    )
            bar.update()

        ratio = design.sizes[0][1] / design.sizes[0][0]

        def sizes_for(treated: int) -> tuple[int, int]:
            return treated, max(round(ratio * treated), 2) if ratio else 0

        power_of = cache(lambda n: simulate(sizes_for(n), np.zeros(1), [effect])[:, 0, side])
        z = ndtri(design.power) + ndtri((1 + settings.inference.level) / 2)
        guess = (z * simulator.sd / (effect - (margin or 0))) ** 2 * (1 + (ratio and 1 / ratio))
        smallest, most = [], int(MOST_PATIENTS / max(ratio, 1))
        for method in shown:
            place = METHODS.index(method)
            n = _fewest(lambda n: power_of(n)[place] >= design.power, guess, most)  # noqa: B023
            found_sizes = sizes_for(n) if n else (np.nan, np.nan)
            keys = {"method": method, "n_treated": found_sizes[0], "n_control": found_sizes[1]}
            smallest.append(keys | _with_errors({"power": power_of(n or most)[place]}, draws))
            bar.update()

    facts = {
        "outcome": trial.outcome,
        "binary": trial.binary,
        "effect": effect,
        "margin": margin,
        "power": design.power,
        "draws": draws,
        "seed": settings.seed,
        "level": settings.inference.level,
        "cohorts": lenders,
        "expected": simulator.expected,
        "range": simulator.range,
        "sd": simulator.sd,
        "worth": simulator.worth,
        "scored": simulator.scored,
        "lends_effects": simulator.lends_effects,
        "most_patients": MOST_PATIENTS,
    }
    return facts, {"plan": pd.concat(rows, ignore_index=True), "smallest": pd.DataFrame(smallest)}


def _with_errors(rates: dict[str, Any], draws: int) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, rate in rates.items():
        columns |= {name: rate, f"{name}_mcse": np.sqrt(rate * (1 - rate) / draws)}
    return columns


def _fewest(enough: Callable[[int], bool], guess: float, most: int) -> int | None:
    """The fewest treated patients that are `enough`, by steps from a guess and then by halves."""
    high = int(np.clip(guess, 2, most))
    low = high
    while not enough(high):
        if high == most:
            return None
        low, high = high, min(int(high * 1.5) + 1, most)
    while low > 1 and enough(low):
        low, high = int(low / 1.5), low
    while high > max(low + 1, _NEAR_ENOUGH * low):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _simulator(evidence: Evidence, settings: Settings) -> tuple[Simulator, Trial, int]:
    """Other cohorts' effects lend if they have just one treated arm, taken to be the trial's."""
    places = [place for place, e in enumerate(evidence.estimands) if e.arms]
    estimands, own = [evidence.estimands[place] for place in places], evidence.own
    trial = estimands[0].model
    assert isinstance(trial, Trial)
    sample = evidence.sample
    aside = find_wild(own, sample, Question(evidence.estimands)).estimands[:, places]
    wild = np.asarray(aside.any(axis=1))
    if sample is not None:
        sample, wild = comparable(sample, wild)
    own = own.without(np.repeat(wild[:, None], len(evidence.estimands), axis=1))
    effects = [place for place in places if evidence.estimands[place].kind == EFFECT.name]
    arms = [place for place in places if evidence.estimands[place].kind == ARM.name]
    arms.sort(key=lambda place: evidence.estimands[place].arms != (trial.control,))
    chosen = [*effects, *arms] if len(effects) == 1 else [arms[0]] * 3
    others = Estimates(
        *(array[:, chosen, *[slice(1)] * (array.ndim - 2)] for array in vars(own).values())
    )
    if len(effects) != 1:
        others = others.without(np.tile(np.arange(3) != CONTROL, (len(wild), 1)))
    lenders = int(np.isfinite(others.estimate[:, CONTROL] + others.variance[:, CONTROL]).sum())
    if not lenders:
        named = [arm for arm in trial.arms if arm != trial.control]
        where = f" in the arm {trial.control!r}" * (trial.treatment != UNSTATED_ARM)
        fix = choices(trial.control, named) if named else "Check the outcome's name."
        raise InputError(f"No cohort has {trial.outcome!r}{where} to plan from. {fix}")
    if not trial.binary and not (others.variance[:, CONTROL] > 0).any():
        raise InputError(f"{trial.outcome!r} does not vary among the controls. Check the column.")
    patients = None
    if sample is not None and estimands[0].columns:
        patients = patients_of(sample, trial, ~wild, settings.seed)
    question = simple_question(trial.binary, settings.inference.level)
    return Simulator(others, patients, question, trial.margin), trial, lenders


def _drifts(simulator: Simulator, design: Design, effects: Sequence[float]) -> Floats:
    """By default they go about three of the smallest control arm's standard errors each way."""
    least, most = (0, 1) if simulator.binary else (-np.inf, np.inf)
    least, most = (
        least - simulator.expected - min(effects),
        most - simulator.expected - max(effects),
    )
    if not all(least < drift < most for drift in design.drifts or [0]):
        raise InputError(
            f"The other cohorts' controls have a risk of {simulator.expected:.2g}, which the "
            "effect, the margin or a drift takes outside 0 to 1. Give each as a difference in "
            "risk, such as -0.05 for five fewer events in 100."
        )
    if design.drifts:
        return np.array(design.drifts)
    fewest = min(controls or simulator.worth for _, controls in design.sizes)
    step = step_of(min(_STEP * simulator.sd / np.sqrt(fewest), (most - least) / (1.5 * _DRIFTS)))
    drifts = (float(f"{step * k:.12g}") for k in sorted(range(-_DRIFTS, _DRIFTS), key=abs))
    return np.sort([drift for drift in drifts if least < drift < most][:_DRIFTS])
