"""The `summarize` command: a site's own rows to one small file, without the workflow."""

import os
import sys
import tempfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from translate_cohorts.cli.given import given_settings
from translate_cohorts.data import eicu
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.read import read_source
from translate_cohorts.data.read.source import FILE_COHORT, survey
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.file import FORMAT
from translate_cohorts.study.sites.make import for_site, make_summary
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import folder_names

_MEMORY_MB = 2000  # for DuckDB, which goes on in a temporary folder if it needs more


def summarize(arguments: Namespace) -> None:
    """Write the summary, and say what it discloses."""
    settings = given_settings(arguments)
    if settings.data.source not in ("table", "eicu") or settings.data.path is None:
        raise InputError("Give the rows to summarise, with --table FILE or --eicu DIR.")
    if arguments.name is not None and not arguments.name.strip():
        raise InputError("--name is empty. Give your cohort's name.")
    read = _read_table if settings.data.source == "table" else _read_eicu
    source, settings, notes = read(settings, arguments.name)
    table = assemble(source, settings, partial=True)
    summary, doubts = make_summary(table, settings, arguments.min_cell, from_config=True)

    first, *others = (cohort.name for cohort in summary.cohorts)
    stem = settings.study if others else folder_names([first])[first]
    output: Path = arguments.output or Path(f"{stem}.summary.json")
    _refuse_to_replace(output)
    summary.save(output)
    for note in dict.fromkeys([*notes, *table.notes, *doubts]):
        print(f"Note: {note}", file=sys.stderr)
    print(f"{summary!r}\n\nWrote {output}. Read it, and then send it to the study's lead.")


def _read_table(settings: Settings, name: str | None) -> tuple[CohortTable, Settings, list[str]]:
    columns = list(survey(settings).frame.columns)
    settings, notes = for_site(settings, columns)
    path = settings.data.path
    if isinstance(path, tuple) and len(path) == 1:
        path = path[0]
    if isinstance(path, str) and not find(settings.cohort or "", columns):
        if name is None:
            name = Path(path).name.split(".")[0] or "site"
            notes.append(
                f"The table has no cohort column, so the cohort is named {name!r} after the file. "
                "To choose its name, use --name."
            )
        data = replace(settings.data, path={name: path})
        settings = replace(settings, data=data, cohort=settings.cohort or FILE_COHORT)
    return _named(read_source(settings), name), settings, notes


def _read_eicu(settings: Settings, name: str | None) -> tuple[CohortTable, Settings, list[str]]:
    if not isinstance(settings.data.path, str):
        raise InputError("data.path: give the folder or DuckDB file that holds eICU.")
    with tempfile.TemporaryDirectory() as scratch:
        source = eicu.extract(
            Path(settings.data.path),
            settings.eicu,
            settings.cohort or "region",
            threads=os.cpu_count() or 1,
            memory_mb=_MEMORY_MB,
            scratch=Path(scratch),
        )
    settings, notes = for_site(settings, list(source.frame.columns))
    return _named(source, name), settings, notes


def _named(table: CohortTable, name: str | None) -> CohortTable:
    """The table with all its rows in the cohort `name`, if one is given."""
    if name is None:
        return table
    names = as_text(pd.Series(name, index=table.frame.index))
    frame = table.frame.assign(**{table.roles.cohort: names})
    return replace(table, frame=frame, flow=table.flow.iloc[:0])


def _refuse_to_replace(output: Path) -> None:
    """An earlier summary may be replaced. Anything else may be the site's own data."""
    if output.is_file():
        with output.open("rb") as stream:
            start = stream.read(200)
        if not start or FORMAT.encode() in start:
            return
    if output.exists():
        raise InputError(f"--output: {output} exists, and is not a summary. Name another file.")
