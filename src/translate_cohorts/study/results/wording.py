"""The verdict, the cohorts' likeness and the reason for each blank, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf, isnan

import pandas as pd

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.estimators.guarded import FEWEST_REPLICATES
from translate_cohorts.method.inference.replicates import Inference
from translate_cohorts.method.inference.verdict import (
    DISTRUST,
    FEWEST_ANCHOR_PATIENTS,
    UNKNOWN,
    WORTHWHILE_GAIN,
    Verdict,
    overall,
)
from translate_cohorts.method.sample import Flags

_ASSUMPTION = (
    "An estimate assumes that the anchor differs from the other cohorts about as much as they "
    "appear to differ. The column guarantee says what its interval is sure of if that is wrong."
)
_SINGLE_ARM = {
    "headline": "The anchor has no controls, so its effect rests on the other cohorts' controls.",
    "detail": "That assumes that the anchor, untreated, would differ from them no more than they "
    "differ from each other. Nothing here can check it.",
}
_MOVED = 0.25  # of an estimate that is borrowed, from which it is worth saying
_MOST_NAMED = 3
# By the anchor's likely distance from the other cohorts, in patients' standard deviations.
_LIKENESS = {0.04: "look much alike", 0.12: "differ a little", inf: "differ clearly"}


def word_verdict(verdicts: Mapping[str, Verdict], with_translate: bool) -> dict[str, str]:
    """The `headline`, and as `detail` what was measured and assumed to reach it."""
    judged = {kind_of(kind).plural: v for kind, v in verdicts.items() if v.verdict != UNKNOWN}
    if any(v.unchecked for v in verdicts.values()) and overall(judged) != DISTRUST:
        return _SINGLE_ARM | {"headline": " ".join([_SINGLE_ARM["headline"], *_changes(verdicts)])}
    headline = " ".join([*_changes(verdicts), *_gains(judged)])
    if not judged:
        detail = (
            f"A verdict needs an outcome that varies, measured in {FEWEST_ANCHOR_PATIENTS} anchor "
            "patients or more."
        )
        return {"headline": headline, "detail": detail}
    sentences = [
        f"TRANSLATE's {kind} lie {v.gap:.1f} times as far from the anchor's own as chance "
        f"explains, so its 95% intervals may hold the truth only {v.coverage:.0%} of the time."
        for kind, v in judged.items()
        if v.verdict == DISTRUST
    ]
    if sentences:
        sentences.append("Use the recommended estimates.")
    worth = ", ".join(f"{v.gain:.1f} for {kind}" for kind, v in judged.items() if v.gain > 0)
    if worth:
        sentences += [
            "The recommended overall estimates are as precise as if the anchor's number of "
            f"patients were multiplied by {worth}.",
            _ASSUMPTION,
        ]
    if with_translate and all(isnan(v.gap) for v in judged.values()):
        sentences.append(
            f"TRANSLATE's intervals were not checked, which takes {FEWEST_REPLICATES} bootstrap "
            "replicates or more."
        )
    return {"headline": headline, "detail": " ".join(sentences)}


def _changes(verdicts: Mapping[str, Verdict]) -> Iterator[str]:
    changed = [change for verdict in verdicts.values() for change in verdict.changed]
    named = [
        f"the {e.kind.replace('_', ' ')} of {e.outcome}{f' ({e.other})' * bool(e.other)}"
        f"{f' for {cell}' * (cell != 'all')} is {'now' if conclusion else 'no longer'} clearly "
        f"different from {'1' if ' / ' in cell or kind_of(e.kind).is_ratio else '0'}"
        for e, cell, conclusion in changed[:_MOST_NAMED]
    ]
    if named:
        more = f"; and {len(changed) - len(named)} more" * (len(changed) > len(named))
        number = "a conclusion" if len(changed) == 1 else f"{len(changed)} conclusions"
        yield f"Borrowing changed {number}: {'; '.join(named)}{more}."


def _gains(judged: Mapping[str, Verdict]) -> Iterator[str]:
    """What borrowing did to every kind of estimand, which is named where they differ."""
    if not judged:
        yield "What borrowing gained cannot be judged here."
    if overall(judged) == DISTRUST:
        yield "TRANSLATE's interval should not be trusted here."
    sorts: dict[str, list[str]] = {}
    for kind, verdict in judged.items():
        if verdict.gain >= WORTHWHILE_GAIN:
            sorts.setdefault("narrowed the intervals{}", []).append(kind)
        elif verdict.borrowed >= _MOVED:
            sorts.setdefault(
                "moved the estimates{}, but narrowed their intervals little or not at all", []
            ).append(kind)
        else:
            sorts.setdefault("changed the intervals{} little", []).append(kind)
    for place, (text, kinds) in enumerate(sorts.items()):
        which = f" of the {_listed(kinds)}" * (len(sorts) > 1)
        yield f"{'It' if place else 'Borrowing'} {text.format(which)}."


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def word_likeness(kind: str, spread: float, verdict: Verdict) -> str:
    """One sentence on how alike the cohorts are, and what borrowing gained."""
    if isnan(spread):
        return f"No other cohort has {kind_of(kind).plural} to set beside the anchor's."
    likeness = next(words for most, words in _LIKENESS.items() if spread <= most)
    start, gain = f"The cohorts' {kind_of(kind).plural} {likeness}", verdict.gain
    if isnan(gain):
        return f"{start}, but the anchor has too few patients to say what borrowing gained."
    if gain < WORTHWHILE_GAIN and verdict.borrowed >= _MOVED:
        return f"{start}. They are {verdict.borrowed:.0%} borrowed, with little gain in precision."
    if gain < 1.05:
        return f"{start}, and borrowing added next to no precision."
    return f"{start}, and borrowing is worth about {gain:.1f} times the anchor's own patients."


def explain_blanks(
    table: pd.DataFrame, ratio: Flags, estimands: Sequence[Estimand], inference: Inference | None
) -> list[str]:
    """For each row of estimates, why it lacks a value or a standard error, or what it lost.

    The table's `note` holds the estimand's own reason, if the anchor's rows leave it undefined.
    """
    fewest = {estimand.kind: estimand.fewest_rows for estimand in estimands}
    moments = {estimand.kind for estimand in estimands if estimand.is_moment}
    quantiles = {estimand.kind for estimand in estimands if estimand.level is not None}

    def no_estimate(method: str, kind: str, patients: int, is_ratio: bool, why: str) -> str:
        if method == "augmented" and kind not in moments:
            return f"augmented covers functions of moments, which {kind_of(kind).plural} are not"
        if patients == 0 and kind_of(kind).other == "term":
            return "no anchor patient in this group has all of the model's columns measured"
        if patients == 0:
            return "no anchor patient in this group has the outcome measured"
        if why:
            return why
        if patients < fewest[kind] and METHODS[method].recipe.rests_on == "anchor's outcomes":
            return f"fewer than {fewest[kind]} anchor patients have the outcome measured"
        if is_ratio:
            return "a ratio needs both levels' estimates to be above 0"
        return "undefined in these data, as when an outcome does not vary"

    def doubt(method: str, kind: str, lacks_se: bool, failed: int) -> str:
        if inference and inference.exact:
            if lacks_se and (method == "hpp" or kind in quantiles or failed):
                return "no large-sample standard error; use the bootstrap"
        elif inference and (replicates := len(inference.gap_deviations)) < 2:
            return "no standard error without bootstrap replicates"
        elif inference and failed:
            lost = f"undefined in {failed} of {replicates} replicates"
            return f"no standard error: {lost}" if lacks_se else lost
        return "no standard error: the estimate does not vary" if lacks_se else ""

    columns = ["method", "estimand", "estimate", "se", "n_anchor", "failed_replicates", "note"]
    rows = zip(*(table[name].tolist() for name in columns), ratio, strict=True)
    return [
        no_estimate(method, kind, patients, is_ratio, why)
        if isnan(estimate)
        else doubt(method, kind, isnan(se), failed)
        for method, kind, estimate, se, patients, failed, why, is_ratio in rows
    ]
