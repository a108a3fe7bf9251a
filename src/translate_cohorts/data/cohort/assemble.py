"""From what a source yields to the table that the study analyses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype, is_string_dtype

from translate_cohorts.data.cohort.account import (
    keep_rows,
    set_aside,
    with_column,
    with_notes,
    with_step,
)
from translate_cohorts.data.cohort.column_types import as_text, enforce, enforce_cohorts, normalise
from translate_cohorts.data.cohort.extra import add_extra_cohorts, drop_unshared_covariates
from translate_cohorts.data.cohort.identifiers import looks_like_id
from translate_cohorts.data.cohort.roles import (
    cohorts_named,
    column_settings,
    listing,
    optional_column,
    resolve_roles,
    settle_roles,
    used_columns,
)
from translate_cohorts.data.cohort.table import NO_COHORT, CohortTable, Roles
from translate_cohorts.settings.model import (
    Column,
    LimitSettings,
    Settings,
)
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label, resolve

_COMPOSITE = "all"  # what the outputs call all cohorts together, and all subgroups together


def assemble(source: CohortTable, config: Settings, partial: bool = False) -> CohortTable:
    """Apply the config's roles, extra cohorts, groups, ranges and choice of rows to a source.

    A `partial` source holds only some of the study's cohorts, so the config may name others.
    That is so at a site that summarises its own rows, and whenever `data.summaries` is set.
    """
    partial = partial or bool(config.data.summaries)
    limits = config.limits
    columns = list(source.frame.columns)
    roles, notes = resolve_roles(config, columns, source.roles)
    settings = column_settings(config.columns, columns)

    table = replace(source, frame=source.frame.reset_index(drop=True), roles=roles)
    table = with_notes(table, *notes)
    if config.data.source == "table":
        # An export's other columns may hold names or free text, which need not be copied.
        table = _note_undeclared_ids(table)
        table = replace(table, frame=table.frame[used_columns(roles)])
    table = _typed(table, used_columns(roles), vetted=True)
    if table.flow.empty:
        table = with_step(table, "Rows read")
    table = add_extra_cohorts(table, config)
    enforce(limits, "rows", len(table.frame), "The study")

    table = _regroup(table, config.cohort_groups, partial)
    table = _clean(table, settings)
    table = _choose_rows(table, config, limits, partial)
    table = _weighted_rows(table, "table.weight")
    table = drop_unshared_covariates(table, config)
    return _finish(table, limits)


def from_frame(frame: pd.DataFrame, roles: Roles) -> CohortTable:
    """Make a cohort table of a frame in memory, with its rows in order on a new index.

    Columns are named by their text, so the column 0 is "0". Only those with a role are kept.
    Only rows with a sampling weight of 0 are left out; the table's `rows` says which are in.
    """
    limits = LimitSettings()
    enforce(limits, "rows", len(frame), "The frame")
    if len(frame) == 0:
        raise InputError("The frame has no rows.")
    roles, notes = settle_roles(_spelt_as_in(frame, roles))
    used = used_columns(roles)
    enforce(limits, "columns", len(used), "The study")
    table = CohortTable(
        _columns(frame, used), roles, notes=tuple(notes), rows=np.arange(len(frame))
    )
    table = _typed(table, used)

    if unlabelled := int(table.frame[roles.cohort].isna().sum()):
        raise InputError(
            f"The cohort column {roles.cohort!r} is missing in {unlabelled:,} rows. "
            "Give those rows a cohort, or drop them."
        )
    _refuse_infinite(table)
    enforce_cohorts(limits, table.frame[roles.cohort], roles.cohort)
    return _finish(_weighted_rows(with_step(table, "Rows given"), "weights"), limits)


def keep_cohorts(table: CohortTable, names: Iterable[str]) -> CohortTable:
    """Keep the rows of the anchors and the chosen external cohorts, in the table's spelling."""
    chosen = table.frame[table.roles.cohort].isin(set(names))
    return keep_rows(table, chosen, "In an anchor or a chosen external cohort")


def with_roles(
    table: CohortTable,
    frame: pd.DataFrame,
    by: Sequence[str] = (),
    cluster: str | None = None,
    used: Sequence[str] = (),
) -> CohortTable:
    """Give a table from `from_frame` the roles on which no classifier depends.

    The rows stay as they are, and the columns of the new roles are fetched from `frame`, of which
    the table was made. A covariate that becomes the subgroup or the cluster holds names from then
    on, so it leaves the covariates: encode the features from the table that was passed in.
    """
    assert table.rows is not None
    roles = _spelt_as_in(frame, replace(table.roles, cluster=cluster, used=tuple(used)).by(*by))
    covariates = tuple(c for c in roles.covariates if c not in (roles.subgroup, roles.cluster))
    roles, _ = settle_roles(replace(roles, covariates=covariates))
    named = dict.fromkeys((*roles.grouping, roles.cluster, *roles.used))
    new = [name for name in named if name is not None and name not in table.frame]
    fetched = _columns(frame, new).iloc[table.rows].reset_index(drop=True)
    table = replace(table, frame=pd.concat([table.frame, fetched], axis="columns"), roles=roles)
    table = _typed(table, [*new, *([] if roles.crossed else roles.grouping)])
    _refuse_infinite(table)
    return _finish(table, LimitSettings())


def _spelt_as_in(frame: pd.DataFrame, roles: Roles) -> Roles:
    """The roles with each column named as the frame names it."""
    columns = list(dict.fromkeys(map(label, frame.columns)))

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
    ).by(*find(roles.grouping, "subgroup"))


def _columns(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    names = [label(name) for name in frame.columns]
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise InputError(f"The frame has two columns named {listing(twice)}. Rename or drop one.")
    chosen = frame.iloc[:, [names.index(name) for name in wanted]]
    return chosen.set_axis(wanted, axis="columns").reset_index(drop=True)


def _refuse_infinite(table: CohortTable) -> None:
    if infinite := [name for name in _numeric(table) if np.isinf(table.frame[name]).any()]:
        raise InputError(
            f"There are infinite values in {listing(infinite)}. "
            "Replace them with NaN to treat them as missing."
        )


def _typed(table: CohortTable, names: Iterable[str], vetted: bool = False) -> CohortTable:
    """Give columns the types of their roles. In a `vetted` table, text is meant as text."""
    roles = table.roles
    for name in names:
        values = table.frame[name]
        if name in (roles.cohort, roles.weight, *roles.analysed):
            is_label = name in (roles.cohort, roles.subgroup)
            is_text = is_label or (vetted and is_string_dtype(values.dropna()))
            values = as_text(values) if is_text else normalise(values, name)
            if not is_numeric_dtype(values):
                values = values.mask(values.str.strip() == "")
        elif name in (roles.id, roles.patient, roles.cluster) and not is_numeric_dtype(values):
            values = as_text(values)
        table = with_column(table, name, values)
    return table


def _numeric(table: CohortTable) -> list[str]:
    return [name for name in table.roles.analysed if is_numeric_dtype(table.frame[name])]


def _weighted_rows(table: CohortTable, setting: str) -> CohortTable:
    """Check the sampling weights, and leave out the rows of weight 0, which stand for no one."""
    name = table.roles.weight
    if name is None:
        return table
    weights = table.frame[name]
    if not is_numeric_dtype(weights):
        raise InputError(f"{setting}: {name!r} holds text. Name a column of sampling weights.")
    faults = {"missing": weights.isna(), "infinite": np.isinf(weights), "negative": weights < 0}
    for fault, where in faults.items():
        if where.any():
            cohorts = sorted(table.frame.loc[where, table.roles.cohort].unique())
            raise InputError(
                f"{setting}: {name!r} is {fault} in {where.sum():,} rows, of {listing(cohorts)}. "
                "Give every row a sampling weight of 0 or more: 0 leaves a row out, and a cohort "
                "that has no weights takes 1 throughout."
            )
    if (weights > 0).all():
        return table
    if (weights == 0).all():
        raise InputError(f"{setting}: {name!r} is 0 in every row. Name another column.")
    return with_notes(
        keep_rows(table, weights > 0, "Sampling weight above 0"),
        f"Rows whose sampling weight {name!r} is 0 stand for no one, and are left out.",
    )


def _note_undeclared_ids(table: CohortTable) -> CohortTable:
    if table.roles.id is not None or table.roles.patient is not None:
        return table
    repeating = [
        name
        for name, values in table.frame.items()
        if looks_like_id(str(name), values, by_name=True) and values.dropna().duplicated().any()
    ]
    if not repeating:
        return table
    return with_notes(
        table,
        f"There seem to be repeated ids in {listing(repeating)}, and rows are taken as "
        "independent. If a patient has several rows, name that column as table.patient.",
    )


def _regroup(table: CohortTable, groups: Mapping[str, Sequence[str]], partial: bool) -> CohortTable:
    if not groups:
        return table
    column = table.roles.cohort
    # The flow also knows the cohorts that the source's criteria have emptied.
    known = sorted({*table.frame[column].dropna().unique(), *table.flow["cohort"]} - {NO_COHORT})
    renamed: dict[str, str] = {}
    for group, members in groups.items():
        for value in cohorts_named(members, known, f"cohort_groups.{group}", partial):
            if renamed.setdefault(value, group) != group:
                raise InputError(
                    f"cohort_groups: {value!r} is in both {renamed[value]!r} and "
                    f"{group!r}. Keep it in one."
                )
    flow = table.flow.assign(cohort=table.flow["cohort"].replace(renamed))
    totals = flow.groupby(["step", "criterion", "cohort"], sort=False)["n"].sum()
    table = with_column(table, column, table.frame[column].replace(renamed))
    return replace(table, flow=totals.reset_index())


def _clean(table: CohortTable, settings: Mapping[str, Column]) -> CohortTable:
    for name in _numeric(table):
        if (infinite := table.frame[name].abs() == np.inf).any():
            table = set_aside(table, name, infinite, "infinite")
            table = with_notes(table, f"Infinite values of {name!r} are taken as missing.")
    used = used_columns(table.roles)
    for name, setting in settings.items():
        if name not in used:
            continue
        values = table.frame[name]
        if setting.range:
            table = _within_range(table, name, *setting.range)
        if setting.type == "category":
            table = with_column(table, name, as_text(table.frame[name]))
        elif setting.type == "numeric" and not is_numeric_dtype(values):
            if name in (table.roles.cohort, table.roles.subgroup):
                why = "is the cohort or the subgroup, whose values are names"
            else:
                why = "holds text"
            raise InputError(f"columns.{name}.type: {name!r} {why}. Remove this setting.")
    return table


def _within_range(
    table: CohortTable, name: str, lowest: float | None, highest: float | None
) -> CohortTable:
    low = -np.inf if lowest is None else lowest
    high = np.inf if highest is None else highest
    if low > high:
        raise InputError(f"columns.{name}.range: write it as [lowest, highest].")
    values = table.frame[name]
    # Codes that are used as categories are text by now, and may have a range all the same.
    numbers = pd.to_numeric(values, errors="coerce")
    if (numbers.isna() & values.notna()).any():
        raise InputError(
            f"columns.{name}.range: {name!r} holds text, which has no range. Remove this setting."
        )
    outside = numbers.notna() & ~numbers.between(low, high)
    return set_aside(table, name, outside, f"outside {low:g} to {high:g}")


def _choose_rows(
    table: CohortTable, config: Settings, limits: LimitSettings, partial: bool
) -> CohortTable:
    column = table.roles.cohort
    if not (labelled := table.frame[column].notna()).all():
        table = keep_rows(table, labelled, f"Has a value of {column}")
    if table.frame.empty:
        raise InputError(f"No row has a value of {column!r}. Check the setting cohort.")

    if config.externals != "all":
        present = sorted(table.frame[column].unique())
        anchors = present if config.anchors == "all" else config.anchors
        wanted = cohorts_named(config.externals, present, "externals", partial)
        table = keep_cohorts(table, wanted + cohorts_named(anchors, present, "anchors", partial))
        if table.frame.empty:
            raise InputError(
                f"Neither anchors nor externals names a cohort of the table ({listing(present)}). "
                "Add one of these, or set externals to all."
            )
    enforce_cohorts(limits, table.frame[column], column)

    if config.complete_cases:
        before = set(table.frame[column].unique())
        complete = table.frame[list(table.roles.outcomes)].notna().all(axis="columns")
        table = keep_rows(table, complete, "Every outcome measured")
        if table.frame.empty:
            raise InputError(
                "complete_cases: no row has every outcome measured. "
                "Set it to false, or list fewer outcomes."
            )
        if emptied := sorted(before - set(table.frame[column].unique())):
            table = with_notes(table, f"complete_cases leaves no row of {listing(emptied)}.")
    return table


def _finish(table: CohortTable, limits: LimitSettings) -> CohortTable:
    roles = table.roles
    if (table.frame[roles.cohort] == _COMPOSITE).any():
        raise InputError(
            f"A cohort in {roles.cohort!r} is named 'all', which the results use for all cohorts "
            "together. Rename it, in the data or with cohort_groups: {New name: [all]}."
        )
    if roles.crossed:
        table = _cross(table)
    for name in dict.fromkeys((*roles.analysed, roles.subgroup)):
        if name is not None and not is_numeric_dtype(table.frame[name]):
            advice = "If it is an id, a date or free text, leave it out of the study"
            enforce(limits, "levels", table.frame[name].nunique(), f"Column {name!r}", advice)
    if roles.subgroup is not None:
        table = _settle_subgroup(table, roles.subgroup)
    for name in dict.fromkeys((roles.patient, roles.cluster)):
        if name is not None and table.frame[name].isna().any():
            table = _fill_units(table, name)
    return table


def _cross(table: CohortTable) -> CohortTable:
    """Make the subgroup of two columns, with levels such as "Female, Old"."""
    roles = table.roles
    assert roles.subgroup is not None
    first, second = (as_text(table.frame[name]) for name in roles.crossed)
    levels = as_text(first + ", " + second)
    pairs = pd.DataFrame({"first": first, "second": second}).dropna().drop_duplicates()
    if levels.nunique() < len(pairs) or roles.subgroup in used_columns(roles):
        raise InputError(
            f"subgroup: the combinations of {listing(roles.crossed)} cannot be named apart. "
            "Combine the two columns into one of your own, and name that."
        )
    return with_column(table, roles.subgroup, levels)


def _settle_subgroup(table: CohortTable, name: str) -> CohortTable:
    levels = table.frame[name]
    if levels.isna().any():
        table = with_notes(table, f"Rows with no value of {name!r} count only in the group all.")
    if (clashing := levels == _COMPOSITE).any():
        shown = f"{name}: {_COMPOSITE}"
        table = with_notes(
            with_column(table, name, levels.mask(clashing, shown)),
            f"The level 'all' of {name!r} is shown as {shown!r}, since all means every row.",
        )
    return table


def _fill_units(table: CohortTable, name: str) -> CohortTable:
    """Give rows with no patient or cluster one of their own, lest they be resampled as one."""
    roles = table.roles
    if name in roles.analysed:
        raise InputError(
            f"Rows are resampled by {name!r}, which has missing values. Fill them in, or choose "
            "another column for bootstrap.cluster or table.patient."
        )
    if name == roles.patient or roles.patient is None:
        own = pd.Series(table.frame.index)
    else:
        own = table.frame[roles.patient]
    filled = as_text(table.frame[name]).fillna("(unknown) " + as_text(own))
    return with_notes(
        with_column(table, name, filled),
        f"Patients with no value of {name!r} are resampled one by one.",
    )
