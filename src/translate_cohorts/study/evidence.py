"""What is known of each cohort without any classifier: its own estimates, with their names."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Estimand, Outcome, Variable
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimates import Estimates, join
from translate_cohorts.method.hierarchy.wild import find_wild
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Sample
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.estimands import make_estimands
from translate_cohorts.study.sites.arms import with_arms, with_effects
from translate_cohorts.study.sites.findings import (
    gaps,
    mistaken_spreads,
    other_scales,
    tiny_anchors,
    unchecked,
)
from translate_cohorts.study.sites.gather import cohort_names, read_summaries, refuse_repeats
from translate_cohorts.study.sites.make import describe
from translate_cohorts.study.sites.match import arranged, key
from translate_cohorts.study.sites.papers.arms import name_arms
from translate_cohorts.study.sites.restate import restated
from translate_cohorts.study.sites.summary import Entry, Summary
from translate_cohorts.study.sites.traits import Described, groups_of, trait_of, undescribed
from translate_cohorts.study.sites.vocabulary import agree, find
from translate_cohorts.study.size import limit_estimates
from translate_cohorts.study.study import Study
from translate_cohorts.study.wild import wild_findings


@dataclass(frozen=True)
class Origin:
    """Where the figures of a cohort with no rows came from."""

    file: str
    kind: str  # "summary" or "published"
    patients: float  # NaN if a paper does not say
    least: int  # what rests on fewer patients was withheld


@dataclass(frozen=True)
class Evidence:
    """The cohorts with rows come first, in the order of `sample`'s codes, and then the others.

    Likewise the rows' levels and estimands come first. A summary may add a level, a category or a
    term that the rows lack; such an estimand has no columns in `sample`.
    """

    cohorts: Sequence[str]
    levels: Sequence[str]
    estimands: Sequence[Estimand]
    own: Estimates
    sample: Sample | None  # None if no cohort has rows
    outcomes: Sequence[Outcome] = ()
    variables: Sequence[Variable] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of the summarised cohorts
    findings: tuple[Finding, ...] = ()  # about summaries, groups, traits and wild cohorts
    # One for each cohort, and None where it is not known. Both are empty unless they are asked for.
    within: Sequence[str | None] = ()
    traits: Mapping[str, Sequence[float | str | None]] = field(default_factory=dict)

    @property
    def groups(self) -> dict[str, str]:
        """The larger group of each cohort that has one."""
        return {c: group for c, group in zip(self.cohorts, self.within, strict=False) if group}

    @property
    def summarised(self) -> Sequence[str]:
        """The cohorts that are known by a summary or by published figures alone."""
        return self.cohorts[0 if self.sample is None else self.sample.n_cohorts :]


def gather_evidence(
    study: Study | None,
    estimands: Sequence[Estimand],
    settings: Settings | None = None,
    summaries: Sequence[Summary] | None = None,
    members: Collection[str] | None = None,
) -> Evidence:
    """Join the cohorts with rows, if any, to those that are known by summaries.

    Args:
        study: The cohorts with rows. With none, the estimands are made from the settings.
        estimands: Those of `study`.
        settings: Needed only for summaries.
        summaries: As `read_summaries` gives them. By default, those of `data.summaries`.
        members: The summarised cohorts that take part. By default, all of them.
    """
    if settings is not None and summaries is None:
        summaries = read_summaries(settings)
    taking_part = [part for s in summaries or () if (part := _only(s, members)).cohorts]
    if settings is not None and taking_part:
        evidence = _with_summaries(study, estimands, settings, taking_part)
        described = {c.name: c.traits for summary in taking_part for c in summary.cohorts}
        described |= study.described if study else {}
        return _with_wild(_with_traits(evidence, described, study or settings))
    if study is None:
        raise ValueError("There is no evidence without rows or summaries.")
    own = own_estimates(study.sample, estimands)
    columns = study.outcomes, study.variables
    evidence = Evidence(study.cohorts, study.levels, estimands, own, study.sample, *columns)
    return _with_wild(_with_traits(evidence, study.described, study))


def _with_wild(evidence: Evidence) -> Evidence:
    estimands = evidence.estimands
    wild = find_wild(evidence.own, evidence.sample, Question(estimands))
    columns = [y.name for y in evidence.outcomes] + [v.name for v in evidence.variables]
    findings = wild_findings(wild, evidence.cohorts, estimands, columns)
    return replace(evidence, findings=(*evidence.findings, *findings))


def _with_traits(evidence: Evidence, described: Described, asked: Study | Settings) -> Evidence:
    cohorts = evidence.cohorts
    return replace(
        evidence,
        within=groups_of(cohorts, described, asked.within),
        traits={name: trait_of(cohorts, described, name) for name in asked.traits},
        findings=(*evidence.findings, *undescribed(cohorts, described, asked.within, asked.traits)),
    )


def _only(summary: Summary, members: Collection[str] | None) -> Summary:
    kept = np.flatnonzero([members is None or c.name in members for c in summary.cohorts])
    cohorts = [summary.cohorts[c] for c in kept.tolist()]
    return replace(summary, cohorts=cohorts, own=summary.own.take(kept))


def _with_summaries(
    study: Study | None,
    given: Sequence[Estimand],
    settings: Settings,
    summaries: Sequence[Summary],
) -> Evidence:
    rows = None if study is None else describe(study, given)
    refuse_repeats(summaries, () if study is None else study.cohorts)
    known = [*([rows] if rows else []), *summaries]
    findings: list[Finding] = []
    summaries = [with_arms(summary, known, settings, findings) for summary in summaries]
    known = [*([rows] if rows else []), *summaries]
    summaries = [name_arms(summary, known, settings) for summary in summaries]
    words = agree(rows, summaries, settings)

    limit_estimates(settings, len(words.outcomes), len(words.levels), 1)

    # What the settings ask for, given all that the cohorts name between them; then `given`.
    wanted = make_estimands(words.outcomes, words.variables, settings.estimands, given)
    widest: dict[tuple[str, ...], Estimand] = {}
    for estimand in wanted:
        widest.setdefault(key(Entry.of(estimand)), estimand)
    estimands = []
    for estimand in given:
        wider = widest.pop(key(Entry.of(estimand)), estimand)
        estimands.append(replace(estimand, bounds=wider.bounds, whole=wider.whole))
    estimands += [replace(estimand, columns=()) for estimand in widest.values()]

    findings += words.findings
    summaries = [restated(s, words.variables, settings.estimands, findings) for s in summaries]
    parts = [*([rows] if rows else []), *summaries]
    owns = [arranged(part, estimands, words, findings) for part in parts]
    for own in owns[-len(summaries) :]:
        with_effects(own, estimands)
    cohorts, own = cohort_names(parts), join(owns)
    anchors = [c for c in cohorts if settings.anchors == "all" or find(c, settings.anchors)]
    findings += other_scales(cohorts, own, estimands, cohort_names(summaries), anchors)
    typed = set(cohort_names(s for s in summaries if s.published))
    findings += mistaken_spreads(cohorts, own, estimands, typed)
    findings += tiny_anchors(summaries, anchors)
    findings += gaps(summaries, owns[-len(summaries) :], estimands, words)
    findings += unchecked(settings, summaries)
    origins = {
        c.name: Origin(
            Path(s.source).name, "published" if s.published else "summary", c.patients, s.least
        )
        for s in summaries
        for c in s.cohorts
    }
    return Evidence(
        cohorts=cohorts,
        levels=words.levels,
        estimands=estimands,
        own=own,
        sample=None if study is None else study.sample,
        outcomes=words.outcomes,
        variables=words.variables,
        origins=origins,
        findings=tuple(findings),
    )
