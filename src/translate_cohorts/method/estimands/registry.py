"""The kinds of estimand that are asked for by name. A new one is a file, and a line here.

Regressions and survival curves need more than a name, and are built by `study.estimands`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from translate_cohorts.method.estimands import moments, pairs, quantiles
from translate_cohorts.method.estimands.base import Estimand, Outcome, Request

KINDS: dict[str, Callable[[Request], Iterable[Estimand]]] = {
    "mean": moments.means,
    "sd": moments.standard_deviations,
    "variance": moments.variances,
    "median": quantiles.medians,
    "quantile": quantiles.quantiles,
    "cdf": moments.cdf_values,
    "covariance": pairs.covariances,
    "correlation": pairs.correlations,
}


def build_estimands(
    outcomes: Sequence[Outcome],
    kinds: Iterable[str],
    quantiles: Sequence[float] = (),
    cdf_points: Mapping[str, Sequence[float]] | None = None,
) -> tuple[Estimand, ...]:
    """Every estimand of these kinds, for every outcome or pair of outcomes."""
    request = Request(outcomes, quantiles, cdf_points or {})
    return tuple(estimand for kind in kinds for estimand in KINDS[kind](request))
