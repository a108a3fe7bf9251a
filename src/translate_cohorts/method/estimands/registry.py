"""The kinds of estimand. A new one is a file with a `Kind`, and a line here."""

from collections.abc import Iterable, Mapping, Sequence

from translate_cohorts.method.estimands import (
    effects,
    moments,
    pairs,
    quantiles,
    regression,
    survival,
)
from translate_cohorts.method.estimands.base import Estimand, Kind, Outcome, Request
from translate_cohorts.support.errors import InputError, choices

KINDS = {
    kind.name: kind
    for kind in (
        moments.MEAN,
        moments.SD,
        moments.VARIANCE,
        quantiles.MEDIAN,
        quantiles.QUANTILE,
        moments.CDF,
        pairs.COVARIANCE,
        pairs.CORRELATION,
        regression.COEFFICIENT,
        survival.SURVIVAL,
        survival.RMST,
        *effects.TRIAL_KINDS,
        # It compares cohorts, so `method.standardised` computes it. It brings the means with it.
        Kind("standardised", moments.MEAN.build, called="standardised outcomes"),
    )
}


def kind_of(name: str) -> Kind:
    """What is known of a kind. Of a user's own, that is its name alone."""
    return KINDS.get(name) or Kind(name)


def asked_kinds(names: Iterable[str]) -> list[Kind]:
    """The kinds that `estimands.kinds` names."""
    valid, kinds = [name for name, kind in KINDS.items() if kind.build], []
    for name in names:
        if name not in valid:
            raise InputError(f"estimands.kinds cannot be {name!r}. {choices(name, valid)}")
        kinds.append(KINDS[name])
    return kinds


def build_estimands(
    outcomes: Sequence[Outcome],
    kinds: Iterable[str],
    quantiles: Sequence[float] = (),
    cdf_points: Mapping[str, Sequence[float]] | None = None,
) -> tuple[Estimand, ...]:
    """Every estimand of these kinds, for every outcome or pair of outcomes."""
    request = Request(outcomes, quantiles, cdf_points or {})
    return tuple(each for kind in asked_kinds(kinds) if kind.build for each in kind.build(request))
