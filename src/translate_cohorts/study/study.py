"""A study as arrays with their names, and the plan that a config makes for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from translate_cohorts.method.analysis import Plan, Weighting
from translate_cohorts.method.estimands.base import (
    Estimand,
    Outcome,
    build_estimands,
    contrast_pairs,
)
from translate_cohorts.method.sample import Floats, Sample
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve


@dataclass(frozen=True)
class Study:
    """A sample, and what its codes and columns are called."""

    sample: Sample
    cohorts: Sequence[str]
    levels: Sequence[str]
    outcomes: Sequence[Outcome]
    feature_names: Sequence[str]
    feature_sources: Sequence[str]

    @property
    def groups(self) -> list[str]:
        """The names along the groups' axis: all rows, each level, each contrast."""
        pairs = contrast_pairs(len(self.levels))
        return ["all", *self.levels, *(f"{self.levels[a]} - {self.levels[b]}" for a, b in pairs)]


def find_cohorts(names: Any, cohorts: Sequence[str], setting: str) -> tuple[int, ...]:
    """The codes of a list of cohorts, or of `all`."""
    if names == "all":
        return tuple(range(len(cohorts)))
    if not names:
        raise InputError(f"{setting} is empty. Valid choices: all, {', '.join(cohorts)}.")
    codes = (cohorts.index(resolve(name, cohorts, setting, "cohort")) for name in names)
    return tuple(dict.fromkeys(codes))


def make_plan(
    study: Study, config: Mapping[str, Any], estimator: Any = None, custom: Sequence[Estimand] = ()
) -> Plan:
    """Check the config's names against the study and turn them into codes."""
    anchors = find_cohorts(config["anchors"], study.cohorts, "anchors")
    return Plan(
        classifier=configure(config["classifier"], estimator),
        weighting=make_weighting(config, study.cohorts, anchors),
        anchors=anchors,
        estimands=(*_estimands(study.outcomes, config["estimands"]), *custom),
        seed=config["seed"],
    )


def make_weighting(
    config: Mapping[str, Any], cohorts: Sequence[str], anchors: Sequence[int]
) -> Weighting:
    """The `weights` and `externals` settings, checked for each anchor."""
    settings = config["weights"]
    externals = find_cohorts(config["externals"], cohorts, "externals")
    shares = None if settings["shares"] is None else _shares(settings["shares"], cohorts)
    weighting = Weighting(settings["normalize"], settings["trim"], shares, externals)
    for anchor in anchors:
        members = weighting.members(anchor, len(cohorts))
        if members.sum() < 2:
            raise InputError(
                f"externals: the anchor {cohorts[anchor]!r} has no other cohort to borrow from. "
                "Name at least one."
            )
        if shares is not None and not abs(shares[members].sum() - 1) < 1e-3:
            names = ", ".join(np.array(cohorts)[members])
            raise InputError(f"weights.shares must give each of {names} a share, summing to 1.")
    return weighting if shares is None else replace(weighting, shares=np.nan_to_num(shares))


def _shares(given: Mapping[str, float], cohorts: Sequence[str]) -> Floats:
    shares = np.full(len(cohorts), np.nan)
    for name, share in given.items():
        shares[cohorts.index(resolve(name, cohorts, "weights.shares", "cohort"))] = share
    return shares


def _estimands(outcomes: Sequence[Outcome], settings: Mapping[str, Any]) -> tuple[Estimand, ...]:
    names = [outcome.name for outcome in outcomes]
    points = {resolve(y, names, "estimands.cdf", "outcome"): v for y, v in settings["cdf"].items()}
    kinds = list(settings["kinds"])
    if "cdf" in kinds and not points:
        raise InputError("estimands.cdf is empty. Give the CDF's points, as {outcome: [values]}.")
    if points and "cdf" not in kinds:
        kinds.append("cdf")
    estimands = build_estimands(outcomes, kinds, settings["quantiles"], points)
    if kinds and not estimands:
        raise InputError(
            f"estimands.kinds: {kinds[0]} needs two outcomes. Add one, or ask for mean."
        )
    return estimands
