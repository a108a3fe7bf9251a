"""What the config says about how to read a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from translate_cohorts.data.cohort.column_types import enforce
from translate_cohorts.data.cohort.roles import estimand_columns, probability_columns
from translate_cohorts.settings.model import Column, LimitSettings, Settings, TableSettings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


@dataclass(frozen=True)
class Options:
    """The `table` settings, and what the roles imply. Other names and texts here are folded.

    `kinds` says how to read a column, where that is known before looking at it: `numeric`,
    `label` (names, in any letter case), `category` (names as written) or `id`.
    """

    table: TableSettings
    limits: LimitSettings
    missing: frozenset[str]
    not_missing: frozenset[str]
    cohort: str | None
    kinds: Mapping[str, str]
    columns: Mapping[str, Column]
    groups: Mapping[str, Sequence[str]]  # `cohort_groups`, as written
    named: frozenset[str]  # every column that the config gives a role

    @classmethod
    def from_config(cls, config: Settings) -> "Options":
        """Gather the settings, and refuse those that contradict each other."""
        table = config.table
        missing, not_missing = (frozenset(map(fold, x)) for x in (table.missing, table.not_missing))
        if both := missing & not_missing:
            raise InputError(
                f"table.missing and table.not_missing both list {min(both)!r}. Keep it in one."
            )
        if table.decimal is not None and table.decimal == table.thousands:
            raise InputError("table.decimal and table.thousands are the same mark. Change one.")
        if table.delimiter in ('"', "\n", "\r"):
            raise InputError("table.delimiter cannot be a quote or a line break. Set it to null.")

        kinds: dict[str, str] = {fold(n): c.type for n, c in config.columns.items() if c.type}
        subgroup = config.subgroups[0] if len(config.subgroups) == 1 else None
        for name in map(fold, filter(None, (config.cohort, subgroup))):
            kinds[name] = "category" if kinds.get(name) == "category" else "label"
        for name in map(fold, filter(None, (table.id, table.patient, config.bootstrap.cluster))):
            kinds.setdefault(name, "id")
        if config.within is not None and fold(config.within) not in map(fold, config.covariates):
            kinds.setdefault(fold(config.within), "label")
        cohort = None if config.cohort is None else fold(config.cohort)
        named = [config.cohort, table.id, table.patient, table.weight, config.bootstrap.cluster]
        named += [table.strata, *config.subgroups, *config.covariates, *config.outcomes]
        named += [config.within, *config.traits]
        named += [*probability_columns(config), *estimand_columns(config.estimands)]
        return cls(
            table=table,
            limits=config.limits,
            missing=missing,
            not_missing=not_missing,
            cohort=cohort,
            kinds=kinds,
            columns={fold(name): column for name, column in config.columns.items()},
            groups=config.cohort_groups,
            named=frozenset(map(fold, filter(None, named))),
        )

    def enforce(self, what: str, count: int, where: object) -> None:
        """Refuse more rows or columns than the limits allow."""
        enforce(self.limits, what, count, str(where))
