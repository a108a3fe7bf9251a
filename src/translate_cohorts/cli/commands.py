"""What each command does."""

import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from translate_cohorts.cli.given import cohort_of_file, given_layer
from translate_cohorts.data.sources import in_own_names, source_of
from translate_cohorts.settings.layers import DEFAULTS_FILE, assignment, complete
from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.section import Config, merge
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import write_text
from translate_cohorts.workflow.launch import Launch, launch


def _run(arguments: Namespace) -> None:
    from translate_cohorts.report.pages.terminal import study_digest

    config = _study_config(arguments)
    summary = arguments.workdir / "results" / config.study / "summary.zip"
    _make(arguments, config, "all", f"{config.study}/index.html", lambda _: study_digest(summary))


def _validate(arguments: Namespace) -> None:
    from translate_cohorts.validation.page import known_truth_digest

    repeats = {"validation": {"repeats": arguments.repeats}} if arguments.repeats else {}
    config = _study_config(arguments, repeats)
    _make(
        arguments, config, "validate", f"{config.study}/validation/index.html", known_truth_digest
    )


def _simulate(arguments: Namespace) -> None:
    from translate_cohorts.paper.simulation.page import simulation_digest

    repeats = {"simulation": {"repeats": arguments.repeats}} if arguments.repeats else {}
    config = complete([given_layer(arguments), repeats])
    _make(arguments, config, "simulate", "simulation/index.html", simulation_digest)


def _sweep(arguments: Namespace) -> None:
    from translate_cohorts.paper.sweep.page import sweep_digest

    config = _study_config(arguments)
    if source_of(config).rule != "extract_eicu" or config.data.joined:
        raise InputError("sweep searches definitions of the eICU cohort. Give it --eicu DIR alone.")
    _make(arguments, config, "sweep", f"{config.study}/sweep/ranking.csv", sweep_digest)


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


def _plan(arguments: Namespace) -> None:
    from translate_cohorts.cli.plan import plan

    plan(arguments)


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "run": _run,
    "init": _init,
    "summarize": _summarize,
    "plan": _plan,
    "validate": _validate,
    "simulate": _simulate,
    "sweep": _sweep,
}


def _study_config(arguments: Namespace, *last: Config) -> Settings:
    """The study's settings, checked against its data as far as can be done before any job."""
    from translate_cohorts.workflow.preflight import preflight

    given = merge(given_layer(arguments), *last)
    config = in_own_names(complete([given]))
    if source_of(config).is_table and config.data.path:
        config = _with_guesses(config, given)
    preflight(config)
    return config


def _with_guesses(config: Settings, given: Config) -> Settings:
    """Fill in, aloud, the roles that the user has not mentioned."""
    from translate_cohorts.cli.guesses import guess

    roles = ("cohort", "anchors", "subgroup", "outcomes", "covariates")
    if all(role in given for role in roles):
        return config
    found, path = guess(config), config.data.path
    if config.data.joined and isinstance(path, str) and not found.sizes:
        # Beside a database, a table needs no cohorts of its own.
        config = config.overlaid({"data": {"path": {cohort_of_file(path): path}}})
        found = guess(config)
    guesses = {key: value for key, value in found.settings.items() if key not in given}
    if config.estimands.effects:  # nothing in a table says what was measured before treatment
        guesses = {key: value for key, value in guesses.items() if key in ("cohort", "anchors")}
    for key, value in guesses.items():
        print(f"Not set, so guessed from the table: {key} = {value}", file=sys.stderr)
    if "covariates" in guesses:
        for column, reason in found.left_out.items():
            print(f"Left out of the covariates: {column!r} ({reason})", file=sys.stderr)
    return config.overlaid(guesses)


def _make(
    arguments: Namespace, config: Settings, target: str, report: str, digest: Callable[[Path], str]
) -> None:
    """Run the workflow, and announce reports/`report` if it is this study's.

    `digest` gives the text for the terminal, from the report's folder.
    """
    how = Launch(
        arguments.workdir.absolute(),
        arguments.cores,
        arguments.profile,
        arguments.verbose,
        arguments.snakemake_options,
    )
    if launch(config.plain(), target, Path("reports", report), how):
        path = Path(arguments.workdir, "reports", report)
        draft = path.with_name("manuscript.docx")
        also = f"Manuscript: {draft}\n" * draft.exists()
        print(f"\n{digest(path.parent)}\n\n{also}Report: {path}")
