"""What the config says about how to read a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from translate_cohorts.data.cohort.column_types import Limits
from translate_cohorts.data.cohort.roles import subgroup_columns
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


@dataclass(frozen=True)
class Options:
    """The `table` settings, and what the roles imply. Names and texts are folded.

    `kinds` says how to read a column, where that is known before looking at it: `numeric`,
    `label` (names, in any letter case), `category` (names as written) or `id`.
    """

    id: str | None
    patient: str | None
    sheet: str | float | None
    header_row: int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    thousands: str | None
    missing: frozenset[str]
    not_missing: frozenset[str]
    censored: str
    duplicate_columns: str
    limits: Limits
    cohort: str | None
    kinds: Mapping[str, str]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Options":
        """Gather the settings, and refuse those that contradict each other."""
        table = dict(config["table"])
        for key in ("missing", "not_missing"):
            table[key] = frozenset(fold(text) for text in table[key])
        if both := table["missing"] & table["not_missing"]:
            raise InputError(
                f"table.missing and table.not_missing both list {min(both)!r}. Keep it in one."
            )
        if table["decimal"] is not None and table["decimal"] == table["thousands"]:
            raise InputError("table.decimal and table.thousands are the same mark. Change one.")
        if table["delimiter"] in ('"', "\n", "\r"):
            raise InputError("table.delimiter cannot be a quote or a line break. Set it to null.")
        for key in ("id", "patient"):
            table[key] = _folded(table[key])

        table.pop("weight", None)

        cohort = _folded(config["cohort"])
        grouping = subgroup_columns(config)
        kinds: dict[str | None, str] = {
            fold(name): settings["type"]
            for name, settings in config["columns"].items()
            if "type" in settings
        }
        for name in (cohort, fold(grouping[0]) if len(grouping) == 1 else None):
            kinds[name] = "category" if kinds.get(name) == "category" else "label"
        for name in (table["id"], table["patient"], _folded(config["bootstrap"]["cluster"])):
            kinds.setdefault(name, "id")
        return cls(
            **table,
            limits=Limits(**config["limits"]),
            cohort=cohort,
            kinds={name: kind for name, kind in kinds.items() if name is not None},
        )


def _folded(name: object) -> str | None:
    return None if name is None else fold(name)
