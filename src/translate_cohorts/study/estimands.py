"""From the `estimands` settings to estimands, and the further columns that those need."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.roles import estimand_columns
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.estimands.base import Estimand, Outcome, Variable
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimands.regression import coefficients
from translate_cohorts.method.estimands.survival import survival_estimands
from translate_cohorts.method.sample import Flags, Floats
from translate_cohorts.settings.model import EstimandSettings, RegressionSettings
from translate_cohorts.study.curves import SURVIVAL, curve_variables, find_curves, read_curve
from translate_cohorts.study.formulas import NamedModel, build_model
from translate_cohorts.study.models import model_variable
from translate_cohorts.study.repeats import check_repeats
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.formula import Factor, parse_formula
from translate_cohorts.support.names import resolve

if TYPE_CHECKING:
    from translate_cohorts.study.study import Study


def make_estimands(
    outcomes: Sequence[Outcome],
    variables: Sequence[Variable],
    settings: EstimandSettings,
    custom: Sequence[Estimand] = (),
) -> tuple[Estimand, ...]:
    """All that the settings ask for, and then the user's own. It takes names only, and no rows."""
    names = [outcome.name for outcome in outcomes]
    points = {resolve(y, names, "estimands.cdf", "outcome"): v for y, v in settings.cdf.items()}
    kinds = list(settings.kinds)
    if "cdf" in kinds and not points:
        raise InputError("estimands.cdf is empty. Give the CDF's points, as {outcome: [values]}.")
    if points and "cdf" not in kinds:
        kinds.append("cdf")
    estimands = list(build_estimands(outcomes, kinds, settings.quantiles, points))
    for name, (_, named) in find_models(outcomes, variables, settings).items():
        estimands += coefficients(name, named.model, named.definition)
    for curve in find_curves(outcomes, variables, settings):
        estimands += survival_estimands(curve.name, curve.columns, curve.at, curve.definition)
    if kinds and not estimands:
        raise InputError(
            f"estimands.kinds: {kinds[0]} needs two outcomes. Add one, or ask for mean."
        )
    if not estimands and not custom:
        raise InputError("estimands: there is nothing to estimate. Ask for mean, for example.")
    return (*estimands, *custom)


def find_models(
    outcomes: Sequence[Outcome], variables: Sequence[Variable], settings: EstimandSettings
) -> dict[str, tuple[RegressionSettings, NamedModel]]:
    """Each regression under its name: its response, numbered if an earlier one has that too."""
    models: dict[str, tuple[RegressionSettings, NamedModel]] = {}
    seen: Counter[str] = Counter()
    for regression in settings.regressions:
        named = build_model(regression, variables, len(outcomes))
        if all(named.definition != other.definition for _, other in models.values()):
            seen[named.response] += 1
            number = f" (model {seen[named.response]})" * (seen[named.response] > 1)
            models[named.response + number] = regression, named
    return models


def needed_columns(settings: EstimandSettings) -> tuple[str, ...]:
    """The columns that regressions and survival curves use, as they are typed."""
    return tuple(dict.fromkeys(estimand_columns(settings)))


def estimand_findings(table: CohortTable, settings: EstimandSettings) -> list[Finding]:
    """How the columns that the estimands use were read, and what is doubtful in them."""
    frame, roles = table.frame, table.roles
    notes: list[str] = []
    for asked in settings.survival if len(frame) else ():
        follow_up = read_curve(frame, asked, frame[roles.cohort])
        notes += follow_up.notes
        if patient := roles.patient or roles.id:
            notes += check_repeats(follow_up, frame[roles.cohort], frame[patient], SURVIVAL)
    return [Finding("reading", note) for note in dict.fromkeys(notes)]


def with_variables(
    study: "Study",
    frame: pd.DataFrame,
    settings: EstimandSettings,
    levels: Mapping[str, Sequence[str]] | None = None,
) -> "Study":
    """The study with the columns that regressions and survival curves use, after its outcomes.

    `frame` and `levels` are the cohort table's. Values that a model cannot take are refused here.
    """
    if not (study.variables or settings.regressions or settings.survival):
        return study
    wanted = {
        (resolve(factor.column, frame.columns, where, "column"), factor.function == "C")
        for where, factor in _factors(settings)
    }
    coded = dict(
        model_variable(frame[name], as_category, (levels or {}).get(name, ()))
        for name, as_category in sorted(wanted)
    )
    coded |= curve_variables(frame, settings)
    values = np.column_stack([study.sample.outcomes[:, : len(study.outcomes)], *coded.values()])
    variables = tuple(coded)
    for regression, named in find_models(study.outcomes, variables, settings).values():
        _check_model(regression.formula, named, values)
    return replace(study, sample=replace(study.sample, outcomes=values), variables=variables)


def _factors(settings: EstimandSettings) -> Iterator[tuple[str, Factor]]:
    """Each use of a column, with the setting that it is in."""
    for regression in settings.regressions:
        for factor in parse_formula(regression.formula).factors:
            yield f"The formula {regression.formula!r}", factor


def _check_model(formula: str, named: NamedModel, values: Floats) -> None:
    model, where = named.model, f"The formula {formula!r}"
    complete = np.isfinite(values[:, model.columns]).all(axis=1)
    response = model.response.of(values)
    parts = [(named.response, response), *zip(model.names, model.design(values), strict=True)]
    for name, part in [*parts, *(("the offset", column.of(values)) for column in model.offsets)]:
        _refuse(
            complete & ~np.isfinite(part),
            f"{where}: {name} is not a finite number",
            "Check for a log of 0, a root of a negative number or a division by 0.",
        )
    if model.family == "logistic":
        _refuse(
            complete & ~np.isin(response, (0, 1)),
            f"{where}: {named.response} is neither 0 nor 1",
            "A logistic regression needs 1 for an event and 0 for none. Recode the column, or "
            "choose another family.",
        )
    if model.family == "poisson":
        _refuse(
            complete & (response < 0),
            f"{where}: {named.response} is negative",
            "A Poisson regression needs counts. Declare any missing-value code, or choose another "
            "family.",
        )


def _refuse(wrong: Flags, problem: str, fix: str) -> None:
    if wrong.any():
        raise InputError(f"{problem} in {wrong.sum():,} of {len(wrong):,} rows. {fix}")
