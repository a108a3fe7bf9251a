"""Estimates, ESS and verdicts as tidy tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.sources import source_of
from translate_cohorts.method.analysis import Passes, weigh
from translate_cohorts.method.estimands.base import COUNTS
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators import METHODS, RECOMMENDED, REFITTED
from translate_cohorts.method.estimators.adaptive import PRIORS
from translate_cohorts.method.estimators.base import Cohorts, Result
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.shrinkage import Shrunk
from translate_cohorts.method.inference.asymptotic import pseudo_replicates
from translate_cohorts.method.inference.replicates import Inference, infer
from translate_cohorts.method.inference.verdict import Verdict, judge, overall
from translate_cohorts.method.plan import Plan, Probabilities
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Ints
from translate_cohorts.method.trial.analysis import WithTrials
from translate_cohorts.settings.model import Column, Settings
from translate_cohorts.study.evidence import Evidence, gather_evidence
from translate_cohorts.study.results.borrowing import Workings
from translate_cohorts.study.results.effects import check_arms, effect_tables, with_effect_notes
from translate_cohorts.study.results.rows import comparison_rows, estimate_rows
from translate_cohorts.study.results.wording import word_likeness, word_verdict
from translate_cohorts.study.study import Study
from translate_cohorts.support.names import fold

Tables = dict[str, pd.DataFrame]

_NOT_GIVEN = "not in the anchor's summary or published figures"
_WORDED = ("changed", "unchecked")
_LIKENESS = ["estimand", "spread", "n_anchor", "gain", "equivalent_n", "case_mix", "sentence"]


def stack_tables(by_anchor: Mapping[str, Tables]) -> Tables:
    """Join each anchor's tables, with the anchor as first column."""
    return {
        name: pd.concat({a: tables[name] for a, tables in by_anchor.items()}, names=["anchor"])
        .reset_index(level="anchor")
        .reset_index(drop=True)
        for name in next(iter(by_anchor.values()))
    }


def question_of(
    evidence: Evidence | Study, settings: Settings, estimands: Sequence[Any]
) -> Question:
    """What the settings ask of these estimands, in the levels and outcomes of the `evidence`."""
    columns, ranges = {fold(name): column for name, column in settings.columns.items()}, {}
    cleaned = source_of(settings).describe(settings).ranges
    for name in (outcome.name for outcome in evidence.outcomes):
        column = columns.get(fold(name), Column())
        converted = column.multiply != 1 or column.add or column.cohorts
        if ends := column.range or (not converted and cleaned.get(name)):
            ranges[name] = tuple(np.array(ends, dtype=float))
    inference, ratios = settings.inference, settings.estimands.ratios
    return Question(
        estimands, evidence.levels, inference.level, ratios, inference.guarantee, ranges
    )


def direct_tables(
    evidence: Evidence,
    anchors: Sequence[str],
    settings: Settings,
    refitted: tuple[Question, Sequence[Inference]] | None = None,
    drawn: bool = False,
) -> Tables:
    """The results for some anchors, each of which borrows from all the other cohorts.

    They are `estimates`, `verdicts`, `likeness`, and the `Workings`. `refitted` adds the methods
    that need a classifier, with an inference for each anchor, and the table `comparisons`.
    """
    question = question_of(evidence, settings, evidence.estimands)
    adjust = settings.inference.adjust
    places = {name: code for code, name in enumerate(evidence.cohorts)}
    codes = np.array([places[name] for name in anchors])
    peers = Peers.of(len(places), evidence.within, evidence.traits)
    adaptive = WithTrials(Cohorts(evidence.own, evidence.sample, codes, peers), question)
    if adaptive.analyses and not drawn:  # a simulated anchor may lack an arm, and is then blank
        check_arms(evidence, adaptive, all_needed=settings.anchors != "all")
    borrowing = adaptive.under(PRIORS["default"])
    results = {
        "anchor_only": Result(adaptive.anchor_only, guarantee="full"),
        RECOMMENDED: borrowing.result,
    }
    for name, method in METHODS.items():
        if method.recipe.direct and name not in results and settings.weighted and not refitted:
            results[name] = method.recipe.direct(adaptive.cohorts, question)

    behind, sizes = _behind(evidence, codes)
    tables = {"estimates": estimate_rows(question, anchors, results, behind, adjust)}
    judged = []
    for place, patients in enumerate(behind["n_anchor"]):
        alone, found = (results[name].intervals.of(place) for name in ("anchor_only", RECOMMENDED))
        borrowed = np.asarray(borrowing.result.borrowed)[place]
        judged.append(
            judge(alone, found, borrowed, patients, question, refitted and refitted[1][place])
        )
    if not drawn and settings.report.min_cell > 1:  # the estimate that changed may yet be withheld
        judged = [{kind: replace(v, changed=()) for kind, v in each.items()} for each in judged]
    size_of = dict(zip(anchors, sizes, strict=True))
    tables |= _verdict_tables(size_of, judged, borrowing.shrunk, question, bool(refitted))

    if refitted:
        planned, rows, comparisons = refitted[0], [], []
        recommended = dict(list(tables["estimates"].query("recommended").groupby("anchor")))
        for place, (anchor, inference) in enumerate(zip(anchors, refitted[1], strict=True)):
            own = {name: array[place] for name, array in behind.items()}
            rows += [
                estimate_rows(planned, [anchor], inference.results, own, adjust, inference),
                recommended[anchor],
            ]
            comparisons.append(comparison_rows(planned, anchor, inference, adjust))
        tables["estimates"] = pd.concat(rows, ignore_index=True)
        tables["comparisons"] = pd.concat(comparisons, ignore_index=True)
    tables |= effect_tables(evidence, adaptive)
    tables["estimates"] = with_effect_notes(tables["estimates"], tables)
    return tables | Workings(evidence, adaptive, borrowing.result.intervals).tables()


def _verdict_tables(
    sizes: Mapping[str, float],
    judged: Sequence[Mapping[str, Verdict]],
    shrunk: Shrunk,
    question: Question,
    with_translate: bool,
) -> Tables:
    """`verdicts` and `likeness`, for the anchors of these sizes."""
    verdicts: list[dict[str, Any]] = []
    likeness: list[dict[str, Any]] = []
    for place, ((anchor, size), kinds) in enumerate(zip(sizes.items(), judged, strict=True)):
        keys = {"anchor": anchor, "estimand": "all", "verdict": overall(kinds)}
        verdicts.append(keys | word_verdict(kinds, with_translate))
        for kind, verdict in kinds.items():
            figures = keys | {k: v for k, v in vars(verdict).items() if k not in _WORDED}
            figures |= {"estimand": kind, "equivalent_n": verdict.gain * size, "n_anchor": size}
            verdicts.append(figures | word_verdict({kind: verdict}, with_translate))
            members = question.families[kind]
            spreads = shrunk.spread[place, members]
            spread = np.median(spreads[spreads > 0]) if (spreads > 0).any() else np.nan
            figures |= {"spread": spread, "case_mix": shrunk.case_mix[place, members[0]]}
            likeness.append(figures | {"sentence": word_likeness(kind, spread, verdict)})
    table = pd.DataFrame(verdicts)
    return {
        "verdicts": table.assign(n_anchor=table["anchor"].map(sizes)),
        "likeness": pd.DataFrame(likeness)[["anchor", *_LIKENESS]],
    }


def result_tables(
    study: Study,
    plan: Plan,
    probabilities: Probabilities,
    point: Passes,
    replicates: Passes,
    settings: Settings,
    evidence: Evidence | None = None,
    drawn: bool = False,
) -> Tables:
    """The tables of `direct_tables` with every method in them."""
    evidence = evidence or gather_evidence(study, plan.estimands)
    exact = settings.inference.se == "asymptotic"
    if exact:
        replicates = pseudo_replicates(study.sample, probabilities, plan, point)
    question, inferences = question_of(study, settings, plan.estimands), []
    # Without the cohorts, the estimands and the levels that only summaries have, which come last.
    cut = slice(len(study.cohorts)), slice(len(plan.estimands)), question.groups, question.groups
    planned = Estimates(*(array[cut[: array.ndim]] for array in vars(evidence.own).values()))
    for position, anchor in enumerate(plan.anchors):
        own = planned.take(np.argsort(np.arange(len(study.cohorts)) != anchor, kind="stable"))
        inferences.append(
            infer(study.sample, plan, position, point, replicates, own, question, exact)
        )
    anchors = [study.cohorts[anchor] for anchor in plan.anchors]
    return direct_tables(evidence, anchors, settings, (question, inferences), drawn)


def _behind(evidence: Evidence, anchors: Ints) -> tuple[dict[str, Any], list[float]]:
    """For each anchor: the counts and the `Blanks` of its groups, and its number of patients."""
    own, sample = evidence.own.take(anchors), evidence.sample
    is_share = np.array([e.linear and e.is_proportion for e in evidence.estimands])[:, None]
    behind: dict[str, Any] = {name: np.full(own.estimate.shape, np.nan) for name in COUNTS}
    behind |= {
        "n_anchor": own.patients,
        "n_events": np.where(is_share, np.round(own.estimate * own.patients), np.nan),
        "reason": np.where(np.isnan(own.estimate), _NOT_GIVEN, "").astype(object),
        "final": np.zeros(own.estimate.shape, dtype=bool),
    }
    most = np.fmax.reduce(own.patients.reshape(len(anchors), -1), axis=1)
    sizes = [int(size) if size > 0 else np.nan for size in most]  # a paper may not say
    if sample is not None:
        estimation = Estimation(sample, [e for e in evidence.estimands if e.columns])
        order, mass = np.argsort(sample.cohort, kind="stable"), sample.mass
        rows = np.split(order, np.cumsum(np.bincount(sample.cohort, minlength=sample.n_cohorts)))
        for place in np.flatnonzero(anchors < sample.n_cohorts):
            part, behind["reason"][place] = estimation.within(rows[anchors[place]]), ""
            for name, array in (vars(part.blanks(mass)) | part.behind()).items():
                behind[name][place, : array.shape[0], : array.shape[1]] = array
            sizes[place] = len(np.unique(sample.patient[rows[anchors[place]]]))
    return behind, sizes


def ess_tables(
    study: Study, plan: Plan, probabilities: Probabilities, replicates: Passes
) -> Tables:
    """`ess` by method and cohort, `ess_replicates`, and `ess_gain` of TRANSLATE over IW."""
    sizes, by_anchor = study.sample.sizes.astype(int), {}
    draws = replicates.ess.reshape(-1, len(plan.anchors), len(REFITTED))
    for position, anchor in enumerate(plan.anchors):
        alignments = weigh(study.sample, probabilities, plan.weighting, anchor)
        rows = []
        for name in (name for name, method in METHODS.items() if method.has_weights):
            fit = alignments[name]
            used = [anchor] if name == "anchor_only" else list(range(len(sizes)))
            rows += [
                (name, study.cohorts[c], sizes[c], fit.cohort_ess[c], fit.shares[c]) for c in used
            ]
            rows.append((name, "all", sizes[used].sum(), fit.ess, 1.0))
        drawn = pd.DataFrame(draws[:, position], columns=list(REFITTED))[["iw", "translate"]]
        drawn = drawn.dropna().rename_axis("replicate").rename(lambda index: index + 1)
        gain = drawn["translate"] - drawn["iw"]
        ends = {"min": 0, "lower": 0.025, "median": 0.5, "upper": 0.975, "max": 1}
        summary = {
            "gain": alignments["translate"].ess - alignments["iw"].ess,
            **{name: gain.quantile(level) for name, level in ends.items()},
            "share_positive": (gain > 0).mean(),
            "replicates": len(gain),
        }
        by_anchor[study.cohorts[anchor]] = {
            "ess": pd.DataFrame(rows, columns=["method", "cohort", "n", "ess", "share"]),
            "ess_replicates": drawn.reset_index().melt(
                "replicate", var_name="method", value_name="ess"
            ),
            "ess_gain": pd.DataFrame([summary]),
        }
    return stack_tables(by_anchor)
