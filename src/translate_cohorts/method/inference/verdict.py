"""What borrowing gained, and whether TRANSLATE's intervals can be trusted, by kind of estimand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimators.guarded import FEWEST_REPLICATES
from translate_cohorts.method.inference.intervals import Intervals
from translate_cohorts.method.inference.replicates import Inference
from translate_cohorts.method.inference.spread import effective_number
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Flags, Floats, Ints

HELPED, LITTLE, DISTRUST, UNKNOWN = "helped", "added_little", "distrust", "unknown"

WORTHWHILE_GAIN = 1.25  # in equivalent anchor patients
_SIGNIFICANCE = 0.05
POOR_COVERAGE = 0.85  # of intervals that promise 0.95
FEWEST_ANCHOR_PATIENTS = 20


@dataclass(frozen=True)
class Verdict:
    """The evidence on one kind of estimand. That on TRANSLATE needs the bootstrap."""

    verdict: str
    gain: float = np.nan  # (anchor-only's width / the recommended one)², as a geometric mean
    claimed_gain: float = np.nan  # the same for TRANSLATE, by its own standard errors
    gap: float = np.nan  # root mean square of (TRANSLATE − anchor-only) / its standard error
    p_value: float = np.nan  # of a gap this large if TRANSLATE had no bias
    coverage: float = np.nan  # of TRANSLATE's 95% intervals, with the bias that the gap implies
    borrowed: float = np.nan  # the share, on average over the overall estimates
    unchecked: bool = False  # whether the anchor has no such estimate, and yet is given one
    # Where borrowing changed a conclusion: the estimand, the cell, and the conclusion that it has.
    changed: tuple[tuple[Estimand, str, float], ...] = ()


def conclusions(found: Intervals, question: Question) -> Floats:
    """1 where a comparison is clearly higher, −1 lower, 0 neither, and NaN where there is none."""
    null, is_known = 1.0 * question.is_ratio, question.is_tested & np.isfinite(found.lower)
    return np.where(is_known, 1.0 * (found.lower > null) - (found.upper < null), np.nan)


def judge(
    own: Intervals,
    recommended: Intervals,
    borrowed: Floats,
    patients: Floats,
    question: Question,
    inference: Inference | None = None,
) -> dict[str, Verdict]:
    """A verdict on each kind of estimand, for one anchor. `patients` is estimands by groups.

    Gains are over the overall estimates alone, since a subgroup's are nearly always larger. Where
    only some levels could borrow, the one that borrowed most stands in.
    """
    enough, verdicts = ~(patients < FEWEST_ANCHOR_PATIENTS), {}
    lent = np.nan_to_num(borrowed[:, question.groups]) * enough
    group = np.where(borrowed[:, 0] > 0, 0, lent.argmax(axis=1))
    before, after = conclusions(own, question), conclusions(recommended, question)
    changes = [
        (question.estimands[e], question.names[c], after[e, c])
        for e, c in np.argwhere(np.abs(after - before) > 0)
    ]
    for kind, members in question.families.items():
        judged = members[
            (enough & np.isfinite(own.lower[:, question.groups]))[members, group[members]]
        ]
        # No table shows an intercept, so it has no say beside the terms.
        if findings := [e for e in judged if question.estimands[e].is_finding]:
            judged = np.array(findings)
        gain = _gain(own, recommended, judged, group[judged])
        code = UNKNOWN if np.isnan(gain) else HELPED if gain >= WORTHWHILE_GAIN else LITTLE
        share = float(borrowed[judged, group[judged]].mean()) if len(judged) else np.nan
        changed = tuple(c for c in changes if c[0].kind == kind and c[0].is_finding)
        unchecked = bool(
            (np.isnan(own.estimate) & np.isfinite(recommended.lower))[members, 0].any()
        )
        verdicts[kind] = Verdict(code, gain, borrowed=share, unchecked=unchecked, changed=changed)
        if inference and (inference.exact or len(inference.gap_deviations) >= FEWEST_REPLICATES):
            threshold = _SIGNIFICANCE / len(question.families)
            verdicts[kind] = _check_translate(verdicts[kind], inference, members, enough, threshold)
    return verdicts


def overall(verdicts: Mapping[str, Verdict]) -> str:
    """A warning on any kind of estimand stands, and failing that, a gain on any."""
    answers = {verdict.verdict for verdict in verdicts.values()}
    return next((code for code in (DISTRUST, HELPED, LITTLE) if code in answers), UNKNOWN)


def _gain(own: Intervals, other: Intervals, members: Ints, groups: Ints | int = 0) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log(((own.upper - own.lower) / (other.upper - other.lower))[members, groups])
    return float(np.exp(2 * logs[np.isfinite(logs)].mean())) if np.isfinite(logs).any() else np.nan


def _check_translate(
    verdict: Verdict, inference: Inference, members: Ints, enough: Flags, threshold: float
) -> Verdict:
    """Test whether TRANSLATE lies further from anchor-only than chance explains."""
    comparison = inference.comparisons["anchor_only"]
    members = members[members < len(comparison.estimate)]  # a summary may bring further estimands
    cells = members, inference.question.groups
    own, translate = (inference.results[name].intervals for name in ("anchor_only", "translate"))
    se = translate.se[cells]
    noise = inference.gap_deviations[:, *cells]
    usable = np.isfinite(se + noise.sum(axis=0)) & enough[cells]
    usable &= np.isfinite(own.se[cells])
    if not usable.any():
        return verdict
    se, gap, noise = se[usable], comparison.estimate[cells][usable], noise[:, usable]

    # Σz² is close to a scaled χ² whose first two moments follow from the z's correlations.
    gap_se = np.sqrt((noise**2).sum(axis=0))
    mean_square = float(((gap / gap_se) ** 2).mean())
    freedom = effective_number(noise / gap_se, inference.exact)
    # Heavy tails make large z's commoner than normal, so the test takes each as the normal
    # value with the same p-value as its Student test.
    tails = comparison.p_value[cells][usable]
    p_value = float(chdtrc(freedom, (ndtri(tails / 2) ** 2).mean() * freedom))

    # What the gaps hold beyond their noise is bias, which TRANSLATE's intervals leave out.
    bias_variance = max(mean_square - 1, 0) * gap_se**2
    held = float((2 * ndtr(1.96 * se / np.sqrt(se**2 + bias_variance)) - 1).mean())
    return replace(
        verdict,
        verdict=DISTRUST if p_value < threshold and held < POOR_COVERAGE else verdict.verdict,
        claimed_gain=_gain(own, translate, members[enough[members, 0]]),
        gap=mean_square**0.5,
        p_value=p_value,
        coverage=held,
    )
