"""The summary of a run: all that the report may know, and no patient's row."""

import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks import condensed
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.analysis import Passes
from translate_cohorts.method.plan import Plan, Probabilities, Weighting
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.settings.model import ClassifierSettings, Column, Settings
from translate_cohorts.study.disclosure import release
from translate_cohorts.study.encode import cohorts_of, encode
from translate_cohorts.study.evidence import Evidence, gather_evidence
from translate_cohorts.study.intake import pools_of, study_of
from translate_cohorts.study.pools import Pool
from translate_cohorts.study.results.arms import arm_findings
from translate_cohorts.study.results.characteristics import characteristics_table
from translate_cohorts.study.results.curves import curve_tables, follow_up_findings
from translate_cohorts.study.results.diagnose import join_tables, overlap_findings
from translate_cohorts.study.results.effects import control_findings
from translate_cohorts.study.results.models import hazard_findings, model_table
from translate_cohorts.study.results.standardised import standardised_tables
from translate_cohorts.study.results.tidy import Tables, direct_tables, ess_tables, result_tables
from translate_cohorts.study.sites.gather import read_summaries
from translate_cohorts.study.study import Study, study_estimands
from translate_cohorts.support.archive import Archive
from translate_cohorts.support.files import checksum
from translate_cohorts.support.names import fold
from translate_cohorts.support.version import library_versions

_ROUGH_BELOW = 30  # replicates
_WORKINGS = ("contributions", "sensitivity", "tipping")


@dataclass(frozen=True)
class Fitted:
    """What the methods that weight rows made of one study."""

    plan: Plan
    probabilities: Probabilities
    passes: Passes  # along the first axis: the point estimates, then each bootstrap replicate

    @property
    def point(self) -> Passes:
        return Passes(self.passes.values[0], self.passes.ess[0])

    @property
    def replicates(self) -> Passes:
        return Passes(self.passes.values[1:], self.passes.ess[1:])


def summarise_run(
    table: CohortTable,
    studies: Sequence[Study],
    settings: Settings,
    checks: Mapping[str, Any],
    fits: Mapping[int, Fitted],
    diagnostics: Tables,
    truth: Callable[[pd.DataFrame, Settings], pd.DataFrame] | None = None,
    early: bool = False,
) -> Archive:
    """Every pool's results, after disclosure control.

    `fits` goes by position in `studies`. An anchor that has no fit gets the methods that need no
    classifier, so with no `fits` at all this is the answer that a run can give at its start.
    `truth` gives the true values of a table of estimates, where the data are synthetic.
    An `early` summary leaves out what takes long and is not printed.
    """
    summaries, with_rows = read_summaries(settings), set(cohorts_of(table))
    pools = pools_of(table, summaries, settings)
    parts, described, evidences = [diagnostics], [], []
    findings: list[Finding] = []
    for pool in pools:
        position, study = study_of(pool, studies)
        estimands = study_estimands(study, settings.estimands) if study else ()
        evidence = gather_evidence(study, estimands, settings, summaries, pool.cohorts)
        findings += evidence.findings
        direct: Sequence[str] = [anchor for anchor in pool.anchors if anchor not in with_rows]
        fitted = fits.get(position) if len(direct) < len(pool.anchors) else None
        if study and fitted:
            tables, doubts = weighted_results(study, fitted, evidence, settings)
            parts.append(tables)
            findings += doubts
        else:
            direct = pool.anchors
        if direct:
            parts.append(direct_results(study, evidence, direct, settings))
            findings += hazard_findings(study, direct, settings.estimands)
        findings += arm_findings(study, pool.anchors, settings.estimands)
        findings += control_findings(evidence, pool.anchors)
        more, doubts = standardised_tables(
            study, table, evidence, pool.anchors, settings, len(pools)
        )
        parts.append(more)
        findings += doubts
        described.append(_pool_facts(pool, evidence, fitted is not None))
        evidences.append(evidence)

    # The workings grow as anchors times cohorts, and a page of many anchors has no room for them.
    unwanted = _WORKINGS if settings.one_page else ["tipping"] * early
    parts = [{name: part[name] for name in part if name not in unwanted} for part in parts]
    tables = {**join_tables(parts), "flow": table.flow, "cleaning": table.cleaning}
    if with_rows and not early:
        tables |= characteristics_table(table, _members(pools), settings)
    if truth and len(known := truth(tables["estimates"], settings)):
        tables["truth"] = known
    findings += overlap_findings(tables)
    any_fit = next(iter(fits.values()), None)
    sizes = table.frame[table.roles.cohort].value_counts()
    outcomes = {outcome.name: outcome for each in evidences for outcome in each.outcomes}
    facts = {
        "config": settings.plain(),
        "roles": asdict(table.roles) if with_rows else None,
        "cohorts": {name: int(sizes[name]) for name in cohorts_of(table)},
        "summarised": {c: asdict(o) for each in evidences for c, o in each.origins.items()},
        "pools": described,
        "within": {cohort: group for each in evidences for cohort, group in each.groups.items()},
        "levels": list(dict.fromkeys(level for each in evidences for level in each.levels)),
        "outcomes": [asdict(outcome) for outcome in outcomes.values()],
        "columns": _labels(table, [o.source for o in outcomes.values()], settings.columns),
        "encoded_covariates": max((study.sample.n_covariates for study in studies), default=0),
        "classifier": any_fit and _without(vars(any_fit.plan.classifier), "estimator"),
        "replicates": len(any_fit.replicates.values) if any_fit else 0,
        "origins": [asdict(origin) for origin in table.origins],
        "folders": checks["folders"],
        "findings": [*checks["findings"], *map(asdict, condensed(list(dict.fromkeys(findings))))],
        "notes": [*table.notes, *(_who_was_used(pools, with_rows) if settings.weighted else ())],
        "checksums": table.checksums | {path: checksum(path) for path in settings.data.summaries},
        "versions": {"python": platform.python_version(), **library_versions()},
    }
    facts, tables = _released(facts, tables, table, studies, pools, settings)
    return Archive("summary", facts, tables=tables)


def weighted_results(
    study: Study, fitted: Fitted, evidence: Evidence, settings: Settings
) -> tuple[Tables, list[Finding]]:
    """Every method's tables for the anchors of a fitted study, and the doubts about them."""
    plan, probabilities, replicates = fitted.plan, fitted.probabilities, fitted.replicates
    tables = result_tables(study, plan, probabilities, fitted.point, replicates, settings, evidence)
    tables |= ess_tables(study, plan, probabilities, replicates)
    anchors = [study.cohorts[anchor] for anchor in plan.anchors]
    tables |= model_table(study, evidence, anchors, settings.estimands)
    tables |= curve_tables(study, plan, probabilities, settings.estimands, settings.inference.level)
    findings = [*replicate_findings(tables["estimates"], replicates)]
    findings += hazard_findings(study, anchors, settings.estimands)
    return tables, [*findings, *follow_up_findings(study, plan, settings.estimands)]


def direct_results(
    study: Study | None,
    evidence: Evidence,
    members: Sequence[str],
    settings: Settings,
) -> Tables:
    """The tables that need no classifier, for the anchors that `members` names."""
    tables = direct_tables(evidence, members, settings)
    tables |= model_table(study, evidence, members, settings.estimands)
    if study is None or set(members).isdisjoint(study.cohorts) or not settings.estimands.survival:
        return tables
    # An anchor with rows has a survival curve of its own, for which a plan need only name it.
    wanted = set(members)
    anchors = tuple(code for code, name in enumerate(study.cohorts) if name in wanted)
    unfitted = Plan(configure(ClassifierSettings(name="logistic")), Weighting(), anchors, (), 0)
    return tables | curve_tables(
        study, unfitted, None, settings.estimands, settings.inference.level
    )


def _without(facts: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in facts.items() if key != name}


def _pool_facts(pool: Pool, evidence: Evidence, fitted: bool) -> dict[str, Any]:
    summarised = set(evidence.summarised)
    with_rows = [name for name in pool.cohorts if name not in summarised]
    weighted = with_rows if fitted else []
    return {**asdict(pool), "with_rows": with_rows, "weighted": weighted, "levels": evidence.levels}


def _who_was_used(pools: Sequence[Pool], with_rows: set[str]) -> Iterator[str]:
    """Where some cohorts are summaries, say what the methods that need rows could do."""
    unweighted = []
    for pool in pools:
        used = [name for name in pool.cohorts if name in with_rows]
        weighted = [name for name in pool.anchors if name in with_rows and len(used) > 1]
        unweighted += [name for name in pool.anchors if name not in weighted]
        if weighted and len(used) < len(pool.cohorts):
            yield (
                f"For {listing(weighted)}, TRANSLATE and the other methods that need rows used "
                f"only {listing(used, most=len(used))}. The other cohorts came as summaries."
            )
    if unweighted:
        yield (
            f"No classifier was fitted for {listing(unweighted)}: TRANSLATE and the other methods "
            "that weight rows need those of the anchor and of at least one other cohort."
        )


def _labels(
    table: CohortTable, outcomes: Sequence[str], columns: Mapping[str, Column]
) -> dict[str, dict[str, Any]]:
    """Each column's label and unit: the config's, or else those that the user's file gives."""
    given = {fold(name): column.plain() for name, column in columns.items()}
    labels = {}
    for name in dict.fromkeys([*table.frame, *outcomes]):
        own = given.get(fold(name), {})
        chosen = {key: own[key] for key in ("label", "unit") if own.get(key)}
        if merged := table.described.get(name, {}) | chosen:
            labels[name] = merged
    return labels


def _released(
    facts: Mapping[str, Any],
    tables: Tables,
    table: CohortTable,
    studies: Sequence[Study],
    pools: Sequence[Pool],
    settings: Settings,
) -> tuple[dict[str, Any], Tables]:
    """Pass the gate once for all pools, as what one withholds another must not give away."""
    whole = next((study for study in studies if len(study.sample) == len(table.frame)), None)
    if whole is None and studies:
        whole = encode(replace(table, roles=replace(table.roles, covariates=())), settings)
    estimands = study_estimands(whole, settings.estimands) if whole else ()
    least = settings.report.min_cell
    return release(facts, tables, table, whole, estimands, _members(pools), least)


def _members(pools: Sequence[Pool]) -> dict[str, Sequence[str]]:
    return {anchor: pool.cohorts for pool in pools for anchor in pool.anchors}


def replicate_findings(estimates: pd.DataFrame, replicates: Passes) -> Iterator[Finding]:
    """Warn of a bootstrap that is too short, or that lost fits or estimates on the way."""
    total = len(replicates.values)
    if not total:
        return
    if total < _ROUGH_BELOW:
        yield Finding(
            "few_replicates",
            f"With {total} bootstrap replicates the weighted methods' standard errors are rough. "
            "Raise bootstrap.replicates to 100 or more before reporting them.",
        )
    failed = np.isnan(replicates.ess_of("iw") + replicates.ess_of("translate"))
    if lost := int(failed.any(axis=1).sum()):
        yield Finding(
            "failed_fits",
            f"In {lost} of {total} bootstrap replicates the classifier could not be fitted or the "
            "anchor was not drawn; the weighted methods' standard errors rest on the others. "
            "Choose a simpler classifier, or fewer covariates.",
        )
    thin = estimates[estimates["estimate"].notna() & (estimates["failed_replicates"] > 0)]
    thin = thin[thin["method"] == "anchor_only"]
    for anchor, rows in thin.groupby("anchor", sort=False):
        yield Finding(
            "failed_replicates",
            f"For the anchor {anchor!r}, {len(rows)} estimates were undefined in up to "
            f"{rows['failed_replicates'].max()} of {total} bootstrap replicates, which drew too "
            "few patients of a level or with an outcome. Their standard errors rest on the other "
            "replicates; see the column failed_replicates.",
            str(anchor),
        )
