"""Agreeing on outcomes, categories and subgroup levels between cohorts that never met.

A site may lack a label that others have, or have one of its own. But if it both lacks a common
label and has a common one of its own, it has most likely spelt the same thing differently.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels
from translate_cohorts.data.cohort.levels import in_order
from translate_cohorts.data.cohort.roles import estimand_columns, listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Outcome, Variable
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.effects import find_control, outcome_name
from translate_cohorts.study.sites.summary import Measure, Summary
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, resolve

_COMMON = 0.1  # share of the patients

Shares = Mapping[str, float]  # of the patients, by label


@dataclass(frozen=True)
class Vocabulary:
    """All that the cohorts name between them. What the rows name comes first."""

    outcomes: Sequence[Outcome]
    variables: Sequence[Variable]
    levels: Sequence[str]
    findings: Sequence[Finding]


def find(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that is this name, in any letter case."""
    matches = [candidate for candidate in names if fold(candidate) == fold(name)]
    return name if name in matches else next(iter(matches), None)


def agree(rows: Summary | None, summaries: Sequence[Summary], settings: Settings) -> Vocabulary:
    """The vocabulary of the study, or an `InputError` that names a file which does not fit it."""
    parts = [*([rows] if rows else []), *summaries]
    findings: list[Finding] = []

    def union(what: str, labels: Sequence[tuple[Summary, Shares]], strict: bool) -> list[str]:
        known = _union(what, [item for item in labels if item[1]], strict, findings)
        ours = [label for part, shares in labels if part is rows for label in shares]
        others = pd.Series([label for label in known if label not in ours], dtype=object)
        return [*ours, *code_labels(others)[1]]

    outcomes = []
    for name in rows.outcomes if rows else settings.outcomes:
        held = [(part, own) for part in parts if (own := find(name, part.outcomes))]
        kind = _type(name, held, settings)
        labels = [(part, _category_shares(part, own)) for part, own in held]
        categories = union(f"categories of {name!r}", labels, strict=True)
        outcomes += [Outcome(f"{name}={label}", name, True) for label in categories]
        if not categories:
            outcomes.append(Outcome(name, name, kind == "yes or no"))

    variables = []
    for variable in rows.variables if rows else _variables(summaries, settings):
        labels = [
            (part, dict.fromkeys(v.levels, 1.0))
            for part in parts
            for v in part.variables
            if variable.levels and fold(v.name) == fold(variable.name)
        ]
        # A trial of one arm and its external controls have no arm in common.
        for effect in settings.estimands.effects:
            if fold(effect.treatment) == fold(variable.name):
                labels = [
                    (part, {**arms, find_control(effect.control, list(arms)) or effect.control: 1})
                    for part, arms in labels
                ]
        found = union(f"categories of {variable.name!r}", labels, strict=False)
        if rows is None:
            found = list(_sites_order(found, [list(own) for _, own in labels]))
        variables.append(replace(variable, levels=tuple(found)))

    levels = []
    if settings.subgroups:
        levels = union("subgroup levels", [(p, _level_shares(p)) for p in parts], strict=True)
    if levels and settings.reference is not None:
        # The weighted methods, which need two cohorts with rows, must have the reference too.
        possible = rows.levels if rows and len(rows.cohorts) > 1 else levels
        first = resolve(settings.reference, possible, "reference", "level")
        levels = [first, *(level for level in levels if level != first)]
    return Vocabulary(outcomes, variables, levels, findings)


def _variables(summaries: Sequence[Summary], settings: Settings) -> list[Variable]:
    """The models' columns, as the first summary to have each has it: perhaps in two ways."""
    found = []
    effects = (outcome_name(*effect.columns) for effect in settings.estimands.effects)
    names = (*estimand_columns(settings.estimands), *effects)
    for name in {fold(name): name for name in names}.values():
        held = ([v for v in s.variables if fold(v.name) == fold(name)] for s in summaries)
        found += next(filter(None, held), [Variable(name)])
    return found


def _sites_order(levels: list[str], orders: Sequence[list[str]]) -> Sequence[str]:
    """All the levels: sorted if every site sorted its own, or else as the fullest has them."""
    for order in (in_order(levels), levels):
        if all(own == [level for level in order if level in own] for own in orders):
            return order
    return in_order(levels, max(orders, key=len))


def _union(
    what: str, labels: Sequence[tuple[Summary, Shares]], strict: bool, findings: list[Finding]
) -> list[str]:
    """Every label, held against those of the first part. Unless `strict`, one in common will do."""
    if not labels:
        return []
    first, expected = labels[0]
    known = list(expected)
    for part, shares in labels[1:]:
        new = [label for label in shares if find(label, known) is None]
        lacking = sum(share for label, share in expected.items() if find(label, shares) is None)
        clash = strict and min(lacking, sum(shares[label] for label in new)) >= _COMMON
        if clash or len(new) == len(shares):
            fix = "the table" if part.published else "columns.<name>.recode at the site"
            raise InputError(
                f"{part.source} has other {what} than {first.source}: {listing(shares)} against "
                f"{listing(known)}. Give them the same names, in {fix}."
            )
        if new:
            message = (
                f"{part.source} has {what} that {first.source} lacks: {listing(new)}. "
                "Check that they are not other spellings."
            )
            findings.append(Finding("new_labels", message))
        known += new
    return known


def _type(name: str, held: Sequence[tuple[Summary, str]], settings: Settings) -> str:
    """The outcome's type over all the cohorts."""
    first: dict[str, tuple[Summary, str]] = {}
    for part, own in held:
        first.setdefault(part.outcomes[own].type, (part, own))
    if "category" not in first:
        first.pop("unstated", None)
    first = {k: v for k, v in first.items() if k != "unstated" or v[0].published}
    if len(first) < 2:
        return next(iter(first), "unstated")
    if first.keys() == {"number", "yes or no"} and not first["yes or no"][0].published:
        # A count of rare events can be 0 or 1 throughout a cohort. Codes of 1 and 2 are not that.
        column = find(name, settings.columns)
        is_declared = column is not None and settings.columns[column].type == "numeric"
        numbers = [(part, own) for part, own in held if part.outcomes[own].type == "number"]
        large = [(part, own) for part, own in numbers if _mean(part, own) > 1]
        if is_declared or not large:
            return "number"
        first["number"] = large[0]
    words = {"unstated": "number", "yes or no": "yes or no (1 or 0)"}
    said = " and ".join(f"a {words.get(k, k)} in {part.source}" for k, (part, _) in first.items())
    raise InputError(
        f"The outcome {name!r} has other definitions: it is {said}. Code it alike everywhere, "
        f"with columns.{name}.recode or columns.{name}.type."
    )


def _mean(part: Summary, outcome: str) -> float:
    """The average of the part's cohorts' means, or NaN if it gives none."""
    places = [e for e, entry in enumerate(part.entries) if entry[:2] == ("mean", outcome)]
    return float(pd.Series(part.own.estimate[:, places, 0].ravel()).mean())


def _category_shares(part: Summary, outcome: str) -> Shares:
    measure: Measure = part.outcomes[outcome]
    shares = {label: _mean(part, f"{outcome}={label}") for label in measure.categories}
    return {label: 1 / len(shares) if np.isnan(s) else s for label, s in shares.items()}


def _level_shares(part: Summary) -> Shares:
    patients = np.nan_to_num(part.own.patients[..., 1:]).max(axis=1, initial=0).sum(axis=0)
    patients = patients if patients.any() else np.ones(len(part.levels))
    return dict(zip(part.levels, patients / max(patients.sum(), 1), strict=True))
