"""The verdict, and the reason for each blank, in plain words."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimators.guarded import FEWEST_REPLICATES
from translate_cohorts.method.inference.verdict import (
    DISTRUST,
    FEWEST_ANCHOR_ROWS,
    HELPED,
    LITTLE,
    UNKNOWN,
    Verdict,
    overall,
)

_HEADLINES = {
    HELPED: "Borrowing helped here.",
    LITTLE: "Borrowing added little here.",
    DISTRUST: "TRANSLATE's interval should not be trusted here.",
    UNKNOWN: "Whether borrowing helped cannot be judged here.",
}
_PLURALS = {"sd": "standard deviations", "cdf": "CDF values"}


def word_verdict(verdicts: Mapping[str, Verdict], anchor_size: int) -> tuple[str, str]:
    """A headline, and the evidence for it."""
    judged = {_PLURALS.get(k, f"{k}s"): v for k, v in verdicts.items() if v.verdict != UNKNOWN}
    if not judged:
        return _HEADLINES[UNKNOWN], (
            f"A verdict needs {FEWEST_REPLICATES} bootstrap replicates or more, and an outcome "
            f"measured in {FEWEST_ANCHOR_ROWS} anchor patients or more."
        )
    sentences = [
        f"TRANSLATE's {kind} lie {v.gap:.1f} times as far from the anchor's own as chance "
        f"explains, so its 95% intervals may hold the truth only {v.coverage:.0%} of the time."
        for kind, v in judged.items()
        if v.verdict == DISTRUST
    ]
    if sentences:
        sentences.append("Use the guarded estimates.")
    worth = ", ".join(f"{v.gain * anchor_size:,.0f} for {kind}" for kind, v in judged.items())
    sentences.append(
        f"The anchor has {anchor_size:,} patients; the guarded estimates are as precise as an "
        f"anchor of about {worth}."
    )
    return _HEADLINES[overall(verdicts)], " ".join(sentences)


def explain_blanks(
    table: pd.DataFrame, estimands: Sequence[Estimand], replicates: int, exact: bool
) -> list[str]:
    """For each row of estimates, why it lacks a value or a standard error, or what it lost."""
    fewest = {estimand.kind: estimand.fewest_rows for estimand in estimands}
    quantiles = {estimand.kind for estimand in estimands if estimand.level is not None}

    def reason(method: str, kind: str, estimate: float, se: float, rows: int, failed: int) -> str:
        if np.isnan(estimate):
            if method == "augmented" and kind in quantiles:
                return "augmented covers functions of moments, which a quantile is not"
            if rows == 0:
                return "no anchor patient in this group has the outcome measured"
            if rows < fewest[kind] and method in ("anchor_only", "augmented", "guarded"):
                return f"fewer than {fewest[kind]} anchor patients have the outcome measured"
            return "undefined in these data, as when an outcome does not vary"
        if exact:
            lacking = np.isnan(se) and (method == "hpp" or kind in quantiles or failed > 0)
            if lacking:
                return "no large-sample standard error; use the bootstrap"
        elif replicates < 2:
            return "no standard error without bootstrap replicates"
        elif failed:
            lost = f"undefined in {failed} of {replicates} replicates"
            return f"no standard error: {lost}" if np.isnan(se) else lost
        return "no standard error: the estimate does not vary" if np.isnan(se) else ""

    columns = ["method", "estimand", "estimate", "se", "n_anchor", "failed_replicates"]
    return [reason(*row) for row in table[columns].itertuples(index=False, name=None)]
