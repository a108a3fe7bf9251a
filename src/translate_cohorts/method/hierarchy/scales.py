"""The cohorts' own estimates, put in the form that a normal model can take at its word."""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.question import Question, Scale
from translate_cohorts.method.sample import Floats, Ints

FEW_COHORTS = 30
_PRIOR_ROWS = 600  # the pooled variance counts as this many of a cohort's own patients
_DOUBT = 2.5  # a variance rises by at most this many of its own standard errors
_HEAVY_TAILS = 0.25  # degrees of freedom a patient, below which a few patients rule a variance
_CURVATURE = 5  # degrees of freedom that the delta method is taken to lose
ASSUMED_SIZE = 100  # of a typical cohort, where all give standard errors and none a size
_FULL_EVIDENCE = 20  # events in all cohorts, below which an outcome says less of their likeness


@dataclass(frozen=True)
class Working:
    """Cohorts by estimands by groups, on the estimands' own `Scale`."""

    estimate: Floats
    covariance: Floats  # moderated, and 0 where it is not known; it has the groups' axis twice
    patients: Floats
    unit: Floats  # estimands by groups: one patient's standard deviation, over all cohorts
    weight: Floats  # by estimand: its worth as evidence of how alike the cohorts are

    @property
    def variance(self) -> Floats:
        variance = np.diagonal(self.covariance, axis1=-2, axis2=-1)
        return np.where(np.isfinite(self.estimate) & (variance > 0), variance, np.nan)


def curvature(freedom: Floats, question: Question) -> Floats:
    """How far the delta method understates the variance of an estimate such as a correlation."""
    is_curved = question.column(lambda e: not (e.linear or e.is_proportion or e.tested))
    return np.where(is_curved, 1 + _CURVATURE / np.fmax(np.nan_to_num(freedom, nan=np.inf), 2), 1)


def crowding(cohorts: Ints | int) -> Floats:
    """From 0 for a few cohorts to near 1 for a crowd, whose data can replace caution."""
    return np.asarray(1 - (FEW_COHORTS / np.maximum(cohorts, FEW_COHORTS)) ** 2)


def working(own: Estimates, question: Question) -> Working:
    """Transform the estimates, and moderate their variances.

    With rare events or skewed values, a sample that misses the extreme patients is too low and too
    sure at once. So the variance of one patient is raised toward that of all cohorts, as far as
    chance could explain the difference. It is lowered only for plain rows in which a few patients
    make up most of it, and so never where a paper or a survey's design states it. In a crowd it is
    lowered as it is raised, or the weights would favour low rates and the spread seem too small.
    """
    scale = Scale.of(question)
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate = scale.forward(own.estimate)
        stated = own.variance / scale.slope(own.estimate) ** 2
        known = np.isfinite(estimate + stated)
        estimate, stated = np.where(known, estimate, np.nan), np.where(known, stated, np.nan)
        size = np.where(known & (own.counted > 0), own.counted, np.nan)
        total = np.nansum(size, axis=0)

        def pooled(values: Floats) -> Floats:
            return np.asarray(np.nansum(size * values, axis=0) / total)

        one, pull = stated * size, _PRIOR_ROWS / (size + _PRIOR_ROWS)
        common, freedom = pooled(one), size * pooled(own.freedom / size)  # to be expected
        # A variance that is further off than chance allows is the cohort's own, and hardly rises.
        start, doubt = np.where(one > 0, one, common / size), _DOUBT * np.sqrt(2 / freedom)
        rise = doubt * np.minimum(doubt / np.abs(np.log(common / start)), 1) ** 2
        moderated = np.minimum(one + pull * (common - one), start * np.exp(np.minimum(rise, 50)))

        # A proportion's variance follows from its value, so it is the value that is drawn in.
        rate = pooled(estimate)
        events = np.where(total > 0, total * np.minimum(rate, 1 - rate), np.inf)
        rate = np.clip(rate, 0.5 / (total + 1), 1 - 0.5 / (total + 1))
        middle = (estimate * size + 2) / (size + 4)
        reach = 2 * np.sqrt(middle * (1 - middle) / (size + 4))
        drawn = np.clip(estimate + pull * (rate - estimate), middle - reach, middle + reach)
        moderated = np.where(question.proportions, drawn * (1 - drawn), moderated)
        common = np.where(question.proportions, rate * (1 - rate), common)

        # Published figures may have a standard error and no size.
        typical = np.nansum(stated, axis=0) / known.sum(axis=0)
        common = np.where(total > 0, common, ASSUMED_SIZE * typical)
        # How far it may fall. A paper's degrees of freedom are its patients less one.
        tails, crowd = own.freedom / (own.patients - 1), crowding(known.sum(axis=0))
        may_fall = np.where(
            question.proportions, crowd, np.maximum(tails < _HEAVY_TAILS, crowd * (tails < 1))
        )
        may_fall *= own.size > 0.98 * own.patients  # so no design has cut its size
        least = stated * (1 - may_fall * np.where(question.proportions, 1, doubt / (1 + doubt)))
        least = np.where(may_fall > 0, least, stated)
        variance = np.fmax(least, moderated / np.where(own.size > 0, size, np.nan))
        sd = np.sqrt(np.nan_to_num(variance * curvature(freedom, question)))
        given = np.sqrt(own.variance)
        correlation = own.covariance / (given[..., None] * given[..., None, :])
        correlation = np.where(np.isfinite(correlation), correlation, np.eye(estimate.shape[-1]))
        patients = np.where(np.isnan(own.patients), common / stated, own.patients)

    # Outcomes that repeat each other share one vote, and one with no events has none.
    counted = np.nan_to_num(size[..., 0]) * np.isfinite(own.overlap)
    overlap = np.nansum(counted * own.overlap, axis=0) / np.maximum(counted.sum(axis=0), 1e-300)
    worth = np.where(question.proportions, np.minimum(events / _FULL_EVIDENCE, 1) ** 2, 1)[:, 0]
    covariance = correlation * sd[..., None] * sd[..., None, :]
    return Working(estimate, covariance, patients, np.sqrt(common), worth / np.maximum(overlap, 1))
