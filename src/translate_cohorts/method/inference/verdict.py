"""What borrowing gained, and whether TRANSLATE's intervals can be trusted, by kind of estimand."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.method.estimators.base import Result
from translate_cohorts.method.estimators.guarded import FEWEST_REPLICATES
from translate_cohorts.method.inference.replicates import Inference
from translate_cohorts.method.inference.spread import effective_number
from translate_cohorts.method.sample import Flags, Floats, Ints

HELPED, LITTLE, DISTRUST, UNKNOWN = "helped", "added_little", "distrust", "unknown"

_WORTHWHILE_GAIN = 1.25  # in equivalent anchor patients
_SIGNIFICANCE = 0.05
POOR_COVERAGE = 0.85  # of intervals that promise 0.95
FEWEST_ANCHOR_PATIENTS = 20


@dataclass(frozen=True)
class Verdict:
    """The evidence on one kind of estimand. All but the `gain` needs the bootstrap."""

    verdict: str
    gain: float = np.nan  # anchor-only's variance / the recommended one, as a geometric mean
    claimed_gain: float = np.nan  # the same for TRANSLATE, by its own standard errors
    gap: float = np.nan  # root mean square of (TRANSLATE − anchor-only) / its standard error
    p_value: float = np.nan  # of a gap this large if TRANSLATE had no bias
    coverage: float = np.nan  # of TRANSLATE's 95% intervals, with the bias that the gap implies


def judge(
    direct: Mapping[str, Result],
    patients: Floats,
    families: Mapping[str, Ints],
    inference: Inference | None = None,
) -> dict[str, Verdict]:
    """A verdict on each family. `patients` are the anchor's, as estimands by groups.

    Gains are over the overall estimates alone, since a subgroup's are nearly always larger.
    """
    enough, verdicts = ~(patients < FEWEST_ANCHOR_PATIENTS), {}
    for kind, members in families.items():
        gain = _gain(direct, RECOMMENDED, members[enough[members, 0]])
        code = UNKNOWN if np.isnan(gain) else HELPED if gain >= _WORTHWHILE_GAIN else LITTLE
        verdicts[kind] = Verdict(code, gain)
        if inference and (inference.exact or len(inference.gap_deviations) >= FEWEST_REPLICATES):
            threshold = _SIGNIFICANCE / len(families)
            verdicts[kind] = _check_translate(verdicts[kind], inference, members, enough, threshold)
    return verdicts


def overall(verdicts: Mapping[str, Verdict]) -> str:
    """A warning on any family stands. Otherwise the first kind that can be judged decides."""
    answers = [v.verdict for v in verdicts.values() if v.verdict != UNKNOWN]
    return DISTRUST if DISTRUST in answers else next(iter(answers), UNKNOWN)


def _gain(results: Mapping[str, Result], method: str, members: Ints) -> float:
    own, other = (results[name].intervals.se[members, 0] for name in ("anchor_only", method))
    logs = np.log(own / other)[np.isfinite(own / other)]
    return float(np.exp(2 * logs.mean())) if len(logs) else np.nan


def _check_translate(
    verdict: Verdict, inference: Inference, members: Ints, enough: Flags, threshold: float
) -> Verdict:
    """Test whether TRANSLATE lies further from anchor-only than chance explains."""
    comparison = inference.comparisons["anchor_only"]
    members = members[members < len(comparison.estimate)]  # a summary may bring further estimands
    cells = members, slice(inference.n_groups)
    se = inference.results["translate"].intervals.se[cells]
    noise = inference.gap_deviations[:, *cells]
    usable = np.isfinite(se + noise.sum(axis=0)) & enough[cells]
    usable &= np.isfinite(inference.results["anchor_only"].intervals.se[cells])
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
        claimed_gain=_gain(inference.results, "translate", members[enough[members, 0]]),
        gap=mean_square**0.5,
        p_value=p_value,
        coverage=held,
    )
