"""Cohorts that exist only as figures in papers, typed into a CSV file or a workbook.

Each row gives one cohort's figure for one outcome, overall or in one subgroup, in one of three
forms: n, mean and sd; events and n; or an estimate with its standard error or interval.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.traits import Trait
from translate_cohorts.data.read import read_plain
from translate_cohorts.method.sample import Floats
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.file import MOST_CELLS, is_printable
from translate_cohorts.study.sites.impossible import refuse_impossible
from translate_cohorts.study.sites.summary import (
    PAIRS,
    Cohort,
    Entry,
    Measure,
    Summary,
    nothing_known,
)
from translate_cohorts.study.sites.traits import as_trait
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import fold, label

# Each column's name, and the other headings that are taken for it.
_TEXTS = {
    "cohort": ("study", "site"),
    "outcome": (),
    "subgroup": ("group",),
    "estimand": (),
    "other": (),
    "unit": ("units",),
}
_NUMBERS = {
    "n": ("patients", "total"),
    "mean": (),
    "sd": ("standard deviation",),
    "events": (),
    "estimate": (),
    "se": ("standard error",),
    "lower": ("ci lower", "lower ci"),
    "upper": ("ci upper", "upper ci"),
    "level": ("confidence",),
}
_AVERAGES = ("mean", "cdf", "survival", "rmst")  # the overall value is the subgroups' average
_TOTALS = ("all", "overall", "total", "pooled")
_RATIOS = ("odds ratio", "rate ratio")
_AT_A_POINT = ("quantile", "cdf", "survival", "rmst")
_KINDS = (*_AVERAGES, "sd", "variance", "median", "quantile", *PAIRS, "coefficient", *_RATIOS)
_FORMS = "Give n, mean and sd; or events and n; or an estimate with se, or with lower and upper."


@dataclass(frozen=True)
class _Figure:
    estimate: float
    variance: float
    n: float  # NaN if the paper does not say
    events: float = math.nan


def read_published(path: Path, settings: Settings) -> Summary:
    """The table's cohorts, as one summary."""
    figures: dict[tuple[str, Entry], dict[str, _Figure]] = {}
    spelt: dict[tuple[str, str], str] = {}  # the first spelling of each name
    outcomes: dict[str, Measure] = {}
    units: dict[str, str] = {}
    traits: dict[str, dict[str, Trait]] = {}
    for row in _rows(path, settings):
        cohort, outcome, level = (
            spelt.setdefault((column, fold(name)), name)
            for column, name in zip("cos", row.names(), strict=True)
        )
        for name in filter(None, (settings.within, *settings.traits)):
            if text := row.text(f"trait {name}"):
                value = text if name == settings.within else as_trait(text)
                if fold(traits.setdefault(cohort, {}).setdefault(name, value)) != fold(value):
                    row.refuse(f"has another {name!r} than an earlier row. A cohort has only one")
        entry = row.entry(outcome)
        if level in figures.setdefault((cohort, entry), {}):
            row.refuse("is there twice. Keep one")
        figures[cohort, entry][level] = figure = row.figure()
        if entry.kind not in ("coefficient", "survival", "rmst"):
            _note_outcome(outcomes, outcome, not math.isnan(figure.events), settings.outcomes)
        if entry.kind in PAIRS:
            _note_outcome(outcomes, entry.other, False, settings.outcomes)
        unit, setting = row.text("unit"), f"columns.{outcome}.unit"
        if unit and fold(units.setdefault(setting, unit)) != fold(unit):
            row.refuse(f"has other units than an earlier row: {unit!r}. Convert them to one")

    names = list(dict.fromkeys(cohort for cohort, _ in figures))
    entries = list(dict.fromkeys(entry for _, entry in figures))
    levels = list(dict.fromkeys(level for given in figures.values() for level in given if level))
    if len(names) * len(entries) * (1 + len(levels)) ** 2 > MOST_CELLS:
        raise InputError(f"{path} has more cohorts, outcomes and subgroups than a study can use.")
    own = nothing_known(len(names), len(entries), 1 + len(levels))
    for (cohort, entry), given in figures.items():
        place = names.index(cohort), entries.index(entry)
        parts = [figure for level, figure in given.items() if level]
        if "" in given:
            _refuse_contradiction(f"{path}: in {cohort!r}, {entry}", entry.kind, given[""], parts)
        elif entry.kind in _AVERAGES:
            given[""] = _overall(parts, entry.kind)
        groups = [given.get(level, _Figure(*[math.nan] * 3)) for level in ("", *levels)]
        estimate, variance, n = np.array([(g.estimate, g.variance, g.n) for g in groups]).T
        own.estimate[place], own.covariance[place] = estimate, _covariance(variance, n)
        own.patients[place], own.size[place], own.freedom[place] = n, n, n - 1

    cohorts = []
    for name, patients in zip(names, own.patients, strict=True):
        held = {text for cohort, entry in figures if cohort == name for text in entry[1:3]}
        held |= {text.partition("=")[0] for text in held}
        most = np.fmax(patients[:, 0], np.nansum(patients[:, 1:], axis=1)).max() or math.nan
        lacks = [y for y in outcomes if not find(y, held)]
        cohorts.append(Cohort(name, float(most), lacks, traits.get(name, {})))
    summary = Summary(str(path), cohorts, levels, outcomes, entries, own, units, published=True)
    refuse_impossible(summary)
    return summary


def _note_outcome(
    outcomes: dict[str, Measure], name: str, has_events: bool, study: Sequence[str]
) -> None:
    """Record what a row tells of its outcome's type. `cause=sepsis` names a category."""
    source, _, category = name.partition("=")
    if category and find(source, study) and not find(name, study):
        listed = outcomes.get(source, Measure("category")).categories
        outcomes[source] = Measure("category", tuple(dict.fromkeys([*listed, category])))
    elif has_events:
        outcomes[name] = Measure("yes or no")
    else:
        outcomes.setdefault(name, Measure("unstated"))


def _overall(levels: Sequence[_Figure], kind: str) -> _Figure:
    """The figure for all patients, from those for the subgroups."""
    estimate, variance, n = np.array([(f.estimate, f.variance, f.n) for f in levels]).T
    # With no counts, a subgroup's size is judged by its precision, as if their spreads were equal.
    share = 1 / np.maximum(variance, 1e-120) if np.isnan(n).any() else n
    share = share / share.sum()
    average = float(np.clip(share @ estimate, estimate.min(), estimate.max()))
    total = float(n.sum())
    if math.isnan(total) or kind != "mean":
        return _Figure(average, float(share**2 @ variance), total)
    squares = ((n - 1) * n * variance + n * (estimate - average) ** 2).sum()
    return _Figure(average, float(squares / (total - 1) / total), total)


def _refuse_contradiction(where: str, kind: str, whole: _Figure, levels: Sequence[_Figure]) -> None:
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


def _rows(path: Path, settings: Settings) -> list["_Row"]:
    headings = {name: (name, *others) for name, others in (_TEXTS | _NUMBERS).items()}
    headings["cohort"] += (settings.cohort or "cohort",)
    headings["subgroup"] += settings.subgroups[:1] if len(settings.subgroups) == 1 else ()
    headings |= {f"trait {name}": (name,) for name in (settings.within, *settings.traits) if name}
    labels = [text for name in headings if name not in _NUMBERS for text in headings[name]]
    try:
        frame = read_plain(path, labels=labels)
    except InputError as error:
        raise InputError(
            f"{error} But settings do not apply to published figures, so mend the file itself: "
            "one sheet, with one plain number in each cell."
        ) from None

    def bare(heading: object) -> str:
        return re.sub(r"[\W_]+", " ", fold(heading)).strip()

    found = {bare(column): column for column in frame.columns}
    columns = {
        name: next((found[bare(text)] for text in texts if bare(text) in found), None)
        for name, texts in headings.items()
    }
    if absent := [name for name in ("cohort", "outcome") if columns[name] is None]:
        raise InputError(
            f"{path} is not a table of published figures: it has no column {listing(absent)}. "
            "A table of patients belongs under data.path or data.extra."
        )
    table = pd.DataFrame({name: frame[column] for name, column in columns.items() if column})
    return [_Row(path, cells) for cells in table.to_dict("records")]


class _Row:
    """One row of the table, which refuses what it cannot make sense of."""

    def __init__(self, path: Path, cells: Mapping[Any, Any]) -> None:
        self.path, self.cells = path, cells

    def refuse(self, what: str) -> NoReturn:
        names = [self.text(column)[:80] for column in ("cohort", "outcome", "subgroup")]
        raise InputError(f"{self.path}: the row for {listing(filter(None, names))} {what}.")

    def text(self, column: str) -> str:
        value: Any = self.cells.get(column)
        return "" if pd.isna(value) else label(value).strip()

    def number(self, column: str) -> float:
        try:
            value = float(self.text(column) or "nan")
        except ValueError:
            self.refuse(f"has text under {column}. Give one plain number in each cell")
        if abs(value) > 1e60:
            self.refuse(f"has an impossible {column}")
        return value

    def names(self) -> tuple[str, str, str]:
        """The cohort, the outcome, and the subgroup, which is empty for all patients."""
        cohort, outcome, level = map(self.text, ("cohort", "outcome", "subgroup"))
        if not cohort or not outcome:
            self.refuse("lacks its cohort or its outcome. Fill them in on every row")
        if not all(is_printable(self.text(column)) for column in _TEXTS):
            self.refuse("has a name that is not readable text")
        if fold(cohort) in _TOTALS:
            self.refuse("is a total, whose patients would count twice. Remove it")
        return cohort, outcome, "" if fold(level) in _TOTALS else level

    @property
    def kind(self) -> str:
        kind = fold(self.text("estimand")).replace("_", " ") or "mean"
        if kind not in _KINDS:
            self.refuse(f"has the unknown estimand {kind[:40]!r}. {choices(kind, _KINDS)[:-1]}")
        return kind

    def entry(self, outcome: str) -> Entry:
        kind, other = "coefficient" if self.kind in _RATIOS else self.kind, self.text("other")
        if bool(other) != (kind in (*_AT_A_POINT, *PAIRS, "coefficient")):
            self.refuse(f"{'must not have a' if other else 'needs the'} value of other for {kind}")
        return Entry(
            kind, outcome, f"{self.number('other'):.15g}" if kind in _AT_A_POINT else other
        )

    def figure(self) -> _Figure:
        given = {name: x for name in _NUMBERS if not math.isnan(x := self.number(name))}
        n = given.get("n", math.nan)
        if "n" in given and not (2 <= n < 1e10 and n.is_integer()):
            self.refuse("has an impossible n. Give the number of patients, which is 2 or more")
        for name in ("sd", "se"):
            if given.get(name, 1) <= 0:
                self.refuse(f"has an impossible {name}. It must be above 0")
        stated = [given[name] for name in ("estimate", "mean") if name in given]
        if len(set(stated)) > 1:
            self.refuse("has both a mean and another estimate. Keep one")

        if {"events", "n"} <= given.keys() and self.kind in ("mean", "cdf"):
            events = given["events"]
            if not (0 <= events <= n and events.is_integer()):
                self.refuse("has an impossible number of events. Give a count from 0 to n")
            if stated and abs(stated[0] - events / n) > 0.01:
                self.refuse("has a mean or an estimate that is not events / n. Keep one form")
            return _Figure(events / n, events * (n - events) / n**2 / (n - 1), n, events)
        if not stated:
            self.refuse(f"is incomplete. {_FORMS[:-1]}")
        if {"sd", "n"} <= given.keys() and self.kind == "mean" and "se" not in given:
            return _Figure(stated[0], given["sd"] ** 2 / n, n)
        if "se" in given and self.kind not in _RATIOS:
            return _Figure(stated[0], given["se"] ** 2, n)
        if not {"lower", "upper"} <= given.keys():
            self.refuse(f"is incomplete. {_FORMS[:-1]}. A ratio needs lower and upper")
        return self.from_interval(stated[0], given["lower"], given["upper"], given.get("level"), n)

    def from_interval(
        self, estimate: float, lower: float, upper: float, level: float | None, n: float
    ) -> _Figure:
        """The standard error behind an interval, on the scale on which such intervals are made."""
        level = 0.95 if level is None else level / 100 if level > 1 else level
        if not 0.5 <= level < 1:
            self.refuse("has an impossible level. Give the interval's confidence, such as 0.95")
        if not lower <= estimate <= upper or lower == upper:
            self.refuse("has an impossible interval. The estimate must lie from lower to upper")
        tail, slope = (1 + level) / 2, 1.0
        if self.kind in _RATIOS:
            if lower <= 0:
                self.refuse("has an impossible interval. A ratio is above 0")
            estimate, lower, upper = map(math.log, (estimate, lower, upper))
        elif self.kind == "correlation":
            if max(-lower, upper) >= 1:
                self.refuse("has an impossible interval. A correlation is between -1 and 1")
            lower, upper, slope = math.atanh(lower), math.atanh(upper), 1 - estimate**2
        elif self.kind == "coefficient" and lower > 0:
            straight = abs(estimate - (lower + upper) / 2)
            if abs(estimate - math.sqrt(lower * upper)) < straight - 0.02 * (upper - lower):
                self.refuse("has the lopsided interval of a ratio. Set estimand to odds ratio")
        is_student = self.kind == "mean" and not math.isnan(n)
        width = 2 * float(stdtrit(n - 1, tail) if is_student else ndtri(tail))
        return _Figure(estimate, (slope * (upper - lower) / width) ** 2, n)
