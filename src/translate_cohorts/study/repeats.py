"""Labels that repeat without the study being told why: a patient's rows, or a survey's clusters.

A patient's rows need an entry time in a survival analysis, unless each starts anew.
"""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.encoding import numbers
from translate_cohorts.data.cohort.identifiers import looks_like_id
from translate_cohorts.method.sample import Floats
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.curves import SURVIVAL, event_values
from translate_cohorts.study.events import FollowUp, read_event
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.formula import Surv, parse_formula
from translate_cohorts.support.names import fold, label

# What each patient has at most an even chance of is no chance in so many: 1 in 128.
_PATIENTS_OF_A_PATTERN = 7
_STRATA = re.compile(r"strat(?!e|io)|str[a]?$")  # as in PSTRAT, SDMVSTRA and _STSTR


def check_repeats(
    follow_up: FollowUp, cohort: pd.Series, patient: pd.Series, where: str
) -> tuple[str, ...]:
    """Refuse rows that are parts of one follow-up and have no entry. Give notes on other doubts."""
    rows = _repeated(cohort, patient, time=follow_up.time, event=follow_up.event)
    if rows.empty:
        return ()
    if follow_up.entry is not None:
        rows = rows.assign(entry=follow_up.entry[rows.index]).sort_values("entry")
        if not (rows["entry"] < rows.groupby("patient")["time"].shift()).any():
            return ()
        return (
            f"Rows with the same {patient.name!r} overlap in time, so that patient is at risk "
            "twice at once. That is right only if each row is a follow-up of its own.",
        )
    if _are_parts(rows, follow_up.time):
        raise _no_entry(where, str(patient.name))
    return (
        f"Some values of {patient.name!r} have several rows, and each row counts as a follow-up of "
        "its own from time 0. If they are parts of one follow-up, give the time at which each "
        "row starts as the entry.",
    )


def refuse_undeclared_repeats(frame: pd.DataFrame, settings: Settings) -> None:
    """Look in the user's whole table for an id whose rows are parts of one follow-up."""
    wanted = settings.estimands
    timed = [(SURVIVAL, Surv(c.time, c.event, c.entry, event_values(c))) for c in wanted.survival]
    for model in wanted.regressions:
        if isinstance(surv := parse_formula(model.formula).response, Surv):
            timed.append((f"The formula {model.formula!r}", surv))
    if settings.table.patient is not None or not timed:
        return
    columns = {fold(name): values.reset_index(drop=True) for name, values in frame.items()}
    cohort = columns.get(fold(settings.cohort), pd.Series(np.zeros(len(frame))))
    for where, asked in timed:
        if asked.entry is not None or not columns.keys() >= set(map(fold, asked.columns)):
            continue
        time = numbers(pd.to_numeric(columns[fold(asked.time)], errors="coerce"))
        event: Floats = np.zeros(len(time))
        with suppress(InputError):  # it may yet be recoded, and is refused later if not
            event = read_event(columns[fold(asked.event)], where, asked.event_value)[0]
        for ids in columns.values():
            is_id = looks_like_id(label(ids.name), ids, by_name=True)
            if is_id and _are_parts(_repeated(cohort, ids, time=time, event=event), time):
                raise _no_entry(where, label(ids.name))


def undeclared_strata(frame: pd.DataFrame, settings: Settings) -> list[str]:
    """Ask about a column named like strata, in each of which the clusters are numbered afresh."""
    if settings.table.strata is not None or settings.bootstrap.cluster is None:
        return []
    columns = {fold(name): values.reset_index(drop=True) for name, values in frame.items()}
    cluster = columns.get(fold(settings.bootstrap.cluster))
    for name, strata in columns.items():
        if cluster is None or strata is cluster or not _STRATA.search(name):
            continue
        firsts = as_text(cluster).dropna().groupby(as_text(strata)).min()
        if len(firsts) > 1 and firsts.nunique() == 1:
            return [
                f"Is {label(strata.name)!r} a survey's strata, with the clusters "
                f"{label(cluster.name)!r} numbered within them? If so the standard errors are "
                "wrong until you name it as table.strata (in Python, strata=)."
            ]
    return []


def _repeated(cohort: pd.Series, patient: pd.Series, **values: Floats) -> pd.DataFrame:
    """The complete rows of the patients who have several."""
    codes = cohort.groupby([cohort, patient], observed=True).ngroup().to_numpy(dtype=float)
    rows = pd.DataFrame({"patient": codes, **values}).dropna()
    return rows[rows["patient"].duplicated(keep=False)]


def _are_parts(rows: pd.DataFrame, time: Floats) -> bool:
    """Whether each patient's rows are parts of one follow-up, and not stays timed afresh.

    They are if every event is at its patient's longest time, or if times rise from row to row
    within patients, though not down the table as a whole.
    """
    times, events = rows.groupby("patient")["time"], rows[rows["event"] == 1]
    at_the_end = (times.transform("max")[events.index] == events["time"]).all()
    if at_the_end and events["patient"].nunique() >= _PATIENTS_OF_A_PATTERN:
        return True
    is_sorted = (np.diff(time) < 0).sum() < times.ngroups / 10
    rises = (times.diff().dropna() > 0).all()
    return bool(rises and times.ngroups >= _PATIENTS_OF_A_PATTERN and not is_sorted)


def _no_entry(where: str, patient: str) -> InputError:
    return InputError(
        f"{where}: the rows with the same {patient!r} seem to be parts of one follow-up, and "
        "would each count as a patient followed from time 0. Name the column with the time at "
        "which each row starts as the entry, or keep one row a patient. If each row really starts "
        "anew, give a column of 0 as the entry."
    )
