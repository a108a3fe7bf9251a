"""The settings that must be the same at every site for their estimates to mean the same."""

import json
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from translate_cohorts.data.cohort.roles import estimand_columns
from translate_cohorts.data.sources import sources_of
from translate_cohorts.settings.model import Column, Settings
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def study_columns(settings: Settings) -> list[str]:
    """The columns whose values the estimates rest on, as the settings spell them."""
    names = (*settings.outcomes, *estimand_columns(settings.estimands))
    return list({fold(name): name for name in names}.values())


def stated(
    settings: Settings, from_config: bool, described: Mapping[str, Mapping[str, str]] | None = None
) -> dict[str, Any]:
    """The definitions, by the name of their setting.

    Only a config says how the rows were chosen and cleaned. A frame arrives with that done, so
    for one those definitions are unknown, and are left out. `described` holds the units that
    the site's own file states, which stand where the settings state none.
    """
    definitions: dict[str, Any] = {}
    if settings.subgroups:
        definitions["subgroup"] = settings.subgroups
    columns = {fold(name): column for name, column in settings.columns.items()}
    in_file = {fold(name): words.get("unit") for name, words in (described or {}).items()}
    for name in study_columns(settings):
        column = columns.get(fold(name), Column())
        if unit := column.unit or (None if column.cohorts else in_file.get(fold(name))):
            definitions[f"columns.{name}.unit"] = unit
        if from_config:
            definitions[f"columns.{name}.range"] = column.range
    if from_config:
        definitions["complete_cases"] = settings.complete_cases and sorted(settings.outcomes)
    used = set(map(fold, study_columns(settings)))
    for source, own in sources_of(settings) if from_config else ():
        for key, value in source.describe(own).stated.items():
            _, _, *named = key.split(".", 2)  # as in eicu.ranges.lactate
            if used.issuperset(map(fold, named)):
                definitions[key] = value
    return dict(json.loads(json.dumps(definitions)))


def refuse_other_definitions(
    settings: Settings, ours: Mapping[str, Any], summaries: Sequence[Summary]
) -> None:
    """Hold each file's definitions to ours, and where we state none, to the earlier files'."""
    used = set(map(fold, study_columns(settings)))
    agreed = {fold(key): ("this study", value) for key, value in ours.items()}
    for summary in summaries:
        source = summary.source
        for key, value in summary.definitions.items():
            column = key.removeprefix("columns.").rpartition(".")[0]
            if key.startswith("columns.") and fold(column) not in used:
                continue
            if key == "subgroup" and not settings.subgroups:
                continue
            whose, expected = agreed.setdefault(fold(key), (source, value))
            if _essence(key, value) != _essence(key, expected):
                is_unit = key.endswith(".unit")
                raise InputError(
                    f"{source} has other {'units' if is_unit else 'definitions'}: {key!r} is "
                    f"{_shown(value)} there, and {_shown(expected)} in {whose}. "
                    + "Convert the values to one unit, and state that unit. " * is_unit
                    + "Each summary must be made with the study's own config."
                )


def _essence(key: str, value: Any) -> Any:
    """A definition without what is only spelling: `mg/dl` is `mg/dL`."""
    if isinstance(value, str):
        return "".join(unicodedata.normalize("NFKC", value).casefold().split())
    if not isinstance(value, list):
        return value
    items = [_essence(key, item) for item in value]
    if items == [None, None]:
        return None
    return sorted(items, key=str) if key.endswith((".diagnoses", ".diagnosis_terms")) else items


def _shown(value: Any) -> str:
    return "not set" if value is None else repr(value)[:200]
