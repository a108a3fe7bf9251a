"""How the recommended estimates came about, as tidy tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.method.estimators.adaptive import Borrowing
from translate_cohorts.method.inference.intervals import Intervals, own_intervals
from translate_cohorts.method.inference.verdict import Verdict
from translate_cohorts.method.sample import Floats
from translate_cohorts.study.evidence import Evidence
from translate_cohorts.study.results.rows import Layout
from translate_cohorts.study.results.wording import word_likeness


def borrowing_tables(
    evidence: Evidence,
    codes: Sequence[int],
    layout: Layout,
    by_prior: Mapping[str, Borrowing],
    verdicts: Mapping[str, Verdict],
) -> dict[str, pd.DataFrame]:
    """`contributions`, `sensitivity` and `likeness` for the anchor that is the first of `codes`."""
    default, width = by_prior["default"], 1 + len(layout.levels)
    question, cohorts = replace(layout.question, ratios=False), {}
    estimated = np.isfinite(default.result.intervals.estimate[:, :width])
    for code, share in zip(codes, default.shares, strict=True):
        own = evidence.own.take(np.array([code]))
        cohorts[evidence.cohorts[code]] = {
            "n": own.patients[0],
            **{k: v[:, :width] for k, v in _shown(own_intervals(own, question)).items()},
            "weight": np.where(estimated, share, np.nan),
        }
    contributions = layout.table("cohort", cohorts)
    contributions["from_summary"] = contributions["cohort"].isin(evidence.summarised)
    priors = {name: _shown(found.result.intervals) for name, found in by_prior.items()}

    size, likeness = patients_in(evidence, codes[0]), []
    for kind, shrunk in default.kinds.items():
        spreads = shrunk.spread[np.isfinite(shrunk.spread)]
        spread, gain = float(np.median(spreads)) if len(spreads) else np.nan, verdicts[kind].gain
        sentence = word_likeness(kind, spread, gain)
        likeness.append((kind, spread, size, gain, gain * size, shrunk.case_mix, sentence))
    columns = ["estimand", "spread", "n_anchor", "gain", "equivalent_n", "case_mix", "sentence"]
    return {
        "contributions": _label_after_keys(contributions),
        "sensitivity": _label_after_keys(layout.table("prior", priors)),
        "likeness": pd.DataFrame(likeness, columns=columns),
    }


def patients_in(evidence: Evidence, code: int) -> float:
    """A cohort's patients; for a summary, the most behind any estimate. NaN if it does not say."""
    sample = evidence.sample
    if sample is not None and code < sample.n_cohorts:
        return len(np.unique(sample.patient[sample.cohort == code]))
    most = np.fmax.reduce(evidence.own.patients[code], axis=None)
    return int(most) if most > 0 else np.nan


def _shown(found: Intervals) -> dict[str, Floats]:
    return {name: vars(found)[name] for name in ("estimate", "se", "lower", "upper")}


def _label_after_keys(table: pd.DataFrame) -> pd.DataFrame:
    return table[[*table.columns[1:5], table.columns[0], *table.columns[5:]]].reset_index(drop=True)
