"""The recommended estimates, straight from a frame."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.api import display
from translate_cohorts.api.arguments import as_list, labels
from translate_cohorts.api.prepare import cohort_labels, prepare, warn
from translate_cohorts.data.cohort.checks import condensed
from translate_cohorts.settings.model import MOST_COHORTS, Settings
from translate_cohorts.study.encode import cohorts_of
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.pools import Names, find_pools
from translate_cohorts.study.results.arms import arm_findings
from translate_cohorts.study.results.deferred import deferred
from translate_cohorts.study.results.effects import control_findings
from translate_cohorts.study.results.models import hazard_findings
from translate_cohorts.study.results.standardised import standardised_tables
from translate_cohorts.study.results.summary import direct_results
from translate_cohorts.study.sites.gather import cohort_names, read_summaries
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label

_Given = Summary | str | os.PathLike[str]
_MOST = MOST_COHORTS["recommended"]


def borrow(
    frame: pd.DataFrame | None = None,
    *,
    cohort: Hashable | None = None,
    anchor: Hashable | None = None,
    anchors: Iterable[Hashable] | str | None = None,
    outcomes: Sequence[Hashable] = (),
    covariates: Sequence[Hashable] = (),
    by: Hashable | Sequence[Hashable] | None = None,
    estimands: Any = ("mean", "correlation"),
    summaries: Iterable[_Given] | _Given = (),
    weights: Hashable | None = None,
    level: float = 0.95,
    externals: Iterable[Hashable] | None = None,
    patient: Hashable | None = None,
    cluster: Hashable | None = None,
    strata: Hashable | None = None,
    reference: Hashable | None = None,
    ratios: bool = False,
    quantiles: Sequence[float] = (0.25, 0.75),
    cdf: Mapping[str, Sequence[float]] | None = None,
    adjust: str = "none",
    guarantee: str = "tests",
    units: Mapping[Any, str] | None = None,
    within: Hashable | None = None,
    traits: Sequence[Hashable] = (),
    expected: Mapping[Any, Hashable] | Hashable | None = None,
) -> pd.DataFrame:
    """Estimate for the anchor, borrowing from each other cohort as far as it proves alike.

    No classifier is fitted and nothing is resampled, so there is no seed.

    Args:
        frame: One row a stay, for one cohort or several. None if all the cohorts are summaries.
        cohort: The column that says which cohort a row is in.
        anchor: The cohort to estimate for. It may be one of the summaries.
        anchors: In its place, "all" or a list of cohorts, which one fit then serves.
        outcomes: Columns to estimate; numeric, binary or categorical. By default, the effects'.
        covariates: Columns that describe the case mix. Not used if a summary takes part,
            except for an `Effect`, whose covariates must be from before treatment.
        by: One or two columns whose levels are estimated separately and contrasted.
        estimands: Of "mean", "sd", "variance", "median", "quantile", "cdf", "covariance" and
            "correlation", and any `Effect`, `Regression`, `Survival` or `Moments`.
        summaries: Cohorts without rows: what `summarize` returns, the files that it saves, or
            CSV files and workbooks of published figures.
        weights: A column of sampling weights.
        level: The intervals' confidence level.
        externals: The cohorts to borrow from. By default, all the others.
        patient: A column that identifies patients with several rows.
        cluster: A column, such as the hospital, whose groups of patients are not independent.
        strata: A column of a survey's strata. Clusters may be numbered within them.
        reference: The level of `by` that the others are compared with.
        ratios: Whether to compare levels by their ratio as well as by their difference.
        quantiles: The levels for "quantile".
        cdf: The points for "cdf", by outcome.
        adjust: For the contrasts' p-values: "none", "holm", "bonferroni" or "bh".
        guarantee: Which recommended intervals keep their level whatever the truth: those of
            "tests", "all" or "none". Under "tests" the others miss at most twice as often.
        units: Each outcome's unit, as `{column: unit}`. A summary in other units is refused.
        within: A column that names the larger group, such as the region, that each cohort lies in.
        traits: Columns that describe a cohort, such as its number of beds.
        expected: For the estimand "standardised", columns that predict the outcomes, as
            `{outcome: column}`. Any other outcome is predicted from the covariates.

    Returns:
        The columns of estimates.csv, for the methods `anchor_only`, `naive` and the recommended
        `adaptive`. Its `contributions` say what each cohort gave to each estimate, its
        `sensitivity` how the answer moves under a more and a less sceptical prior, and its
        `tipping` how it moves from no borrowing to full pooling, and without each cohort. With
        the estimand "standardised", `standardised` has the flags and `case_mix` the calibration.

    Raises:
        InputError: For bad input. Doubts about the data come as `CohortWarning`.
    """
    many: Any = "all" if isinstance(anchors, str) and anchors == "all" else tuple(labels(anchors))
    if anchor is None and not many:
        raise InputError('anchor is not set. Name the cohort to estimate for, or anchors="all".')
    if anchor is not None and anchors is not None:
        raise InputError("Give anchor, for one cohort, or anchors, for several, but not both.")
    externals = None if externals is None else tuple(labels(externals))
    if expected is not None and not isinstance(expected, Mapping):
        if len(labels(outcomes)) != 1:
            raise InputError("expected: say which outcome it predicts, as {outcome: column}.")
        expected = {labels(outcomes)[0]: expected}
    question: dict[str, Any] = {
        "cohort": cohort,
        "outcomes": outcomes,
        "covariates": covariates,
        "by": by,
        "estimands": estimands,
        "weights": weights,
        "level": level,
        "patient": patient,
        "cluster": cluster,
        "strata": strata,
        "reference": reference,
        "ratios": ratios,
        "quantiles": quantiles,
        "cdf": cdf,
        "adjust": adjust,
        "guarantee": guarantee,
        "units": units,
        "within": within,
        "traits": traits,
        "expected": expected,
    }
    listed = [summaries] if isinstance(summaries, pd.DataFrame) else as_list(summaries or ())
    given: tuple[Summary, ...] = ()
    if listed:
        asked = prepare(None, **question).settings
        given = read_summaries(replace(asked, anchors=many or tuple(labels(anchor))), listed)
    if frame is None and not given:
        raise InputError("There is nothing to estimate from. Give a frame, or summaries.")
    question["summarised"] = cohort_names(given)
    # The guard rails on weights are for one anchor, whose next step may be to fit them.
    question["more"] = {"methods": "recommended" if many else "all", "limits": {"cohorts": _MOST}}
    parts, doubts, groups = [], [], dict[str, str]()
    pools = _by_pool(frame, many, externals, question) if many else [()]
    for some in pools:
        ready = prepare(frame, anchor=anchor, anchors=some, externals=externals, **question)
        assert ready.pool is not None
        study, names, settings = ready.study, ready.pool.anchors, ready.settings
        with threadpool_limits(1):
            evidence = gather_evidence(study, ready.estimands, settings, given, ready.pool.cohorts)
            more, findings = standardised_tables(
                study, ready.table, evidence, names, settings, len(pools)
            )
            found = direct_results(study, evidence, names, replace(settings, methods="all"))
            parts.append(
                found | {n: t.drop(columns="fewest", errors="ignore") for n, t in more.items()}
            )
            findings += [*evidence.findings, *hazard_findings(study, names, settings.estimands)]
            findings += arm_findings(study, names, settings.estimands)
            findings += control_findings(evidence, names)
        groups |= evidence.groups
        doubts += [finding.message for finding in condensed(findings)]
        if settings.covariates and evidence.summarised:
            doubts.append("Case-mix adjustment is not done, since summaries carry no covariates.")
    warn(dict.fromkeys(doubts))
    tables = parts[0] if len(parts) == 1 else {n: _joined(n, parts) for part in parts for n in part}
    if not many:
        verdict = tables["verdicts"].iloc[0]
        tables["estimates"].attrs["verdict"] = f"{verdict['headline']} {verdict['detail']}"
    return display.shown(tables, settings, groups)


def _joined(name: str, parts: Sequence[Mapping[str, pd.DataFrame]]) -> pd.DataFrame:
    return deferred(lambda: pd.concat([p[name] for p in parts if name in p], ignore_index=True))


def _by_pool(
    frame: pd.DataFrame | None, anchors: Names, externals: Any, question: Mapping[str, Any]
) -> list[Names]:
    """The anchors, in sets that borrow from the same cohorts and so share a fit."""
    if externals is None or (frame is not None and question["cohort"] is None):
        return [anchors]
    rows = None if frame is None else cohort_labels(frame, label(question["cohort"]))
    cohorts = list(dict.fromkeys([*(cohorts_of(rows) if rows else ()), *question["summarised"]]))
    asked = Settings(anchors="all" if anchors == "all" else tuple(anchors), externals=externals)
    return [pool.anchors for pool in find_pools(asked, cohorts)]
