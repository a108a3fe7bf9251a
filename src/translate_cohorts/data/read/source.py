"""The files of `data.path` as one cohort table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import SetAside, with_cleaning, with_step
from translate_cohorts.data.cohort.column_types import as_text, enforce_cohorts
from translate_cohorts.data.cohort.roles import (
    estimand_columns,
    listing,
    optional_column,
    probability_columns,
    unset_cohort,
)
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.read.formats.typed import catalogue
from translate_cohorts.data.read.options import Options
from translate_cohorts.data.read.part import Part, read_part
from translate_cohorts.data.read.stack import (
    align_names,
    match_spelling,
    separate_ids,
    stack,
    type_clash,
)
from translate_cohorts.settings.model import (
    Settings,
)
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import checksum
from translate_cohorts.support.names import fold, label

FILE_COHORT = "cohort"  # the column made for cohorts that are files, unless `cohort` names it
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip", ".zst")


@dataclass(frozen=True)
class Survey:
    """All that the files hold, before any column is relied on. Remarks are by column."""

    frame: pd.DataFrame
    file_cohort: str | None  # the cohort column, if it was made from the files' names
    troubles: dict[str, str]
    remarks: dict[str, list[str]]
    set_aside: list[SetAside]
    notes: list[str]


def files(config: Settings) -> list[Path]:
    """Every file of the user's that the run reads as a table."""
    extra = [_existing(path, "data.extra") for path in config.data.extra.values()]
    own = [path for _, path in _named_paths(config)] if config.data.source == "table" else []
    tables = [*own, *extra]
    seen = set()
    for path in tables:
        if path.resolve() in seen:
            raise InputError(f"{path} is listed twice under data. List each file once.")
        seen.add(path.resolve())
    return tables + list(dict.fromkeys(filter(None, map(catalogue, tables))))


def read_source(config: Settings) -> CohortTable:
    """Read `data.path`. Unclear values are refused in the columns that the config gives a role."""
    files(config)
    found = survey(config)
    frame, columns = found.frame, list(found.frame.columns)
    cohort = found.file_cohort or optional_column(config.cohort, columns, "cohort")
    if cohort is None:
        raise unset_cohort(columns)
    roles = Roles(
        cohort=cohort,
        covariates=(),
        outcomes=(),
        id=optional_column(config.table.id, columns, "table.id"),
        patient=optional_column(config.table.patient, columns, "table.patient"),
    )
    named = [cohort, roles.id, roles.patient, config.bootstrap.cluster]
    named += [config.table.weight, *config.subgroups, *estimand_columns(config.estimands)]
    named += [*config.covariates, *config.outcomes, *probability_columns(config)]
    wanted = {fold(name) for name in named if name is not None}
    used = [name for name in columns if fold(name) in wanted]
    if troubles := [found.troubles[name] for name in used if name in found.troubles]:
        others = [name for name in used if name in found.troubles][1:]
        also = f" There are unclear values in {listing(others)} too." if others else ""
        raise InputError(troubles[0] + also)
    if not config.cohort_groups and config.externals == "all":
        enforce_cohorts(config.limits, frame[cohort], cohort)

    remarks = [remark for name in used for remark in found.remarks.get(name, ())]
    table = CohortTable(
        frame,
        roles,
        notes=tuple(dict.fromkeys([*found.notes, *remarks])),
        checksums={str(path): checksum(path) for _, path in _named_paths(config)},
    )
    table = with_cleaning(table, [count for count in found.set_aside if count[0] in used])
    return with_step(table, "Rows read")


def survey(config: Settings) -> Survey:
    """Read and stack the files of `data.path`, whatever roles the config has set so far."""
    options = Options.from_config(config)
    named = _named_paths(config)
    several = len(named) > 1 or named[0][0] is not None
    cohort = FILE_COHORT if config.cohort is None else label(config.cohort)
    if several:
        options = replace(
            options,
            cohort=fold(cohort) if named[0][0] is None else None,
            kinds={fold(cohort): "label", **options.kinds},
        )
    parts: list[Part] = []
    for _, path in named:
        parts.append(read_part(path, options))
        options.enforce("rows", sum(len(part.frame) for part in parts), "data.path")
    parts = align_names(parts)

    columns = list(dict.fromkeys(name for part in parts for name in part.frame.columns))
    notes = [note for part in parts for note in part.notes]
    if several:
        cohort = next((name for name in columns if fold(name) == fold(cohort)), cohort)
        one_each = named[0][0] is not None or cohort not in columns
        parts, said = _label_files(parts, named, cohort)
        notes += said
        if one_each:
            ids = set(map(fold, filter(None, (config.table.id, config.table.patient))))
            keys = [name for name in columns if fold(name) in ids]
            parts, said = separate_ids(parts, keys, cohort)
            notes += said

    troubles = {name: clash for name in columns if (clash := type_clash(parts, name))}
    for part in reversed(parts):
        troubles |= part.troubles
    frame = stack(parts)
    remarks: dict[str, list[str]] = {name: [] for name in frame.columns}
    for name in frame.columns:
        if lacking := [Path(part.name).name for part in parts if name not in part.frame]:
            remarks[name].append(f"{name!r} is not in {listing(lacking)}, so it is missing there.")
        remarks[name] += _unify_spelling(frame, name, options)
    set_aside = [count for part in parts for count in part.set_aside]
    return Survey(frame, cohort if several else None, troubles, remarks, set_aside, notes)


def _unify_spelling(frame: pd.DataFrame, name: str, options: Options) -> list[str]:
    values = frame[name]
    if is_numeric_dtype(values) or options.kinds.get(fold(name)) in ("id", "category"):
        return []
    levels = values.nunique()
    if levels > 10 * options.limits.levels:  # free text, which no study can use
        return []
    frame[name] = match_spelling(values, values)
    if frame[name].nunique() == levels:
        return []
    return [
        f"Labels of {name!r} that differ only in case, spaces or a full stop are taken as one. "
        f"To keep them apart, set columns.{name}.type to category."
    ]


def _label_files(
    parts: Sequence[Part], named: Sequence[tuple[str | None, Path]], column: str
) -> tuple[list[Part], list[str]]:
    """Give each file its cohort: the config's name for it, its own column, or its stem."""
    labelled, notes = [], []
    taken: dict[str, Path] = {}
    for part, (given, path) in zip(parts, named, strict=True):
        if given is None and column in part.frame:
            labelled.append(part)
            continue
        name = given or _stem(path)
        if taken.setdefault(fold(name), path) != path:
            raise InputError(
                f"data.path: {taken[fold(name)]} and {path} would both be the cohort {name!r}. "
                "Name them apart, as {cohort: file}."
            )
        if given is None:
            notes.append(
                f"Files with no column {column!r} are each a cohort, named after the file."
            )
        elif column in part.frame and part.frame[column].nunique() > 1:
            notes.append(
                f"All of {path.name} is the cohort {name!r}, whatever its {column!r} says."
            )
        frame = part.frame.copy(deep=False)
        frame[column] = as_text(pd.Series(name, index=frame.index))
        troubles = {key: message for key, message in part.troubles.items() if key != column}
        labelled.append(replace(part, frame=frame, troubles=troubles))
    return labelled, notes


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() in _COMPRESSED else path.stem


def _named_paths(config: Settings) -> list[tuple[str | None, Path]]:
    given = config.data.path
    if not given:
        raise InputError("data.path is not set. Name your table there, or with --table FILE.")
    if isinstance(given, Mapping):
        return [(label(name), _existing(path, "data.path")) for name, path in given.items()]
    paths = [given] if isinstance(given, str) else given
    return [(None, _existing(path, "data.path")) for path in paths]


def _existing(given: str | Path, setting: str) -> Path:
    path = Path(given)
    if path.is_dir():
        raise InputError(
            f"{setting}: {path} is a folder. Name the table, or list the tables, in it."
        )
    if not path.is_file():
        raise InputError(f"{setting}: there is no file {path}. Correct the path.")
    return path
