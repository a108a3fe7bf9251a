"""Estimates, ESS and verdicts as tidy tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.analysis import (
    ANCHOR_ONLY,
    HPP,
    IW,
    METHODS,
    TRANSLATE,
    WEIGHTED,
    Estimates,
    Plan,
    Probabilities,
    weigh,
)
from translate_cohorts.method.inference.asymptotic import pseudo_replicates
from translate_cohorts.method.inference.intervals import (
    ALL_METHODS,
    GUARDED,
    Inference,
    Intervals,
    adjust_p_values,
    infer,
)
from translate_cohorts.method.inference.verdict import judge, overall
from translate_cohorts.study.study import Study
from translate_cohorts.study.wording import explain_blanks, word_verdict

Tables = dict[str, pd.DataFrame]


def stack_tables(by_anchor: Mapping[str, Tables]) -> Tables:
    """Join each anchor's tables, with the anchor as first column."""
    return {
        name: pd.concat({a: tables[name] for a, tables in by_anchor.items()}, names=["anchor"])
        .reset_index(level="anchor")
        .reset_index(drop=True)
        for name in next(iter(by_anchor.values()))
    }


def result_tables(
    study: Study,
    plan: Plan,
    probabilities: Probabilities,
    point: Estimates,
    replicates: Estimates,
    settings: Mapping[str, Any],
) -> Tables:
    """`estimates`, `comparisons` and `verdicts`, under the `inference` settings."""
    exact = settings["se"] == "asymptotic"
    if exact:
        replicates = pseudo_replicates(study.sample, probabilities, plan, point)
    by_anchor = {}
    for position, anchor in enumerate(plan.anchors):
        inference = infer(study.sample, plan, position, point, replicates, settings["level"], exact)
        estimates = _estimates(study, plan, inference, settings["adjust"])
        estimates["note"] = explain_blanks(estimates, plan.estimands, len(replicates.values), exact)
        if exact:
            estimates["failed_replicates"] = 0
        by_anchor[study.cohorts[anchor]] = {
            "estimates": estimates,
            "comparisons": _comparisons(study, plan, inference, settings["adjust"]),
            "verdicts": _verdicts(study, plan, inference, int(study.sample.sizes[anchor])),
        }
    return stack_tables(by_anchor)


def ess_tables(
    study: Study, plan: Plan, probabilities: Probabilities, replicates: Estimates
) -> Tables:
    """`ess` by method and cohort, `ess_replicates`, and `ess_gain` of TRANSLATE over IW."""
    sizes, by_anchor = study.sample.sizes.astype(int), {}
    draws = replicates.ess.reshape(-1, len(plan.anchors), len(METHODS))
    for position, anchor in enumerate(plan.anchors):
        alignments = weigh(study.sample, probabilities, plan.weighting, anchor)
        members = np.flatnonzero(plan.weighting.members(anchor, len(sizes)))
        rows = []
        for method in WEIGHTED:
            name, fit = METHODS[method], alignments[method]
            used = [anchor] if method == ANCHOR_ONLY else members.tolist()
            rows += [
                (name, study.cohorts[c], sizes[c], fit.cohort_ess[c], fit.shares[c]) for c in used
            ]
            rows.append((name, "all", sizes[used].sum(), fit.ess, 1.0))
        drawn = pd.DataFrame(draws[:, position], columns=list(METHODS))[["iw", "translate"]]
        drawn = drawn.dropna().rename_axis("replicate").rename(lambda index: index + 1)
        gain = drawn["translate"] - drawn["iw"]
        ends = {"min": 0, "lower": 0.025, "median": 0.5, "upper": 0.975, "max": 1}
        summary = {
            "gain": alignments[TRANSLATE].ess - alignments[IW].ess,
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


def _long(study: Study, plan: Plan, methods: Sequence[str], intervals: Intervals) -> pd.DataFrame:
    keys = [
        (method, estimand.kind, estimand.outcome, estimand.other, group)
        for method in methods
        for estimand in plan.estimands
        for group in study.groups
    ]
    table = pd.DataFrame(keys, columns=["method", "estimand", "outcome", "other", "group"])
    return table.assign(**{name: array.ravel() for name, array in vars(intervals).items()})


def _with_adjusted(table: pd.DataFrame, adjustment: str) -> pd.DataFrame:
    """One method's tests of one kind of estimand are a family."""
    family = table.groupby(["method", "estimand"])["p_value"]
    return table.assign(
        p_adjusted=family.transform(lambda p: adjust_p_values(p.to_numpy(), adjustment))
    )


def _defined(table: pd.DataFrame) -> pd.DataFrame:
    """HPP is a model of means, so it has no rows for anything else."""
    undefined = (table["method"] == METHODS[HPP]) & (table["estimand"] != "mean")
    return table[~undefined].reset_index(drop=True)


def _estimates(study: Study, plan: Plan, inference: Inference, adjustment: str) -> pd.DataFrame:
    table, se = _long(study, plan, ALL_METHODS, inference.intervals), inference.intervals.se
    is_contrast = np.arange(len(study.groups)) > len(study.levels)
    table["p_value"] = np.where(is_contrast, inference.intervals.p_value, np.nan).ravel()
    table = _with_adjusted(table, adjustment)

    gap_z, borrowed = np.full(se.shape, np.nan), np.full(se.shape, np.nan)
    comparisons = inference.comparisons
    gap_z[TRANSLATE] = comparisons.estimate[ANCHOR_ONLY] / comparisons.se[ANCHOR_ONLY]
    borrowed[GUARDED] = np.where(np.isfinite(se[GUARDED]), inference.borrowed, np.nan)
    return _defined(
        table.assign(
            contrast=np.broadcast_to(is_contrast, se.shape).ravel(),
            recommended=table["method"] == ALL_METHODS[GUARDED],
            n_anchor=np.broadcast_to(inference.anchor_rows, se.shape).ravel().astype(int),
            equivalent_n=(inference.anchor_rows * (se[ANCHOR_ONLY] / se) ** 2).ravel(),
            gap_z=gap_z.ravel(),
            borrowed=borrowed.ravel(),
            failed_replicates=inference.failed.ravel(),
        )
    )


def _comparisons(study: Study, plan: Plan, inference: Inference, adjustment: str) -> pd.DataFrame:
    table = _long(study, plan, METHODS, inference.comparisons)
    table = _defined(table[table["method"] != METHODS[TRANSLATE]])
    return _with_adjusted(table, adjustment).rename(columns={"estimate": "difference"})


def _verdicts(study: Study, plan: Plan, inference: Inference, size: int) -> pd.DataFrame:
    verdicts = judge(inference, plan.estimands, len(study.levels))
    headline, detail = word_verdict(verdicts, size)
    rows = [
        {"estimand": "all", "verdict": overall(verdicts), "headline": headline, "detail": detail}
    ]
    for kind, verdict in verdicts.items():
        headline, detail = word_verdict({kind: verdict}, size)
        evidence = {**vars(verdict), "equivalent_n": verdict.gain * size}
        rows.append({"estimand": kind, "headline": headline, "detail": detail, **evidence})
    return pd.DataFrame(rows).assign(n_anchor=size)
