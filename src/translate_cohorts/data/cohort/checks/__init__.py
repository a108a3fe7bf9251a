"""Guard rails: what in a cohort table would make the results mislead.

A guard rail is a function from a `Subject` to findings, listed in `check`. Those on the values of
one column (`codes`, `units`, `coding`) give a `Fault`, which carries the setting that mends it.

Findings are published. So they quote no measurement and no label that few patients have, and
write a count only as "N rows", which disclosure control can find.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.checks.codes import missing_codes
from translate_cohorts.data.cohort.checks.coding import other_codes, other_spellings
from translate_cohorts.data.cohort.checks.design import sampling_design
from translate_cohorts.data.cohort.checks.overlap import (
    Tally,
    far_from,
    given_away,
    tally,
    unrecorded,
)
from translate_cohorts.data.cohort.checks.subject import TINY, Fault, Subject
from translate_cohorts.data.cohort.checks.units import other_units
from translate_cohorts.data.cohort.identifiers import looks_like_dates, looks_like_id
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.support.errors import InputError

MANY_LEVELS = 20  # of a subgroup, whose every pair of levels is compared
_MOST_OF_A_KIND = 5
_MOST_ABOUT_COLUMNS = 30


def check(
    table: CohortTable, anchors: Sequence[str], partial: bool = False, weighted: bool = True
) -> list[Finding]:
    """Warn of what limits the study, and raise `InputError` for what rules it out.

    A `partial` table holds only some of the study's cohorts: one is enough, and an anchor that
    has no rows in it is passed over. Unless it is to be `weighted`, nothing is said of weights.
    """
    frame, roles = table.frame, table.roles
    names = sorted(frame[roles.cohort].unique())
    if len(names) < 2 - partial:
        raise InputError(
            f"The study needs at least two cohorts, and {roles.cohort!r} has "
            f"{'only ' + listing(names) if names else 'none'}. Check cohort, cohort_groups and "
            "externals, or add a cohort under data.extra."
        )
    if len(names) == len(frame):
        raise InputError(
            f"Every row has its own value of {roles.cohort!r}. Set cohort to the column that says "
            "which cohort a row is in."
        )
    subject = Subject.of(table, anchors, partial, weighted)
    found = list(_faults(subject, roles.analysed))
    # Whatever else could be said of a faulty column's values follows from its fault.
    faulty = {fault.column for fault in found if fault.kind != "missing_code"}
    return condensed(
        [
            *(Finding(fault.kind, fault.message + _gives_away(subject, fault)) for fault in found),
            *_sizes(subject),
            *_covariates(subject, faulty),
            *_outcomes(subject, faulty),
            *_subgroup(subject, faulty),
            *_repeated_ids(subject),
            *sampling_design(subject),
        ]
    )


def faults(table: CohortTable, anchors: Sequence[str]) -> list[Fault]:
    """The likely mistakes in the analysed columns' values, which `check` also reports."""
    return list(_faults(Subject.of(table, anchors), table.roles.analysed))


def check_grouping(table: CohortTable, anchors: Sequence[str]) -> list[Finding]:
    """Only the guard rails on the subgroup, clusters and strata, which come after the fit."""
    subject = Subject.of(table, anchors, partial=True)
    design = sampling_design(subject) if table.roles.cluster or table.roles.strata else ()
    found = list(_faults(subject, table.roles.grouping))
    mistakes = [Finding(fault.kind, fault.message) for fault in found]
    return condensed([*mistakes, *_subgroup(subject, {f.column for f in found}), *design])


def condensed(findings: Sequence[Finding]) -> list[Finding]:
    """Let a few findings of a kind stand for the rest, where there are many anchors."""
    kept = []
    for kind in dict.fromkeys(finding.kind for finding in findings):
        alike = [finding for finding in findings if finding.kind == kind]
        most = _MOST_OF_A_KIND if alike[0].anchor else _MOST_ABOUT_COLUMNS
        kept += alike[:most]
        if rest := alike[most:]:
            anchors = dict.fromkeys(finding.anchor for finding in rest if finding.anchor)
            whose = f", for the anchors {listing(anchors)}" if anchors else ""
            topic = kind.replace("_", " ")
            kept.append(Finding(kind, f"{len(rest)} more warnings of {topic} are left out{whose}."))
    return kept


def _faults(subject: Subject, names: Iterable[str]) -> Iterator[Fault]:
    for name in names:
        values = subject.frame[name]
        if is_numeric_dtype(values):
            if coded := missing_codes(subject, name):
                yield coded
                values = values.mask(values.isin(coded.mend["missing"]))
            yield from list(other_units(subject, name, values)) or other_codes(
                subject, name, values
            )
        elif spelt := other_spellings(subject, name):
            yield spelt
            mended = values.replace(dict(spelt.mend["recode"]))
            yield from other_codes(subject, name, mended)
        else:
            yield from other_codes(subject, name, values)


def _gives_away(subject: Subject, fault: Fault) -> str:
    if fault.kind == "missing_code" or fault.column not in subject.roles.covariates:
        return ""
    apart = len(subject.names) > 1 and len(
        given_away(tally(subject.frame[fault.column], subject.codes))
    )
    return " As it is, this covariate gives the cohort away." if apart else ""


def _sizes(subject: Subject) -> Iterator[Finding]:
    sizes = subject.sizes
    single = [place for place in subject.anchors if sizes[place] < 2]
    if single and (subject.weighted or len(single) == len(subject.anchors)):
        raise InputError(
            f"anchors: a single patient is too tiny to be an anchor ({subject.cohorts(single)}). "
            "Choose other anchors, or join cohorts with cohort_groups."
        )
    if not subject.weighted:
        if tiny := [place for place in subject.anchors if sizes[place] < TINY]:
            yield Finding(
                "tiny_anchor",
                f"Anchors with fewer than {TINY} patients say little by themselves, so their "
                f"intervals are wide, and rough for a skewed outcome: {subject.cohorts(tiny)}.",
            )
        return
    for place in subject.anchors:
        if sizes[place] < TINY:
            yield Finding(
                "tiny_anchor",
                f"The anchor {subject.names[place]!r} is tiny, with fewer than {TINY} patients: "
                "the weights and the intervals are unreliable. Widen the criteria, or join it with "
                "similar cohorts through cohort_groups.",
                subject.names[place],
            )
    if tiny := np.setdiff1d(np.flatnonzero(sizes < TINY), subject.anchors).tolist():
        yield Finding(
            "tiny_external",
            f"External cohorts with fewer than {TINY} patients are too tiny to weight reliably: "
            f"{subject.cohorts(tiny)}. Join them with cohort_groups, or leave them out of "
            "externals.",
        )


def _covariates(subject: Subject, faulty: set[str]) -> Iterator[Finding]:
    frame, roles = subject.frame, subject.roles
    if declared := [name for name in roles.covariates if name in (roles.id, roles.patient)]:
        raise InputError(
            f"covariates: {listing(declared)} is an id, which says nothing of the case mix and "
            "can give the cohort away. Remove it from covariates."
        )
    unfit: dict[str, list[str]] = {kind: [] for kind in _UNFIT}
    tallies = {}
    for name in roles.covariates:
        if kind := unfit_as_covariate(name, frame[name]):
            unfit[kind].append(name)
        elif name not in faulty:
            tallies[name] = tally(frame[name], subject.codes)
    for kind, names in unfit.items():
        if names:
            yield Finding(kind, _UNFIT[kind].format(listing(names, most=30)))

    if len(subject.names) < 2:
        return
    if not subject.weighted:
        yield from _unlike_covariates(subject, tallies)
        return
    for name, column in list(tallies.items()):
        if finding := _giveaway(subject, name, column):
            del tallies[name]  # whatever else could be said of it follows from this
            yield finding
    yield from _lone_categories(subject, tallies)
    for anchor in subject.anchors:
        far = {name: far_from(column, anchor) for name, column in tallies.items()}
        if names := [name for name, cohorts in far.items() if len(cohorts)]:
            cohorts = np.unique(np.concatenate(list(far.values())))
            yield Finding(
                "little_overlap",
                f"The anchor {subject.names[anchor]!r} has little overlap with "
                f"{subject.cohorts(cohorts)} on {listing(names)}, so few rows can be borrowed from "
                "there. Check that units and coding are the same in every cohort.",
                subject.names[anchor],
            )


_UNFIT = {
    "empty_column": "Empty covariates are left out: {}. Remove them from covariates.",
    "constant_column": "Constant covariates are left out: {}. Remove them from covariates.",
    "date_covariate": "These covariates hold dates, and each date counts as a category: {}. "
    "Remove them from covariates, or turn them into numbers such as the year.",
    "id_covariate": "These covariates look like an id or free text, which can give the cohort "
    "away: {}. Remove them from covariates.",
}


def unfit_as_covariate(name: str, values: pd.Series) -> str | None:
    """The kind of finding that a column would raise as a covariate in any cohorts."""
    present = values.dropna()
    if present.empty:
        return "empty_column"
    # One value and gaps is how a ticked box is often stored, and that does vary.
    if len(present) == len(values) and (present == present.iloc[0]).all():
        return "constant_column"
    if looks_like_dates(present):
        return "date_covariate"
    return "id_covariate" if looks_like_id(name, present) else None


def _giveaway(subject: Subject, name: str, column: Tally) -> Finding | None:
    if len(cohorts := unrecorded(column)):
        return Finding(
            "giveaway",
            f"{name!r} gives the cohort away by being missing throughout "
            f"{subject.cohorts(cohorts)}, so little can be borrowed across that divide. "
            "Remove it from covariates.",
        )
    if len(cohorts := given_away(column)):
        return Finding(
            "giveaway",
            f"{name!r} gives the cohort away: its values in {subject.cohorts(cohorts)} have almost "
            "no overlap with the other cohorts', so little can be borrowed. Remove it from "
            "covariates, or give it the same units and coding in every cohort, with multiply or "
            f"recode under columns.{name}.cohorts.",
        )
    return None


def _unlike_covariates(subject: Subject, tallies: dict[str, Tally]) -> Iterator[Finding]:
    """With no classifier to mislead, these only blur the case mix, and one warning serves."""
    found = {
        name: np.union1d(unrecorded(column), given_away(column)) for name, column in tallies.items()
    }
    if names := [name for name, cohorts in found.items() if len(cohorts)]:
        cohorts = np.unique(np.concatenate(list(found.values())))
        yield Finding(
            "giveaway",
            f"Some covariates are missing throughout a cohort, or have values there that hardly "
            f"occur elsewhere: {listing(names, most=5)}, in {subject.cohorts(cohorts)}. The case "
            "mix of those cohorts is less well known. Check units and coding.",
        )


def _lone_categories(subject: Subject, tallies: dict[str, Tally]) -> Iterator[Finding]:
    for name, column in tallies.items():
        counts = column.counts[:, : len(column.levels)]
        # A category of a few rows is often in one cohort by chance.
        nameable = subject.nameable(subject.frame[name]) if column.levels else set()
        common = np.array([level in nameable for level in column.levels], dtype=bool)
        lone = np.flatnonzero(((counts > 0).sum(axis=0) == 1) & common)
        if len(lone):
            cohorts = np.unique(counts[:, lone].argmax(axis=0))
            yield Finding(
                "lone_category",
                f"{name!r} has categories seen in only one cohort: "
                f"{listing(column.levels[level] for level in lone)} (in "
                f"{subject.cohorts(cohorts)}). Such rows have no match elsewhere. Check the "
                f"spelling, or join these categories with others through columns.{name}.recode.",
            )


def _outcomes(subject: Subject, faulty: set[str]) -> Iterator[Finding]:
    outcomes = list(subject.roles.outcomes)
    measured = subject.frame[outcomes].notna().groupby(subject.codes).any()
    if outcomes and not measured.to_numpy().any():
        raise InputError(
            f"outcomes: every value of {listing(outcomes)} is missing. Choose other outcomes, "
            "or check their ranges under columns."
        )
    for name in outcomes:
        values = subject.frame[name].dropna()
        if values.empty:
            yield Finding(
                "empty_column",
                f"The outcome {name!r} is empty, so it cannot be estimated. Remove it from "
                "outcomes, or check its range under columns.",
            )
            continue
        if (values == values.iloc[0]).all():
            yield Finding(
                "constant_column",
                f"The outcome {name!r} is constant, so it has no spread and no correlations. "
                "Remove it from outcomes.",
            )
        elif values.dtype.kind != "f" and looks_like_id(name, values):
            raise InputError(
                f"outcomes: {name!r} is text with a different value in most rows, like an id, a "
                "date or a remark. Remove it from outcomes."
            )
        elif name not in faulty:
            yield from _outcome_apart(subject, name)
        if len(never := np.flatnonzero(~measured[name])):
            yield Finding(
                "unmeasured_outcome",
                f"The outcome {name!r} is never measured in {subject.cohorts(never)}. "
                + (
                    "Its estimates rest on the other cohorts alone, and cannot be checked for an "
                    "anchor that lacks it. Remove it from outcomes, or leave those cohorts out."
                    if subject.weighted
                    else "Those cohorts have no estimate of it."
                ),
            )


def _outcome_apart(subject: Subject, name: str) -> Iterator[Finding]:
    measured = subject.frame[name].notna().to_numpy()
    codes, places = pd.factorize(subject.codes[measured], sort=True)
    if len(places) > 1 and len(apart := given_away(tally(subject.frame[name][measured], codes))):
        yield Finding(
            "outcome_apart",
            f"The values of the outcome {name!r} in {subject.cohorts(places[apart])} have almost "
            "no overlap with the other cohorts'. Is it in the same units, and defined alike? If "
            f"not, mend it in the data, or with multiply, add or recode under "
            f"columns.{name}.cohorts.",
        )


def _subgroup(subject: Subject, faulty: set[str]) -> Iterator[Finding]:
    name = subject.roles.subgroup
    if name is None:
        return
    column = tally(subject.frame[name], subject.codes)
    if looks_like_id(name, subject.frame[name]):
        raise InputError(
            f"subgroup: {name!r} has a different value in most rows. Choose a column with a few "
            "levels, or set subgroup to null."
        )
    if not 2 <= len(column.levels) <= MANY_LEVELS:
        how_many = "fewer than two" if len(column.levels) < 2 else f"more than {MANY_LEVELS}"
        yield Finding(
            "subgroup_levels",
            f"The subgroup {name!r} has {how_many} levels to compare. Choose a column with a few "
            "levels, or set subgroup to null.",
        )
    nameable = subject.nameable(subject.frame[name])
    anchors = subject.anchors if faulty.isdisjoint(subject.roles.grouping) else []
    lacking = [anchor for anchor in anchors if not column.counts[anchor, :-1].all()]
    if len(lacking) > _MOST_OF_A_KIND and not subject.weighted:
        message = f"Some levels of {name!r} are absent from {subject.cohorts(lacking)}."
        yield Finding("absent_subgroup", f"{message} Nothing can be said of them there.")
        return
    for anchor in lacking:
        if len(absent := np.flatnonzero(column.counts[anchor, :-1] == 0)):
            levels = [column.levels[level] for level in absent]
            named = [listing(level for level in levels if level in nameable)]
            named += ["a rare one"] * (not nameable.issuperset(levels))
            yield Finding(
                "absent_subgroup",
                f"The subgroup {name!r} has levels that are absent from the anchor "
                f"{subject.names[anchor]!r}: {' and '.join(filter(None, named))}. "
                "Nothing can be said of them in the anchor. Join levels, or set subgroup to null.",
                subject.names[anchor],
            )


def _repeated_ids(subject: Subject) -> Iterator[Finding]:
    name = subject.roles.id
    if name is None or name == subject.roles.patient:
        return
    if subject.frame[name].dropna().duplicated().any():
        yield Finding(
            "repeated_ids",
            f"{name!r} has repeated ids, and rows that count twice make the intervals too narrow. "
            "Remove duplicate rows; if a patient has several rows, name the column as "
            "table.patient so that they are resampled together.",
        )
