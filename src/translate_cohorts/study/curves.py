"""The survival curves that the settings ask for, and where a study keeps their columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from translate_cohorts.method.estimands.base import Outcome, Variable
from translate_cohorts.method.sample import Floats
from translate_cohorts.settings.model import EstimandSettings, SurvivalSettings
from translate_cohorts.study.events import FollowUp, read_follow_up
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, resolve

SURVIVAL = "estimands.survival"


@dataclass(frozen=True)
class Curve:
    """A survival curve that the settings ask for."""

    name: str  # in the column `outcome`
    time: str
    event: str
    columns: tuple[int, ...]  # of the time, the event and any entry, in `Sample.outcomes`
    at: tuple[float, ...]
    definition: str


def find_curves(
    outcomes: Sequence[Outcome], variables: Sequence[Variable], settings: EstimandSettings
) -> list[Curve]:
    """Each curve, named for its event, and for whatever else sets it apart from an earlier one."""
    curves: dict[str, Curve] = {}
    for asked in settings.survival:
        (time, event, *entry), places = find_follow_up(
            variables, asked.columns, event_values(asked)
        )
        which = " or ".join(event_values(asked))
        details = [time, *(f"from {name}" for name in entry), *([f"= {which}"] if which else [])]
        definition = f"the time in {time} to the event in {event}" + "".join(
            [
                *(f", from the entry in {name}" for name in entry),
                f", which is {which}" * bool(which),
            ]
        )
        taken = any(curve.event == event for curve in curves.values())
        name = f"{event} ({', '.join(details)})" if taken else event
        columns = tuple(len(outcomes) + place for place in places)
        curve = curves.setdefault(definition, Curve(name, time, event, columns, (), definition))
        curves[definition] = replace(curve, at=tuple(sorted({*curve.at, *asked.at})))
    return list(curves.values())


def read_curve(
    frame: pd.DataFrame, asked: SurvivalSettings, cohort: pd.Series | None = None
) -> FollowUp:
    """A curve's columns in a cohort table's frame, read and checked."""
    names = [resolve(name, frame.columns, SURVIVAL, "column") for name in asked.columns]
    time, event, *entry = names
    if len(set(names)) < len(names):
        twice = f"{time!r} is both time and event" if time == event else "the entry is named twice"
        raise InputError(f"{SURVIVAL}: {twice}. Name a column for each.")
    return read_follow_up(
        frame, SURVIVAL, time, event, next(iter(entry), None), event_values(asked), cohort=cohort
    )


def curve_variables(frame: pd.DataFrame, settings: EstimandSettings) -> dict[Variable, Floats]:
    """The columns of every curve, to be put among a study's variables."""
    found: dict[Variable, Floats] = {}
    for asked in settings.survival:
        found |= follow_up_variables(
            frame, read_curve(frame, asked), asked.columns, event_values(asked)
        )
    return found


def follow_up_variables(
    frame: pd.DataFrame, follow_up: FollowUp, columns: Sequence[str], event_value: Sequence[str]
) -> dict[Variable, Floats]:
    """The time, the event and any entry as variables of their own.

    They are kept apart from the columns that they were read from, which a formula may use as they
    are, or another curve in another way.
    """
    read = (
        follow_up.time,
        follow_up.event,
        *([] if follow_up.entry is None else [follow_up.entry]),
    )
    names = (resolve(name, frame.columns, SURVIVAL, "column") for name in columns)
    suffix = _suffix(columns, event_value)
    return {Variable(name + suffix): values for name, values in zip(names, read, strict=True)}


def find_follow_up(
    variables: Sequence[Variable], columns: Sequence[str], event_value: Sequence[str]
) -> tuple[list[str], list[int]]:
    """The table's spelling of each of the `follow_up_variables`, and its place in `variables`.

    A study that has no rows lists the columns under their plain names.
    """
    names, suffix = [variable.name for variable in variables], _suffix(columns, event_value)
    suffix *= any(name.endswith(suffix) for name in names)
    valid = dict.fromkeys(name.removesuffix(suffix) for name in names if name.endswith(suffix))
    spelt = [resolve(name, valid, SURVIVAL, "column") for name in columns]
    return spelt, [names.index(name + suffix) for name in spelt]


def _suffix(columns: Sequence[str], event_value: Sequence[str]) -> str:
    return f" in Surv({', '.join([*columns, *(f'event={value}' for value in event_value)])})"


def event_values(asked: SurvivalSettings) -> tuple[str, ...]:
    """The values that are said to mean the event, if any."""
    given = asked.event_value
    return tuple(map(fold, (given,) if isinstance(given, str) else given or ()))
