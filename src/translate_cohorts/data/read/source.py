"""The files of `data.path` as one cohort table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.account import SetAside, with_cleaning, with_step
from translate_cohorts.data.cohort.column_types import as_text, enforce_cohorts
from translate_cohorts.data.cohort.roles import (
    listing,
    optional_column,
    unset_cohort,
)
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.data.read.formats import files_behind
from translate_cohorts.data.read.options import Options
from translate_cohorts.data.read.part import Part, read_parts
from translate_cohorts.data.read.stack import (
    align_names,
    match_spelling,
    separate_ids,
    stack,
    type_clash,
    unit_clash,
)
from translate_cohorts.settings.model import (
    Column,
    DataSettings,
    Settings,
)
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import checksum
from translate_cohorts.support.names import fold

FILE_COHORT = "cohort"  # the column made for cohorts that are files, unless `cohort` names it


@dataclass(frozen=True)
class Survey:
    """All that the files hold, before any column is relied on. The mappings are by column."""

    frame: pd.DataFrame
    file_cohort: str | None  # the cohort column, if several files or sheets were stacked
    troubles: dict[str, str]
    remarks: dict[str, list[str]]
    described: dict[str, dict[str, str]]
    set_aside: list[SetAside]
    notes: list[str]
    levels: dict[str, tuple[str, ...]]


def files(config: Settings, extra_only: bool = False) -> list[Path]:
    """Every table of the user's that the run reads. A database's path is none of them."""
    extra = [_existing(path, "data.extra") for path in config.data.extra.values()]
    own = [] if extra_only else [path for _, path in _named_paths(config.data)]
    seen = set()
    for path in (*own, *extra):
        if path.resolve() in seen:
            raise InputError(f"{path} is listed twice under data. List each file once.")
        seen.add(path.resolve())
    return list(dict.fromkeys(file for path in (*own, *extra) for file in files_behind(path)))


def read_source(config: Settings) -> CohortTable:
    """Read `data.path`. Unclear values are refused in the columns that the config gives a role."""
    files(config)
    return as_source(survey(config), config)


def as_source(found: Survey, config: Settings) -> CohortTable:
    """Make a cohort table of what `survey` found under the same settings for reading."""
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
    named = Options.from_config(config).named | {fold(cohort)}
    used = [name for name in columns if fold(name) in named]
    if unclear := [name for name in used if name in found.troubles]:
        also = f" There are unclear values in {listing(unclear[1:])} too." if unclear[1:] else ""
        raise InputError(found.troubles[unclear[0]] + also)
    if not config.cohort_groups and config.externals == "all":
        enforce_cohorts(config.most_cohorts(), frame[cohort], cohort)

    remarks = [remark for name in used for remark in found.remarks[name]]
    read = [file for _, path in _named_paths(config.data) for file in files_behind(path)]
    table = CohortTable(
        frame,
        roles,
        notes=tuple(dict.fromkeys([*found.notes, *remarks])),
        checksums={str(file): checksum(file) for file in read},
        described={name: found.described[name] for name in used if found.described[name]},
        levels={name: found.levels[name] for name in used if name in found.levels},
    )
    table = with_cleaning(table, [count for count in found.set_aside if count[0] in used])
    return with_step(table, "Rows read")


def survey(config: Settings) -> Survey:
    """Read and stack the files of `data.path`, whatever roles the config has set so far."""
    options = Options.from_config(config)
    named = _named_paths(config.data)
    is_named = named[0][0] is not None
    cohort = config.cohort or FILE_COHORT
    if is_named or len(named) > 1 or config.table.sheet is not None:
        kinds = {fold(cohort): "label", **options.kinds}
        options = replace(options, cohort=None if is_named else fold(cohort), kinds=kinds)
    parts: list[Part] = []
    cohorts: list[str | None] = []  # of each part, where the config names it
    for given, path in named:
        parts += read_parts(path, options, given)
        cohorts += [given] * (len(parts) - len(cohorts))
        options.enforce("rows", sum(len(part.frame) for part in parts), "data.path")
    parts = align_names(parts)

    columns = list(dict.fromkeys(name for part in parts for name in part.frame.columns))
    notes = [note for part in parts for note in part.notes]
    several = is_named or len(parts) > 1
    if several:
        cohort = next((name for name in columns if fold(name) == fold(cohort)), cohort)
        parts, said = _label_parts(parts, cohorts, cohort)
        notes += said
        if is_named or cohort not in columns:
            ids = set(map(fold, filter(None, (config.table.id, config.table.patient))))
            parts, said = separate_ids(parts, [c for c in columns if fold(c) in ids], cohort)
            notes += said

    frame = stack(parts)
    troubles, remarks, described = {}, {}, {}
    for name in list(frame.columns):
        own = [part.troubles[name] for part in parts if name in part.troubles]
        settings = options.columns.get(fold(name), Column())
        converted = any((c.multiply, c.add) != (1, 0) for c in settings.cohorts.values())
        units = unit_clash(parts, name)
        clashes = (type_clash(parts, name), None if converted else units)
        if found := [*own, *filter(None, clashes)]:
            troubles[name] = found[0]
        remarks[name] = [part.remarks[name] for part in parts if name in part.remarks]
        if lacking := [Path(part.name).name for part in parts if name not in part.frame]:
            remarks[name].append(f"{name!r} is not in {listing(lacking)}, so it is missing there.")
        remarks[name] += _unify_spelling(frame, name, options)
        described[name] = {k: v for p in parts[::-1] for k, v in p.described.get(name, {}).items()}
        if units or (converted and several):  # which file's unit is the study's is not known
            described[name].pop("unit", None)
    set_aside = [count for part in parts for count in part.set_aside]
    file_cohort = cohort if several else None
    levels = {name: order for p in parts[::-1] for name, order in p.levels.items() if order}
    return Survey(frame, file_cohort, troubles, remarks, described, set_aside, notes, levels)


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


def _label_parts(
    parts: Sequence[Part], cohorts: Sequence[str | None], column: str
) -> tuple[list[Part], list[str]]:
    """Give each part its cohort: the config's name for it, its own column, or its own name."""
    labelled, notes = [], []
    taken: dict[str, str] = {}
    for part, given in zip(parts, cohorts, strict=True):
        if given is None and column in part.frame:
            labelled.append(part)
            continue
        name = given or part.stem
        if given is None:
            if taken.setdefault(fold(name), part.name) != part.name:
                raise InputError(
                    f"data.path: {taken[fold(name)]} and {part.name} would both be the cohort "
                    f"{name!r}. Name them apart, as {{cohort: file}}."
                )
            notes.append(
                f"Files or sheets with no column {column!r} are each a cohort, named after them."
            )
        elif column in part.frame and part.frame[column].nunique() > 1:
            notes.append(
                f"All of {Path(part.name).name} is the cohort {name!r}, whatever its {column!r} "
                "says."
            )
        frame = part.frame.copy(deep=False)
        frame[column] = as_text(pd.Series(name, index=frame.index))
        troubles = {key: message for key, message in part.troubles.items() if key != column}
        labelled.append(replace(part, frame=frame, troubles=troubles))
    return labelled, notes


def _named_paths(data: DataSettings) -> list[tuple[str | None, Path]]:
    if not data.path:
        raise InputError("data.path is not set. Name your table there, or with --table FILE.")
    if isinstance(data.path, Mapping):
        if len(set(map(fold, data.path))) < len(data.path):
            raise InputError("data.path: two cohorts differ only in letter case. Name them apart.")
        return [(name, _existing(path, "data.path")) for name, path in data.path.items()]
    paths = [data.path] if isinstance(data.path, str) else data.path
    return [(None, _existing(path, "data.path")) for path in paths]


def _existing(given: str | Path, setting: str) -> Path:
    path = Path(given)
    if path.is_dir() and not files_behind(path):
        raise InputError(
            f"{setting}: {path} is a folder with no Parquet parts. Name or list the tables in it."
        )
    if not path.exists():
        raise InputError(f"{setting}: there is no file {path}. Correct the path.")
    return path
