"""From the `estimands` settings to estimands, and the further columns that those need."""

from collections.abc import Sequence

from translate_cohorts.data.cohort.roles import estimand_columns
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.estimands.base import Estimand, Outcome, Variable
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimands.survival import survival_estimands
from translate_cohorts.settings.model import EstimandSettings
from translate_cohorts.study.curves import SURVIVAL, find_curves, read_curve
from translate_cohorts.study.effects import check_effects, find_effects
from translate_cohorts.study.models import (
    find_models,
    model_estimands,
    model_notes,
)
from translate_cohorts.study.repeats import check_repeats
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve


def make_estimands(
    outcomes: Sequence[Outcome],
    variables: Sequence[Variable],
    settings: EstimandSettings,
    custom: Sequence[Estimand] = (),
) -> tuple[Estimand, ...]:
    """All that the settings ask for, and then the user's own. It takes names only, and no rows."""
    names = [outcome.name for outcome in outcomes]
    points = {resolve(y, names, "estimands.cdf", "outcome"): v for y, v in settings.cdf.items()}
    asked = [*settings.kinds, *["mean"] * settings.standardised]
    kinds = list(dict.fromkeys("mean" if kind == "standardised" else kind for kind in asked))
    if "cdf" in kinds and not points:
        raise InputError("estimands.cdf is empty. Give the CDF's points, as {outcome: [values]}.")
    if points and "cdf" not in kinds:
        kinds.append("cdf")
    estimands = list(find_effects(outcomes, variables, settings))
    estimands += build_estimands(outcomes, kinds, settings.quantiles, points)
    for name, (_, named) in find_models(outcomes, variables, settings).items():
        estimands += model_estimands(name, named)
    for curve in find_curves(outcomes, variables, settings):
        estimands += survival_estimands(curve.name, curve.columns, curve.at, curve.definition)
    if clash := {e.kind for e in estimands if e.arms} & {e.kind for e in custom if not e.arms}:
        raise InputError(
            f"Moments: the name {min(clash)!r} is taken by the Effect. Choose another."
        )
    if kinds and not estimands:
        raise InputError(
            f"estimands.kinds: {kinds[0]} needs two outcomes. Add one, or ask for mean."
        )
    if not estimands and not custom:
        raise InputError("estimands: there is nothing to estimate. Ask for mean, for example.")
    return (*estimands, *custom)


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
    notes += model_notes(table, settings) if len(frame) else ()
    notes += check_effects(table, settings) if len(frame) else ()
    return [Finding("reading", note) for note in dict.fromkeys(notes)]
