"""The user's own tables as a source."""

from typing import TYPE_CHECKING

from translate_cohorts.data.cohort.origin import Origin
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.sources.source import Source
from translate_cohorts.settings.model import Settings

if TYPE_CHECKING:
    from translate_cohorts.data.cohort.table import CohortTable


def _read(settings: Settings, means: Means) -> "CohortTable":
    from translate_cohorts.data.read import read_source

    if progress := means.get("progress"):
        progress("Reading the table")
    return read_source(settings)


TABLE = Source(
    Origin("table", "Own table", "the study's own table"), _read, is_table=True, rule="read_table"
)
