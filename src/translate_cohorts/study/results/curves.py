"""What a report needs beside the estimates of survival: curves, and a warning."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.analysis import weigh
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.own import pooled_estimates
from translate_cohorts.method.estimands.survival import survival_estimands
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.plan import Plan, Probabilities
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.settings.model import EstimandSettings
from translate_cohorts.study.curves import Curve, find_curves
from translate_cohorts.study.disclosure.counting import FLOOR
from translate_cohorts.study.results.arms import by_arm, trials
from translate_cohorts.study.study import Study

_CURVE_STEPS, _AT_RISK_STEPS = 100, 6  # at most
# Follow-up differs if its mean does by this share of the anchor's, and by more than chance.
_FOLLOW_UP_SHARE, _FOLLOW_UP_ERRORS = 0.05, 3


def curve_tables(
    study: Study,
    plan: Plan,
    probabilities: Probabilities | None,
    settings: EstimandSettings,
    level: float = 0.95,
) -> dict[str, pd.DataFrame]:
    """`curves` and `at_risk`, or nothing if no curve is asked for.

    Both are at round times, since the time of an event would be one patient's. With no
    `probabilities` there is only the anchor's own curve.
    """
    curves = find_curves(study.outcomes, study.variables, settings)
    if not curves:
        return {}
    sample, groups = study.sample, ["all", *study.levels]
    heights, at_risk = [], []
    for anchor in plan.anchors:
        weights = {"anchor_only": sample.mass * (sample.cohort == anchor)}
        if probabilities is not None:
            fits = weigh(sample, probabilities, plan.weighting, anchor)
            weighted = (name for name, method in METHODS.items() if method.has_weights)
            weights |= {name: fits[name].weights * sample.count for name in weighted}
        own = sample.take(np.flatnonzero(sample.cohort == anchor))
        for curve in curves:
            keys = {"anchor": study.cohorts[anchor], "outcome": curve.name}
            table = _heights(sample, own, weights, curve, groups, level)
            heights.append(table.assign(**keys, time_column=curve.time))
            at_risk.append(_at_risk(own, curve, groups).assign(**keys))
    first = ["anchor", "method", "outcome", "time_column", "group", "time"]
    return _arm_curves(study, plan.anchors, curves, settings, level) | {
        "curves": pd.concat(heights, ignore_index=True)[[*first, "survival", "lower", "upper"]],
        "at_risk": pd.concat(at_risk, ignore_index=True)[
            ["anchor", "outcome", "group", "time", "at_risk"]
        ],
    }


def _arm_curves(
    study: Study,
    anchors: Sequence[int],
    curves: Sequence[Curve],
    settings: EstimandSettings,
    level: float,
) -> dict[str, pd.DataFrame]:
    """Each anchor's own curves in the arms of each treatment, with the numbers at risk."""
    parts = []
    for trial in {trial.treatment: trial for trial in trials(study, settings)}.values():
        sample, groups = by_arm(study, trial).sample, ["", *trial.arms]
        for anchor, curve in product(anchors, curves):
            own = sample.take(np.flatnonzero(sample.cohort == anchor))
            table = _heights(own, own, {"anchor_only": own.mass}, curve, groups, level)
            table = table.merge(_at_risk(own, curve, groups), "outer", ["group", "time"])
            known = np.isfinite(own.outcomes[:, curve.columns]).all(axis=1)
            sizes = (len(set(own.patient[known & (own.group == g)])) for g in range(own.n_groups))
            shown = [arm for arm, size in zip(trial.arms, sizes, strict=True) if size >= FLOOR]
            keys = {"anchor": study.cohorts[anchor], "outcome": curve.name}
            keys |= {"time_column": curve.time, "treatment": trial.treatment}
            for arm in sorted(shown, key=lambda arm: arm != trial.control):
                parts.append(table[table["group"] == arm].drop(columns="method").assign(**keys))
    return {"arm_curves": pd.concat(parts, ignore_index=True)} if parts else {}


def follow_up_findings(study: Study, plan: Plan, settings: EstimandSettings) -> Iterator[Finding]:
    """Warn where the weights align a curve's time or event, and follow-up differs by cohort.

    A cohort that is followed for less long shows fewer events. The weights take that for a lower
    risk and make up for it, which bends the weighted curve.
    """
    for curve in find_curves(study.outcomes, study.variables, settings):
        aligned = [name for name in (curve.event, curve.time) if name in study.feature_sources]
        if not aligned:
            continue
        for anchor in plan.anchors:
            if unlike := _followed_otherwise(study, curve, anchor):
                yield Finding(
                    "follow_up",
                    f"Follow-up in {', '.join(map(repr, unlike))} is longer or shorter than in the "
                    f"anchor {study.cohorts[anchor]!r}, and the weights align "
                    f"{' and '.join(map(repr, aligned))}, so TRANSLATE's survival estimates can be "
                    f"badly biased, as can any borrowed mean of {curve.event!r}. Adaptive's and "
                    "anchor-only's survival estimates are not affected. Take these columns out of "
                    "the outcomes and covariates, which survival does not need, or end follow-up "
                    "at the same time in every cohort.",
                    study.cohorts[anchor],
                )


def round_times(last: float, most: int) -> Floats:
    """0, at most `most` round steps that stay within `last`, and `last` itself."""
    power = 10.0 ** np.floor(np.log10(last / most))
    steps = [size * power for size in (1, 2, 3, 5, 10, 20, 30) if size * power * most >= last]
    even = [step for step in steps[:2] if np.isclose(last / step, round(last / step))]
    step = (even or steps)[0]
    times = np.arange(0, last - 0.4 * step, step)
    return np.array([*(float(f"{time:.12g}") for time in times), last])


def _heights(
    sample: Sample,
    own: Sample,
    weights: dict[str, Floats],
    curve: Curve,
    groups: Sequence[str],
    level: float,
) -> pd.DataFrame:
    """Each method's curve, with a pointwise band on the log(−log) scale for the anchor's own."""
    times = np.union1d(round_times(curve.at[-1], _CURVE_STEPS), curve.at)
    estimands = _of_kind("survival", curve.columns, times.tolist())
    survival = Estimation(sample, estimands).estimates(np.stack(list(weights.values())))
    survival[:, np.isnan(survival[0])] = np.nan  # the anchor's own comes first
    band = np.full((2, *survival.shape), np.nan)
    se = np.sqrt(pooled_estimates(own, estimands).variance[0])
    with np.errstate(all="ignore"):
        reach = ndtri((1 + level) / 2) * se / (survival[0] * np.log(survival[0]))
        band[:, 0] = np.where(se > 0, survival[0] ** np.exp([-reach, reach]), np.nan)
    index = pd.MultiIndex.from_product(
        [list(weights), groups, times.tolist()], names=["method", "group", "time"]
    )
    columns = zip(("survival", "lower", "upper"), (survival, *band), strict=True)
    return pd.DataFrame({k: v.swapaxes(1, 2).ravel() for k, v in columns}, index).reset_index()


def _at_risk(own: Sample, curve: Curve, groups: Sequence[str]) -> pd.DataFrame:
    """The anchor's patients who are still followed, and free of the event, just before a time."""
    time, event, *entry = own.outcomes[:, curve.columns].T
    rows = []
    for code, group in enumerate(groups, -1):
        inside = np.isfinite(event) & ((code < 0) | (own.group == code))
        for at in round_times(curve.at[-1], _AT_RISK_STEPS):
            followed = inside & (time >= at)
            if entry:
                followed &= (entry[0] < at) | (entry[0] == 0)
            rows.append((group, at, len(np.unique(own.patient[followed]))))
    return pd.DataFrame(rows, columns=["group", "time", "at_risk"])


def _followed_otherwise(study: Study, curve: Curve, anchor: int) -> list[str]:
    """The cohorts whose mean follow-up differs from the anchor's.

    Follow-up is the reverse Kaplan-Meier curve, in which censoring is the event. So a cohort in
    which more patients die does not seem to be followed for less long.
    """
    sample = study.sample
    time, event = sample.outcomes[:, curve.columns[:2]].T
    if len(curve.columns) > 2:  # with an entry, only a patient's last row ends the follow-up
        last = pd.Series(time).groupby(sample.patient).transform("max").to_numpy()
        time = np.where(time == last, time, np.nan)
    known = np.isfinite(time + event)
    if not (event[known] == 0).any():  # with no censoring there is no follow-up to differ
        return []
    # Whoever is followed longest in a cohort ends its follow-up, so each curve comes down to 0,
    # and its area is that up to its own end.
    ends = np.zeros(sample.n_cohorts)
    np.maximum.at(ends, sample.cohort[known], time[known])
    reverse = replace(sample, outcomes=np.column_stack([time, 1 - event]), n_groups=0)
    means, variances = np.full((2, sample.n_cohorts), np.nan)
    for cohort in np.flatnonzero(ends > 0):
        rows = reverse.take(np.flatnonzero(sample.cohort == cohort))
        own = pooled_estimates(rows, _of_kind("rmst", (0, 1), [ends[cohort]]))
        means[cohort], variances[cohort] = own.estimate.item(), own.variance.item()
    chance = _FOLLOW_UP_ERRORS * np.sqrt(variances + variances[anchor])
    unlike = np.abs(means - means[anchor]) > np.maximum(chance, _FOLLOW_UP_SHARE * means[anchor])
    return [study.cohorts[cohort] for cohort in np.flatnonzero(unlike).tolist()]


def _of_kind(kind: str, columns: tuple[int, ...], times: Sequence[float]) -> list[Estimand]:
    return [each for each in survival_estimands("", columns, times) if each.kind == kind]
