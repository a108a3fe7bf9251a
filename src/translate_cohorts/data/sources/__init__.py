"""Every source of a cohort table. A new one is a file in this folder, and a line in `SOURCES`.

Importing them loads no heavy library, so that planning a run stays quick.
"""

from translate_cohorts.data.sources import eicu, mimic, table
from translate_cohorts.data.sources.source import Source
from translate_cohorts.settings.model import DataSettings, Settings
from translate_cohorts.support.errors import InputError, choices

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
