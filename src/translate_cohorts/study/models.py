"""The regressions that the settings ask for, and a cohort table's columns as they take them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric, numbers
from translate_cohorts.data.cohort.levels import TRUTH, in_order
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.estimands.base import Estimand, Outcome, Variable
from translate_cohorts.method.estimands.cox import CoxBlock
from translate_cohorts.method.estimands.regression import coefficients
from translate_cohorts.method.sample import Flags, Floats
from translate_cohorts.settings.model import EstimandSettings, RegressionSettings
from translate_cohorts.study.curves import follow_up_variables
from translate_cohorts.study.events import FollowUp, read_follow_up
from translate_cohorts.study.formulas import LevelError, NamedModel, build_model
from translate_cohorts.study.repeats import check_repeats
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.formula import Surv, parse_formula
from translate_cohorts.support.names import label, resolve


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


def model_estimands(name: str, named: NamedModel) -> Iterator[Estimand]:
    """The model's coefficients."""
    block = CoxBlock if named.model.family == "cox" else None
    return coefficients(name, named.model, named.definition, block)


def model_variables(
    frame: pd.DataFrame, settings: EstimandSettings, levels: Mapping[str, Sequence[str]]
) -> dict[Variable, Floats]:
    """The columns of every regression, to be put among a study's variables."""
    wanted: set[tuple[str, bool]] = set()
    timed: dict[Variable, Floats] = {}
    for regression in settings.regressions:
        formula, where = parse_formula(regression.formula), _where(regression)
        for use in formula.uses:
            wanted.add((resolve(use.column, frame.columns, where, "column"), use.as_category))
        if isinstance(surv := formula.response, Surv):
            follow_up = _read(frame, surv, where)
            found = follow_up_variables(frame, follow_up, surv.columns, surv.event_value)
            given = frame[resolve(surv.event, frame.columns, where, "column")]
            word = " or ".join(sorted(map(label, given[follow_up.event == 1].unique())))
            timed |= {replace(variable, event=word): values for variable, values in found.items()}
    coded = (as_variable(frame[name], kind, levels.get(name, ())) for name, kind in sorted(wanted))
    return dict(coded) | timed


def as_variable(
    column: pd.Series, as_category: bool, declared: Sequence[str]
) -> tuple[Variable, Floats]:
    """A column as numbers or as the codes of its levels, given the order `declared` for those."""
    name, is_truth = str(column.name), tuple(declared) == TRUTH
    if is_numeric(column):
        if not as_category:
            is_truth &= bool(column.dropna().isin((0, 1)).all())
            return Variable(name, is_truth=is_truth), numbers(column)
        column = column.map(label, na_action="ignore")
    codes, labels = code_labels(column)
    levels = in_order(labels, declared)
    values = np.array([*map(levels.index, labels), np.nan])[codes]
    # A column of 0 and 1 is held as text when it is the subgroup, and must mean the same then.
    if not as_category and levels in (("0", "1"), TRUTH):
        return Variable(name, is_truth=levels == TRUTH or bool(declared)), values
    return Variable(name, levels), values


def has_levels(table: CohortTable, regression: RegressionSettings) -> bool:
    """Whether the rows have the levels that a formula compares."""
    alone = EstimandSettings(regressions=(regression,))
    try:
        build_model(regression, list(model_variables(table.frame, alone, table.levels)), 0)
    except LevelError:
        return False
    return True


def model_notes(table: CohortTable, settings: EstimandSettings) -> Iterator[str]:
    """How the Cox models' responses were read, and what is doubtful in them."""
    frame, roles = table.frame, table.roles
    for regression in settings.regressions:
        if isinstance(surv := parse_formula(regression.formula).response, Surv):
            where, cohort = _where(regression), frame[roles.cohort]
            follow_up = _read(frame, surv, where, cohort)
            yield from follow_up.notes
            if patient := roles.patient or roles.id:
                yield from check_repeats(follow_up, cohort, frame[patient], where)


def _read(frame: pd.DataFrame, surv: Surv, where: str, cohort: pd.Series | None = None) -> FollowUp:
    time, event, *entry = (resolve(c, frame.columns, where, "column") for c in surv.columns)
    if len({time, event, *entry}) < len(surv.columns):
        raise InputError(f"{where} has a column twice in Surv(). Name one for each place.")
    say = f'Name the value that means the event, as in Surv({time}, {event} == "value")'
    start = entry[0] if entry else None
    return read_follow_up(frame, where, time, event, start, surv.event_value, say, cohort=cohort)


def check_model(regression: RegressionSettings, named: NamedModel, values: Floats) -> None:
    """Refuse the values that a model cannot take."""
    model, where = named.model, _where(regression)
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
            "A logistic regression needs 1 for an event and 0 for none. Name the event, as in "
            f"I({named.response} == 2), or choose another family.",
        )
    if model.family == "poisson":
        _refuse(
            complete & (response < 0),
            f"{where}: {named.response} is negative",
            "A Poisson regression needs counts. Declare any missing-value code, or choose another "
            "family.",
        )


def _where(regression: RegressionSettings) -> str:
    return f"The formula {regression.formula!r}"


def _refuse(wrong: Flags, problem: str, fix: str) -> None:
    if wrong.any():
        raise InputError(f"{problem} in {wrong.sum():,} of {len(wrong):,} rows. {fix}")
