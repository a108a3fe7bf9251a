"""Cohorts that exist only as figures in papers: putting each row's figures where they belong."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from translate_cohorts.data.cohort.traits import Trait
from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.sample import Floats
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.file import MOST_CELLS
from translate_cohorts.study.sites.impossible import refuse_impossible
from translate_cohorts.study.sites.match import key
from translate_cohorts.study.sites.papers.figures import (
    RATIOS,
    Figure,
    IncompleteError,
    figure,
    kinds_of,
)
from translate_cohorts.study.sites.papers.headings import TREATED
from translate_cohorts.study.sites.papers.table import Given, Row, read_rows, some
from translate_cohorts.study.sites.summary import (
    Cohort,
    Entry,
    Measure,
    Summary,
    nothing_known,
)
from translate_cohorts.study.sites.traits import as_trait
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_FORMS = (
    "Give n, mean and sd; events and n; n, median and quartiles; or an estimate with se, or with "
    "lower and upper."
)
_MOST_PLACES = 1_000_000  # cohorts by estimands by groups, which a few thousand rows can reach
_NOTHING = Figure(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class _Placed:
    """A row's numbers for one estimand and one group, with each name in its first spelling."""

    row: Row
    given: Given
    kind: str  # as the paper has it, so a ratio is not yet a coefficient
    cohort: str
    entry: Entry
    level: str  # empty for all patients


def read_published(path: Path, settings: Settings) -> Summary:
    """The table's cohorts, as one summary. Unnamed arms are left for `name_arms`."""
    notes: list[str] = []
    placed = list(_placed(read_rows(path, settings, notes), settings))
    found = _figures(path, placed, settings, notes)
    usable = [(item, own) for item, own in zip(placed, found, strict=True) if own is not _NOTHING]
    outcomes: dict[str, Measure] = {}
    units: dict[str, str] = {}
    by_cohort: dict[str, list[_Placed]] = defaultdict(list)
    for item, own in usable:
        entry, unit = item.entry, item.row.texts["unit"]
        by_cohort[item.cohort].append(item)
        if not kind_of(entry.kind).is_named:
            is_share = own.is_share and entry.kind == "mean"
            _note_outcome(outcomes, entry.outcome, is_share, settings.outcomes)
        if kind_of(entry.kind).is_paired:
            _note_outcome(outcomes, entry.other, False, settings.outcomes)
        if unit and fold(units.setdefault(f"columns.{entry.outcome}.unit", unit)) != fold(unit):
            item.row.refuse(f"has other units than an earlier row: {unit!r}. Convert them to one")

    names, entries = list(by_cohort), list(dict.fromkeys(item.entry for item, _ in usable))
    levels = list(dict.fromkeys(item.level for item, _ in usable if item.level))
    places = len(names) * len(entries) * (1 + len(levels))
    if places > _MOST_PLACES or places * (1 + len(levels)) > MOST_CELLS:
        raise InputError(
            f"{path} has {len(names):,} cohorts, {len(entries):,} estimands and {len(levels):,} "
            "subgroups, which together are past the limit. Keep the rows that the study needs."
        )
    figures: dict[tuple[str, Entry], dict[str, Figure]] = defaultdict(dict)
    for item, own in zip(placed, found, strict=True):
        figures[item.cohort, item.entry][item.level] = own
    estimates = _estimates(path, figures, names, entries, levels)
    cohorts = [
        _cohort(by_cohort[name], patients, outcomes, settings)
        for name, patients in zip(names, estimates.patients, strict=True)
    ]
    summary = Summary(str(path), cohorts, levels, outcomes, entries, estimates, units)
    summary = replace(summary, published=True, notes=notes)
    refuse_impossible(summary)
    return summary


def _placed(rows: Sequence[Row], settings: Settings) -> Iterator[_Placed]:
    first: dict[tuple[str, str], str] = {}
    entries: dict[tuple[str, ...], Entry] = {}
    seen: dict[tuple[str, Entry, str], int] = {}

    def spelt(what: str, name: str) -> str:
        return first.setdefault((what, fold(name)), name)

    for row in rows:
        for arm, given in row.arms.items():
            if arm and row.texts["subgroup"]:
                row.refuse("has two arms within a subgroup. Give each arm a row and a level")
            if not arm and len(row.arms) > 1:
                continue  # the arms' total or their contrast, which `_figures` names
            named = row.texts["treated" if arm == TREATED else "control"] or arm
            if not (settings.subgroups or settings.estimands.effects):
                named = arm  # which `name_arms` then refuses
            elif arm != TREATED and not settings.subgroups:
                named = arm  # an effect's control arm, whatever the paper calls it
            level = spelt("level", named if arm else row.texts["subgroup"])
            cohort = spelt("cohort", row.texts["cohort"])
            for kind in kinds_of(row, given):
                entry = _entry(row, kind, spelt("outcome", row.texts["outcome"]))
                if kind_of(entry.kind).is_paired:
                    entry = entry._replace(other=spelt("outcome", entry.other))
                entry = entries.setdefault(key(entry), entry)
                if (cohort, entry, level) in seen:
                    row.refuse(f"is there twice, as row {seen[cohort, entry, level]}. Keep one")
                seen[cohort, entry, level] = row.number
                yield _Placed(row, given, kind, cohort, entry, level)


def _entry(row: Row, stated: str, outcome: str) -> Entry:
    kind, other = "coefficient" if stated in RATIOS else stated, row.texts["other"]
    holds = kind_of(kind).other
    if bool(other) != bool(holds):
        what = "the model's term, such as sex=M, " * (holds == "term" and not other)
        needs = "must have nothing " if other else f"needs {what or 'a value '}"
        row.refuse(f"{needs}under other, as its estimand is {stated}")
    if holds == "point":
        point = as_trait(other.replace(",", "."))
        if isinstance(point, str):
            row.refuse("has text under other. Give the time, the level or the point as a number")
        other = f"{point:.15g}"
    return Entry(kind, outcome, other)


def _figures(
    path: Path, placed: Sequence[_Placed], settings: Settings, notes: list[str]
) -> list[Figure]:
    """Each item's figure, or `_NOTHING` if it is incomplete, with notes on both kinds of doubt."""
    counted = {item.entry.outcome for item in placed if item.given.keys() & {"events", "percent"}}
    measured = {item.entry.outcome for item in placed if "sd" in item.given} - counted
    found, lacking, lopsided, shares = [], [], [], []
    first_gap: dict[str, tuple[Row, str]] = {}
    for item in placed:
        row, outcome = item.row, item.entry.outcome
        try:
            own = figure(row, item.given, item.kind, outcome in counted)
            if own.is_share and item.kind == "mean" and outcome in measured:
                raise IncompleteError("has no sd, se or interval")
        except IncompleteError as error:
            own = _NOTHING
            lacking.append(f"{row} {error}")
            first_gap.setdefault(item.cohort, (row, str(error)))
        found.append(own)
        lopsided += [str(row)] * own.lopsided
        if own.is_share and outcome not in counted and "share" not in item.given:
            shares.append(str(row))
    if len(lacking) == len(found):
        why = f"is incomplete: {some(lacking, 3)}" if lacking else "has no figures"
        raise InputError(" ".join([f"{path} {why}.", _FORMS, *notes]))
    kept = {item.cohort for item, own in zip(placed, found, strict=True) if own is not _NOTHING}
    for cohort, (row, gap) in first_gap.items() if settings.anchors != "all" else ():
        if cohort not in kept and find(cohort, settings.anchors):
            row.refuse(f"{gap}, and that cohort is an anchor. {_FORMS[:-1]}")
    if lacking:
        notes.append(f"Left out of {path.name}, as incomplete: {some(lacking)}. {_FORMS}")
    if shares:
        notes.append(
            f"In {path.name} an estimate with only n is read as a share of the patients, in "
            f"{some(shares)}. If it is a mean, give its sd. If not, head the column 'proportion'."
        )
    if lopsided:
        notes.append(
            f"In {path.name} the interval is lopsided in {some(lopsided)}. It is used as a "
            "confidence interval, so check for a typing error. If it is a median's quartiles, "
            "give it under the headings median, q1 and q3."
        )
    if both := {str(i.row): None for i in placed if len(i.row.arms) > 1 and "" in i.row.arms}:
        notes.append(f"In {path.name} only the arms' own figures are used of {some(list(both))}.")
    return found


def _estimates(
    path: Path,
    figures: Mapping[tuple[str, Entry], Mapping[str, Figure]],
    names: Sequence[str],
    entries: Sequence[Entry],
    levels: Sequence[str],
) -> Estimates:
    own = nothing_known(len(names), len(entries), 1 + len(levels))
    codes, places = {n: c for c, n in enumerate(names)}, {n: e for e, n in enumerate(entries)}
    for (cohort, entry), given in figures.items():
        if all(found is _NOTHING for found in given.values()):
            continue
        parts, whole = [found for level, found in given.items() if level], given.get("", _NOTHING)
        if whole is not _NOTHING:
            _refuse_contradiction(f"{path}: in {cohort!r}, {entry}", entry.kind, whole, parts)
        elif kind_of(entry.kind).is_average and not any(part is _NOTHING for part in parts):
            whole = _overall(parts, entry.kind)
        groups = [whole, *(given.get(level, _NOTHING) for level in levels)]
        arrays = np.array([(g.estimate, g.variance, g.n, g.stated) for g in groups])
        (estimate, variance, n, stated), place = arrays.T, (codes[cohort], places[entry])
        own.estimate[place], own.covariance[place] = estimate, _covariance(variance, n)
        # A variance that comes with no size is taken as it is. The paper's may reflect weights or
        # clusters, of which n says nothing.
        own.size[place] = np.where(stated, np.nan, n)
        own.patients[place], own.freedom[place] = n, n - 1
    return own


def _cohort(
    items: Sequence[_Placed], patients: Floats, outcomes: Mapping[str, Measure], settings: Settings
) -> Cohort:
    traits: dict[str, Trait] = {}
    for item in items:
        for name, text in item.row.traits.items():
            value = text if name == settings.within else as_trait(text)
            if fold(traits.setdefault(name, value)) != fold(value):
                item.row.refuse(f"has another {name!r} than an earlier row. A cohort has only one")
    ratios = {item.entry: item.kind for item in items if item.kind in RATIOS}
    for item in items:
        if item.kind in RATIOS and item.kind != ratios[item.entry]:
            item.row.refuse("has another kind of ratio than its other subgroups. Keep one kind")
    held = {text for item in items for text in item.entry[1:3]}
    held |= {text.partition("=")[0] for text in held}
    most = np.fmax(patients[:, 0], np.nansum(patients[:, 1:], axis=1)).max() or math.nan
    lacks = [name for name in outcomes if name not in held]
    return Cohort(items[0].cohort, float(most), lacks, traits, ratios)


def _note_outcome(
    outcomes: dict[str, Measure], name: str, is_share: bool, study: Sequence[str]
) -> None:
    """Record what a row tells of its outcome's type. `cause=sepsis` names a category."""
    source, _, category = name.partition("=")
    if category and find(source, study) and not find(name, study):
        listed = outcomes.get(source, Measure("category")).categories
        outcomes[source] = Measure("category", tuple(dict.fromkeys([*listed, category])))
    elif is_share:
        outcomes[name] = Measure("yes or no")
    else:
        outcomes.setdefault(name, Measure("unstated"))


def _overall(levels: Sequence[Figure], kind: str) -> Figure:
    """The figure for all patients, from those for the subgroups."""
    estimate, variance, n = np.array([(f.estimate, f.variance, f.n) for f in levels]).T
    # With no counts, a subgroup's size is judged by its precision, as if their spreads were equal.
    share = 1 / np.maximum(variance, 1e-120) if np.isnan(n).any() else n
    share = share / share.sum()
    average = float(np.clip(share @ estimate, estimate.min(), estimate.max()))
    total = float(n.sum())
    stated = any(level.stated for level in levels)
    if math.isnan(total) or kind != "mean":
        return Figure(average, float(share**2 @ variance), total, stated=stated)
    squares = ((n - 1) * n * variance + n * (estimate - average) ** 2).sum()
    return Figure(average, float(squares / (total - 1) / total), total, stated=stated)


def _refuse_contradiction(where: str, kind: str, whole: Figure, levels: Sequence[Figure]) -> None:
    for count in ("n", "events"):
        if np.nansum([getattr(level, count) for level in levels]) > getattr(whole, count):
            raise InputError(
                f"{where} is impossible: the subgroups' {count} add up to more than the overall "
                f"{count}. Check it against the paper. Subgroups must not overlap."
            )
    if kind == "mean" and sum(level.n for level in levels) == whole.n:
        estimates = [level.estimate for level in levels]
        gap = max(min(estimates) - whole.estimate, whole.estimate - max(estimates))
        if gap > 3 * math.sqrt(whole.variance) + 0.05 * abs(whole.estimate):  # more than rounding
            raise InputError(
                f"{where} is impossible: it does not lie between those of its subgroups. Check it "
                "against the paper."
            )


def _covariance(variance: Floats, n: Floats) -> Floats:
    """The groups' covariance. Subgroups share no patient, and each is its share of the whole."""
    with np.errstate(all="ignore"):
        shared = np.where(np.isnan(n[1:] / n[0]), variance[0], n[1:] / n[0] * variance[1:])
        shared = np.where(variance[1:] == 0, 0, shared)
        # Rounded figures can imply that the subgroups explain more than all of the variance.
        explained = np.nansum(shared**2 / variance[1:])
        if explained > variance[0]:
            shared = shared * np.sqrt(variance[0] / explained)
    covariance = np.diag(variance)
    covariance[0, 1:] = covariance[1:, 0] = shared
    return np.where(np.isnan(variance[:, None] + variance), np.nan, covariance)
