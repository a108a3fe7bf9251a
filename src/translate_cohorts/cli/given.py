"""The settings that a command's config file and flags give."""

import sys
from argparse import Namespace
from pathlib import Path

from translate_cohorts.settings.layers import (
    DEFAULTS_FILE,
    assignment,
    complete,
    local_config,
    preset,
    read_layer,
    with_absolute_paths,
)
from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.section import Config, merge


def given_layer(arguments: Namespace) -> Config:
    """What the user has said: the file, under the preset, under the flags, under `--set`."""
    flags: Config = {"anchors": arguments.anchor} if arguments.anchor else {}
    if arguments.eicu:
        flags["data"] = {"source": "eicu", "path": arguments.eicu}
    if tables := arguments.table:
        flags["data"] = {"source": "table", "path": tables if len(tables) > 1 else tables[0]}
    return merge(
        _file_layer(arguments.config, arguments.workdir),
        preset(arguments.preset) if arguments.preset else {},
        with_absolute_paths(merge(flags, *map(assignment, arguments.set)), Path.cwd()),
    )


def given_settings(arguments: Namespace) -> Settings:
    """The defaults under what the user has said, with nothing guessed."""
    return complete([given_layer(arguments)])


def _file_layer(named: Path | None, workdir: Path) -> Config:
    path = named or local_config(workdir) or local_config(Path())
    if path is None or (path.exists() and path.samefile(DEFAULTS_FILE)):
        return {}
    if not named:
        print(f"Using {path}", file=sys.stderr)
    return read_layer(path)
