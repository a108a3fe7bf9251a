"""Guard rails for cohorts that share no rows: what the reader of their results must be told."""

from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks.subject import TINY
from translate_cohorts.data.cohort.checks.units import unit_doubts
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.sample import Floats
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.definitions import stated
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.study.sites.vocabulary import Vocabulary, find
from translate_cohorts.support.names import fold

_ALIKE, _UNLIKE = 2, 4  # factors between two cohorts' standard deviations
_MANY = 64  # patients; with fewer, a standard error passes for a small standard deviation


def gaps(
    summaries: Sequence[Summary],
    owns: Sequence[Estimates],
    estimands: Sequence[Estimand],
    words: Vocabulary,
) -> Iterator[Finding]:
    """Say what the summaries do not give: outcomes, kinds of estimand, subgroups, small cells."""
    source = {y.name: y.source for y in words.outcomes}
    needs = [
        {source.get(e.outcome), source.get(e.other) if kind_of(e.kind).is_paired else None}
        if not e.definition
        else set()
        for e in estimands
    ]
    topics = [
        f"the arms for {e.outcome!r}"
        if e.arms
        else f"the estimand {e.kind}" + f" for {e.outcome!r}" * bool(e.definition)
        for e in estimands
    ]
    lacking: dict[str, list[str]] = {}
    withheld: dict[str, int] = {}
    has_shares = False
    for summary, own in zip(summaries, owns, strict=True):
        has_level = [True, *(find(level, summary.levels) is not None for level in words.levels)]
        for cohort, estimate in zip(summary.cohorts, own.estimate, strict=True):
            held = set(map(fold, summary.outcomes.keys() - set(cohort.lacks)))
            absent = [name for name in dict.fromkeys(source.values()) if fold(name) not in held]
            known = np.isfinite(estimate)
            could = [place for place, need in enumerate(needs) if need.isdisjoint(absent)]
            given = {topics[place] for place in could if known[place].any()}
            missing = [f"the outcome {name!r}" for name in absent]
            missing += dict.fromkeys(topics[p] for p in could if topics[p] not in given)
            missing += ["the subgroups"] * bool(words.levels and not known[:, 1:].any())
            for topic in missing:
                lacking.setdefault(topic, []).append(cohort.name)
            could = [p for p in could if known[p].any() or not estimands[p].arms]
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
    """Warn of units that could not be checked, and of what a table of figures left in doubt."""
    units = [key for key in stated(settings, from_config=False) if key.endswith(".unit")]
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
        yield from (Finding("typed_figures", note) for note in summary.notes)


def mistaken_spreads(
    cohorts: Sequence[str], own: Estimates, estimands: Sequence[Estimand], typed: Collection[str]
) -> Iterator[Finding]:
    """Warn of a paper whose standard deviation and standard error seem to have changed places.

    The spread between its patients is then out by a factor of √n, against the other cohorts'.
    """
    for place, estimand in enumerate(estimands):
        if estimand.kind != "mean" or estimand.is_proportion or not typed:
            continue
        size, se = own.size[:, place], np.sqrt(own.variance[:, place])  # cohorts by groups
        stated = np.isnan(size)
        n = np.where(stated, own.patients[:, place], size)
        sd = se * np.sqrt(n)
        # What was typed, were it the other of the two, makes this a standard deviation.
        swapped = np.where(stated, se, sd * np.sqrt(n))
        given = np.where(stated[:, 0], np.nan, sd[:, 0])
        usual = _median_of_others(given if (given > 0).any() else sd[:, 0])[:, None]
        fits = (usual / _ALIKE < swapped) & (swapped < usual * _ALIKE)
        wide = fits & stated & ~(sd <= _UNLIKE * usual)
        narrow = fits & ~stated & (sd * _UNLIKE < usual) & (n >= _MANY)
        for odd, said, meant in ((wide, "error", "deviation"), (narrow, "deviation", "error")):
            names = [name for name in compress(cohorts, np.ravel(odd.any(axis=1))) if name in typed]
            if names:
                yield Finding(
                    "mistaken_spread",
                    f"The standard {said} of {estimand.outcome!r} in {listing(names)} is about as "
                    f"large as the other cohorts suggest for its standard {meant}. If it is that, "
                    f"move it to the column {'sd' if meant == 'deviation' else 'se'}.",
                )


def _median_of_others(values: Floats) -> Floats:
    """For each value, the middle one of the other positive values, or NaN if there is none."""
    ranked = np.sort(values[values > 0])
    if len(ranked) < 2:
        return np.where(values > 0, np.nan, ranked[0] if len(ranked) else np.nan)
    middle = len(ranked) // 2
    return np.asarray(np.where(values >= ranked[middle], ranked[middle - 1], ranked[middle]))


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
        size = np.where(np.isnan(size), own.patients[:, place, 0], size)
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
