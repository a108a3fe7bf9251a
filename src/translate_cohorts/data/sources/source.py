"""What a source says of itself. Nothing else in the package asks which source it is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from translate_cohorts.data.cohort.origin import Description, Origin
from translate_cohorts.data.database.schema import Means
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError

if TYPE_CHECKING:  # it loads pandas
    from translate_cohorts.data.cohort.table import CohortTable


@dataclass(frozen=True)
class Outline:
    """What can be known of a large source without reading it."""

    columns: Sequence[str]
    cohort: str  # the column, if the config names none
    cohorts: Sequence[str] | None  # None if they are known only once the source is made
    check_columns: Callable[[Sequence[str]], None] = lambda used: None


@dataclass(frozen=True)
class Load:
    """A guess of a database's size, for the jobs' requests of memory and time."""

    stays: float
    gzip_bytes: float = 0  # that must be read to find them


@dataclass(frozen=True)
class Source:
    """A source of rows. Only `origin` and `read` must be given.

    `read` gives the rows with the roles of their cohort, id and patient columns. It finds its
    input at `data.path`, and depends on no setting but those named in `settings`.
    """

    origin: Origin
    read: Callable[[Settings, Means], "CohortTable"]
    settings: tuple[str, ...] = ()
    describe: Callable[[Settings], Description] = lambda settings: Description()
    # The database's own names for columns that the cohort table calls otherwise.
    aliases: Mapping[str, str] = field(default_factory=dict)
    # A column that holds its name in every row. With one, it can join another source as a cohort.
    whole: str = ""
    # It is files of the user's, read by the `table` and `columns` settings.
    is_table: bool = False
    rule: str = "extract_source"  # that reads it
    made_by: str = ""  # the rule that makes its input, if that is not the user's
    demo: tuple[int, Origin] | None = None  # the origin of a copy with no more rows than this
    # Without these it is read whole before a run, and all that lies at `data.path` is watched.
    outline: Callable[[Settings], Outline] | None = None
    files: Callable[[Settings], Sequence[Path]] | None = None
    load: Callable[[Settings, int], Load] | None = None  # given the size of those files


def one_path(settings: Settings, name: str) -> Path:
    """Where a database is."""
    if not isinstance(settings.data.path, str):
        raise InputError(f"data.path: give the folder or DuckDB file that holds {name}.")
    return Path(settings.data.path)
