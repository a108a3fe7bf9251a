"""Times to an event as people record them, for survival curves and Cox models."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import is_numeric, numbers
from translate_cohorts.data.cohort.yes_no import NO, YES
from translate_cohorts.method.estimands.survival import ROUNDING
from translate_cohorts.method.sample import Flags, Floats
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_HAPPENED = YES | {"checked", "event", "dead", "died", "death", "deceased", "expired"}
_DID_NOT = NO | {"unchecked", "no event", "censored", "alive", "survived", "survivor", "living"}
# A column of such a name, like CDISC's CNSR, most often has 1 for those without the event.
_FLAGS_NO_EVENT = re.compile(r"cnsr|censor|(?<![a-z])(cens|alive|survived)(?![a-z])")
_SEVERAL = 5  # blank times, for one cohort to be judged by itself
_NO_CHANCE = 0.001
_SAY = "Name the value that means the event as event_value"


@dataclass(frozen=True)
class FollowUp:
    """Each row is at risk after `entry` and up to `time`. NaN is missing."""

    time: Floats
    event: Floats  # 1 or 0
    entry: Floats | None
    notes: tuple[str, ...]  # for the user to read


def read_follow_up(
    frame: pd.DataFrame,
    where: str,
    time: str,
    event: str,
    entry: str | None = None,
    event_value: Sequence[str] = (),
    say: str = _SAY,
    cohort: pd.Series | None = None,
) -> FollowUp:
    """Read and check the columns of R's `Surv(entry, time, event)`, for the setting `where`.

    `say` tells the user how to name the event's value there. With each row's `cohort`, a
    fault is also found where one cohort alone has it.
    """
    happened, notes = read_event(frame[event], where, event_value, say)
    given = [_times(frame[name], where) for name in (time, entry) if name is not None]
    ends, *starts = tie_times(np.array(given))
    notes += _check_blanks(np.isnan(ends), happened, cohort, where, time)
    if not starts:
        return FollowUp(ends, happened, None, notes)
    known = np.isfinite(ends + happened)
    _refuse(
        known & np.isnan(starts[0]),
        f"{where}: the entry {entry!r} is missing",
        "Give 0 for those who were at risk from the start.",
    )
    _refuse(
        known & (starts[0] > ends),
        f"{where}: the time {time!r} is before the entry {entry!r}",
        "Count both from the same start, in the same unit.",
    )
    if (empty := known & (starts[0] == ends)).any():
        notes += (
            f"In {empty.sum():,} rows the time {time!r} equals the entry {entry!r}. They were "
            "never at risk and are left out, as in R, with any event. To count them, move the "
            "time a little later, such as by half a day.",
        )
    return FollowUp(np.where(empty, np.nan, ends), happened, starts[0], notes)


def read_event(
    column: pd.Series, where: str, event_value: Sequence[str] = (), say: str = _SAY
) -> tuple[Floats, tuple[str, ...]]:
    """1 for each row with the event and 0 for each without, and notes on how they were told.

    Unless `event_value` names the event, the column must say yes or no in a usual way, or hold 1
    and 2, where 2 is the event, as in R. No message quotes a value, which may be one patient's.
    """
    name = str(column.name)
    codes, distinct = pd.factorize(column)
    words = [_word(value) for value in distinct]
    seen, notes = set(words), []
    if event_value:
        events = set(map(_word, event_value))
        if len(seen) > 1 and events.isdisjoint(seen):
            raise InputError(
                f"{where}: the event {name!r} is never {' or '.join(map(repr, event_value))}. "
                "Check the spelling."
            )
        if absent := [value for value in event_value if _word(value) not in seen]:
            notes.append(f"The event {name!r} is never {absent[0]!r}. Check the spelling.")
        if len(seen - events) > 1:
            notes.append(
                f"Every value of {name!r} but {' and '.join(map(repr, event_value))} counts as "
                "censored. If one of them is a competing event, such as death from another cause, "
                "1 minus the survival overstates the risk."
            )
    elif "2" in seen and seen <= {"1", "2"}:
        events = {"2"}
        notes.append(
            f"The event {name!r} is coded 1 and 2, and is read as in R: 2 is the event and 1 is "
            f"censored. Is that right? {say}."
        )
    elif seen <= _HAPPENED | _DID_NOT:
        events = set(_HAPPENED)
        if seen == {"1"}:
            notes.append(
                f"The event {name!r} is 1 in every row, so everyone is taken to have had it. If 1 "
                f"means censored here, the results are wrong. {say}."
            )
        elif _FLAGS_NO_EVENT.search(name.casefold()) and not seen.isdisjoint(YES):
            notes.append(
                f"The event {name!r} is named like a censoring flag, but its 1 or yes is read as "
                f"the event. If that marks those who were censored, the results are wrong. {say}: "
                "0 or no for a censoring flag."
            )
    else:
        raise InputError(
            f"{where}: the event {name!r} is neither 0 nor 1, nor yes and no, nor 1 and 2. {say}, "
            "and declare any missing-value code."
        )
    return np.array([*(word in events for word in words), np.nan])[codes], tuple(notes)


def tie_times(times: Floats) -> Floats:
    """Give times that differ only by rounding error the earliest of them, like R's `aeqSurv`.

    Neighbours are tied if their gap is at most √ε × max(1, the typical time). R takes the mean
    time as typical, and this the median, lest one wild time tie all the others.
    """
    known = np.isfinite(times)
    distinct = np.unique(times[known])
    if len(distinct) < 2:
        return times
    apart = np.diff(distinct) > ROUNDING * max(1.0, float(np.median(np.abs(distinct))))
    firsts = distinct[np.r_[True, apart]]
    return np.where(known, firsts[np.searchsorted(firsts, times, side="right") - 1], times)


def _word(value: object) -> str:
    """A value as it is matched: True, 1.0 and "1" are one."""
    word = fold(value)
    return {"true": "1", "false": "0"}.get(word, word.removesuffix(".0"))


def _times(column: pd.Series, where: str) -> Floats:
    fix = (
        "Give the time from the start of follow-up as a number, and declare any missing-value code."
    )
    problem = f"{where}: the time {str(column.name)!r} is"
    if not is_numeric(column):
        _refuse(column.notna().to_numpy(), f"{problem} text", fix)
    values = numbers(column)
    _refuse(values < 0, f"{problem} negative", fix)
    return values


def _check_blanks(
    blank: Flags, event: Floats, cohort: pd.Series | None, where: str, time: str
) -> tuple[str, ...]:
    """Refuse a time whose gaps go with the event, such as a day of death, and note other gaps."""
    rows = pd.DataFrame({"blank": blank, "event": event}).dropna()
    if not rows["blank"].any():
        return ()
    parts = [("", rows)]
    if cohort is not None:
        by_cohort = rows.groupby(cohort.to_numpy()[rows.index])
        parts += [(f" in {c!r}", part) for c, part in by_cohort if part["blank"].sum() >= _SEVERAL]
    for place, part in parts:
        if part["event"].nunique() < 2:
            continue
        without, having = part.groupby("event")["blank"].mean()
        chance = (1 - part["event"].mean()) ** part["blank"].sum()
        if abs(without - having) > 0.5 or (not place and having == 0 and chance < _NO_CHANCE):
            raise InputError(
                f"{where}: the time {time!r} is blank mostly or only for those "
                f"{'without' if without > having else 'with'} the event{place}, and leaving them "
                "out would bias survival. Give everyone a time: that of the event, or else that "
                "at which their follow-up ended."
            )
    return (
        f"The time {time!r} is blank in {rows['blank'].sum():,} rows. They are left out, which "
        "biases survival unless the gaps are unrelated to the event.",
    )


def _refuse(wrong: Flags, problem: str, fix: str) -> None:
    if wrong.any():
        raise InputError(f"{problem} in {wrong.sum():,} of {len(wrong):,} rows. {fix}")
