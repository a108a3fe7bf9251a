"""The `summarize` command: a site's own rows to one small file, without the workflow."""

import os
import sys
import tempfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from translate_cohorts.cli.given import cohort_of_file, given_layer
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.database.schema import Means
from translate_cohorts.data.read import read_source
from translate_cohorts.data.read.source import FILE_COHORT, survey
from translate_cohorts.data.sources import source_of
from translate_cohorts.settings.layers import complete
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.file import FORMAT
from translate_cohorts.study.sites.make import for_site, make_summary
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import folder_names

_MEMORY_MB = 2000  # for DuckDB, which goes on in a temporary folder if it needs more


def summarize(arguments: Namespace) -> None:
    """Write the summary, and say what it discloses."""
    given = given_layer(arguments)
    settings = complete([given])
    if arguments.mimic and not (arguments.eicu or arguments.table):  # whatever the lead's source is
        data = {"source": "mimic", "path": settings.data.joined.get("mimic", settings.data.path)}
        settings = settings.overlaid({"data": data})
    elif arguments.mimic:
        raise InputError("summarize reads one source. Run it once for each.")
    # The config is the lead's, and the sources that it joins are not this site's.
    settings = replace(settings, data=replace(settings.data, joined={}))
    own = source_of(settings)
    if own.made_by or settings.data.path is None:
        raise InputError(
            "Give the rows to summarise, with --table FILE, --eicu DIR or --mimic DIR."
        )
    if own.whole and (arguments.mimic or "cohort" not in given):
        settings = replace(settings, cohort=own.whole)
    if arguments.name is not None and not arguments.name.strip():
        raise InputError("--name is empty. Give your cohort's name.")
    read = _read_table if own.is_table else _read_database
    source, settings, notes = read(settings, arguments.name)
    table = assemble(source, settings, partial=True)
    summary, doubts = make_summary(table, settings, arguments.min_cell, from_config=True)

    first, *others = (cohort.name for cohort in summary.cohorts)
    stem = settings.study if others else folder_names([first])[first]
    output: Path = arguments.output or Path(f"{stem}.summary.json")
    _refuse_to_replace(output)
    summary.save(output)
    for note in dict.fromkeys([*notes, *table.notes, *table.cautions.values(), *doubts]):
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
            name = cohort_of_file(path)
            notes.append(
                f"The table has no cohort column, so the cohort is named {name!r} after the file. "
                "To choose its name, use --name."
            )
        data = replace(settings.data, path={name: path})
        settings = replace(settings, data=data, cohort=settings.cohort or FILE_COHORT)
    return _named(read_source(settings), name), settings, notes


def _read_database(settings: Settings, name: str | None) -> tuple[CohortTable, Settings, list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        means = Means(threads=os.cpu_count() or 1, memory_mb=_MEMORY_MB, scratch=Path(scratch))
        source = source_of(settings).read(settings, means)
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
