"""Putting a summary's figures in the study's order of estimands and groups."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.study.sites.papers.figures import RATIOS
from translate_cohorts.study.sites.papers.table import some
from translate_cohorts.study.sites.summary import Entry, Summary, nothing_known
from translate_cohorts.study.sites.vocabulary import Vocabulary, find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

# How a definition ends if its columns are not coded in the plainest way.
_CODING = re.compile(r"(, against|,) and with(out)? .*")


def key(entry: Entry) -> tuple[str, ...]:
    """What two sites' entries share if they are one estimand.

    A pair has no order. A model is known by its definition, since its name depends on which other
    models a site could fit.
    """
    names = [fold(entry.definition or entry.outcome), fold(entry.other)]
    return (entry.kind, *(sorted(names) if kind_of(entry.kind).is_paired else names))


def arranged(
    summary: Summary, estimands: Sequence[Estimand], words: Vocabulary, findings: list[Finding]
) -> Estimates:
    """The summary's figures for these estimands and the study's levels, NaN where it has none."""
    findings += _other_models(summary, estimands, words)
    places: dict[tuple[str, ...], int] = {key(e): i for i, e in enumerate(summary.entries)}
    places |= {entry: i for i, entry in enumerate(summary.entries)}
    pairs = []
    for ours, entry in enumerate(map(Entry.of, estimands)):
        # A paper's coefficient has no definition, and is taken on trust.
        loose = key(entry._replace(definition="") if summary.published else entry)
        if (theirs := places.get(entry, places.get(loose))) is not None:
            pairs.append((ours, theirs))
    if summary.published:
        _refuse_other_ratios(summary, {summary.entries[t]: estimands[o] for o, t in pairs})
        findings += _unused(summary, {theirs for _, theirs in pairs}, estimands, words)
    groups = [(0, 0)] + [
        (1 + ours, 1 + summary.levels.index(name))
        for ours, level in enumerate(words.levels)
        if (name := find(level, summary.levels)) is not None
    ]
    to, of = np.array(pairs, dtype=int).reshape(-1, 2).T
    group_to, group_of = np.array(groups).T
    cohorts = np.arange(len(summary.cohorts))
    own = nothing_known(len(cohorts), len(estimands), 1 + len(words.levels))
    for name, array in vars(own).items():
        axes = array.ndim - 2
        given = getattr(summary.own, name)[np.ix_(cohorts, of, *[group_of] * axes)]
        array[np.ix_(cohorts, to, *[group_to] * axes)] = given
    own.overlap[np.isnan(own.overlap)] = 1
    _fill_absent_categories(summary, estimands, words, own)
    _refuse_out_of_range(summary, estimands, own)
    return own


def _refuse_other_ratios(summary: Summary, models: Mapping[Entry, Estimand]) -> None:
    """A paper's odds ratio is the coefficient of a logistic model, and of no other."""
    for cohort in summary.cohorts:
        for entry, ratio in cohort.ratios.items():
            if entry in models and (family := models[entry].family) != RATIOS[ratio]:
                fitting = [f"{name}s" for name, own in RATIOS.items() if own == family]
                raise InputError(
                    f"{summary.source} gives the {ratio} of {entry.outcome!r} ({entry.other!r}) "
                    f"in {cohort.name!r}, but the study's model is {family}, and estimates "
                    f"{(fitting or ['differences'])[0]}. The two cannot be pooled. Remove that row"
                    + f", or make the model's family {RATIOS[ratio]}" * bool(RATIOS[ratio])
                    + "."
                )


def _unused(
    summary: Summary, used: Collection[int], estimands: Sequence[Estimand], words: Vocabulary
) -> Iterator[Finding]:
    """Name the typed figures that the study has no place for."""
    file = Path(summary.source).name
    asked = {fold(name) for e in estimands for name in (e.outcome, e.outcome.partition("=")[0])}
    asked |= {fold(y.name) for y in words.outcomes}
    left = [entry for place, entry in enumerate(summary.entries) if place not in used]
    if outcomes := {e.outcome: None for e in left if fold(e.outcome) not in asked}:
        yield Finding(
            "unused_figures",
            f"The figures on {listing(outcomes, 20)} in {file} are not used, since the study has "
            "no such outcome. If it should have, check the spelling.",
        )
    if others := [entry for entry in left if entry.outcome not in outcomes]:
        terms = {e.other: None for e in estimands if e.kind == "coefficient"}
        responses = {e.outcome: None for e in estimands if e.kind == "coefficient"}
        has_term = terms and any(entry.kind == "coefficient" for entry in others)
        yield Finding(
            "unused_figures",
            f"These figures in {file} are not used, since the study does not estimate them: "
            f"{some(list(map(str, others)))}. Add them to the estimands, or check the spelling."
            + f" The models' outcomes are {listing(responses)}; their terms, {listing(terms, 20)}."
            * bool(has_term),
        )
    if summary.levels and not words.levels:
        yield Finding(
            "unused_figures",
            f"The study has no subgroup, so the rows for {listing(summary.levels)} in {file} are "
            "used only to make a mean or a risk for all patients, where none is given.",
        )


def _other_models(
    summary: Summary, estimands: Sequence[Estimand], words: Vocabulary
) -> Iterator[Finding]:
    """Tell of models that cannot be used, as the site compared with another reference category.

    That happens by itself at a site that lacks the study's reference. Any other difference
    between two definitions is a mistake in the settings, and is refused.
    """
    ours = {(e.kind, fold(e.outcome)): e.definition for e in estimands if e.definition}
    same = set(map(fold, ours.values()))
    firsts = {fold(v.name): fold(v.levels[0]) for v in summary.variables if v.levels}
    shifted = [
        v.name
        for v in words.variables
        if v.levels and firsts.get(fold(v.name)) not in (None, fold(v.levels[0]))
    ]
    theirs = {(e.kind, e.outcome): e.definition for e in summary.entries}
    for (kind, outcome), definition in theirs.items():
        expected = ours.get((kind, fold(outcome)))
        if expected is None or fold(definition) in same or summary.published:
            continue
        said = f"{definition[:300]!r} there, and {expected!r} in this study"
        # So does a column of true and false where another cohort has 1 and 0.
        recoded = fold(_CODING.sub("", definition)) == fold(_CODING.sub("", expected))
        if not recoded and not any(name in expected for name in shifted):
            raise InputError(
                f"{summary.source} has other definitions: the model for {outcome!r} is {said}. "
                "Each summary must be made with the study's own config."
            )
        yield Finding(
            "other_reference",
            f"The regression for {outcome!r} does not use "
            f"{listing(c.name for c in summary.cohorts)}, as the reference category differs: it is "
            f'{said}. Name one that every site has, as in C(column, ref="category").',
        )


def _fill_absent_categories(
    summary: Summary, estimands: Sequence[Estimand], words: Vocabulary, own: Estimates
) -> None:
    """A category that a site never saw has a share of 0 there, among as many patients as any."""
    means = {e.outcome: place for place, e in enumerate(estimands) if e.kind == "mean"}
    for name, measure in summary.outcomes.items():
        if not measure.all_listed:
            continue
        seen = {
            means[y.name]: find(y.name[len(y.source) + 1 :], measure.categories) is not None
            for y in words.outcomes
            if fold(y.source) == fold(name) and y.name in means
        }
        for sibling in (place for place in seen if seen[place]):
            known = np.isfinite(own.estimate[:, sibling])
            for absent in (place for place in seen if not seen[place]):
                own.estimate[:, absent][known] = 0
                own.covariance[:, absent][known[:, :, None] & known[:, None, :]] = 0
                for array in (own.patients, own.size, own.freedom):
                    array[:, absent] = np.fmax(array[:, absent], array[:, sibling])


def _refuse_out_of_range(summary: Summary, estimands: Sequence[Estimand], own: Estimates) -> None:
    low, high = np.array([estimand.bounds for estimand in estimands]).reshape(-1, 2).T[..., None]
    for cohort, place, _ in np.argwhere((own.estimate < low - 1e-9) | (own.estimate > high + 1e-9)):
        estimand = estimands[place]
        raise InputError(
            f"{summary.source} holds an impossible number: in {summary.cohorts[cohort].name!r}, "
            f"{Entry.of(estimand)} is not between {estimand.bounds[0]:g} and "
            f"{estimand.bounds[1]:g}. Give a share as 0.25, not as 25%."
        )
