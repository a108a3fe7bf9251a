"""Estimates, ESS and verdicts as tidy tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.method.analysis import Passes, Plan, Probabilities, weigh
from translate_cohorts.method.estimands.estimation import Blanks, Estimation
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators import METHODS, RECOMMENDED, REFITTED
from translate_cohorts.method.estimators.adaptive import PRIORS, borrow
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.inference.asymptotic import pseudo_replicates
from translate_cohorts.method.inference.intervals import Question
from translate_cohorts.method.inference.replicates import Inference, infer
from translate_cohorts.method.inference.verdict import Verdict, judge, overall
from translate_cohorts.settings.model import InferenceSettings
from translate_cohorts.study.evidence import Evidence, gather_evidence
from translate_cohorts.study.results.borrowing import borrowing_tables, patients_in
from translate_cohorts.study.results.rows import Layout, comparison_rows, estimate_rows
from translate_cohorts.study.results.wording import word_verdict
from translate_cohorts.study.study import Study

Tables = dict[str, pd.DataFrame]

_NOT_GIVEN = "not in the anchor's summary or published figures"


def stack_tables(by_anchor: Mapping[str, Tables]) -> Tables:
    """Join each anchor's tables, with the anchor as first column."""
    return {
        name: pd.concat({a: tables[name] for a, tables in by_anchor.items()}, names=["anchor"])
        .reset_index(level="anchor")
        .reset_index(drop=True)
        for name in next(iter(by_anchor.values()))
    }


def direct_tables(
    evidence: Evidence,
    members: Mapping[str, Sequence[str]],
    settings: InferenceSettings,
    ratios: bool = False,
) -> Tables:
    """The results that need no classifier, for each anchor and its externals in `members`.

    They are `estimates`, `verdicts`, `contributions`, `sensitivity` and `likeness`.
    """
    layout = Layout(Question(evidence.estimands, settings.level, ratios), evidence.levels)
    return stack_tables(
        {
            anchor: _anchor_tables(evidence, [anchor, *externals], layout, settings.adjust)
            for anchor, externals in members.items()
        }
    )


def result_tables(
    study: Study,
    plan: Plan,
    probabilities: Probabilities,
    point: Passes,
    replicates: Passes,
    settings: InferenceSettings,
    evidence: Evidence | None = None,
    ratios: bool = False,
) -> Tables:
    """The tables of `direct_tables` with every method in them, and `comparisons`."""
    evidence = evidence or gather_evidence(study, plan.estimands)
    exact = settings.se == "asymptotic"
    if exact:
        replicates = pseudo_replicates(study.sample, probabilities, plan, point)
    question = Question(plan.estimands, settings.level, ratios)
    layout = Layout(replace(question, estimands=evidence.estimands), evidence.levels)
    by_anchor = {}
    for position, anchor in enumerate(plan.anchors):
        codes = [anchor, *(code for code in range(len(study.cohorts)) if code != anchor)]
        own = _as_planned(evidence.own.take(np.array(codes)), point.values.shape[2:])
        inference = infer(study.sample, plan, position, point, replicates, own, question, exact)
        names = [*(study.cohorts[code] for code in codes), *evidence.summarised]
        refitted = inference, Layout(question, study.levels), own
        by_anchor[names[0]] = _anchor_tables(evidence, names, layout, settings.adjust, refitted)
    return stack_tables(by_anchor)


def _as_planned(own: Estimates, shape: Sequence[int]) -> Estimates:
    """Without the estimands and levels that only a summary has, which come last."""
    cut = (slice(None), slice(shape[0]), slice(shape[1]), slice(shape[1]))
    return Estimates(**{name: array[cut[: array.ndim]] for name, array in vars(own).items()})


def _anchor_tables(
    evidence: Evidence,
    names: Sequence[str],
    layout: Layout,
    adjustment: str,
    refitted: tuple[Inference, Layout, Estimates] | None = None,
) -> Tables:
    """The tables of the anchor that is the first of `names`."""
    codes = [list(evidence.cohorts).index(name) for name in dict.fromkeys(names)]
    cohorts, question = Cohorts.around(codes, evidence.own, evidence.sample), layout.question
    by_prior = dict(zip(PRIORS, borrow(cohorts, question, list(PRIORS.values())), strict=True))
    direct = {RECOMMENDED: by_prior["default"].result}
    for name, method in METHODS.items():
        if method.recipe.direct and name not in direct and not (refitted and name == "naive"):
            direct[name] = method.recipe.direct(cohorts, question)

    inference = refitted and refitted[0]
    verdicts = judge(direct, cohorts.own.patients[0], question.families, inference)
    size = patients_in(evidence, codes[0])
    blanks = _blanks(evidence, codes[0])
    parts = [estimate_rows(direct, layout, cohorts.own, blanks, adjustment)]
    tables = {
        "verdicts": _verdicts(verdicts, size, checked=refitted is not None),
        **borrowing_tables(evidence, codes, layout, by_prior, verdicts),
    }
    if refitted:
        inference, planned, own = refitted
        parts = [
            estimate_rows(inference.results, planned, own, blanks, adjustment, inference),
            parts[0][~parts[0]["method"].isin(inference.results)],
        ]
        tables["comparisons"] = comparison_rows(inference, planned, adjustment)
    return {"estimates": pd.concat(parts, ignore_index=True), **tables}


def _blanks(evidence: Evidence, anchor: int) -> Blanks:
    """Why the anchor has no estimate of its own, beyond a lack of patients."""
    shape, sample = evidence.own.estimate.shape[1:], evidence.sample
    blanks = Blanks(np.full(shape, "", dtype=object), np.zeros(shape, dtype=bool))
    if sample is not None and anchor < sample.n_cohorts:
        rows = sample.take(np.flatnonzero(sample.cohort == anchor))
        found = Estimation(rows, [e for e in evidence.estimands if e.columns]).blanks(rows.mass)
        known = slice(found.final.shape[0]), slice(found.final.shape[1])
        blanks.reason[known], blanks.final[known] = found.reason, found.final
    else:
        blanks.reason[np.isnan(evidence.own.estimate[anchor])] = _NOT_GIVEN
    return blanks


def _verdicts(verdicts: Mapping[str, Verdict], size: float, checked: bool) -> pd.DataFrame:
    headline, detail = word_verdict(verdicts, checked)
    rows = [
        {"estimand": "all", "verdict": overall(verdicts), "headline": headline, "detail": detail}
    ]
    for kind, verdict in verdicts.items():
        headline, detail = word_verdict({kind: verdict}, checked)
        evidence = {**vars(verdict), "equivalent_n": verdict.gain * size}
        rows.append({"estimand": kind, "headline": headline, "detail": detail, **evidence})
    return pd.DataFrame(rows).assign(n_anchor=size)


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
