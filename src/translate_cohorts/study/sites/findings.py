"""Guard rails for cohorts that share no rows: what the reader of their results must be told."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks.subject import TINY
from translate_cohorts.data.cohort.checks.units import unit_doubts
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.definitions import stated, study_columns
from translate_cohorts.study.sites.summary import PAIRS, Summary
from translate_cohorts.study.sites.vocabulary import Vocabulary, find
from translate_cohorts.support.names import fold


def gaps(
    summaries: Sequence[Summary],
    owns: Sequence[Estimates],
    estimands: Sequence[Estimand],
    words: Vocabulary,
) -> Iterator[Finding]:
    """Say what the summaries do not give: outcomes, kinds of estimand, subgroups, small cells."""
    source = {y.name: y.source for y in words.outcomes}
    needs = [
        {source.get(e.outcome), source.get(e.other) if e.kind in PAIRS else None}
        if not e.definition
        else set()
        for e in estimands
    ]
    topics = [
        f"the estimand {e.kind}" + f" for {e.outcome!r}" * bool(e.definition) for e in estimands
    ]
    lacking: dict[str, list[str]] = {}
    withheld: dict[str, int] = {}
    has_shares = False
    for summary, own in zip(summaries, owns, strict=True):
        has_level = [True, *(find(level, summary.levels) is not None for level in words.levels)]
        for cohort, estimate in zip(summary.cohorts, own.estimate, strict=True):
            held = [name for name in summary.outcomes if name not in cohort.lacks]
            absent = [name for name in dict.fromkeys(source.values()) if not find(name, held)]
            known = np.isfinite(estimate)
            could = [place for place, need in enumerate(needs) if need.isdisjoint(absent)]
            given = {topics[place] for place in could if known[place].any()}
            missing = [f"the outcome {name!r}" for name in absent]
            missing += dict.fromkeys(topics[p] for p in could if topics[p] not in given)
            missing += ["the subgroups"] * bool(words.levels and not known[:, 1:].any())
            for topic in missing:
                lacking.setdefault(topic, []).append(cohort.name)
            blank = {p: (~known[p, has_level]).sum() for p in could if topics[p] in given}
            if summary.least > 1 and any(blank.values()):
                withheld[cohort.name] = sum(blank.values())
                has_shares |= any(n and estimands[p].is_proportion for p, n in blank.items())
    for topic, cohorts in lacking.items():
        yield Finding(
            "lacking_in_summary",
            f"There are no figures on {topic} from {listing(cohorts)}, so the estimates that "
            "need them rest on the other cohorts alone.",
        )
    if withheld:
        yield Finding(
            "withheld_in_summary",
            "Figures that are withheld as small cells, or could not be estimated, are missing "
            f"from the summaries of {listing(withheld)} ({sum(withheld.values()):,} in all)."
            + has_shares
            * " A proportion is withheld where events are fewest, so the estimate of a rare "
            "event may lean towards the cohorts that have more.",
        )


def unchecked(settings: Settings, summaries: Sequence[Summary]) -> Iterator[Finding]:
    """Warn of units that could not be checked, and of typed figures that nothing uses."""
    units = [key for key in stated(settings, from_config=False) if key.endswith(".unit")]
    used = set(map(fold, study_columns(settings)))
    for summary in summaries:
        file, theirs = Path(summary.source).name, set(map(fold, summary.definitions))
        unstated = [
            name
            for name, measure in summary.outcomes.items()
            if measure.type in ("number", "unstated")
            and fold(f"columns.{name}.unit") in set(map(fold, units)) - theirs
        ]
        if unstated:
            yield Finding(
                "unstated_unit",
                f"{file} states no unit for {listing(unstated)}. Check that it is the study's.",
            )
        unused = [name for name in summary.outcomes if fold(name) not in used]
        if unused and summary.published:
            yield Finding(
                "unused_figures",
                f"The figures on {listing(unused)} in {file} are not used, since the study has no "
                "such outcome. If it should have, check the spelling.",
            )


def other_scales(
    cohorts: Sequence[str],
    own: Estimates,
    estimands: Sequence[Estimand],
    summarised: Sequence[str],
    anchors: Sequence[str],
) -> Iterator[Finding]:
    """Warn of a mean that seems to be in other units, whatever units were stated."""
    for place, estimand in enumerate(estimands):
        if estimand.kind != "mean" or estimand.is_proportion:
            continue
        size, mean = own.size[:, place, 0], own.estimate[:, place, 0]
        sd = np.sqrt(own.variance[:, place, 0] * size)
        moments = pd.DataFrame({"n": size, "mean": mean, "sd": sd}, index=list(cohorts))
        for question in unit_doubts(estimand.outcome, moments, anchors).values():
            # Two cohorts with rows have been compared already, and more closely.
            if any(repr(name) in question for name in summarised):
                yield Finding("other_units", f"{question} If so, convert it at its source.")


def tiny_anchors(summaries: Sequence[Summary], anchors: Sequence[str]) -> Iterator[Finding]:
    for cohort in (cohort for summary in summaries for cohort in summary.cohorts):
        if cohort.name in anchors and cohort.patients < TINY:
            yield Finding(
                "tiny_anchor",
                f"The anchor {cohort.name!r} is tiny, with fewer than {TINY} patients: the "
                "intervals are unreliable.",
                cohort.name,
            )
