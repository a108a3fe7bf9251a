"""The settings that a command's config file and flags give."""

import sys
from argparse import Namespace
from pathlib import Path

from translate_cohorts.settings.layers import (
    DEFAULTS_FILE,
    assignment,
    local_config,
    preset,
    read_layer,
    with_absolute_paths,
)
from translate_cohorts.settings.section import Config, merge
from translate_cohorts.support.errors import InputError


def given_layer(arguments: Namespace) -> Config:
    """What the user has said: the file, under the preset, under the flags, under `--set`."""
    flags: Config = {"anchors": arguments.anchor} if arguments.anchor else {}
    if data := _data_flags(arguments):
        flags["data"] = data
    return merge(
        _file_layer(arguments.config, arguments.workdir),
        preset(arguments.preset) if arguments.preset else {},
        with_absolute_paths(merge(flags, *map(assignment, arguments.set)), Path.cwd()),
    )


def _data_flags(arguments: Namespace) -> Config:
    """eICU is the source if it is given, and each table is then one more cohort."""
    data: Config = {"joined": {"mimic": arguments.mimic}} if arguments.mimic else {}
    tables = arguments.table or []
    if arguments.eicu:
        extra = {cohort_of_file(table): table for table in tables}
        if len(extra) < len(tables):
            raise InputError("--table: two files have one name. Name them apart, under data.extra.")
        return data | {"source": "eicu", "path": arguments.eicu, "extra": extra}
    if tables:
        return data | {"source": "table", "path": tables if len(tables) > 1 else tables[0]}
    return data


def cohort_of_file(path: str) -> str:
    """The name of a cohort that is a whole file."""
    return Path(path).name.split(".")[0] or "site"


def _file_layer(named: Path | None, workdir: Path) -> Config:
    path = named or local_config(workdir) or local_config(Path())
    if path is None or (path.exists() and path.samefile(DEFAULTS_FILE)):
        return {}
    if not named:
        print(f"Using {path}", file=sys.stderr)
    return read_layer(path)
