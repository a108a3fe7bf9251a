"""Analysing each drawn data set by the code that a run uses, under the same settings."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from translate_cohorts.method.analysis import estimate, fit_probabilities, run_replicates
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.plan import Plan
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.results.tidy import Tables, direct_tables, result_tables
from translate_cohorts.study.storage.store import run_fingerprint
from translate_cohorts.study.study import Study, find_cohorts, make_plan, named_shares
from translate_cohorts.support.archive import Archive
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.version import code_version
from translate_cohorts.validation.draws import draw
from translate_cohorts.validation.scenarios import Scenario

SHARD = "known-truth shard"


@dataclass(frozen=True)
class Repeat:
    """The product's results on one drawn data set. Arrays are METHODS by estimands by groups."""

    estimate: Floats
    lower: Floats
    upper: Floats
    ess: float  # TRANSLATE's
    verdicts: Sequence[str]  # overall, then for each kind of estimand


def validation_plan(study: Study, settings: Settings) -> Plan:
    """The study's plan, less what names its cohorts: each data set has its own."""
    if settings.classifier.name == "known" and settings.validation.replicates:
        raise InputError(
            "classifier.name: known probabilities do not hold for redrawn cohorts. "
            "Choose a classifier to validate, or set validation.replicates to 0."
        )
    general = settings.overlaid({"anchors": "all", "weights": {"shares": None}})
    return replace(make_plan(study, general), anchors=(0,))


def fingerprint(study: Study, plan: Plan, settings: Settings) -> str:
    """Equal for two known-truth studies if their repeats are."""
    design = {k: v for k, v in settings.validation.plain().items() if k != "repeats"}
    analysis = [part.plain() for part in (settings.inference, settings.weights, settings.estimands)]
    cohorts = [settings.externals, settings.anchors if settings.weights.shares else None]
    facts = [
        run_fingerprint(study.sample, plan),
        code_version("validation"),
        design,
        analysis,
        cohorts,
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def run_repeats(
    study: Study,
    plan: Plan,
    scenarios: Sequence[Scenario],
    settings: Settings,
    repeats: Sequence[int],
) -> Iterator[Repeat]:
    """Each repeat of each scenario, scenarios innermost."""
    for repeat in repeats:
        for scenario in scenarios:
            sample, seed = draw(study.sample, scenario, settings.validation, plan.seed, repeat)
            drawn = replace(study, sample=sample, cohorts=list(map(str, range(sample.n_cohorts))))
            weighting = replace(plan.weighting, shares=_shares(study, scenario, settings))
            yield analyse(drawn, replace(plan, weighting=weighting, seed=seed), settings)


def analyse(study: Study, plan: Plan, settings: Settings) -> Repeat:
    """The results for cohort 0. With no replicates, only of the methods that need no classifier."""
    sample, inference, ratios = study.sample, settings.inference, settings.estimands.ratios
    # The copies of a patient were one to the classifier's folds, but each counts as a patient.
    apart = sample if sample.clustered else replace(sample, patient=sample.unit)
    evidence = gather_evidence(replace(study, sample=apart), plan.estimands)
    if not settings.validation.replicates:
        tables = direct_tables(evidence, study.cohorts[:1], settings, drawn=True)
        return _arrays(tables, study, plan, ratios, np.nan)
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    point = estimate(sample, probabilities, plan)
    last = settings.validation.replicates if inference.se == "bootstrap" else 0
    replicates = run_replicates(sample, plan, range(1, last + 1))
    tables = result_tables(
        study, plan, probabilities, point, replicates, settings, evidence, drawn=True
    )
    return _arrays(tables, study, plan, ratios, float(point.ess_of("translate")[0]))


def as_shard(results: Sequence[Repeat], repeats: Sequence[int], fingerprint: str) -> Archive:
    """The results of `run_repeats` as arrays of repeats by scenarios."""
    stacked = {name: np.array([vars(r)[name] for r in results]) for name in vars(results[0])}
    arrays = {name: a.reshape(len(repeats), -1, *a.shape[1:]) for name, a in stacked.items()}
    facts = {"fingerprint": fingerprint, "replicates": list(repeats)}
    return Archive(SHARD, facts, arrays)


def _shares(study: Study, scenario: Scenario, settings: Settings) -> Floats | None:
    """The prespecified shares of a scenario's cohorts, scaled to sum to 1.

    Where those are not the study's own cohorts, the study's first anchor lends its share to the
    drawn anchor, and the others theirs in turn, from the largest cohort down.
    """
    if settings.weights.shares is None:
        return None
    named = named_shares(settings.weights.shares, study.cohorts)
    given = {list(study.cohorts).index(name): share for name, share in named.items()}
    codes = [p.cohort for p in scenario.populations if p.cohort in given and p.cohort is not None]
    if len(set(codes)) < len(scenario.populations):
        anchor = find_cohorts(settings.anchors, study.cohorts, "anchors")[0]
        others = sorted(set(given) - {anchor}, key=lambda code: -study.sample.sizes[code])
        lent = np.resize([given[code] for code in others], len(scenario.populations) - 1)
        return np.array([given[anchor], *(lent * (1 - given[anchor]) / max(lent.sum(), 1e-12))])
    shares = np.array([given[code] for code in codes])
    return np.asarray(shares / shares.sum())


def _arrays(tables: Tables, study: Study, plan: Plan, ratios: bool, ess: float) -> Repeat:
    table, groups = tables["estimates"], Question(plan.estimands, study.levels, ratios=ratios).names
    estimands = pd.MultiIndex.from_tuples([(e.kind, e.outcome, e.other) for e in plan.estimands])
    # The truth of an effect's ratio is its logarithm, as the estimand holds it.
    logged = table["estimand"].isin({e.kind for e in plan.estimands if e.logged})
    cells = Question(plan.estimands, study.levels, ratios=True)
    names = np.array(cells.names)
    as_difference = table["group"].replace(
        dict(zip(names[cells.is_ratio], names[cells.differences], strict=True))
    )
    values = table[["estimate", "lower", "upper"]].to_numpy(copy=True)
    values[logged] = np.log(values[logged])
    at = (
        pd.Index(METHODS).get_indexer(pd.Index(table["method"])),
        estimands.get_indexer(pd.MultiIndex.from_frame(table[["estimand", "outcome", "other"]])),
        pd.Index(groups).get_indexer(pd.Index(table["group"].mask(logged, as_difference))),
    )
    arrays = np.full((3, len(METHODS), len(estimands), len(groups)), np.nan)
    arrays[:, *at] = values.T
    return Repeat(arrays[0], arrays[1], arrays[2], ess, tables["verdicts"]["verdict"].tolist())
