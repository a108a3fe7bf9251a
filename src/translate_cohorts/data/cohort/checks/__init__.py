"""Guard rails: what in a cohort table would make the results mislead.

Messages give no counts of patients, so that they stay safe to show when small cells are hidden.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks.overlap import (
    Integers,
    Tally,
    far_from,
    given_away,
    tally,
    unrecorded,
)
from translate_cohorts.data.cohort.encoding import code_units
from translate_cohorts.data.cohort.identifiers import looks_like_dates, looks_like_id
from translate_cohorts.data.cohort.roles import cohorts_named, listing
from translate_cohorts.data.cohort.table import CohortTable, Finding, Roles
from translate_cohorts.support.errors import InputError

TINY = 30  # patients
FEW_CLUSTERS = 10
MANY_LEVELS = 20  # of a subgroup, whose every pair of levels is compared
_NAMEABLE = 5  # rows that a category needs for its name to be no one's record
_MOST_OF_A_KIND = 5


@dataclass(frozen=True)
class _Study:
    frame: pd.DataFrame
    roles: Roles
    names: list[str]  # of the cohorts
    codes: Integers  # each row's cohort, as a place in `names`
    anchors: list[int]

    @cached_property
    def patients(self) -> Integers:
        """Each row's patient, as a code."""
        name = self.roles.patient
        return np.arange(len(self.frame)) if name is None else code_units(self.frame[name])

    @cached_property
    def sizes(self) -> Integers:
        """How many patients each cohort has."""
        return pd.Series(self.patients).groupby(self.codes).nunique().to_numpy(np.intp)

    def cohorts(self, places: Iterable[int | np.intp]) -> str:
        return listing(self.names[place] for place in places)


def _study(table: CohortTable, anchors: Sequence[str], partial: bool) -> _Study:
    codes, distinct = pd.factorize(table.frame[table.roles.cohort], sort=True)
    names = list(distinct)
    places = [names.index(name) for name in cohorts_named(anchors, names, "anchors", partial)]
    return _Study(table.frame, table.roles, names, codes, places)


def check(table: CohortTable, anchors: Sequence[str], partial: bool = False) -> list[Finding]:
    """Warn of what limits the study, and raise `InputError` for what rules it out.

    A `partial` table holds only some of the study's cohorts: one is enough, and an anchor that
    has no rows in it is passed over.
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
    study = _study(table, anchors, partial)
    rails = (_sizes, _covariates, _outcomes, _subgroup, _repeated_ids, _clusters)
    return _condense([finding for rail in rails for finding in rail(study)])


def check_grouping(table: CohortTable, anchors: Sequence[str]) -> list[Finding]:
    """Only the guard rails on the subgroup and the cluster, which the API learns after the fit."""
    study = _study(table, anchors, partial=True)
    clusters = _clusters(study) if table.roles.cluster else ()
    return _condense([*_subgroup(study), *clusters])


def _condense(findings: list[Finding]) -> list[Finding]:
    """Let a few findings of a kind stand for the rest, where there are many anchors."""
    kept = []
    for kind in dict.fromkeys(finding.kind for finding in findings):
        alike = [finding for finding in findings if finding.kind == kind]
        kept += alike[:_MOST_OF_A_KIND]
        if rest := alike[_MOST_OF_A_KIND:]:
            anchors = dict.fromkeys(finding.anchor for finding in rest if finding.anchor)
            whose = f", for the anchors {listing(anchors)}" if anchors else ""
            topic = kind.replace("_", " ")
            kept.append(Finding(kind, f"{len(rest)} more warnings of {topic} are left out{whose}."))
    return kept


def _sizes(study: _Study) -> Iterator[Finding]:
    sizes = study.sizes
    if single := [place for place in study.anchors if sizes[place] < 2]:
        raise InputError(
            f"anchors: a single patient is too tiny to be an anchor ({study.cohorts(single)}). "
            "Choose other anchors, or join cohorts with cohort_groups."
        )
    for place in study.anchors:
        if sizes[place] < TINY:
            yield Finding(
                "tiny_anchor",
                f"The anchor {study.names[place]!r} is tiny, with fewer than {TINY} patients: "
                "the weights and the intervals are unreliable. Widen the criteria, or join it with "
                "similar cohorts through cohort_groups.",
                study.names[place],
            )
    if tiny := [place for place in np.flatnonzero(sizes < TINY) if place not in study.anchors]:
        yield Finding(
            "tiny_external",
            f"External cohorts with fewer than {TINY} patients are too tiny to weight reliably: "
            f"{study.cohorts(tiny)}. Join them with cohort_groups, or leave them out of externals.",
        )


def _covariates(study: _Study) -> Iterator[Finding]:
    frame, roles = study.frame, study.roles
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
        else:
            tallies[name] = tally(frame[name], study.codes)
    for kind, names in unfit.items():
        if names:
            yield Finding(kind, _UNFIT[kind].format(listing(names, most=30)))

    if len(study.names) < 2:
        return
    for name, column in list(tallies.items()):
        if finding := _giveaway(study, name, column):
            del tallies[name]  # whatever else could be said of it follows from this
            yield finding
    yield from _lone_categories(study, tallies)
    for anchor in study.anchors:
        far = {name: far_from(column, anchor) for name, column in tallies.items()}
        if names := [name for name, cohorts in far.items() if len(cohorts)]:
            cohorts = np.unique(np.concatenate(list(far.values())))
            yield Finding(
                "little_overlap",
                f"The anchor {study.names[anchor]!r} has little overlap with "
                f"{study.cohorts(cohorts)} on {listing(names)}, so few rows can be borrowed from "
                "there. Check that units and coding are the same in every cohort.",
                study.names[anchor],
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


def _giveaway(study: _Study, name: str, column: Tally) -> Finding | None:
    if len(cohorts := unrecorded(column)):
        return Finding(
            "giveaway",
            f"{name!r} gives the cohort away by being missing throughout "
            f"{study.cohorts(cohorts)}, so little can be borrowed across that divide. "
            "Remove it from covariates.",
        )
    if len(cohorts := given_away(column)):
        return Finding(
            "giveaway",
            f"{name!r} gives the cohort away: its values in {study.cohorts(cohorts)} have almost "
            "no overlap with the other cohorts', so little can be borrowed. Remove it from "
            "covariates, or give it the same units and coding in every cohort.",
        )
    return None


def _lone_categories(study: _Study, tallies: dict[str, Tally]) -> Iterator[Finding]:
    for name, column in tallies.items():
        counts = column.counts[:, : len(column.levels)]
        # A category of a few rows is often in one cohort by chance.
        lone = np.flatnonzero(((counts > 0).sum(axis=0) == 1) & (counts.sum(axis=0) >= _NAMEABLE))
        if len(lone):
            cohorts = np.unique(counts[:, lone].argmax(axis=0))
            yield Finding(
                "lone_category",
                f"{name!r} has categories seen in only one cohort: "
                f"{listing(column.levels[level] for level in lone)} (in "
                f"{study.cohorts(cohorts)}). Such rows have no match elsewhere. Check the "
                "spelling, or join these categories with others.",
            )


def _outcomes(study: _Study) -> Iterator[Finding]:
    outcomes = list(study.roles.outcomes)
    measured = study.frame[outcomes].notna().groupby(study.codes).any()
    if outcomes and not measured.to_numpy().any():
        raise InputError(
            f"outcomes: every value of {listing(outcomes)} is missing. Choose other outcomes, "
            "or check their ranges under columns."
        )
    for name in outcomes:
        values = study.frame[name].dropna()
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
        if len(never := np.flatnonzero(~measured[name])):
            yield Finding(
                "unmeasured_outcome",
                f"The outcome {name!r} is never measured in {study.cohorts(never)}. Its estimates "
                "rest on the other cohorts alone, and cannot be checked for an anchor that lacks "
                "it. Remove it from outcomes, or leave those cohorts out.",
            )


def _subgroup(study: _Study) -> Iterator[Finding]:
    name = study.roles.subgroup
    if name is None:
        return
    column = tally(study.frame[name], study.codes)
    if looks_like_id(name, study.frame[name]):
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
    for anchor in study.anchors:
        if len(absent := np.flatnonzero(column.counts[anchor, :-1] == 0)):
            yield Finding(
                "absent_subgroup",
                f"The subgroup {name!r} has levels that are absent from the anchor "
                f"{study.names[anchor]!r}: {listing(column.levels[level] for level in absent)}. "
                "Nothing can be said of them in the anchor. Join levels, or set subgroup to null.",
                study.names[anchor],
            )


def _repeated_ids(study: _Study) -> Iterator[Finding]:
    name = study.roles.id
    if name is None or name == study.roles.patient:
        return
    if study.frame[name].dropna().duplicated().any():
        yield Finding(
            "repeated_ids",
            f"{name!r} has repeated ids, and rows that count twice make the intervals too narrow. "
            "Remove duplicate rows; if a patient has several rows, name the column as "
            "table.patient so that they are resampled together.",
        )


def _clusters(study: _Study) -> Iterator[Finding]:
    roles = study.roles
    name, setting = roles.cluster, "bootstrap.cluster"
    if name is None:
        name, setting = roles.patient, "table.patient"
    if name is None:
        return
    clusters = study.frame[name].groupby(study.codes).nunique().to_numpy()
    if single := [place for place in study.anchors if clusters[place] < 2]:
        raise InputError(
            f"{setting}: the anchor {study.cohorts(single)} has a single value of {name!r}, and "
            f"one cluster cannot be resampled. Choose a finer column, or set {setting} to null."
        )
    # A tiny cohort has few patients too, which has been said.
    worth_saying = roles.cluster is not None or study.sizes >= TINY
    if len(few := np.flatnonzero((clusters < FEW_CLUSTERS) & worth_saying)):
        yield Finding(
            "few_clusters",
            f"Resampling by {name!r} leaves fewer than {FEW_CLUSTERS} clusters in "
            f"{study.cohorts(few)}, so the intervals are likely too narrow. Choose a finer "
            f"column, or set {setting} to null.",
        )
