"""The cohorts' own estimates, put in the form that a normal model can take at its word."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.sample import Flags, Floats

_PRIOR_ROWS = 600  # the pooled variance counts as this many of a cohort's own patients
_DOUBT = 2  # a variance moves by at most this many of its own standard errors
_CURVATURE = 5  # degrees of freedom that the delta method is taken to lose
_ASSUMED_SIZE = 100  # of a typical cohort, where all give standard errors and none a size


@dataclass(frozen=True)
class Scale:
    """Fisher's z for correlations, the logarithm for spreads, and the rest as they are.

    Arrays that it takes end in estimands by groups.
    """

    fisher: Flags
    log: Flags

    @classmethod
    def of(cls, estimands: Sequence[Estimand]) -> "Scale":
        kinds = np.array([estimand.kind for estimand in estimands])[:, None]
        return cls(kinds == "correlation", np.isin(kinds, ("sd", "variance")))

    def forward(self, values: Floats) -> Floats:
        z = np.arctanh(np.where(np.abs(values) < 1 - 1e-9, values, np.nan))
        logs = np.log(np.where(values > 0, values, np.nan))
        return np.where(self.fisher, z, np.where(self.log, logs, values))

    def back(self, values: Floats) -> Floats:
        grown = np.exp(np.minimum(values, 700))
        return np.where(self.fisher, np.tanh(values), np.where(self.log, grown, values))

    def slope(self, values: Floats) -> Floats:
        """The derivative of `back`, where it gives these `values`."""
        return np.where(self.fisher, 1 - values**2, np.where(self.log, values, 1.0))


@dataclass(frozen=True)
class Working:
    """Cohorts by estimands by groups, on the working `Scale`."""

    estimate: Floats
    variance: Floats  # moderated
    stated: Floats  # the variance as the cohort gave it
    correlation: Floats  # between groups, so it has their axis twice
    size: Floats
    unit: Floats  # estimands by groups: one patient's standard deviation, over all cohorts

    @property
    def covariance(self) -> Floats:
        sd = np.sqrt(np.nan_to_num(self.variance))
        return self.correlation * sd[..., None] * sd[..., None, :]


def working(own: Estimates, estimands: Sequence[Estimand]) -> Working:
    """Transform the estimates, and moderate their variances.

    With rare events or skewed values a cohort's variance moves with its error: a sample that
    misses the extreme patients is too low and too sure at once. So the variance of one patient is
    drawn toward that of all cohorts, as far as chance could explain the difference.
    """
    scale = Scale.of(estimands)
    linear, binomial = np.array([(e.linear, e.is_proportion) for e in estimands]).T[..., None]
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate = scale.forward(own.estimate)
        stated = own.variance / scale.slope(own.estimate) ** 2
        known = np.isfinite(estimate + stated)
        estimate, stated = np.where(known, estimate, np.nan), np.where(known, stated, np.nan)
        weight = np.where(known & (own.size > 0), own.size, 0)

        def pooled(values: Floats) -> Floats:
            return np.asarray(np.nansum(weight * values, axis=0) / weight.sum(axis=0))

        one = stated * own.size
        common, pull = pooled(one), _PRIOR_ROWS / (own.size + _PRIOR_ROWS)
        freedom = own.size * pooled(own.freedom / own.size)  # to be expected, at each size
        doubt = _DOUBT * np.sqrt(2 / freedom)
        ceiling = np.where(doubt < 1, np.maximum(one / (1 - doubt), 4 * common / own.size), np.inf)
        moderated = np.fmax(np.minimum(one + pull * (common - one), ceiling), one / (1 + doubt))
        # The delta method understates the variance of a curved estimate, such as a correlation,
        # the more so the fewer patients it hangs on.
        moderated *= np.where(linear, 1, 1 + _CURVATURE / np.fmax(freedom, 2))

        # A proportion's variance follows from its value, so it is the value that is drawn in.
        half_event = 0.5 / (weight.sum(axis=0) + 1)
        rate = np.clip(pooled(estimate), half_event, 1 - half_event)
        middle = (estimate * own.size + 2) / (own.size + 4)
        reach = 2 * np.sqrt(middle * (1 - middle) / (own.size + 4))
        drawn = np.clip(estimate + pull * (rate - estimate), middle - reach, middle + reach)
        excess = np.maximum(one - estimate * (1 - estimate), 0)  # as from censoring
        moderated = np.where(binomial, drawn * (1 - drawn) + excess, moderated)
        common = np.where(binomial, np.fmax(common, half_event), common)

        # Published figures may have a standard error and no size.
        typical = np.nansum(stated, axis=0) / known.sum(axis=0)
        common = np.where(weight.any(axis=0), common, _ASSUMED_SIZE * typical)
        variance = np.where(weight > 0, moderated / own.size, stated)
        sd = np.sqrt(own.variance)
        correlation = own.covariance / (sd[..., None] * sd[..., None, :])
        size = np.where(weight > 0, own.size, common / stated)
    correlation = np.where(np.isfinite(correlation), correlation, np.eye(estimate.shape[-1]))
    variance = np.where(variance > 0, variance, np.nan)
    return Working(estimate, variance, stated, correlation, size, np.sqrt(common))
