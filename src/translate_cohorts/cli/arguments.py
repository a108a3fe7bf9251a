"""The command line's grammar and help."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path

from translate_cohorts.support.version import package_version

_EPILOG = (
    "Options after -- go to Snakemake, as in `-- --dry-run`. "
    "Exit status: 0 for success, 2 for bad input, 1 for any other failure."
)


def parse_arguments(argv: Sequence[str]) -> Namespace:
    """Our arguments, with those after `--` as `snakemake_options`."""
    ours, theirs = list(argv), []
    if "--" in ours:
        ours, theirs = ours[: ours.index("--")], ours[ours.index("--") + 1 :]
    return _parser().parse_args(ours, Namespace(snakemake_options=theirs))


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="translate-cohorts",
        description="Borrow from large external cohorts to sharpen the estimates of a small "
        "anchor cohort (TRANSLATE), and learn whether the borrowing helped.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {package_version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, epilog: str | None = _EPILOG) -> ArgumentParser:
        return commands.add_parser(name, help=text, description=text, epilog=epilog)

    run = command("run", "Run a study, and write its report to reports/<study>/index.html.")
    _add_study(run)
    _add_execution(run)

    init = command("init", "Write a commented config.yaml to start from.", None)
    init.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where to write it (default: here)",
    )
    _add_table(init)
    init.add_argument(
        "--cohort", metavar="COLUMN", help="column that says which cohort a row is in"
    )
    _add_anchor(init)
    init.add_argument(
        "--outcome", action="append", metavar="COLUMN", help="column to estimate; may be repeated"
    )
    init.add_argument("--subgroup", metavar="COLUMN", help="column whose levels are compared")
    _add_set(init)
    init.add_argument("--force", action="store_true", help="replace an existing config.yaml")

    summarize = command(
        "summarize",
        "Summarise this site's rows in one small file that can be sent in their place.",
        None,
    )
    _add_source(summarize)
    summarize.add_argument("--name", help="your cohort's name, if the table has no cohort column")
    summarize.add_argument(
        "--output",
        "--out",
        "-o",
        type=Path,
        metavar="FILE",
        help="the file to write (default: <cohort>.summary.json)",
    )
    summarize.add_argument(
        "--min-cell",
        type=_whole_number(0),
        default=11,
        metavar="N",
        help="withhold what rests on fewer patients (default: 11)",
    )
    _add_set(summarize)
    summarize.set_defaults(workdir=Path(), anchor=None, preset=None)

    _add_plan(
        command(
            "plan",
            "Simulate a trial that borrows: its power, false findings and smallest size.",
            None,
        )
    )

    validate = command(
        "validate",
        "Measure every method's error and coverage on your own data, with a known truth.",
    )
    _add_study(validate)
    _add_repeats(validate, "data sets drawn in each scenario (default: 100)")
    _add_execution(validate)

    simulate = command("simulate", "Run the paper's simulation, and write reports/simulation/.")
    _add_repeats(simulate, "data sets for each design, size and scenario (default: 250)")
    _add_set(simulate)
    _add_execution(simulate)
    simulate.set_defaults(config=None, eicu=None, mimic=None, table=None, anchor=None, preset=None)

    sweep = command(
        "sweep", "Rank eICU cohort definitions by their distance from the published study."
    )
    _add_study(sweep)
    _add_execution(sweep)
    return parser


def _add_plan(parser: ArgumentParser) -> None:
    _add_source(parser)
    add = parser.add_argument
    add(
        "--summaries",
        "--papers",
        action="append",
        type=Path,
        metavar="FILE",
        help="a site's summary, or a table of published figures; may be repeated",
    )
    add("--cohort", metavar="COLUMN", help="column that says which cohort a row is in")
    add("--outcome", metavar="COLUMN", help="the outcome (default: the config's first effect's)")
    add("--treatment", metavar="COLUMN", help="column of arms (default: all patients are controls)")
    add("--control", metavar="ARM", help="the control arm in that column")
    add(
        "--covariate",
        action="append",
        metavar="COLUMN",
        help="column for the score, measured before treatment; may be repeated",
    )
    add(
        "--size",
        action="extend",
        nargs="+",
        type=_arms,
        required=True,
        metavar="TREATED:CONTROLS",
        help="patients in each arm, as 100:50 150:75",
    )
    add("--effect", type=float, required=True, help="true difference, treated less control")
    add("--margin", type=float, help="for non-inferiority, the difference that would be too bad")
    add(
        "--drift",
        action="extend",
        nargs="+",
        type=float,
        help="how far the trial's controls may lie from the others' (default: nine values)",
    )
    add("--power", type=float, default=0.8, help="for the smallest trial (default: 0.8)")
    add("--draws", type=int, default=2000, help="trials for each case (default: 2000)")
    add("--workdir", type=Path, default=Path(), metavar="DIR", help="where reports/ goes")
    _add_set(parser)
    parser.set_defaults(anchor=None, preset=None)


def _arms(text: str) -> tuple[int, int]:
    treated, _, controls = text.partition(":")
    if not (treated.isdecimal() and controls.isdecimal()):
        raise ArgumentTypeError(f"give treated and control patients, as 100:50, not {text!r}")
    return int(treated), int(controls)


def _add_study(parser: ArgumentParser) -> None:
    _add_source(parser)
    _add_anchor(parser)
    parser.add_argument(
        "--preset",
        metavar="NAME",
        help="paper (as published), fast (a logistic classifier) or small (a run of seconds)",
    )
    _add_set(parser)


def _add_source(parser: ArgumentParser) -> None:
    parser.add_argument(
        "config",
        nargs="?",
        type=Path,
        metavar="CONFIG.yaml",
        help="settings that differ from the defaults (default: config.yaml in the work directory)",
    )
    parser.add_argument(
        "--eicu", metavar="DIR", help="folder or DuckDB file with your copy of eICU"
    )
    parser.add_argument(
        "--mimic",
        metavar="DIR",
        help="folder or DuckDB file with your copy of MIMIC-IV, which joins any other source as "
        "the cohort MIMIC-IV",
    )
    _add_table(parser)


def _add_table(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--table",
        action="append",
        metavar="FILE",
        help="your table: CSV, TSV, Parquet, Excel, Stata, SAS or SPSS; may be repeated",
    )


def _add_anchor(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--anchor",
        action="append",
        metavar="NAME",
        help="cohort to estimate for, or all; may be repeated",
    )


def _add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a dotted setting and its YAML value, as bootstrap.replicates=100; may be repeated",
    )


def _add_repeats(parser: ArgumentParser, text: str) -> None:
    parser.add_argument("--repeats", type=_whole_number(1), metavar="R", help=text)


def _add_execution(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--workdir",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where results/ and reports/ go (default: here)",
    )
    parser.add_argument(
        "--cores", type=_whole_number(1), metavar="N", help="cores to use (default: all)"
    )
    parser.add_argument("--profile", metavar="NAME", help="slurm, or a Snakemake profile's folder")
    parser.add_argument("--verbose", action="store_true", help="show Snakemake's own output")


def _whole_number(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"give a whole number from {least}, not {text!r}")
        return int(text)

    return read
