"""Categories that are spelt or numbered in more than one way."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.checks.overlap import Floats
from translate_cohorts.data.cohort.checks.subject import (
    NAMEABLE,
    Fault,
    Subject,
    as_setting,
    model_cohort,
    yardsticks,
)
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.yes_no import NO, YES
from translate_cohorts.support.names import fold, label

_MOST_LEVELS = 30
_MOST_CODES = 10  # in a numeric column; with more it holds measurements
# Words that mean the same. Each line is used only if a column has words of all its sets.
_SYNONYMS = [
    [
        {"m", "male", "man", "men", "boy", "männlich", "homme", "masculino", "masculin"},
        {"f", "w", "female", "woman", "women", "girl", "weiblich", "femme", "femenino", "féminin"},
    ],
    [{"dead", "died", "death", "deceased", "expired"}, {"alive", "living", "survived", "survivor"}],
    [{"pos", "positive", "+"}, {"neg", "negative", "-"}],
    [set(YES), set(NO)],
]


def other_spellings(subject: Subject, name: str) -> Fault | None:
    """The fault of a text column with two labels for one thing, such as M and Male."""
    values = subject.frame[name]
    labels = [str(text) for text in values.value_counts().index]  # the commonest first
    if len(labels) > _MOST_LEVELS:
        return None
    usual: dict[str, str] = {}
    pairs = {text: usual.setdefault(sense, text) for text, sense in _senses(labels).items()}
    nameable = subject.nameable(values)
    recode = {
        old: new for old, new in sorted(pairs.items()) if old != new and {old, new} <= nameable
    }
    if not recode:
        return None
    return Fault(
        "other_coding",
        name,
        f"{name!r} seems to spell one category in several ways: {listing(recode)} (in "
        f"{subject.cohorts(np.unique(subject.codes[values.isin(recode)]))}) beside "
        f"{listing(dict.fromkeys(recode.values()))}. Each spelling now counts as a category of "
        f"its own. Code them alike in the data, or set columns.{name}.recode to "
        f"{as_setting(recode)}.",
        {"recode": recode},
    )


def _senses(labels: Sequence[str]) -> dict[str, str]:
    """A key for each label, which is the same for labels that seem to mean the same."""
    # Short labels keep their letter case, as the genotypes Aa and AA must.
    senses = {
        t: re.sub(r"(?<=\w)[\s_-]+(?=[^\W\d])", "", fold(t)) if len(t) > 2 else t for t in labels
    }
    folded = set(map(fold, labels))
    for sets in _SYNONYMS:
        # Among the codes 0, 1 and 2, the first two need not be no and yes.
        codes = {word for word in folded if word.isdecimal()}
        if all(words & folded for words in sets) and codes <= set().union(*sets):
            for words in sets:
                senses |= {text: min(words) for text in labels if fold(text) in words}
            return senses
    initials = [text for text in labels if len(text) == 1 and text.isalpha()]
    spelt = [{senses[t] for t in labels if len(t) > 2 and fold(t)[0] == fold(i)} for i in initials]
    if len(initials) > 1 and all(len(words) == 1 for words in spelt):
        senses |= {initial: min(words) for initial, words in zip(initials, spelt, strict=True)}
    return senses


def other_codes(subject: Subject, name: str, values: pd.Series) -> Iterator[Fault]:
    """The cohorts that use values the others never do, and lack values that the others use."""
    numeric = is_numeric_dtype(values)
    if not 2 <= values.nunique() <= (_MOST_CODES if numeric else _MOST_LEVELS):
        return
    codes, distinct = pd.factorize(values, sort=True)
    cells = subject.codes[codes >= 0] * len(distinct) + codes[codes >= 0]
    counts = np.bincount(cells, minlength=len(subject.names) * len(distinct))
    counts = counts.reshape(len(subject.names), len(distinct))  # cohorts × levels
    places = [int(place) for place in np.flatnonzero(counts.sum(axis=1) >= 2 * NAMEABLE)]
    if len(places) < 2:
        return
    counts = counts[places]
    sizes = counts.sum(axis=1)
    shares = counts / sizes[:, None]
    # Cohorts × yardsticks, both ways round: the share of one's rows with a value that the other
    # never has, and the chance that the other would have missed those values if they were alike.
    to = yardsticks(sizes)
    foreign = np.array([shares @ (counts[to] == 0).T, (counts == 0) @ shares[to].T])
    chance = np.clip(1 - foreign, 0, 1) ** np.broadcast_arrays(sizes[to], sizes[:, None])
    clear = (chance.max(axis=0) < 0.1) & (chance.prod(axis=0) < 1e-6)
    apart = clear & (foreign.max(axis=0) >= (0.1 if numeric else 0.5))
    column = model_cohort(~apart[to], np.isin(places, subject.anchors)[to], sizes[to])
    model = to[column]
    nameable = subject.nameable(values)

    is_outcome = name in subject.roles.outcomes
    for odd in np.flatnonzero(apart[:, column]):
        has, model_has = counts[odd] > 0, counts[model] > 0
        only_here, only_there = (
            counts[:, a & ~b].any(axis=1) for a, b in [(has, model_has), (model_has, has)]
        )
        if (only_here & only_there).any():
            continue  # some cohort uses values of both kinds, so they belong to one coding
        own, usual = (list(distinct[counts[k] > 0]) for k in (odd, model))
        coded = [all(label(v).lstrip("-").isdecimal() for v in side) for side in (own, usual)]
        # Hospitals really differ in their wards, so a covariate's other words prove nothing.
        if (
            is_outcome
            or name in subject.roles.grouping
            or (any(coded) and len(own) == len(usual) > 1)
        ):
            guess = _matching(own, usual, shares[odd], shares[model]) if any(coded) else {}
            yield _fault(subject, name, places[odd], places[model], own, usual, guess, nameable)
    if is_outcome and len(distinct) == 2 and set(distinct) <= nameable:
        yield from _reversed(subject, name, places, list(distinct), shares[:, 1], sizes)


def _matching(own: list[Any], usual: list[Any], shares: Floats, model: Floats) -> dict[Any, Any]:
    """Pair the codes in order or in reverse, if the shares of the rows clearly favour one."""
    if len(own) != len(usual):
        return {}
    shares, model = shares[shares > 0], model[model > 0]
    forward, backward = (np.abs(shares - model[::step]).sum() / 2 for step in (1, -1))
    if min(forward, backward) > 0.2 or abs(forward - backward) < 0.2:
        return {}
    return dict(zip(own, usual[:: 1 if forward < backward else -1], strict=True))


def _fault(
    subject: Subject,
    name: str,
    odd: int,
    model: int,
    own: list[Any],
    usual: list[Any],
    guess: dict[Any, Any],
    nameable: set[Any],
) -> Fault:
    def shown(levels: list[Any]) -> str:
        return listing(label(level) for level in levels if level in nameable) or "rare values"

    cohort = subject.names[odd]
    recode = guess if {*own, *usual} <= nameable else {}
    setting = f"columns.{name}.cohorts.{cohort}.recode"
    advice = f"set {setting} to {{old: new, ...}} as the codebook says"
    if recode:
        advice = f"if the codebook agrees, set {setting} to {as_setting(recode)}"
    return Fault(
        "other_coding",
        name,
        f"{name!r} seems to be coded in another way in {cohort!r}, which has {shown(own)} where "
        f"{subject.names[model]!r} has {shown(usual)}. Code it alike in the data, or {advice}.",
        {"cohorts": {cohort: {"recode": recode}}} if recode else {},
    )


def _reversed(
    subject: Subject, name: str, places: list[int], levels: list[Any], rates: Floats, sizes: Floats
) -> Iterator[Fault]:
    """A cohort whose rate of a binary outcome is far from every other's, and their mirror image."""
    steps = np.diff(np.sort(rates), prepend=-1, append=2)
    lone = np.minimum(steps[:-1], steps[1:]) >= 0.25
    for odd in np.sort(np.argsort(rates)[lone]):
        rate, size = rates[odd], sizes[odd]
        others, weights = np.delete(rates, odd), np.delete(sizes, odd)
        usual = np.average(others, weights=weights)
        error = np.sqrt(0.25 / size + 0.25 / weights.sum())
        alone = len(others) == 1  # two cohorts mirror each other, and only one is to be named
        if alone and odd == model_cohort(
            np.eye(2, dtype=bool), np.isin(places, subject.anchors), sizes
        ):
            continue
        far = np.abs(others - rate).min() >= (0.5 if alone else 0.25)
        if far and abs(rate - usual) >= 4 * error and abs(1 - rate - usual) <= 0.05 + 2 * error:
            cohort, swap = subject.names[places[odd]], dict(zip(levels, levels[::-1], strict=True))
            yield Fault(
                "other_coding",
                name,
                f"The outcome {name!r} may be coded the other way round in {cohort!r}: "
                f"{label(levels[1])!r} is as common there as {label(levels[0])!r} is elsewhere. "
                f"If the codebook agrees, reverse it in the data, or set columns.{name}.cohorts."
                f"{cohort}.recode to {as_setting(swap)}.",
                {"cohorts": {cohort: {"recode": swap}}},
            )
