"""Estimands that users write themselves."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from translate_cohorts.api.arguments import as_list
from translate_cohorts.data.cohort.encoding import is_numeric
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Floats
from translate_cohorts.study.study import Study
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label, resolve

# The kinds of release 0.2.0. A later kind's name may already be that of some user's own.
_TAKEN = {"mean", "sd", "variance", "median", "quantile", "cdf", "covariance", "correlation"}
_TAKEN |= {"coefficient", "survival", "rmst", "all"}


@dataclass(frozen=True)
class Moments:
    """Any function of moments: the paper's h(E[Φ(Z)]).

    A coefficient of variation, for example:

        Moments("cv", ["y"], phi=lambda y: [y, y**2], h=lambda m1, m2: (m2 - m1**2) ** 0.5 / m1)

    Attributes:
        name: What to call it in the column `estimand`.
        columns: The numeric outcomes or covariates that it uses. It is taken over the rows where
            all of them are measured.
        phi: Takes one array for each column, and gives a list of arrays: the moments of each row.
        h: Takes the mean of each moment, as numbers, and gives one number.
    """

    name: str
    columns: Sequence[Hashable]
    phi: Callable[..., Sequence[ArrayLike] | ArrayLike]
    h: Callable[..., float]


def with_moments(
    study: Study, table: CohortTable, custom: Sequence[Moments]
) -> tuple[Study, list[Estimand]]:
    """The study with each one's columns put beside its outcomes, and the estimands on those."""
    used = (*table.roles.outcomes, *table.roles.covariates)
    numeric = [name for name in used if is_numeric(table.frame[name])]
    outcomes, estimands = study.sample.outcomes, []
    for moments in custom:
        setting, kind = f"Moments {moments.name!r}", "numeric outcome or covariate"
        values = table.frame[[resolve(n, numeric, setting, kind) for n in as_list(moments.columns)]]
        estimands.append(_as_estimand(moments, values, outcomes.shape[1]))
        outcomes = np.hstack([outcomes, values.to_numpy(dtype=float, na_value=np.nan)])
    return replace(study, sample=replace(study.sample, outcomes=outcomes)), estimands


def _as_estimand(moments: Moments, values: pd.DataFrame, first_column: int) -> Estimand:
    """The estimand on `values`, which are to stand at `first_column` of the sample's outcomes."""
    if moments.name in _TAKEN:
        raise InputError(f"Moments: the name {moments.name!r} is taken. Choose another.")

    def phi(rows: Floats) -> Floats:
        return np.atleast_2d(np.asarray(moments.phi(*rows.T), dtype=float)).T

    def one(means: Floats) -> float:
        try:
            return float(moments.h(*means))
        except (ArithmeticError, ValueError):  # such as math.log of a resample's 0
            return np.nan

    measured = values.dropna().to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        trial = phi(measured)
    if len(trial) != len(measured) or not np.isfinite(trial).all():
        raise InputError(
            f"Moments {moments.name!r}: phi must give a list of arrays, each with a finite number "
            "for every row. Check for a log or a ratio of 0."
        )
    names = [label(name) for name in values.columns]
    columns = tuple(range(first_column, first_column + len(names)))
    return Estimand(
        moments.name,
        names[0],
        ", ".join(names[1:]),
        columns,
        phi,
        lambda means: np.apply_along_axis(one, -1, means),
    )
