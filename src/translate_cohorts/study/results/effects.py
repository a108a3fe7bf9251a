"""How each treatment effect came about, and what its borrowed controls were worth."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.effects import EFFECT, Trial
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.hierarchy.model import Prior
from translate_cohorts.method.inference.intervals import Intervals, own_sampling
from translate_cohorts.method.question import compared_arms
from translate_cohorts.method.sample import Floats
from translate_cohorts.method.trial.analysis import Analysis, Answer, WithTrials
from translate_cohorts.method.trial.arms import with_controls
from translate_cohorts.study.effects import refuse_empty_arms
from translate_cohorts.study.evidence import Evidence
from translate_cohorts.study.results.rows import as_rows
from translate_cohorts.support.errors import InputError

_KEYS = ["anchor", "estimand", "outcome", "other", "group"]
_PARTS = np.linspace(0, 1, 41)  # of the way from no borrowed controls to all of them
_UNLIKE = 4  # standard deviations between two arms, or times the one arm's spread
_FEWEST_FOR_SPREAD = 10  # patients
_BORROWED = "borrowed controls: the test does not keep its level if they differ from the anchor's"
_PREDICTED = "no controls of its own: assumes that they would be like another cohort's"


def check_arms(evidence: Evidence, adaptive: WithTrials, all_needed: bool) -> None:
    """Refuse an effect that an anchor cannot have, or unless `all_needed`, that none can have."""
    refusals: dict[str, list[InputError | None]] = {}
    for _, _, analysis in adaptive.analyses:
        own, (anchor,) = analysis.cohorts.own, analysis.cohorts.anchors
        has = ((own.patients > 0) | np.isfinite(own.estimate)).sum(axis=-1)
        estimands = analysis.question.estimands
        present = {
            e.arms[0]: (bool(has[anchor, place]), bool(has[:, place].any()))
            for place, e in enumerate(estimands)
            if not e.tested
        }
        found = refusals.setdefault(estimands[0].definition, [])
        found.append(refuse_empty_arms(analysis.trial, present, evidence.cohorts[anchor]))
    for found in refusals.values():
        if (errors := list(filter(None, found))) and (all_needed or len(errors) == len(found)):
            raise errors[0]


def control_findings(evidence: Evidence, anchors: Sequence[str]) -> Iterator[Finding]:
    """Warn where there are no controls to borrow, or a single arm is on another scale than they."""
    own = evidence.own
    mean, size = own.estimate[..., 0], own.counted[..., 0]
    spread = np.sqrt(own.variance[..., 0] * size)
    for place, arm, control in compared_arms(evidence.estimands).T:
        trial, lenders = evidence.estimands[place].model, np.isfinite(own.estimate[:, control])
        assert isinstance(trial, Trial)
        if not trial.external_controls or evidence.estimands[place].kind != EFFECT.name:
            continue
        usual = lenders[:, 0] & (spread[:, control] > 0)
        for code in np.flatnonzero(np.isin(evidence.cohorts, anchors) & np.isfinite(mean[:, arm])):
            anchor = evidence.cohorts[int(code)]
            if not np.delete(lenders, code, axis=0).any():
                message = (
                    f"No cohort but {anchor!r} has {trial.outcome!r} in the arm {trial.control!r} "
                    f"of {trial.treatment!r}, so no controls were borrowed. If the others call "
                    "their controls something else, give them that name."
                )
                yield Finding("no_controls", message, anchor)
            elif not trial.binary and not lenders[code].any() and usual.any():
                centre, sd = (np.median(a[usual, control]) for a in (mean, spread))
                ratio = spread[code, arm] / sd if size[code, arm] >= _FEWEST_FOR_SPREAD else 1
                if (
                    abs(mean[code, arm] - centre) > _UNLIKE * sd
                    or not 1 / _UNLIKE < ratio < _UNLIKE
                ):
                    message = (
                        f"In {trial.outcome!r}, the single arm of {anchor!r} is very far from the "
                        "other cohorts' controls, in level or in spread, and all of that is taken "
                        "for an effect. Check that they have the same unit and definition."
                    )
                    yield Finding("outcome_apart", message, anchor)


def effect_tables(evidence: Evidence, adaptive: WithTrials) -> dict[str, pd.DataFrame]:
    """The tables `effects` and `controls`, if there is anything to put in them."""
    parts: dict[str, list[pd.DataFrame]] = {"effects": [], "controls": []}
    for _, _, analysis in adaptive.analyses:
        anchor, answer = evidence.cohorts[analysis.cohorts.anchors[0]], analysis.under(Prior())
        parts["effects"].append(_steps(anchor, analysis, answer))
        parts["controls"] += _controls(anchor, analysis, answer)
    return {name: pd.concat(found, ignore_index=True) for name, found in parts.items() if found}


def _steps(anchor: str, analysis: Analysis, answer: Answer) -> pd.DataFrame:
    question, trial = analysis.question, analysis.trial
    steps = {"plain": analysis.plain, **({"score": analysis.adjusted} if analysis.scored else {})}
    if answer.controls and answer.controls.lent.any():
        steps["controls"] = answer.controls.own
    found = {name: analysis.intervals(own) for name, own in steps.items()}
    steps["recommended"], found["recommended"] = [*steps.values()][-1], answer.result.intervals
    has_margin = question.column(lambda e: e.kind == EFFECT.name) & ~question.is_contrast
    margin = np.where(has_margin, trial.margin or np.nan, np.nan)
    needed, parts = _needed(analysis, answer, margin), {}
    for name, ends in found.items():
        is_within = np.where(margin > 0, ends.upper < margin, ends.lower > margin)
        said = np.where(is_within, "yes", "not shown")
        parts[name] = {
            **vars(ends),
            "p_margin": _against(analysis, steps[name], margin) if trial.margin else np.nan,
            "non_inferior": np.where(np.isfinite(margin + ends.lower), said, ""),
            "n_needed": needed if name == "controls" else np.nan,
            "effects_lent": name == "recommended" and answer.effects_lent,
            "controls_lent": name in ("controls", "recommended")
            and answer.result.guarantee == "none",
            "treatment": trial.treatment,
            "arm": question.column(lambda e: e.arms[0]),
            "control": trial.control,
        }
    table = as_rows(question, [anchor], "step", parts)
    return table[[*_KEYS, *table.columns.drop(_KEYS)]]


def _against(analysis: Analysis, own: Estimates, margin: Floats) -> Floats:
    """The one-sided p-value of an effect as bad as the margin: by the interval that meets it."""
    test = own_sampling(own, analysis.question)
    side = np.sign(np.nanmax(margin))
    low, high = np.zeros_like(test.centre), np.full_like(test.centre, 64.0)
    for _ in range(36):
        t = (low + high) / 2
        short = (test.end(t, -1) > margin) | (test.end(t, 1) < margin)
        low, high = np.where(short, t, low), np.where(short, high, t)
    return np.asarray(stdtr(test.freedom, side * np.sign(test.centre - margin) * low) + 0 * test.se)


def _needed(analysis: Analysis, answer: Answer, margin: Floats) -> Floats | float:
    """The fewest borrowed controls with which the conclusion is what it is with all of them."""
    if answer.controls is None or answer.controls.predicted.any():
        return np.nan
    question, copies = analysis.question, analysis.adjusted.take(np.zeros(len(_PARTS), dtype=int))
    way = with_controls(
        copies, question.estimands, analysis.prior(), question.level, _PARTS[:, None]
    )
    found: Intervals = analysis.intervals(way.own)
    null = np.nan_to_num(margin)
    said = 1 * (found.lower > null) - (found.upper < null)
    first = np.logical_and.accumulate((said == said[-1])[::-1])[::-1].argmax(axis=0)
    worth = question.cells(way.worth, np.add)[first, np.arange(first.shape[1])]
    return np.where(question.is_tested & np.isfinite(found.lower[-1]), worth, np.nan)


def _controls(anchor: str, analysis: Analysis, answer: Answer) -> Iterator[pd.DataFrame]:
    if answer.controls is None:
        return
    question, found = analysis.question, answer.controls
    prior, lower, upper = analysis.prior().predicted(question.level)
    columns: dict[str, Any] = {
        "estimate": prior.mean,
        "se": np.sqrt(prior.variance),
        "lower": lower,
        "upper": upper,
        "n_prior": prior.size,
        "n_borrowed": np.where(np.isnan(prior.mean), 0, found.worth[0]),
        "alike": found.alike[0],
        "single_arm": found.predicted[0],
    }
    control = question.estimands[analysis.control]
    names = anchor, control.kind, control.outcome, control.other, question.names[question.groups]
    yield pd.DataFrame(dict(zip(_KEYS, names, strict=True)) | columns)


def with_effect_notes(estimates: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Mark the recommended rows that rest on borrowed controls, or that are held to a margin."""
    if "effects" not in tables:
        return estimates
    final = tables["effects"].query("step == 'recommended'")
    found = estimates[_KEYS].merge(final, how="left", on=_KEYS).set_axis(estimates.index)
    ours = estimates["recommended"] & found["step"].notna() & estimates["lower"].notna()
    borrowed = ours & found["controls_lent"].eq(True)
    plain = tables["effects"].query("step == 'plain'")
    own = estimates[_KEYS].merge(plain, how="left", on=_KEYS).set_axis(estimates.index)
    lone = tables.get("controls", pd.DataFrame({"anchor": [], "single_arm": []}))
    single = own["estimate"].isna() & estimates["anchor"].isin(
        lone.query("single_arm == True")["anchor"]
    )
    said: Sequence[pd.Series] = (
        estimates["note"],
        found["non_inferior"]
        .map({"yes": "non-inferior at the margin", "not shown": "not shown to be non-inferior"})
        .where(ours),
        single.map({True: _PREDICTED, False: _BORROWED}).where(borrowed),
    )
    notes = [
        "; ".join(n for n in row if isinstance(n, str) and n) for row in zip(*said, strict=True)
    ]
    return estimates.assign(note=notes)
