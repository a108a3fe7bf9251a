"""Refusing numbers that no set of patients could have given."""

from collections.abc import Collection, Mapping

import numpy as np

from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.method.sample import Flags
from translate_cohorts.settings.model import Column, Range
from translate_cohorts.study.sites.summary import Entry, Summary
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_LARGEST = 1e60  # far past any measurement, and its fourth power is still a number
_MOST_PATIENTS = 1e10
_SLACK = 1e-6  # for rounding


def refuse_impossible(summary: Summary, columns: Mapping[str, Column] | None = None) -> None:
    """Raise an `InputError` that names the first impossible figure.

    The arrays are cohorts by entries by groups. A comparison with NaN is false, so what is not
    given passes every test. `columns` has the study's ranges, which an average cannot leave.
    """
    own = summary.own
    known = np.isfinite(own.estimate)

    def refuse(wrong: Flags, what: str) -> None:
        if wrong.any():
            cohort, entry = np.argwhere(wrong)[0][:2]
            raise InputError(
                f"{summary.source} holds an impossible number: in {summary.cohorts[cohort].name!r}"
                f", {summary.entries[entry]} {what}. "
                + ("Check it against the paper." if summary.published else "Ask for a new summary.")
            )

    refuse(np.abs(own.estimate) > _LARGEST, "is too large")
    refuse(np.abs(own.covariance) > _LARGEST**2, "has a variance that is too large")
    refuse(known & ~(own.variance >= 0), "has a variance that is negative or missing")
    refuse((own.variance > 0) & (own.variance < _LARGEST**-2), "has a variance that is too small")

    ranges = {fold(name): column.range for name, column in (columns or {}).items() if column.range}
    shared = {name for name, measure in summary.outcomes.items() if measure.type == "yes or no"}
    shared |= {f"{name}={c}" for name, m in summary.outcomes.items() for c in m.categories}
    bounds = [_bounds(entry, ranges, shared) for entry in summary.entries]
    low, high = np.array(bounds, dtype=float).reshape(-1, 2).T
    low, high = low[:, None], high[:, None]
    # A summary that protects small cells rounds each figure, by less than its standard error.
    rounding = np.sqrt(own.variance) * (summary.least > 1)
    ranged = np.array([fold(entry.outcome) in ranges for entry in summary.entries], dtype=bool)
    slack = _SLACK + rounding * ranged[:, None]
    refuse(
        (own.estimate < low - slack) | (own.estimate > high + slack),
        "is outside the range that it can have",
    )
    refuse(own.variance > (high - low) ** 2, "has a variance too large for its range")

    whole = np.array([cohort.patients for cohort in summary.cohorts])[:, None, None]
    counted = (own.patients >= 1) & (own.patients <= _MOST_PATIENTS) & (own.patients % 1 == 0)
    refuse(~counted & ~np.isnan(own.patients), "has a number of patients that is not a count")
    refuse(own.patients > whole, "rests on more patients than the cohort has")
    refuse(own.patients > own.patients[..., :1], "has more patients in a subgroup than in all")
    for name, array in (("size", own.size), ("freedom", own.freedom)):
        refuse((array < _SLACK) | (array > _MOST_PATIENTS), f"has an impossible {name}")
    refuse((own.overlap < 1) | (own.overlap > _MOST_PATIENTS), "has an impossible overlap")

    # Between the groups, covariances must be those of some set of random variables.
    pairs = known[..., :, None] & known[..., None, :]
    refuse(pairs & np.isnan(own.covariance), "lacks a covariance")
    covariance = np.where(pairs, own.covariance, 0.0)
    scale = np.sqrt(np.where(known & (own.variance > 0), own.variance, _LARGEST**-2))
    correlation = np.clip(covariance / scale[..., :, None] / scale[..., None, :], -9, 9)
    refuse(np.abs(correlation - correlation.swapaxes(-1, -2)) > _SLACK, "has unequal covariances")
    refuse(np.linalg.eigvalsh(correlation) < -1e-3, "has covariances that contradict its variances")

    places = {(entry.kind, entry.outcome): e for e, entry in enumerate(summary.entries)}
    for name, measure in summary.outcomes.items():
        keys = [("mean", f"{name}={category}") for category in measure.categories]
        shares = [places[key] for key in keys if key in places]
        excess = np.zeros_like(known)
        total = np.nansum(own.estimate[:, shares] - rounding[:, shares], axis=1, keepdims=True)
        excess[:, shares] = total > 1 + (0.02 if summary.published else _SLACK)
        refuse(excess, "and the other categories' shares add up to more than 1")


def _bounds(entry: Entry, ranges: Mapping[str, Range], shares: Collection[str]) -> Range:
    kind, outcome = entry[:2]
    if kind_of(kind).is_value and fold(outcome) in ranges:
        return ranges[fold(outcome)]
    is_share = kind == "mean" and outcome in shares
    return (0, 1) if is_share else kind_of(kind).bounds
