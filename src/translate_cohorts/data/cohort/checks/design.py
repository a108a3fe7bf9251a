"""Guard rails on how the rows were sampled: their clusters, strata and weights."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks.overlap import Integers
from translate_cohorts.data.cohort.checks.subject import TINY, Subject
from translate_cohorts.data.cohort.encoding import code_units, numbers
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.heavy import LEAST_GAP, heavy_units
from translate_cohorts.support.names import fold

FEW_CLUSTERS = 10
_MOST_OUTCOMES = 20  # with gaps, whose measured rows are searched for heavy weights
_RUNS = ("0123456789", "123456789", "abcdefghi")
_NOISE = re.compile(r"^\D*0*(?=\d)")  # before the number in PSU 01
_NAME_STRATA = "table.strata (in Python, strata=)"


def sampling_design(subject: Subject) -> Iterator[Finding]:
    """What limits the standard errors. An anchor that is one cluster is refused."""
    roles = subject.roles
    if not (roles.cluster or roles.patient or roles.strata or roles.weight):
        return
    stratum = np.zeros(len(subject.frame), dtype=np.intp)
    if roles.strata is not None:
        stratum = pd.factorize(subject.frame[roles.strata])[0]
    unit = subject.patients if roles.cluster is None else code_units(subject.frame[roles.cluster])
    rows = pd.DataFrame({"cohort": subject.codes, "stratum": stratum, "unit": unit})
    rows["unit"] = rows.groupby(["cohort", "stratum", "unit"]).ngroup()
    units = rows.drop_duplicates("unit")
    if roles.cluster or roles.patient:
        yield from _clusters(subject, np.bincount(units["cohort"]))
    if roles.strata is not None:
        yield from _strata(subject, rows, units)
    yield from _heavy(subject, rows["unit"].to_numpy())


def _clusters(subject: Subject, clusters: Integers) -> Iterator[Finding]:
    roles = subject.roles
    name, setting = roles.cluster, "bootstrap.cluster"
    if name is None:
        name, setting = roles.patient, "table.patient"
    single = [place for place in subject.anchors if clusters[place] < 2]
    if single and subject.weighted:
        raise InputError(
            f"{setting}: the anchor {subject.cohorts(single)} has a single value of {name!r}, and "
            f"one cluster cannot be resampled. Choose a finer column, or set {setting} to null."
        )
    # A tiny cohort has few patients too, which has been said.
    worth_saying = roles.cluster is not None or subject.sizes >= TINY
    if not len(few := np.flatnonzero((clusters < FEW_CLUSTERS) & worth_saying)):
        return
    found = f"Resampling by {name!r} leaves fewer than {FEW_CLUSTERS} clusters in "
    found += subject.cohorts(few)
    if roles.cluster and not roles.strata and _numbered_afresh(subject, roles.cluster, few):
        yield Finding(
            "few_clusters",
            f"{found}, numbered from the start in each. Are they a survey's, numbered within its "
            f"strata? If so the standard errors are wrong until you name the strata as "
            f"{_NAME_STRATA}. If not, so few clusters make the intervals unreliable.",
        )
    else:
        yield Finding(
            "few_clusters",
            f"{found}, so the intervals are likely too narrow. Choose a finer column, or set "
            f"{setting} to null.",
        )


def _numbered_afresh(subject: Subject, name: str, cohorts: Integers) -> bool:
    """Whether in each of the cohorts the clusters count up from 0 or 1, or from the letter a."""
    pairs = pd.DataFrame({"cohort": subject.codes, "label": subject.frame[name]}).drop_duplicates()
    for _, labels in pairs[pairs["cohort"].isin(cohorts)].groupby("cohort")["label"]:
        ends = sorted(_NOISE.sub("", fold(label)) for label in labels)
        if len(labels) > 1 and not any(run.startswith("".join(ends)) for run in _RUNS):
            return False
    return True


def _strata(subject: Subject, rows: pd.DataFrame, units: pd.DataFrame) -> Iterator[Finding]:
    roles, name = subject.roles, subject.roles.strata
    sizes = units.groupby(["cohort", "stratum"]).size()
    if len(lonely := sizes[sizes == 1].index.unique("cohort")):
        yield Finding(
            "lonely_clusters",
            f"Some strata of {name!r} in {subject.cohorts(lonely)} have a single "
            f"{'cluster' if roles.cluster else 'patient'}, which cannot show how a stratum varies. "
            'It is compared with the whole cohort, as R does under survey.lonely.psu = "adjust", '
            "which errs toward wide intervals. To avoid that, join it to a similar stratum.",
        )
    blank = (units["stratum"] < 0).groupby(units["cohort"]).mean()
    if len(partly := blank.index[(blank > 0) & (blank < 1)]):
        yield Finding(
            "missing_strata",
            f"Some rows of {subject.cohorts(partly)} have no value of {name!r}, and are taken as "
            "one more stratum. Fill in their strata.",
        )
    if roles.patient is not None:
        strata = rows.groupby([rows["cohort"], subject.patients])["stratum"].nunique()
        if len(split := strata[strata > 1].index.unique("cohort")):
            yield Finding(
                "split_patients",
                f"Some values of {roles.patient!r} in {subject.cohorts(split)} are in several "
                f"strata of {name!r}, and count as independent in each. If they are the same "
                "patients, the intervals are too narrow: give each patient one stratum.",
            )


def _heavy(subject: Subject, unit: Integers) -> Iterator[Finding]:
    frame, roles = subject.frame, subject.roles
    weight = np.ones(len(frame)) if roles.weight is None else numbers(frame[roles.weight])
    weight = weight / weight.max()  # lest the sums overflow
    if np.bincount(unit, weight).max() <= LEAST_GAP * weight.min():
        return
    # An estimate rests on a cohort's rows, those of a level, or those with an outcome measured.
    parts = {"": np.zeros(len(frame), dtype=np.intp)}
    if roles.subgroup is not None:
        parts[f", within a level of {roles.subgroup!r}"] = pd.factorize(frame[roles.subgroup])[0]
    for name in [name for name in roles.outcomes if frame[name].isna().any()][:_MOST_OUTCOMES]:
        parts[f", among the rows that have {name!r}"] = np.where(frame[name].isna(), -1, 0)
    found: dict[int, str] = {}
    for where, part in parts.items():
        masses = pd.Series(weight).groupby([subject.codes, part, unit]).sum()
        cohort, level = (masses.index.get_level_values(k).to_numpy() for k in (0, 1))
        starts = np.flatnonzero(np.r_[True, (np.diff(cohort) != 0) | (np.diff(level) != 0)])
        for start, some in zip(starts, np.split(masses.to_numpy(), starts[1:]), strict=True):
            if level[start] >= 0 and heavy_units(some).any():
                found.setdefault(cohort[start], where)
    column = roles.cluster or roles.patient
    units = f"values of {column!r}" if column else "rows"
    what = f"of the sampling weight {roles.weight!r}" if roles.weight else "of the rows"
    fix = "Consider one row for each patient."
    if roles.weight:
        fix = "Check the largest weights, or trim them."
    elif roles.cluster:
        fix = "Consider making each of them a cohort of its own."
    for where in dict.fromkeys(found.values()):
        cohorts = subject.cohorts(place for place in found if found[place] == where)
        yield Finding(
            "heavy_weights",
            f"In {cohorts}{where}, one or a few {units} hold a large share {what}. The estimates "
            "there rest on those few, so the anchor-only and recommended intervals are widened, "
            f"and those of any weighting method cannot be trusted. {fix}",
        )
