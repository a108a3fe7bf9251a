"""The `plan` command: a trial's power and false findings from the external cohorts alone."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from translate_cohorts.cli.given import given_layer
from translate_cohorts.data.sources import source_of
from translate_cohorts.report.pages.plan import Planned
from translate_cohorts.settings.layers import complete
from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.section import Config, merge
from translate_cohorts.study.effects import UNSTATED_ARM
from translate_cohorts.study.encode import cohorts_of, encode, rows_of
from translate_cohorts.study.estimands import estimand_findings
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.intake import read_rows
from translate_cohorts.study.sites.gather import cohort_names, read_summaries
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.study.study import study_estimands
from translate_cohorts.study.trial_plan import Design, plan_tables
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve


def plan(arguments: Namespace) -> None:
    """Write reports/<study>/plan/, and print its paragraph."""
    asked = (vars(arguments)[name] for name in ("size", "effect", "drift", "power", "draws"))
    design, given = Design(*asked).checked(), _with_papers(given_layer(arguments), arguments)
    study = complete([given])
    if source_of(study).made_by or not (study.data.path or study.data.summaries):
        raise InputError("Give the external cohorts, with --table FILE or --summaries FILE.")
    effect = _effect(study, arguments)
    reading = {"outcomes": [effect["outcome"]], "subgroup": None, "reference": None, "anchors": []}
    estimands = {"kinds": [], "cdf": {}, "regressions": [], "survival": [], "effects": [effect]}
    settings = replace(study, estimands=Settings().estimands).overlaid(
        reading | {"externals": "all", "estimands": estimands}
    )
    unarmed = effect["treatment"] == UNSTATED_ARM
    table = read_rows(replace(settings, estimands=Settings().estimands) if unarmed else settings)
    if unarmed:
        table = replace(table, frame=table.frame.assign(**{UNSTATED_ARM: effect["control"]}))

    summaries = read_summaries(settings)
    members = [*cohorts_of(table), *cohort_names(summaries)]
    if study.externals != "all":
        members = [resolve(name, members, "externals", "cohort") for name in study.externals]
    if study.anchors != "all":  # the trial's own rows, if it has any yet, play no part
        members = [name for name in members if not find(name, study.anchors)]
    if not members:
        raise InputError("There is no external cohort to plan from. Check anchors and externals.")
    table = rows_of(table, members)
    findings = estimand_findings(table, settings.estimands)
    rows = encode(table, settings) if len(table.frame) else None
    with threadpool_limits(1):
        own = study_estimands(rows, settings.estimands) if rows else ()
        evidence = gather_evidence(rows, own, settings, summaries, members)
        for note in [*table.notes, *(each.message for each in (*findings, *evidence.findings))]:
            print(f"Note: {note}", file=sys.stderr)
        facts, tables = plan_tables(evidence, settings, design, progress=True)
    planned = Planned(facts, tables["plan"], tables["smallest"])
    label = ", ".join(filter(None, (origin.tag for origin in table.origins)))
    folder = Path(arguments.workdir, "reports", settings.study, "plan")
    page = planned.write(folder, settings.data.source, label)
    print(f"{label}. " * bool(label) + f"{planned.digest()}\n\nReport: {page}")


def _with_papers(given: Config, arguments: Namespace) -> Config:
    flags: Config = {"cohort": arguments.cohort, "covariates": arguments.covariate}
    if arguments.summaries:
        source = given.get("data", {}).get("source", "table")
        paths = [str(path.absolute()) for path in arguments.summaries]
        flags["data"] = {"source": source, "summaries": paths}
    return merge(given, {key: value for key, value in flags.items() if value})


def _effect(study: Settings, arguments: Namespace) -> dict[str, Any]:
    """The config's effect on the outcome that is named, or else its first, under the flags."""
    effects = study.estimands.effects
    fitting = [e for e in effects if find(arguments.outcome or e.outcome, [e.outcome])]
    start = fitting[0].plain() if fitting else {"treatment": UNSTATED_ARM, "control": "control"}
    flags = {name: vars(arguments)[name] for name in ("outcome", "treatment", "control", "margin")}
    effect = start | {name: value for name, value in flags.items() if value is not None}
    if "outcome" not in effect:
        raise InputError("Name the outcome, with --outcome COLUMN or in estimands.effects.")
    return effect | {"external_controls": True}
