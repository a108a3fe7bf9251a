"""Whether a run that ended without an error has made the report that was asked for."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from translate_cohorts.settings.section import Config
from translate_cohorts.workflow.posts import post, read_post

_POST = "outcome"


@dataclass(frozen=True)
class Outcome:
    """The state of the results as Snakemake ends, by their receipts."""

    config: Config  # as Snakemake had it
    current: list[str]  # outputs
    edited: list[str]  # files among them
    stale: list[str]  # rules, the earliest first
    last: list[str]  # the rules at which the plan ends
    skipped_on_request: bool


def post_outcome(results: Path, outcome: Outcome) -> None:
    post(results, _POST, asdict(outcome))


def read_outcome(results: Path, run: str) -> Outcome | None:
    """None if Snakemake was asked for something other than a run."""
    posted = read_post(results, _POST, run)
    return Outcome(**posted) if posted else None


def objection(outcome: Outcome | None, config: Config, report: Path) -> tuple[str, int] | None:
    """Why `report` must not be announced as the answer to `config`, with an exit status."""
    if outcome is None:
        return "Snakemake's options asked for no run, so there is no answer to show.", 0
    differing = [k for k in config if json.dumps(config[k]) != json.dumps(outcome.config.get(k))]
    if differing:
        return (
            f"Snakemake's --config, or a profile's, changed {', '.join(differing)}. The results "
            "are not of the study that this command describes, and are not shown. Use --set.",
            0,
        )
    if outcome.stale:
        return (
            f"From the step {outcome.stale[0]} on, the results are not known to be of these "
            "settings, data and code, so they are not shown. Run the command again"
            + (" without --touch or --allowed-rules." if outcome.skipped_on_request else "."),
            0 if outcome.skipped_on_request else 1,
        )
    if str(report) not in outcome.current:
        return (
            f"Stopped after {', '.join(outcome.last) or 'no step'}, as Snakemake's options asked. "
            f"Any {report} is from an earlier run.",
            0,
        )
    if outcome.edited:
        return (
            "The report has been edited since it was made, and is left alone: "
            f"{', '.join(outcome.edited)}. Delete or move a file to have it made again.",
            0,
        )
    return None
