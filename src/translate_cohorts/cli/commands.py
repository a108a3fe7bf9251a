"""What each command does."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from translate_cohorts.cli.given import given_layer
from translate_cohorts.settings.layers import DEFAULTS_FILE, assignment, complete
from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.section import Config, merge
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import write_text
from translate_cohorts.workflow.launch import Launch, launch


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
    config = complete([given_layer(arguments), repeats])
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


def _summarize(arguments: Namespace) -> None:
    from translate_cohorts.cli.summarize import summarize

    summarize(arguments)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "run": _run,
    "init": _init,
    "summarize": _summarize,
    "validate": _validate,
    "simulate": _simulate,
    "sweep": _sweep,
}


def _study_config(arguments: Namespace, *last: Config) -> Settings:
    """The study's settings, checked against its data as far as can be done before any job."""
    from translate_cohorts.workflow.preflight import preflight

    given = merge(given_layer(arguments), *last)
    config = complete([given])
    if config.data.source == "table" and config.data.path:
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
