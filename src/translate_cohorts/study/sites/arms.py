"""A trial's arms in a paper, or in a summary that was made without the study's effects.

Those give an outcome's mean for levels that are arms, or for one group of patients alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Estimand, Variable
from translate_cohorts.method.estimands.effects import ARM
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.trial.analysis import trials_of
from translate_cohorts.method.trial.arms import from_arms
from translate_cohorts.settings.model import EffectSettings, Settings
from translate_cohorts.study.effects import UNSTATED_ARM, find_control, outcome_name
from translate_cohorts.study.sites.papers.arms import is_control
from translate_cohorts.study.sites.papers.headings import CONTROL, TREATED
from translate_cohorts.study.sites.summary import Entry, Summary, nothing_known
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def with_arms(
    summary: Summary, others: Sequence[Summary], settings: Settings, findings: list[Finding]
) -> Summary:
    """The summary with the mean of each arm that it has, and with no arm among its levels."""
    entries, parts, variables = list(summary.entries), [summary.own], list(summary.variables)
    places = {(e.kind, fold(e.outcome)): place for place, e in enumerate(entries)}
    used, arm_levels = set(), set[str]()
    for asked in settings.estimands.effects:
        if asked.treatment == UNSTATED_ARM and any(e.kind == ARM.name for e in summary.entries):
            raise InputError(f"{summary.source} has arms. Name their treatment and its control.")
        name, place = outcome_name(*asked.columns), places.get(("mean", fold(asked.outcome)))
        if place is None or find(name, (entry.definition for entry in summary.entries)):
            continue
        control, arms = _arms(summary, others, asked, settings)
        found = dict(_figures(summary, place, control, arms, asked, findings))
        if found:
            definition = name * (not summary.published)
            entries += [
                Entry(ARM.name, asked.outcome, f"{asked.treatment}={arm}", definition)
                for arm in found
            ]
            parts += found.values()
            measure = summary.outcomes.get(summary.entries[place].outcome)
            variables += [
                Variable(asked.treatment, tuple(found)),
                Variable(name, is_truth=measure is not None and measure.type == "yes or no"),
            ]
        used.add(place)
        arm_levels.update(arms)
    if not used:
        return summary
    wanted = set(map(fold, settings.outcomes if "mean" in settings.estimands.kinds else ()))
    kept = [p for p, e in enumerate(entries) if p not in used or fold(e.outcome) in wanted]
    levels = [level for level in summary.levels if level not in arm_levels]
    groups = [0, *(1 + summary.levels.index(level) for level in levels)]
    arrays = {}
    for field in vars(summary.own):
        array = np.concatenate([vars(part)[field] for part in parts], axis=1)
        arrays[field] = array[np.ix_(range(len(array)), kept, *[groups] * (array.ndim - 2))]
    entries = [entries[place] for place in kept]
    return replace(
        summary, entries=entries, levels=levels, own=Estimates(**arrays), variables=variables
    )


def _arms(
    summary: Summary, others: Sequence[Summary], asked: EffectSettings, settings: Settings
) -> tuple[str, dict[str, str]]:
    """The control arm's name, and the arm that each of the summary's levels is, if it is one."""
    coded = (v for part in others for v in part.variables if fold(v.name) == fold(asked.treatment))
    known = list({fold(arm): arm for variable in coded for arm in variable.levels}.values())
    control = find_control(asked.control, known) or asked.control
    treated = [arm for arm in known if arm != control]
    named = [level for level in summary.levels if level not in (TREATED, CONTROL)]
    stated = summary.definitions.get("subgroup", [asked.treatment])
    by_arm = not settings.subgroups and list(map(fold, stated)) == [fold(asked.treatment)]
    arms = {
        level: control if find_control(control, [level]) else find(level, treated)
        for level in named
    }
    if by_arm and control not in arms.values():  # a paper has its own word for the control arm
        arms |= {level: control for level in named if not arms[level] and is_control(level)}
    # Levels are arms if one of them is, unless the study has a subgroup that they may belong to.
    if by_arm and any(arms.values()):
        arms = {level: arm or level for level, arm in arms.items()}
    found = {level: arm for level, arm in arms.items() if arm and (by_arm or summary.published)}
    if TREATED in summary.levels:
        rivals = [e for e in settings.estimands.effects if fold(e.outcome) == fold(asked.outcome)]
        treated = treated or list(set(found.values()) - {control}) or ["treated"]
        if len(treated) > 1 or len(rivals) > 1:
            raise InputError(
                f"{summary.source} has a treated arm for {asked.outcome!r}, and nothing says which "
                "of the study's it is. Name each row's arms in the columns treated and control."
            )
        found[TREATED] = treated[0]
    return control, found | ({CONTROL: control} if CONTROL in summary.levels else {})


def _figures(
    summary: Summary,
    place: int,
    control: str,
    arms: dict[str, str],
    asked: EffectSettings,
    findings: list[Finding],
) -> Iterator[tuple[str, Estimates]]:
    """Each arm's figures as those of one entry. A cohort with no arms is taken as untreated."""
    own, shape = summary.own, (len(summary.cohorts), 1, 1 + len(summary.levels))
    groups = {1 + summary.levels.index(level): arm for level, arm in arms.items()}
    given = np.isfinite(own.estimate[:, place])
    unarmed = given.any(axis=1) & ~given[:, list(groups)].any(axis=1) & asked.external_controls
    unarmed &= summary.published or not groups  # or else its arms were withheld
    for arm in dict.fromkeys([*arms.values(), *[control] * bool(unarmed.any())]):
        found = nothing_known(*shape)
        for name, array in vars(found).items():
            if axes := array.ndim - 2:
                for group in (group for group in groups if groups[group] == arm):
                    has = given[:, group]
                    array[has, 0, *[0] * axes] = vars(own)[name][has, place, *[group] * axes]
                if arm == control:
                    array[unarmed, 0] = vars(own)[name][unarmed, place]
        yield arm, found
    # One row of a paper is plainly one arm, but its subgroups may be arms under other names.
    doubtful = unarmed & (given[:, 1:].any(axis=1) | (not summary.published))
    if doubtful.any():
        names = listing(summary.cohorts[c].name for c in np.flatnonzero(doubtful).tolist())
        message = (
            f"The figures of {names} name no arm of {asked.treatment!r}, so all those patients are "
            "taken as controls. If some were treated, give the arms under the study's names."
        )
        findings.append(Finding("reading", message))


def with_effects(own: Estimates, estimands: Sequence[Estimand]) -> None:
    """Work out, in place, the comparisons of cohorts that give their arms' means alone."""
    for places in trials_of(estimands):
        part = Estimates(*(array[:, places] for array in vars(own).values()))
        members = [estimands[place] for place in places]
        lacking = np.isnan(part.estimate[:, [e.tested for e in members]]).all(axis=(1, 2))
        for name, array in vars(from_arms(part, members)).items():
            vars(own)[name][np.ix_(lacking, places)] = array[lacking]
