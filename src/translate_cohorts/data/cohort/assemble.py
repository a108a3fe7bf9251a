"""From what a source yields to the table that the study analyses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.account import (
    keep_rows,
    with_column,
    with_notes,
    with_step,
)
from translate_cohorts.data.cohort.cleaning import clean, recode_source
from translate_cohorts.data.cohort.column_types import (
    as_frame,
    enforce,
    enforce_cohorts,
)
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
from translate_cohorts.data.cohort.settle import (
    finish,
    numeric_columns,
    typed,
    weighted_rows,
    with_answers,
)
from translate_cohorts.data.cohort.table import NO_COHORT, CohortTable, Roles
from translate_cohorts.settings.model import LimitSettings, Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label, resolve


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
    else:
        table = recode_source(table, settings, config)
    table = typed(table, used_columns(roles), vetted=True)
    if table.flow.empty:
        table = with_step(table, "Rows read")
    table = add_extra_cohorts(table, config)
    enforce(limits, "rows", len(table.frame), "The study")

    categories = [name for name, column in settings.items() if column.type == "category"]
    table = with_answers(table, [name for name in roles.analysed if name not in categories])
    table = clean(table, settings, config, partial)
    table = _regroup(table, config.cohort_groups, partial)
    table = _choose_rows(table, config, limits, partial)
    table = weighted_rows(table, "table.weight")
    table = drop_unshared_covariates(table, config)
    return finish(table, limits)


def from_frame(frame: pd.DataFrame, roles: Roles) -> CohortTable:
    """Make a cohort table of a frame in memory, with its rows in order on a new index.

    Columns are named by their text, so the column 0 is "0". Only those with a role are kept.
    Only rows with a sampling weight of 0 are left out; the table's `rows` says which are in.
    """
    frame, limits = as_frame(frame), LimitSettings()
    enforce(limits, "rows", len(frame), "The frame")
    if len(frame) == 0:
        raise InputError("The frame has no rows.")
    roles, notes = settle_roles(_spelt_as_in(frame, roles))
    used = used_columns(roles)
    enforce(limits, "columns", len(used), "The study")
    table = CohortTable(
        _columns(frame, used), roles, notes=tuple(notes), rows=np.arange(len(frame))
    )
    table = typed(with_answers(table, roles.analysed), used)

    if unlabelled := int(table.frame[roles.cohort].isna().sum()):
        raise InputError(
            f"The cohort column {roles.cohort!r} is missing in {unlabelled:,} rows. "
            "Give those rows a cohort, or drop them."
        )
    _refuse_infinite(table)
    enforce_cohorts(limits, table.frame[roles.cohort], roles.cohort)
    return finish(weighted_rows(with_step(table, "Rows given"), "weights"), limits)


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
    strata: str | None = None,
) -> CohortTable:
    """Give a table from `from_frame` the roles on which no classifier depends.

    The rows stay as they are, and the columns of the new roles are fetched from `frame`, of which
    the table was made. A covariate that becomes the subgroup or the cluster holds names from then
    on, so it leaves the covariates: encode the features from the table that was passed in.
    """
    assert table.rows is not None
    frame = as_frame(frame)
    roles = replace(table.roles, cluster=cluster, strata=strata, used=tuple(used))
    roles = _spelt_as_in(frame, roles.by(*by))
    covariates = tuple(c for c in roles.covariates if c not in (roles.subgroup, roles.cluster))
    roles, _ = settle_roles(replace(roles, covariates=covariates))
    named = dict.fromkeys((*roles.grouping, roles.cluster, roles.strata, *roles.used))
    new = [name for name in named if name is not None and name not in table.frame]
    fetched = _columns(frame, new).iloc[table.rows].reset_index(drop=True)
    table = replace(table, frame=pd.concat([table.frame, fetched], axis="columns"), roles=roles)
    table = with_answers(table, [name for name in new if name in roles.analysed])
    table = typed(table, [*new, *([] if roles.crossed else roles.grouping)])
    _refuse_infinite(table)
    return finish(table, LimitSettings())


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
        strata=optional_column(roles.strata, columns, "strata"),
        within=optional_column(roles.within, columns, "within"),
        traits=find(roles.traits, "traits"),
    ).by(*find(roles.grouping, "subgroup"))


def _columns(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    names = [label(name) for name in frame.columns]
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise InputError(f"The frame has two columns named {listing(twice)}. Rename or drop one.")
    chosen = frame.iloc[:, [names.index(name) for name in wanted]]
    return chosen.set_axis(list(wanted), axis="columns").reset_index(drop=True)


def _refuse_infinite(table: CohortTable) -> None:
    if infinite := [name for name in numeric_columns(table) if np.isinf(table.frame[name]).any()]:
        raise InputError(
            f"There are infinite values in {listing(infinite)}. "
            "Replace them with NaN to treat them as missing."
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


def _choose_rows(
    table: CohortTable, config: Settings, limits: LimitSettings, partial: bool
) -> CohortTable:
    column = table.roles.cohort
    if not (labelled := table.frame[column].notna()).all():
        if labelled.mean() < 0.5 and labelled.iloc[0] and table.frame[column].dropna().is_unique:
            raise InputError(
                f"{column!r} names each cohort in one row only, and is empty in the rows beneath, "
                "as when merged cells are saved as text. Fill it in every row."
            )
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
