"""Every source of a cohort table. A new one is a file in this folder, and a line in `SOURCES`.

Importing them loads no heavy library, so that planning a run stays quick.
"""

from dataclasses import replace
from typing import Any

from translate_cohorts.data.sources import eicu, mimic, table
from translate_cohorts.data.sources.source import Source
from translate_cohorts.settings.model import DataSettings, Settings
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold

SOURCES: dict[str, Source] = {
    "synthetic": eicu.SYNTHETIC,
    "eicu": eicu.EICU,
    "eicu-demo": eicu.DEMO,
    "mimic": mimic.MIMIC,
    "table": table.TABLE,
}


def source_of(settings: Settings) -> Source:
    """The source that `data.source` names."""
    name = settings.data.source
    if name not in SOURCES:
        raise InputError(f"data.source: there is no source {name!r}. {choices(name, SOURCES)}")
    return SOURCES[name]


def in_own_names(settings: Settings) -> Settings:
    """The settings, with the cohort table's name wherever they name a column by an alias."""
    aliases = source_of(settings).aliases

    def own(names: Any) -> Any:
        if isinstance(names, tuple):
            return tuple(dict.fromkeys(map(own, names)))
        return aliases.get(fold(names), names)

    roles = ("cohort", "within", "traits", "subgroup", "outcomes", "covariates")
    expected = {own(name): own(column) for name, column in settings.estimands.expected.items()}
    return replace(
        settings,
        **{role: own(getattr(settings, role)) for role in roles},
        estimands=replace(settings.estimands, expected=expected),
        bootstrap=replace(settings.bootstrap, cluster=own(settings.bootstrap.cluster)),
    )


def has_rows(settings: Settings) -> bool:
    """Whether the study has rows. Without them, every cohort is a summary."""
    data = settings.data
    return not (source_of(settings).is_table and data.path is None and data.summaries)


def sources_of(settings: Settings) -> list[tuple[Source, Settings]]:
    """That source and then those of `data.joined`, each with settings that name it alone."""
    data = settings.data
    found = [(source_of(settings), settings)]
    for name, path in data.joined.items():
        joinable = [key for key, source in SOURCES.items() if source.whole and key != data.source]
        if name not in joinable:
            raise InputError(
                f"data.joined: {name!r} cannot join {data.source!r}. "
                + f"{choices(name, joinable)} " * bool(joinable)
                + "Add a table of your own under data.extra."
            )
        own = {"data": DataSettings(source=name, path=path).plain(), "cohort": SOURCES[name].whole}
        found.append((SOURCES[name], Settings.from_plain(settings.plain() | own, partial=True)))
    return found
