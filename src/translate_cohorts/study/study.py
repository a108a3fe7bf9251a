"""A study as arrays with their names, and the plan that the settings make for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from translate_cohorts.data.cohort.roles import cohorts_named
from translate_cohorts.method.estimands.base import Estimand, Outcome, Variable
from translate_cohorts.method.plan import Plan, Weighting
from translate_cohorts.method.sample import Sample
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.settings.model import EstimandSettings, Settings, WeightSettings
from translate_cohorts.study.estimands import make_estimands
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve


@dataclass(frozen=True)
class Study:
    """A sample, and what its codes and columns are called.

    Attributes:
        cohorts: The name of each code in `sample.cohort`.
        levels: The name of each code in `sample.group`. The reference level is the first.
        outcomes: The first columns of `sample.outcomes`.
        feature_names: The columns of `sample.features`, such as "sex=Male".
        feature_sources: For each of those, the user's column that it was made from.
        variables: The other columns of `sample.outcomes`, for regressions and survival.
        within: The column that names the larger group that each cohort lies in.
        traits: The other columns that describe a cohort.
        described: The values of both that are known, by cohort and then by column.
    """

    sample: Sample
    cohorts: Sequence[str]
    levels: Sequence[str]
    outcomes: Sequence[Outcome]
    feature_names: Sequence[str]
    feature_sources: Sequence[str]
    variables: Sequence[Variable] = ()
    within: str | None = None
    traits: Sequence[str] = ()
    described: Mapping[str, Mapping[str, float | str]] = field(default_factory=dict)


def find_cohorts(
    names: str | Sequence[str], cohorts: Sequence[str], setting: str
) -> tuple[int, ...]:
    """The positions in `cohorts` of those that a setting names, as a list or as `all`."""
    if names == "all":
        return tuple(range(len(cohorts)))
    if not names:
        raise InputError(f"{setting} is empty. Valid choices: all, {', '.join(cohorts)}.")
    places = {name: code for code, name in enumerate(cohorts)}
    codes = (places[name] for name in cohorts_named(names, cohorts, setting, partial=False))
    return tuple(dict.fromkeys(codes))


def make_plan(
    study: Study, settings: Settings, estimator: Any = None, custom: Sequence[Estimand] = ()
) -> Plan:
    """Check the settings' names against the study, and turn them into codes.

    Every cohort of the study takes part: `externals` decides which rows make a study (`pools`).
    `estimator` is the user's own scikit-learn classifier, and `custom` the user's own estimands.
    """
    return Plan(
        classifier=configure(settings.classifier, estimator),
        weighting=make_weighting(settings.weights, study.cohorts),
        anchors=find_cohorts(settings.anchors, study.cohorts, "anchors"),
        estimands=study_estimands(study, settings.estimands, custom),
        seed=settings.seed,
    )


def make_weighting(settings: WeightSettings, cohorts: Sequence[str]) -> Weighting:
    """How probabilities become weights, with any prespecified shares in the cohorts' order."""
    shares = None
    if settings.shares is not None:
        given = named_shares(settings.shares, cohorts)
        shares = np.array([given.get(name, np.nan) for name in cohorts], dtype=float)
        if not abs(shares.sum() - 1) < 1e-3:
            names = ", ".join(cohorts)
            raise InputError(f"weights.shares must give each of {names} a share, summing to 1.")
    return Weighting(settings.normalize, settings.trim, shares)


def named_shares(shares: Mapping[str, float], cohorts: Sequence[str]) -> dict[str, float]:
    """The prespecified shares, under the table's spelling of each cohort."""
    return {resolve(name, cohorts, "weights.shares", "cohort"): v for name, v in shares.items()}


def study_estimands(
    study: Study, settings: EstimandSettings, custom: Sequence[Estimand] = ()
) -> tuple[Estimand, ...]:
    """What the settings ask of this study's columns, and then the user's own estimands."""
    return make_estimands(study.outcomes, study.variables, settings, custom)
