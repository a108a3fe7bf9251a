"""Guessing the roles of a table's columns, for the roles that a config leaves unset."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.checks import faults, unfit_as_covariate
from translate_cohorts.data.cohort.checks.overlap import given_away, tally, unrecorded
from translate_cohorts.data.cohort.identifiers import looks_like_id, words
from translate_cohorts.data.cohort.roles import optional_column
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.cohort.yes_no import unify_answers
from translate_cohorts.data.read.source import Survey, survey
from translate_cohorts.settings.layers import defaults
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.names import fold, label, resolve


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# From the surest names down. Of two columns with equally sure names, neither is guessed.
_COHORT_WORDS = (
    _set("cohort kohorte cohorte"),
    _set("site centre center centro zentrum hospital clinic klinik institution facility"),
    _set("region registry study trial country unit icu ward location source dataset database"),
    _set("group"),
)
_QUALIFIERS = _set("id name code no nr number label type study recruiting treating care")
_SEX_WORDS = _set("sex gender sexe sexo geschlecht female male")
_SEX_LEVELS = _set("female male f m woman man women men")
_OUTCOME_WORDS = _set("outcome endpoint response died death dead mortality event los readmitted")
_LATER_WORDS = _set("recovered recovery survived survival followup futime")
_TIME_WORDS = _set("time days weeks months fu follow up")
_BASELINE_WORDS = _set("age height weight bmi year baseline") | _SEX_WORDS
_PATIENT_WORDS = _set("patient subject participant person mrn")
_REASONS = {
    "empty_column": "empty",
    "constant_column": "constant",
    "date_covariate": "dates",
    "id_covariate": "looks like an id or free text",
}
_MOST_LEVELS = 50
_FEWEST_ANCHOR_ROWS = 10


@dataclass(frozen=True)
class Guesses:
    """Guessed settings, as an overlay of the config, and what they rest on."""

    settings: dict[str, Any]
    survey: Survey
    sizes: dict[str, int]  # rows by cohort; empty while the cohort is unclear
    candidates: list[str]  # columns that could be the cohort
    left_out: dict[str, str]  # column: why it is no guessed covariate or outcome


def guess(config: Settings) -> Guesses:
    """Look at `data.path`, and guess each role that is null or empty."""
    found = survey(config)
    settings: dict[str, Any] = {}
    columns = list(found.frame.columns)
    candidates = [name for name in columns if _could_be_cohort(name, found.frame[name], config)]
    cohort = found.file_cohort or optional_column(config.cohort, columns, "cohort")
    cohort = cohort or _cohort(found.frame, candidates, config)
    if config.cohort is None and cohort is not None:
        settings["cohort"] = cohort
    if config.subgroup is None and (sex := _sex(found.frame, cohort, config)):
        settings["subgroup"] = sex
    if config.table.id is None and config.table.patient is None:
        settings |= _ids(found.frame, cohort, config)
    if settings:
        found = survey(config.overlaid(settings))  # a column's role decides how it is read

    labels = None if cohort is None else _grouped(found.frame[cohort], config.cohort_groups)
    counts = () if labels is None else labels.value_counts().sort_index().items()
    sizes = {str(name): int(n) for name, n in counts}
    if sizes and not config.anchors:
        usable = [name for name in sizes if sizes[name] >= _FEWEST_ANCHOR_ROWS]
        largest = max(sizes, key=sizes.__getitem__)
        settings["anchors"] = [min(usable, key=sizes.__getitem__, default=largest)]
    measured, left_out = _measurements(found, cohort, labels, config.overlaid(settings))
    return Guesses(settings | measured, found, sizes, candidates, left_out)


def _named(config: Settings, *settings: str) -> set[str]:
    """The folded names of the columns that some settings list."""
    return {fold(name) for setting in settings for name in getattr(config, setting)}


def _could_be_cohort(name: str, values: pd.Series, config: Settings) -> bool:
    present = values.dropna()
    if is_numeric_dtype(present) and not (present % 1 == 0).all():
        return False
    most = config.most_cohorts() if _cohort_rank(name) is not None else 12
    return (
        2 <= present.nunique() <= min(most, len(present) / 2)
        and not _is_sex(name, present)
        and fold(name) not in _named(config, "outcomes", "covariates")
    )


def _cohort_rank(name: str) -> int | None:
    """How sure a name is: `site` and `siteid` are cohorts, `hospital_days` is not."""
    parts = words(name)
    if len(parts) == 1:
        parts = [parts[0].removesuffix("id").removesuffix("name")]
    for rank, sure in enumerate(_COHORT_WORDS):
        if sure.intersection(parts) and set(parts) <= sure | _QUALIFIERS:
            return rank
    return None


def _cohort(frame: pd.DataFrame, candidates: list[str], config: Settings) -> str | None:
    candidates = [name for name in candidates if fold(name) not in _named(config, "subgroups")]
    if config.anchors and config.anchors != "all":
        wanted = _named(config, "anchors")
        holders = [name for name in candidates if wanted <= _levels(frame[name])]
        if len(holders) == 1:
            return holders[0]
    for rank in range(len(_COHORT_WORDS)):
        if named := [name for name in candidates if _cohort_rank(name) == rank]:
            # A site's code and its name are two columns for one cohort.
            alike = len(frame[named].drop_duplicates()) == frame[named].nunique(dropna=False).min()
            return min(named, key=lambda name: is_numeric_dtype(frame[name])) if alike else None
    worded = [
        name
        for name in candidates
        if not is_numeric_dtype(frame[name]) and not _levels(frame[name]) & _set("yes no y n")
    ]
    return worded[0] if len(worded) == 1 else None


def _levels(values: pd.Series) -> set[str]:
    return {fold(level) for level in values.dropna().unique().tolist()}


def _is_sex(name: str, values: pd.Series) -> bool:
    if not 2 <= values.nunique() <= 4:
        return False
    return bool(_SEX_WORDS.intersection(words(name))) or _levels(values) <= _SEX_LEVELS


def _sex(frame: pd.DataFrame, cohort: str | None, config: Settings) -> str | None:
    outcomes = _named(config, "outcomes")
    free = (name for name in frame.columns if name != cohort and fold(name) not in outcomes)
    return next((name for name in free if _is_sex(name, frame[name])), None)


def _ids(frame: pd.DataFrame, cohort: str | None, config: Settings) -> dict[str, Any]:
    taken = _named(config, "outcomes", "covariates")
    ids = [
        name
        for name in frame.columns
        if name != cohort
        and fold(name) not in taken
        and _cohort_rank(name) in (None, 2)  # a study_id names patients, a site_id does not
        and looks_like_id(name, frame[name], by_name=True)
    ]
    repeating = [name for name in ids if frame[name].dropna().duplicated().any()]
    unique = sorted(set(ids) - set(repeating), key=lambda n: ("unnamed" in n, ids.index(n)))
    table = {}
    if unique or repeating:
        # A lone id that repeats may mark duplicate rows, which the guard rails then point out.
        table["id"] = (unique or repeating)[0]
    patients = [name for name in repeating if _PATIENT_WORDS.intersection(words(name))]
    if unique and patients:
        table["patient"] = patients[0]
    return {"table": table} if table else {}


def _grouped(labels: pd.Series, groups: Mapping[Any, Iterable[Any]]) -> pd.Series:
    group_of = {fold(value): label(group) for group, values in groups.items() for value in values}
    names = {value: group_of.get(fold(value), value) for value in labels.dropna().unique()}
    return labels.map(names)


def _measurements(
    found: Survey, cohort: str | None, labels: pd.Series | None, config: Settings
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The outcomes and covariates that are unset, and why other columns are neither."""
    frame, columns = found.frame.copy(deep=False), list(found.frame.columns)
    for name in columns:
        if (answers := unify_answers(frame[name])) is not None:
            frame[name] = answers
    outcomes = [resolve(name, columns, "outcomes", "column") for name in config.outcomes]
    covariates = [resolve(name, columns, "covariates", "column") for name in config.covariates]
    subgroups = [resolve(name, columns, "subgroup", "column") for name in config.subgroups]
    keys = {
        optional_column(config.table.id, columns, "table.id"),
        optional_column(config.table.patient, columns, "table.patient"),
        optional_column(config.table.weight, columns, "table.weight"),
        optional_column(config.table.strata, columns, "table.strata"),
        optional_column(config.bootstrap.cluster, columns, "bootstrap.cluster"),
    }
    free = [name for name in columns if name not in {cohort, *keys, *outcomes, *covariates}]
    reasons = {name: found.troubles.get(name) or _unfit(name, frame, labels) for name in free}
    left_out = {name: reason for name, reason in reasons.items() if reason}
    usable = [name for name in free if name not in left_out]

    settings = {}
    if not outcomes:
        outcomes = settings["outcomes"] = _outcomes(
            frame, [n for n in usable if n not in subgroups]
        )
    if not covariates:
        usable = [name for name in usable if name not in outcomes]
        left_out |= {name: "named like an outcome" for name in usable if _is_outcome(name)}
        kept = [name for name in usable if name not in left_out]
        left_out |= _known_later(kept, outcomes, columns)
        settings["covariates"] = [name for name in usable if name not in left_out]
    return {key: names for key, names in settings.items() if names}, left_out


def _unfit(name: str, frame: pd.DataFrame, labels: pd.Series | None) -> str | None:
    values = frame[name]
    if kind := unfit_as_covariate(name, values):
        return _REASONS[kind]
    if not is_numeric_dtype(values) and values.nunique() > _MOST_LEVELS:
        return f"more than {_MOST_LEVELS} categories"
    if labels is not None and labels.nunique() > 1:
        column = tally(values[labels.notna()], pd.factorize(labels.dropna())[0])
        if len(unrecorded(column)):
            return "missing throughout a cohort, which gives that cohort away"
        if len(given_away(column)):
            pair = pd.DataFrame({"": labels, name: values}).dropna(subset="")
            found = faults(CohortTable(pair.reset_index(drop=True), Roles("", (name,), ())), [])
            return " ".join(
                ["gives the cohort away" + "." * bool(found), *(f.message for f in found)]
            )
    return None


def _is_outcome(name: str) -> bool:
    return bool(_OUTCOME_WORDS.intersection(words(name)))


def _known_later(names: list[str], outcomes: list[str], columns: list[str]) -> dict[str, str]:
    """Further outcomes and times of follow-up. As covariates they would pass for a baseline."""
    marks = {word for name in outcomes for word in words(name)[:1]} & {"y", "out"}
    has_event = any(map(_is_outcome, columns))
    found = {}
    for name in names:
        parts = words(name)
        if _LATER_WORDS.intersection(parts) or marks.intersection(parts[:1]):
            found[name] = "named like an outcome"
        elif has_event and parts and _TIME_WORDS.issuperset(parts):
            found[name] = "named like a time of follow-up"
    return found


def _outcomes(frame: pd.DataFrame, usable: list[str]) -> list[str]:
    """The default outcomes, or columns named like outcomes, or else the last measurement."""
    spelling, usual = {fold(name): name for name in usable}, list(map(fold, defaults()["outcomes"]))
    if set(usual) <= set(spelling):
        return [spelling[name] for name in usual]
    if named := [name for name in usable if _is_outcome(name)]:
        return [name for name in named if is_numeric_dtype(frame[name])] or named[:1]

    def promise(name: str) -> tuple[bool, bool, bool, int]:
        numeric = is_numeric_dtype(frame[name])
        baseline = bool(_BASELINE_WORDS.intersection(words(name)))
        return numeric, not baseline, frame[name].nunique() > 10, usable.index(name)

    return [max(usable, key=promise)] if usable else []
