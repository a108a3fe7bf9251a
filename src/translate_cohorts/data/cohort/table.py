"""The cohort table: what every source makes, and all that later stages know of the source."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from translate_cohorts.data.cohort.origin import Origin
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import atomic, upgraded

# The steps that bring a stored account from version 1 to 2, 2 to 3 and so on.
_UPGRADES: list[Callable[[dict[str, Any]], dict[str, Any]]] = [
    lambda account: {"cautions": {}, "origins": [], **account},
]
_METADATA_KEY = b"translate_cohorts"

FLOW_COLUMNS = ["step", "criterion", "cohort", "n"]
CLEANING_COLUMNS = ["column", "reason", "n"]
NO_COHORT = "(no cohort)"


@dataclass(frozen=True)
class Roles:
    """What each column is for, in the table's own spelling."""

    cohort: str
    covariates: tuple[str, ...]
    outcomes: tuple[str, ...]
    subgroup: str | None = None
    id: str | None = None
    patient: str | None = None  # rows of one patient are resampled, and held out, together
    cluster: str | None = None  # a coarser resampling unit, such as the hospital
    probabilities: tuple[str, ...] = ()  # of each cohort, where the user has them
    weight: str | None = None  # sampling weights, all of them finite and above 0
    used: tuple[str, ...] = ()  # named by a formula or a survival time, whatever else they are
    crossed: tuple[str, ...] = ()  # the two columns that `subgroup` is made of, if it is made
    within: str | None = None  # the larger group that each cohort lies in
    traits: tuple[str, ...] = ()  # what else describes a cohort
    strata: str | None = None  # of a survey; clusters are numbered within them

    def by(self, *columns: str) -> "Roles":
        """These roles with subgroups by no column, by one, or by the combinations of two."""
        if len(columns) > 2:
            raise InputError(f"subgroup: name one column or two, not {len(columns)}.")
        crossed = columns if len(columns) == 2 else ()
        return replace(self, subgroup=" × ".join(columns) or None, crossed=crossed)

    @property
    def grouping(self) -> tuple[str, ...]:
        """The user's own columns behind the subgroup: none, one or two."""
        return self.crossed or (() if self.subgroup is None else (self.subgroup,))

    @property
    def analysed(self) -> tuple[str, ...]:
        """The user's columns whose values are analysed, each once. The cohort is not one."""
        named = (*self.grouping, *self.covariates, *self.outcomes, *self.used)
        return tuple(name for name in dict.fromkeys(named) if name != self.cohort)

    @property
    def describing(self) -> tuple[str, ...]:
        """The columns that hold one value for each cohort."""
        return tuple(name for name in dict.fromkeys((self.within, *self.traits)) if name)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Roles":
        fields: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()
        }
        return cls(**fields)


@dataclass(frozen=True)
class Finding:
    """A warning for the reader, about one anchor or (with `anchor` empty) the whole study."""

    kind: str
    message: str
    anchor: str = ""


@dataclass(frozen=True)
class CohortTable:
    """One row a stay, with the account of how those rows were reached.

    Numeric columns of `frame` have a numeric dtype. Every other column, and always the cohort
    and the subgroup, holds text, with missing values as nulls. `flow` counts the rows left in
    each cohort after each criterion, from step 0; rows with no cohort count under `NO_COHORT`.
    `cleaning` counts the values that were set aside. `checksums` maps input files to SHA-256.
    `described` holds the "label" and the "unit" that the file itself gives a column, if any.
    `levels` holds the order that a column's levels were given, if any: `TRUTH` for true or false.
    `cautions` holds the sources' warnings, by the column or other matter that each is about.
    `rows` gives each row's position in the frame that a caller of the API passed; it is not stored.
    """

    frame: pd.DataFrame
    roles: Roles
    flow: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FLOW_COLUMNS))
    cleaning: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CLEANING_COLUMNS))
    notes: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)
    described: dict[str, dict[str, str]] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()  # cohorts that were too small to publish
    rows: NDArray[np.intp] | None = None
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    cautions: dict[str, str] = field(default_factory=dict)
    origins: tuple[Origin, ...] = ()


def write_cohort(table: CohortTable, path: Path) -> None:
    """Store the table as Parquet, with its account in the file's metadata."""
    account = {
        "format_version": 1 + len(_UPGRADES),
        "roles": asdict(table.roles),
        "flow": table.flow.to_dict("list"),
        "cleaning": table.cleaning.to_dict("list"),
        "notes": table.notes,
        "checksums": table.checksums,
        "left_out": table.left_out,
        "described": table.described,
        "levels": table.levels,
        "cautions": table.cautions,
        "origins": [asdict(origin) for origin in table.origins],
    }
    arrow = pa.Table.from_pandas(table.frame, preserve_index=False)
    metadata = {**arrow.schema.metadata, _METADATA_KEY: json.dumps(account).encode()}
    with atomic(path) as temporary:
        pq.write_table(arrow.replace_schema_metadata(metadata), temporary)


def read_cohort(path: Path) -> CohortTable:
    """Open a table stored by `write_cohort`."""
    try:
        arrow = pq.read_table(path)
        account = json.loads(arrow.schema.metadata[_METADATA_KEY])
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged. Delete it and run the same command again.") from error
    account = upgraded(path, account.get("format_version"), account, _UPGRADES)
    return CohortTable(
        frame=arrow.to_pandas(),
        roles=Roles.from_json(account["roles"]),
        flow=pd.DataFrame(account["flow"]),
        cleaning=pd.DataFrame(account["cleaning"]),
        notes=tuple(account["notes"]),
        checksums=account["checksums"],
        left_out=tuple(account.get("left_out", ())),
        described=account.get("described", {}),
        levels={name: tuple(order) for name, order in account.get("levels", {}).items()},
        cautions=account["cautions"],
        origins=tuple(Origin(**origin) for origin in account["origins"]),
    )
