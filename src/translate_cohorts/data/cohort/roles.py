"""Finding the columns that a config names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from translate_cohorts.data.cohort.origin import Description
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.settings.layers import defaults
from translate_cohorts.settings.model import Column, EstimandSettings, Settings
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.formula import formula_columns
from translate_cohorts.support.names import fold, label, resolve


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, and only count those past the first few."""
    quoted = [repr(str(name)) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def optional_column(name: object, columns: Iterable[str], setting: str) -> str | None:
    """The column that a setting names, if it is set."""
    return None if name is None else resolve(name, columns, setting, "column")


def cohorts_named(
    names: Iterable[object], present: Sequence[str], setting: str, partial: bool
) -> list[str]:
    """The cohorts that a setting names. A `partial` table need not have rows of them all."""
    exact, known = set(present), {fold(name) for name in present}
    return [
        label(n) if label(n) in exact else resolve(n, present, setting, "cohort")
        for n in names
        if not partial or fold(n) in known
    ]


def unset_cohort(columns: Sequence[str]) -> InputError:
    """The refusal of a study with no cohort column."""
    return InputError(
        f"cohort is not set. Name the column that says which cohort a row is in. "
        f"{choices('', columns)}"
    )


def probability_columns(config: Settings) -> list[str]:
    """The columns that hold the cohort probabilities, if the classifier is `known`."""
    classifier = config.classifier
    given = classifier.options.get("columns") if classifier.name == "known" else None
    return list(map(label, given.values())) if isinstance(given, Mapping) else []


def estimand_columns(estimands: EstimandSettings) -> list[str]:
    """The columns that formulas, survival curves, effects and expected values name."""
    named = [name for model in estimands.regressions for name in formula_columns(model.formula)]
    named += [name for curve in estimands.survival for name in curve.columns]
    named += estimands.expected.values()
    return named + [name for effect in estimands.effects for name in effect.columns]


def resolve_roles(
    config: Settings, columns: Sequence[str], source: Roles, said: Sequence[Description]
) -> tuple[Roles, list[str]]:
    """The roles that the config gives to the source's columns, with notes on any it changed.

    `said` is what each of the study's sources says of its columns.
    """
    cohort = optional_column(config.cohort, columns, "cohort")
    if cohort is None and source.cohort in columns:
        cohort = source.cohort
    if cohort is None:
        raise unset_cohort(columns)
    if not config.outcomes:
        raise InputError(
            "outcomes is not set. List the columns to estimate. "
            + choices("", [column for column in columns if column != cohort])
        )
    covariates, outcomes = (
        tuple(resolve(name, columns, setting, "column") for name in getattr(config, setting))
        for setting in ("covariates", "outcomes")
    )
    notes = []
    if cohort in covariates and list(config.covariates) == defaults()["covariates"]:
        covariates = tuple(name for name in covariates if name != cohort)
        notes.append(f"{cohort!r} is the cohort column, so it is left out of the covariates.")
    for name in (name for name in covariates if said[0].made_from.get(name) == cohort):
        covariates = tuple(other for other in covariates if other != name)
        notes.append(f"{name!r} restates the cohort column, so it is left out of the covariates.")
    roles = replace(
        source,
        cohort=cohort,
        covariates=covariates,
        outcomes=outcomes,
        weight=optional_column(config.table.weight, columns, "table.weight"),
        used=tuple(
            resolve(c, columns, "estimands", "column") for c in estimand_columns(config.estimands)
        ),
        cluster=optional_column(config.bootstrap.cluster, columns, "bootstrap.cluster"),
        strata=optional_column(config.table.strata, columns, "table.strata"),
        within=optional_column(config.within, columns, "within"),
        traits=tuple(resolve(name, columns, "traits", "column") for name in config.traits),
        probabilities=tuple(
            resolve(name, columns, "classifier.options.columns", "column")
            for name in probability_columns(config)
        ),
    ).by(*(resolve(name, columns, "subgroup", "column") for name in config.subgroups))
    roles, changes = settle_roles(roles)
    if late := [name for name in roles.covariates if any(name in one.late for one in said)]:
        raise InputError(
            f"covariates: {late[0]!r} is known only at discharge, so it is a result of the stay "
            "and not part of the case mix. Remove it from covariates; it can be an outcome."
        )
    return roles, notes + changes


def spelt_as_in(given: Iterable[object], roles: Roles) -> Roles:
    """The roles with each column named as a frame with the `given` columns names it."""
    columns = list(dict.fromkeys(map(label, given)))

    def find(names: Iterable[str], argument: str) -> tuple[str, ...]:
        return tuple(resolve(name, columns, argument, "column") for name in names)

    return Roles(
        cohort=resolve(roles.cohort, columns, "cohort", "column"),
        covariates=find(roles.covariates, "covariates"),
        outcomes=find(roles.outcomes, "outcomes"),
        id=optional_column(roles.id, columns, "id"),
        patient=optional_column(roles.patient, columns, "patient"),
        cluster=optional_column(roles.cluster, columns, "cluster"),
        probabilities=find(roles.probabilities, "options.columns"),
        weight=optional_column(roles.weight, columns, "weights"),
        used=find(roles.used, "estimands"),
        strata=optional_column(roles.strata, columns, "strata"),
        within=optional_column(roles.within, columns, "within"),
        traits=find(roles.traits, "traits"),
    ).by(*find(roles.grouping, "subgroup"))


def settle_roles(roles: Roles) -> tuple[Roles, list[str]]:
    """Settle, or refuse, the columns that have two roles."""
    others = {
        "covariates": roles.covariates,
        "outcomes": roles.outcomes,
        "subgroup": roles.grouping,
    }
    for setting, names in others.items():
        if roles.cohort in names:
            raise InputError(
                f"{setting}: {roles.cohort!r} is the cohort column, which gives the cohort away. "
                f"Remove it from {setting}."
            )
    if len(set(roles.crossed)) == 1:
        raise InputError(f"subgroup: {roles.crossed[0]!r} is named twice. Name it once.")
    if both := [name for name in roles.grouping if name in roles.outcomes]:
        raise InputError(
            f"subgroup: {both[0]!r} is also an outcome, which cannot vary within its own "
            "levels. Remove it from outcomes, or choose another subgroup."
        )
    outcomes = tuple(dict.fromkeys(roles.outcomes))
    both = [name for name in outcomes if name in roles.covariates]
    covariates = tuple(name for name in dict.fromkeys(roles.covariates) if name not in both)
    notes = [f"Listed as both outcome and covariate, and taken as an outcome: {listing(both)}."]
    used = tuple(dict.fromkeys(roles.used))
    return replace(roles, covariates=covariates, outcomes=outcomes, used=used), notes * bool(both)


def used_columns(roles: Roles) -> list[str]:
    """Every column of the user's that has a role, once."""
    keys = (roles.id, roles.patient, roles.cluster, roles.strata, roles.cohort)
    named = (*keys, *roles.analysed, *roles.probabilities, roles.weight, *roles.describing)
    return [name for name in dict.fromkeys(named) if name is not None]


def column_settings(settings: Mapping[str, Column], columns: Sequence[str]) -> dict[str, Column]:
    """The `columns` settings, under the table's own spelling of each name."""
    return {resolve(name, columns, "columns", "column"): c for name, c in settings.items()}
