"""What a database says of its own tables, and what a job lends for reading them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NotRequired, TypedDict

# An id is a whole number and a key is text; neither may be empty. A label is text as it stands,
# which spares trimming tens of millions of rows that are only filtered. An optional column is
# text that only some studies use, so that neither its absence nor its values stop any other.
Kind = Literal["id", "key", "number", "time", "text", "label", "optional"]

Progress = Callable[[str], None]
Meter = Callable[[str, int], None]  # what is being read, and the percentage done


@dataclass(frozen=True)
class Schema:
    """The tables that are read, each with the columns that are read from it."""

    name: str
    tables: Mapping[str, Mapping[str, Kind]]
    keys: Mapping[str, tuple[str, ...]]  # of the small tables, where a repeat would multiply stays
    stays: str  # the table of unit stays, by which a copy is recognised
    folders: tuple[str, ...] = ()  # those over which the release spreads its tables
    # Columns of the table of stays that give away another database, and that database's name.
    strangers: Mapping[str, str] = field(default_factory=dict)


class Means(TypedDict):
    """What a reader may use. `progress` and `meter` may be called from another thread.

    `memory_mb` is the whole process's allowance, and what does not fit is spilled under `scratch`.
    """

    threads: int
    memory_mb: int
    scratch: Path
    progress: NotRequired[Progress | None]
    meter: NotRequired[Meter | None]
