"""Regressions, survival curves and treatment effects, as users ask for them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from translate_cohorts.api.arguments import as_list, labels, plain
from translate_cohorts.api.moments import Moments
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.formula import FAMILIES, family_of, parse_formula
from translate_cohorts.support.names import label


@dataclass(frozen=True)
class Regression:
    """The coefficients of a regression in the anchor population, on the model's own scale.

        Regression("died ~ aspirin + age", family="logistic")
        Regression("Surv(days, died) ~ aspirin + age + strata(sex)", family="cox")

    They come as the estimand "coefficient", with the response as `outcome` and the term as `other`.

    Attributes:
        formula: The response, `~`, and the terms joined by `+`, as in R. It may use any column of
            the frame, `a * b` and `a:b` for interactions, `C(x)` or `C(x, ref="level")` for a
            category, `log(x + 1)`, `I(x^2)` and `offset(log(x))`. It is text, and never runs code.
        family: "linear", "logistic" (log odds ratios), "poisson" (log rate ratios) or "cox" (log
            hazard ratios). "gaussian" and "binomial" are R's names for the first two.
    """

    formula: str
    family: str = "linear"

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str):
            raise InputError('Regression: give the formula as text, such as "died ~ age".')
        parse_formula(self.formula)
        if self.family not in list(FAMILIES):
            raise InputError(
                f"Regression: there is no family {self.family!r}. {choices(self.family, FAMILIES)}"
            )
        family_of(self.formula, self.family)


@dataclass(frozen=True)
class Survival:
    """Kaplan-Meier survival in the anchor population, and the mean time survived, at given times.

        Survival("days", "died", at=[30, 180])

    They come as the estimands "survival" and "rmst" (the restricted mean survival time), with the
    event as `outcome` and the time as `other`.

    Attributes:
        time: The column with the time to the event, or else to the end of follow-up.
        event: The column that says whether the event happened: 1 and 0, yes and no, dead and
            alive, or 2 and 1 as in R.
        at: One time or several, in the unit of `time`.
        entry: The column with the time at which a row comes under observation, for late entry or
            for several rows a patient.
        event_value: The value or values of `event` that mean the event, such as "Relapse", or 0
            for a censoring flag.
    """

    time: Hashable
    event: Hashable
    at: Sequence[float] | float
    entry: Hashable | None = None
    event_value: Hashable | Sequence[Hashable] | None = None


@dataclass(frozen=True)
class Effect:
    """Each treated arm against the control arm, in the anchor.

        Effect("died", treatment="arm", control="placebo")

    It comes as the estimand "effect", which is treated less control, and for a yes-or-no outcome
    as "risk_ratio" and "odds_ratio" too. Each arm's own figure is "arm_mean". The recommended
    answer is adjusted for a score that the other cohorts trained on the `covariates`, so leave out
    any covariate that was measured after treatment. It is causal only if the arms were randomised.

    Attributes:
        outcome: The column with the outcome: a number, or yes and no.
        treatment: The column that says which arm a patient is in.
        control: The arm that each of the others is compared with.
        external_controls: Whether to borrow the control arm from other cohorts too. The test then
            no longer keeps its level if they differ from the anchor; `plan` says by how much.
        margin: For non-inferiority, the difference from control that would be too bad: positive
            if higher is worse, and negative if lower is worse.
    """

    outcome: Hashable
    treatment: Hashable
    control: Hashable
    external_controls: bool = False
    margin: float | None = None


def split_estimands(estimands: Any) -> tuple[dict[str, Any], list[Moments]]:
    """The argument `estimands` as the settings of that name, and the `Moments` among them."""
    settings: dict[str, Any] = {"kinds": [], "regressions": [], "survival": [], "effects": []}
    custom = []
    for item in as_list(estimands):
        if isinstance(item, Moments):
            custom.append(item)
        elif isinstance(item, Regression):
            settings["regressions"].append({"formula": item.formula, "family": item.family})
        elif isinstance(item, Effect):
            named = {
                key: label(plain(vars(item)[key])) for key in ("outcome", "treatment", "control")
            }
            settings["effects"].append(plain(vars(item)) | named)
        elif isinstance(item, Survival):
            names: dict[str, Any] = {"time": label(item.time), "event": label(item.event)}
            names["entry"] = None if item.entry is None else label(item.entry)
            names["event_value"] = labels(item.event_value) or None
            settings["survival"].append({**names, "at": plain(as_list(item.at))})
        else:
            settings["kinds"].append(item)
    return settings, custom
