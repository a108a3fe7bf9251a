"""Did borrowing help? One answer for each family of estimands, and one for the anchor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from translate_cohorts.method.analysis import ANCHOR_ONLY, TRANSLATE
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimators.guarded import FEWEST_REPLICATES
from translate_cohorts.method.inference.intervals import GUARDED, Inference, families
from translate_cohorts.method.inference.spread import effective_number

HELPED, LITTLE, DISTRUST, UNKNOWN = "helped", "added_little", "distrust", "unknown"

_WORTHWHILE_GAIN = 1.25  # in equivalent anchor patients
_SIGNIFICANCE = 0.05
POOR_COVERAGE = 0.85  # of intervals that promise 0.95
FEWEST_ANCHOR_ROWS = 20


@dataclass(frozen=True)
class Verdict:
    """The evidence on one family, over all rows and each level."""

    verdict: str
    gain: float = np.nan  # anchor-only's variance / guarded's, as a geometric mean
    claimed_gain: float = np.nan  # the same for TRANSLATE, by its own standard errors
    gap: float = np.nan  # root mean square of (TRANSLATE − anchor-only) / its standard error
    p_value: float = np.nan  # of a gap this large if TRANSLATE had no bias
    coverage: float = np.nan  # of TRANSLATE's 95% intervals, with the bias that the gap implies


def judge(inference: Inference, estimands: Sequence[Estimand], n_groups: int) -> dict[str, Verdict]:
    """A verdict on each kind of estimand."""
    by_kind = families(estimands)
    verdicts = {}
    for kind, members in by_kind.items():
        se = inference.intervals.se[:, members, : 1 + n_groups]
        gap = inference.comparisons.estimate[ANCHOR_ONLY, members, : 1 + n_groups]
        noise = inference.gap_deviations[:, members, : 1 + n_groups]
        usable = np.isfinite(se[[ANCHOR_ONLY, TRANSLATE, GUARDED]]).all(axis=0)
        usable &= np.isfinite(noise.sum(axis=0))
        usable &= inference.anchor_rows[members, : 1 + n_groups] >= FEWEST_ANCHOR_ROWS
        if not usable.any() or (len(noise) < FEWEST_REPLICATES and not inference.exact):
            verdicts[kind] = Verdict(UNKNOWN)
            continue
        se, gap, noise = se[:, usable], gap[usable], noise[:, usable]
        gains = np.exp(2 * np.log(se[ANCHOR_ONLY] / se[[GUARDED, TRANSLATE]]).mean(axis=1))

        # Σz² is close to a scaled χ² whose first two moments follow from the z's correlations.
        gap_se = np.sqrt((noise**2).sum(axis=0))
        mean_square = float(((gap / gap_se) ** 2).mean())
        freedom = effective_number(noise / gap_se, inference.exact)
        # Heavy tails make large z's commoner than normal, so the test takes each as the normal
        # value with the same p-value as its Student test.
        tails = inference.comparisons.p_value[ANCHOR_ONLY, members, : 1 + n_groups][usable]
        p_value = float(chdtrc(freedom, (ndtri(tails / 2) ** 2).mean() * freedom))

        # What the gaps hold beyond their noise is bias, which TRANSLATE's intervals leave out.
        bias_variance = max(mean_square - 1, 0) * gap_se**2
        held = 2 * ndtr(1.96 * se[TRANSLATE] / np.sqrt(se[TRANSLATE] ** 2 + bias_variance)) - 1
        if p_value < _SIGNIFICANCE / len(by_kind) and held.mean() < POOR_COVERAGE:
            verdict = DISTRUST
        else:
            verdict = HELPED if gains[0] >= _WORTHWHILE_GAIN else LITTLE
        verdicts[kind] = Verdict(
            verdict, gains[0], gains[1], mean_square**0.5, p_value, held.mean()
        )
    return verdicts


def overall(verdicts: Mapping[str, Verdict]) -> str:
    """A warning on any family stands. Otherwise the first kind that can be judged decides."""
    answers = [v.verdict for v in verdicts.values() if v.verdict != UNKNOWN]
    return DISTRUST if DISTRUST in answers else next(iter(answers), UNKNOWN)
