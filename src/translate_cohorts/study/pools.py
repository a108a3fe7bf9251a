"""Which cohorts are analysed together.

A pool is an anchor with the cohorts that it borrows from. Each pool is encoded, fitted and
resampled as a study of its own, so a cohort outside it can have no effect on its results. Anchors
with the same members share a pool, and so a fit: with `externals: all` there is only one.

A cohort may come as a summary, with no rows. Only `find_pools` is told of those. The steps that
work on rows pass over names that they do not know, so a new summary repeats no fit.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.plan import Plan
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.study import Study, find_cohorts, make_plan, named_shares
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, resolve

Names = str | Sequence[str]  # cohorts as a setting names them: a list, or "all"


@dataclass(frozen=True)
class Pool:
    """Anchors that have the same members. `cohorts` are the members, the anchors among them."""

    anchors: tuple[str, ...]
    cohorts: tuple[str, ...]


@dataclass(frozen=True)
class Analysis:
    """A pool's rows, and the plan for the methods that weight them."""

    study: Study
    plan: Plan


def find_pools(
    settings: Settings,
    cohorts: Sequence[str],
    left_out: Sequence[str] = (),
    single: Collection[str] = (),
) -> list[Pool]:
    """The pools, once every cohort that the settings name is found among `cohorts`.

    The settings may also name the cohorts `left_out` as too small to publish, which join no pool.
    `anchors: all` passes over those of a `single` row, to which nothing can be weighted.
    """
    everyone = [*cohorts, *left_out]
    named_shares(settings.weights.shares or {}, everyone)
    anchors, externals = (
        [cohorts[code] for code in find_cohorts(names, everyone, setting) if code < len(cohorts)]
        for setting, names in (("anchors", settings.anchors), ("externals", settings.externals))
    )
    if settings.anchors == "all" and settings.weighted:  # if all are single, the guard rails say so
        anchors = [name for name in anchors if name not in single] or anchors
    too_small = "too few patients for report.min_cell. Join cohorts with cohort_groups"
    if not anchors:
        raise InputError(f"anchors: every anchor has {too_small}, or choose another.")
    pools = _grouped(anchors, externals, cohorts)
    if alone := next((pool.anchors[0] for pool in pools if len(pool.cohorts) < 2), None):
        problem = f"externals: the anchor {alone!r} has no other cohort to borrow from"
        if left_out:
            raise InputError(f"{problem}, as some have {too_small}, or name others.")
        if len(cohorts) > 1:
            raise InputError(f"{problem}. Name at least one.")
        raise InputError(
            f"The study needs at least two cohorts, and has only {alone!r}. Check cohort, "
            "cohort_groups and externals, or add a cohort under data.extra or data.summaries."
        )
    return pools


def pooled_rows(anchors: Names, externals: Names, cohorts: Sequence[str]) -> list[tuple[str, ...]]:
    """The sets of cohorts whose rows are to be encoded together, of the `cohorts` with rows."""
    if externals == "all":
        return [tuple(cohorts)] if cohorts else []
    lenders = _present(externals, cohorts)
    # An anchor that is a summary adds no rows to its externals', and so gives None.
    wanted = [_find(name, cohorts) for name in (cohorts if anchors == "all" else anchors)]
    sets = (tuple(c for c in cohorts if c == anchor or c in lenders) for anchor in wanted)
    return [members for members in dict.fromkeys(sets) if members]


def analyses(
    studies: Sequence[Study],
    settings: Settings,
    estimator: Any = None,
    custom: Sequence[Estimand] = (),
) -> dict[int, Analysis]:
    """Each study in which there is an anchor to weight another cohort to, by its position."""
    if not settings.weighted:
        return {}
    cohorts = list(dict.fromkeys(name for study in studies for name in study.cohorts))
    anchors, externals = (_present(n, cohorts) for n in (settings.anchors, settings.externals))
    if settings.anchors == "all":
        sizes = {c: n for s in studies for c, n in zip(s.cohorts, s.sample.sizes, strict=True)}
        anchors = [name for name in anchors if sizes[name] > 1]
    pools = {frozenset(pool.cohorts): pool for pool in _grouped(anchors, externals, cohorts)}
    found = {}
    for position, study in enumerate(studies):
        pool = pools.get(frozenset(study.cohorts))
        if pool is None or len(pool.cohorts) < 2:
            continue
        weights = settings.weights
        if weights.shares is not None:
            shares = {n: v for n, v in weights.shares.items() if _find(n, cohorts) in pool.cohorts}
            weights = replace(weights, shares=shares)
        own = {**settings.plain(), "anchors": pool.anchors, "weights": weights.plain()}
        plan = make_plan(study, Settings.from_plain(own, partial=True), estimator, custom)
        found[position] = Analysis(study, plan)
    return found


def _grouped(
    anchors: Iterable[str], externals: Collection[str], cohorts: Sequence[str]
) -> list[Pool]:
    lenders = set(externals)
    by_outsider: dict[str | None, list[str]] = {}  # an anchor that lends adds no member
    for anchor in anchors:
        by_outsider.setdefault(None if anchor in lenders else anchor, []).append(anchor)
    return [
        Pool(tuple(names), tuple(c for c in cohorts if c == outsider or c in lenders))
        for outsider, names in by_outsider.items()
    ]


def _present(names: Names, cohorts: Sequence[str]) -> list[str]:
    found = cohorts if names == "all" else [_find(name, cohorts) for name in names]
    return [name for name in dict.fromkeys(found) if name is not None]


def _find(name: str, cohorts: Sequence[str]) -> str | None:
    known = name in cohorts or fold(name) in map(fold, cohorts)
    return resolve(name, cohorts, "anchors or externals", "cohort") if known else None
