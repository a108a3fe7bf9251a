"""The treatment effects that the settings ask for, and the columns that they take."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import is_numeric, outcome_numbers
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.cohort.yes_no import NO, YES
from translate_cohorts.method.estimands.base import Estimand, Outcome, Variable
from translate_cohorts.method.estimands.effects import Trial, effect_estimands
from translate_cohorts.method.sample import Floats, Ints, totals
from translate_cohorts.settings.model import EffectSettings, EstimandSettings
from translate_cohorts.study.events import read_event
from translate_cohorts.study.models import as_variable
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold, resolve

EFFECTS = "estimands.effects"
UNSTATED_ARM = "(arm)"  # a plan's column of arms, where the user names none and all are controls
_MOST_ARMS = 20


def outcome_name(outcome: str, treatment: str) -> str:
    """The variable that holds an effect's outcome as numbers. It `is_truth` if they are 0 and 1."""
    return f"{outcome} by {treatment}"


def _arm_name(outcome: str, treatment: str) -> str:
    return f"the arm of {treatment} for {outcome}"


def _with_control(asked: EffectSettings, arms: Variable) -> tuple[str, tuple[str, ...]]:
    """The control arm, and all the arms. The control may be in no row, but in a summary."""
    control = find_control(asked.control, arms.levels) or asked.control
    return control, tuple(dict.fromkeys([*arms.levels, control]))


def _part_name(outcome: str, treatment: str, code: int, paired: bool) -> str:
    """An arm goes by its number, as a rare label must not get into a site's summary."""
    return f"{outcome} in arm {code + 1} of {treatment}" + " against control" * paired


def find_control(control: str, arms: Sequence[str]) -> str | None:
    """The arm of this name. Yes and no may have become 1 and 0 on their way in."""
    for alike in ({fold(control)}, *(words for words in (NO, YES) if fold(control) in words)):
        if len(found := [arm for arm in arms if fold(arm) in alike]) == 1:
            return found[0]
    return control if control in arms else None


def effect_variables(
    frame: pd.DataFrame,
    cohort: Ints,
    settings: EstimandSettings,
    levels: Mapping[str, Sequence[str]],
) -> dict[Variable, Floats]:
    """The columns of every effect, to be put among a study's variables.

    Where controls are borrowed, a `cohort` that records no arm at all is taken as untreated.
    """
    found: dict[Variable, Floats] = {}
    for asked in settings.effects:
        outcome, treatment = (resolve(c, frame.columns, EFFECTS, "column") for c in asked.columns)
        arms, code = as_variable(frame[treatment], True, levels.get(treatment, ()))
        if len(arms.levels) > _MOST_ARMS:
            raise InputError(
                f"{EFFECTS}: the treatment {treatment!r} has {len(arms.levels):,} levels, and the "
                f"limit is {_MOST_ARMS} arms. Group them, or put it in a regression."
            )
        y = _read_outcome(frame[outcome])
        binary = bool(np.isin(y[np.isfinite(y)], (0, 1)).all())
        found |= {arms: code, Variable(outcome_name(outcome, treatment), is_truth=binary): y}
        control, named = _with_control(asked, arms)
        unarmed = totals(cohort, 1.0 * np.isfinite(code), 0) == 0
        code = np.where(unarmed[cohort] & asked.external_controls, named.index(control), code)
        found[Variable(_arm_name(outcome, treatment))] = code
        otherwise = np.where(code == named.index(control), 0, np.nan)
        for place, arm in enumerate(named):
            name = _part_name(outcome, treatment, place, paired=False)
            found[Variable(name)] = np.where(code == place, y, np.nan)
            if arm != control:
                name = _part_name(outcome, treatment, place, paired=True)
                found[Variable(name)] = np.where(code == place, 1, otherwise)
    return found


def _read_outcome(column: pd.Series) -> Floats:
    if is_numeric(column):
        return outcome_numbers(column)
    say = f"An effect needs numbers, or 1 and 0. Recode it with columns.{column.name}.recode"
    return read_event(column, EFFECTS, say=say)[0]


def find_effects(
    outcomes: Sequence[Outcome], variables: Sequence[Variable], settings: EstimandSettings
) -> Iterator[Estimand]:
    """The estimands of every effect. A control arm that no variable names yet is taken on trust."""
    places = {fold(v.name): len(outcomes) + place for place, v in enumerate(variables)}
    seen = set()
    for asked in settings.effects:
        name = fold(outcome_name(*asked.columns))
        if name in seen:
            raise InputError(
                f"{EFFECTS} has the effect of {asked.treatment!r} on {asked.outcome!r} twice. Keep "
                "one: with external_controls, the results also show what it would be without."
            )
        seen.add(name)
        coded = [v for v in variables if fold(v.name) == fold(asked.treatment)]
        coded.sort(key=lambda variable: not variable.levels)
        if not coded or name not in places:
            raise InputError(
                f"{EFFECTS}: no cohort has {asked.outcome!r} in the arms of {asked.treatment!r}. "
                "Check both columns, and that any summary was made with this effect."
            )
        arms, y = coded[0], variables[places[name] - len(outcomes)]
        outcome = y.name[: -len(outcome_name("", arms.name))]
        control, levels = _with_control(asked, arms)
        columns = places[name], places.get(fold(_arm_name(outcome, arms.name)), -1)
        parts = [
            {
                arm: places.get(fold(_part_name(outcome, arms.name, code, paired)), -1)
                for code, arm in enumerate(levels)
            }
            for paired in (False, True)
        ]
        if asked.margin is not None and not 0 < abs(asked.margin) < (1 if y.is_truth else np.inf):
            raise InputError(
                f"{EFFECTS}: the margin cannot be {asked.margin:g}. Give the difference from "
                "control that would be too bad, such as 0.05 for five more events in 100."
            )
        options = asked.external_controls, asked.margin
        trial = Trial(outcome, arms.name, levels, control, y.is_truth, columns, *options)
        yield from effect_estimands(trial, *parts)


def check_effects(table: CohortTable, settings: EstimandSettings) -> Iterator[str]:
    """Refuse what makes an effect meaningless, and say what is doubtful."""
    frame, roles = table.frame, table.roles
    for asked in settings.effects:
        outcome, treatment = (resolve(c, frame.columns, EFFECTS, "column") for c in asked.columns)
        if outcome == treatment:
            raise InputError(f"{EFFECTS}: {outcome!r} is both outcome and treatment. Name two.")
        for what, name in (("treatment", treatment), ("outcome", outcome)):
            if name in roles.covariates:
                raise InputError(
                    f"{EFFECTS}: the {what} {name!r} is also a covariate. Remove it from "
                    "covariates, which must be measured before treatment and know nothing of it."
                )
            if name in roles.grouping:
                raise InputError(
                    f"{EFFECTS}: the {what} {name!r} is also the subgroup, within whose levels it "
                    "cannot vary. The effect compares the arms by itself, so remove the subgroup."
                )
        for patient in filter(None, [roles.patient or roles.id]):
            arms = frame.groupby([roles.cohort, patient], observed=True)[treatment].nunique()
            if (arms > 1).any():
                raise InputError(
                    f"{EFFECTS}: {(arms > 1).sum():,} patients ({patient!r}) are in two arms of "
                    f"{treatment!r}. Give each the arm that they were first allocated to. A "
                    "crossover trial needs a regression."
                )
        yield from _gaps(frame, roles.cohort, outcome, treatment, asked)


def _gaps(
    frame: pd.DataFrame, cohort: str, outcome: str, treatment: str, asked: EffectSettings
) -> Iterator[str]:
    measured = frame[frame[outcome].notna()]
    blank = measured[treatment].isna().groupby(measured[cohort], observed=True)
    whole = blank.all()
    if some := int(blank.sum()[~whole].sum()):
        yield f"{some:,} rows have {outcome!r} but no arm of {treatment!r}, and are in no effect."
    if whole.any() and asked.external_controls:
        yield (
            f"No row of {listing(whole.index[whole])} has an arm of {treatment!r}, so all its "
            "patients are taken as controls. If some were treated, give each row its arm."
        )


def refuse_empty_arms(
    trial: Trial, present: Mapping[str, tuple[bool, bool]], anchor: str
) -> InputError | None:
    """`present` says of each arm whether the anchor has it, and whether any cohort has."""
    where, control = f"{EFFECTS}: the anchor {anchor!r}", trial.control
    treated = [arm for arm, (own, _) in present.items() if own and arm != control]
    # With two other arms, one of them is more likely the control under another name.
    if not present[control][1] or (not present[control][0] and len(treated) > 1):
        return InputError(
            f"{EFFECTS}: the control {control!r} is not a level of {trial.treatment!r} in "
            f"{anchor!r}, or has no patients with {trial.outcome!r}. {choices(control, treated)}"
            + " With no controls of its own, an anchor may have one treated arm only."
            * (trial.external_controls and present[control][1])
        )
    if not treated:
        return InputError(
            f"{where} has no patients with {trial.outcome!r} in any arm of {trial.treatment!r} but "
            f"the control, {control!r}. An effect needs a treated arm."
        )
    if not present[control][0] and not trial.external_controls:
        return InputError(
            f"{where} has no patients with {trial.outcome!r} in the control arm {control!r}. A "
            "single arm can be compared only with other cohorts' controls, which may be biased. "
            "To do that, set external_controls to true."
        )
    return None
