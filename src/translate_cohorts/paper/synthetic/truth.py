"""The population values that estimates from the synthetic database should recover.

Rounding and limits leave no closed form, so they come from a million stays a region, drawn from
the model and never through the SQL. A mean's error is a thousandth of the outcome's SD.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from translate_cohorts.data.eicu import OUTCOMES, REGIONS
from translate_cohorts.paper.synthetic.model import Array, Draw, draw_stays
from translate_cohorts.settings.model import Column, EicuSettings, Settings
from translate_cohorts.support.names import fold

_STAYS = 1_000_000
_SEED = 0
_KEY = ["anchor", "estimand", "outcome", "other", "group"]

# Each takes the outcome, and the second outcome or the estimand's number if it has one.
_FEATURES: dict[str, Callable[[Array, Array], object]] = {
    "mean": lambda y, _: y.mean(),
    "sd": lambda y, _: y.std(),
    "variance": lambda y, _: y.var(),
    "median": lambda y, _: np.median(y),
    "quantile": lambda y, level: np.quantile(y, level),
    "cdf": lambda y, point: (y <= point).mean(),
    "covariance": lambda y, z: y @ z / len(y) - y.mean() * z.mean(),
    "correlation": lambda y, z: np.corrcoef(y, z)[0, 1],
}
_PAIRS = ("covariance", "correlation")
_SEXES = ("Male", "Female")
_COMPARISONS = {
    f"{a} {sign} {b}": (compare, a, b)
    for a, b in (_SEXES, _SEXES[::-1])
    for sign, compare in (("-", np.subtract), ("/", np.divide))
}


def true_values(estimates: pd.DataFrame, config: Settings) -> pd.DataFrame:
    """The truth of each of a run's estimands, where the generator's truth holds for its settings.

    The columns are anchor, estimand, outcome, other, group and truth. There are no rows unless
    the data are synthetic and the outcomes are measured as the generator meant them to be.
    """
    wanted = estimates[_KEY].drop_duplicates()
    outcomes = _outcomes_as_generated(config)
    by_sex = [fold(name) for name in config.subgroups] == ["sex"] and _untouched(config, "sex")
    regrouped = {fold(name) for name in (*config.cohort_groups, *config.data.extra)}
    wanted = wanted[
        wanted["anchor"].isin([region for region in REGIONS if fold(region) not in regrouped])
        & wanted["estimand"].isin(_FEATURES)
        & wanted["outcome"].isin(outcomes)
        & (wanted["other"].isin(outcomes) | ~wanted["estimand"].isin(_PAIRS))
        & wanted["group"].isin(["all", *_SEXES, *_COMPARISONS] if by_sex else ["all"])
    ]
    rows = []
    for region, own in wanted.groupby("anchor", sort=False):
        groups = _population(str(region))
        for key, names in own.groupby(_KEY[1:4], sort=False)["group"]:
            kind, outcome, other = map(str, key)
            truth = {g: _feature(stays, kind, outcome, other) for g, stays in groups.items()}
            with np.errstate(divide="ignore", invalid="ignore"):
                truth |= {g: f(truth[a], truth[b]) for g, (f, a, b) in _COMPARISONS.items()}
            rows += [(region, kind, outcome, other, group, truth[group]) for group in names]
    return pd.DataFrame(rows, columns=[*_KEY, "truth"])


def _outcomes_as_generated(config: Settings) -> list[str]:
    """The outcomes that the run reads as each stay's worst value of the first day.

    The choice of stays is free: diagnoses, and gaps in the outcomes, are drawn independently.
    """
    eicu, usual = config.eicu, EicuSettings()
    measuring = ("window", "until_discharge", "value", "clean")
    if (
        config.data.source != "synthetic"
        or config.table.weight is not None
        or fold(config.cohort) != "region"
        or not _untouched(config, "region")
        or any(getattr(eicu, name) != getattr(usual, name) for name in measuring)
    ):
        return []
    kept = [y for y in OUTCOMES if eicu.ranges.get(y) == usual.ranges[y] and _untouched(config, y)]
    # Complete cases of an outcome that is missing by its value would be a biased choice of stays.
    return [] if config.complete_cases and set(map(fold, config.outcomes)) - {*kept} else kept


def _untouched(config: Settings, name: str) -> bool:
    """Whether the `columns` settings leave the column's values as they are."""
    given = (column for key, column in config.columns.items() if fold(key) == name)
    return all(c.plain() == Column(label=c.label, unit=c.unit).plain() for c in given)


def _population(region: str) -> dict[str, Draw]:
    """The outcomes of all the region's stays, and of each sex."""
    code = REGIONS.index(region)
    stays = draw_stays(
        np.random.default_rng([_SEED, code]), np.full(_STAYS, code), np.arange(_STAYS)
    )
    groups = {"all": np.ones(_STAYS, dtype=bool), "Male": stays["male"], "Female": ~stays["male"]}
    return {group: {y: stays[y][rows] for y in OUTCOMES} for group, rows in groups.items()}


def _feature(stays: Draw, kind: str, outcome: str, other: str) -> float:
    second = stays[other] if kind in _PAIRS else np.array(float(other or "nan"))
    return float(np.asarray(_FEATURES[kind](stays[outcome], second)))
