"""What each command does."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from translate_cohorts.settings.layers import (
    DEFAULTS_FILE,
    Config,
    assignment,
    complete,
    merge,
    preset,
    read_layer,
    with_absolute_paths,
)
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import write_text
from translate_cohorts.workflow.launch import Launch, launch
from translate_cohorts.workflow.planning import local_config
from translate_cohorts.workflow.preflight import preflight


def _run(arguments: Namespace) -> None:
    from translate_cohorts.report.pages.terminal import study_digest

    config = _study_config(arguments)
    if reports := _make(arguments, config, "all", config.study):
        results = arguments.workdir / "results" / config.study
        _finish(lambda: study_digest(results / "summary.zip"), reports / "index.html")


def _validate(arguments: Namespace) -> None:
    from translate_cohorts.validation.page import known_truth_digest

    repeats = {"validation": {"repeats": arguments.repeats}} if arguments.repeats else {}
    config = _study_config(arguments, repeats)
    if reports := _make(arguments, config, "validate", config.study):
        folder = reports / "validation"
        _finish(lambda: known_truth_digest(folder), folder / "index.html")


def _simulate(arguments: Namespace) -> None:
    from translate_cohorts.paper.simulation.page import simulation_digest

    repeats = {"simulation": {"repeats": arguments.repeats}} if arguments.repeats else {}
    config = complete(
        [*_file_layers(None, arguments.workdir), *map(assignment, arguments.set), repeats]
    )
    if reports := _make(arguments, config, "simulate", "simulation"):
        _finish(lambda: simulation_digest(reports), reports / "index.html")


def _sweep(arguments: Namespace) -> None:
    from translate_cohorts.paper.sweep.page import sweep_digest

    config = _study_config(arguments)
    if config.data.source == "table":
        raise InputError("sweep searches definitions of the eICU cohort. Give it --eicu DIR.")
    if reports := _make(arguments, config, "sweep", config.study):
        _finish(lambda: sweep_digest(reports / "sweep"), reports / "sweep" / "ranking.csv")


def _init(arguments: Namespace) -> None:
    from translate_cohorts.cli.starter import starter_config

    path = arguments.folder / "config.yaml"
    if path.exists() and path.samefile(DEFAULTS_FILE):
        raise InputError(f"{path} holds the defaults. Name a new folder: init DIR.")
    if path.exists() and not arguments.force:
        raise InputError(f"{path} exists. Name another folder, or add --force to replace it.")
    flags = {
        "cohort": arguments.cohort,
        "anchors": arguments.anchor,
        "outcomes": arguments.outcome,
        "subgroup": arguments.subgroup,
    }
    overrides = merge({k: v for k, v in flags.items() if v}, *map(assignment, arguments.set))
    tables = [Path(table) for table in arguments.table or []]
    write_text(path, starter_config(tables, arguments.folder, overrides))
    where = "" if arguments.folder == Path() else f" --workdir {shlex.quote(str(arguments.folder))}"
    print(f"Wrote {path}. Check it, then: translate-cohorts run{where}")


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "run": _run,
    "init": _init,
    "validate": _validate,
    "simulate": _simulate,
    "sweep": _sweep,
}


def _file_layers(given: Path | None, workdir: Path) -> list[Config]:
    path = given or local_config(workdir) or local_config(Path())
    if path is None or (path.exists() and path.samefile(DEFAULTS_FILE)):
        return []
    if not given:
        print(f"Using {path}", file=sys.stderr)
    return [read_layer(path)]


def _study_config(arguments: Namespace, *last: Config) -> Settings:
    """The defaults, under the file, under the preset, under the flags; checked."""
    flags: Config = {"anchors": arguments.anchor} if arguments.anchor else {}
    if arguments.eicu:
        flags["data"] = {"source": "eicu", "path": arguments.eicu}
    if tables := arguments.table:
        flags["data"] = {"source": "table", "path": tables if len(tables) > 1 else tables[0]}
    given = merge(
        *_file_layers(arguments.config, arguments.workdir),
        preset(arguments.preset) if arguments.preset else {},
        with_absolute_paths(merge(flags, *map(assignment, arguments.set)), Path.cwd()),
        *last,
    )
    config = Settings.from_plain(
        with_absolute_paths(complete([given]).plain(), DEFAULTS_FILE.parent)
    )
    if config.data.source == "table":
        config = _with_guesses(config, given)
    preflight(config)
    return config


def _with_guesses(config: Settings, given: Config) -> Settings:
    """Fill in, aloud, the roles that the user has not mentioned."""
    from translate_cohorts.cli.guesses import guess

    roles = ("cohort", "anchors", "subgroup", "outcomes", "covariates")
    if all(role in given for role in roles):
        return config
    found = guess(config)
    guesses = {key: value for key, value in found.settings.items() if key not in given}
    for key, value in guesses.items():
        print(f"Not set, so guessed from the table: {key} = {value}", file=sys.stderr)
    if "covariates" in guesses:
        for column, reason in found.left_out.items():
            print(f"Left out of the covariates: {column!r} ({reason})", file=sys.stderr)
    return config.overlaid(guesses)


def _make(arguments: Namespace, config: Settings, target: str, name: str) -> Path | None:
    """Run the workflow. Gives the reports' folder, unless Snakemake was only asked to look."""
    how = Launch(
        arguments.workdir.absolute(),
        arguments.cores,
        arguments.profile,
        arguments.verbose,
        arguments.snakemake_options,
    )
    launch(config.plain(), target, name, how)
    return None if how.only_looks else Path(arguments.workdir, "reports", name)


def _finish(digest: Callable[[], str], report: Path) -> None:
    # Snakemake's own options, such as --until, can stop short of the report.
    if report.exists():
        print(f"\n{digest()}\n\nReport: {report}")
