"""Borrow from large external cohorts to sharpen a small cohort's estimates.

The names in `__all__` are the whole public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from translate_cohorts.support.errors import CohortWarning, InputError

if TYPE_CHECKING:
    from translate_cohorts.api.borrow import borrow
    from translate_cohorts.api.entry import align, align_probabilities, load
    from translate_cohorts.api.estimands import Effect, Regression, Survival
    from translate_cohorts.api.fit import Fit
    from translate_cohorts.api.moments import Moments
    from translate_cohorts.api.plan import TrialPlan, plan
    from translate_cohorts.api.summarize import Summary, summarize
    from translate_cohorts.api.weights import Weights

__all__ = [
    "CohortWarning",
    "Effect",
    "Fit",
    "InputError",
    "Moments",
    "Regression",
    "Summary",
    "Survival",
    "TrialPlan",
    "Weights",
    "align",
    "align_probabilities",
    "borrow",
    "load",
    "plan",
    "summarize",
]

# Loaded on first use: every job of the workflow imports this file, and most need none of them.
_MODULES = {
    "align": "entry",
    "align_probabilities": "entry",
    "load": "entry",
    "Fit": "fit",
    "Weights": "weights",
    "Moments": "moments",
    "Effect": "estimands",
    "Regression": "estimands",
    "Survival": "estimands",
    "borrow": "borrow",
    "plan": "plan",
    "TrialPlan": "plan",
    "Summary": "summarize",
    "summarize": "summarize",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module(f"{__name__}.support.version").package_version()
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
