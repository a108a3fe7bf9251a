"""A classifier's settings, once checked."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from translate_cohorts.support.errors import InputError


@dataclass(frozen=True)
class Option:
    """A setting's default, which also gives its type, and its range or its choices."""

    default: Any
    lowest: float = 0
    highest: float = float("inf")
    among: tuple[str, ...] = ()

    def checked(self, setting: str, value: Any) -> Any:
        """The value, or the number that it spells, if this option can take it."""
        if isinstance(self.default, int | float):
            whole = isinstance(self.default, int)
            if isinstance(value, str):
                with suppress(ValueError):
                    value = type(self.default)(value)
            typed = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if not (typed and self.lowest <= value <= self.highest):
                span = f"from {self.lowest:g} to {self.highest:g}".removesuffix(" to inf")
                kind = "whole number" if whole else "number"
                raise InputError(f"{setting} is {value!r}; give a {kind} {span}.")
        elif self.among and value not in self.among:
            raise InputError(f"{setting} is {value!r}; give {' or '.join(self.among)}.")
        elif not isinstance(value, type(self.default)):
            kind = "text" if isinstance(self.default, str) else "a mapping, as {name: value}"
            raise InputError(f"{setting} is {value!r}; give {kind}.")
        return value


@dataclass(frozen=True)
class Classifier:
    """Which classifier gives the cohort probabilities, and how."""

    name: str
    options: Mapping[str, Any]
    folds: int
    calibration: str
    floor: float
    estimator: Any = None  # the unfitted scikit-learn classifier, if `name` is sklearn

    def for_view(self, with_outcomes: bool) -> "Classifier":
        """Known probabilities depend on the outcomes, so a logistic model serves without them."""
        if self.name == "known" and not with_outcomes:
            return Classifier("logistic", {"penalty": 1.0}, self.folds, "none", self.floor)
        return self
