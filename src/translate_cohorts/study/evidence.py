"""What is known of each cohort without any classifier: its own estimates, with their names."""

from collections.abc import Sequence
from dataclasses import dataclass

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.own import OwnEstimates, own_estimates
from translate_cohorts.method.sample import Sample
from translate_cohorts.study.study import Study


@dataclass(frozen=True)
class Evidence:
    """The cohorts with rows come first, in the order of `sample`'s codes, and then the others."""

    cohorts: Sequence[str]
    levels: Sequence[str]
    estimands: Sequence[Estimand]
    own: OwnEstimates
    sample: Sample | None  # None if no cohort has rows

    @property
    def summarised(self) -> Sequence[str]:
        """The cohorts that are known by a summary or by published figures alone."""
        return self.cohorts[0 if self.sample is None else self.sample.n_cohorts :]


def gather_evidence(study: Study, estimands: Sequence[Estimand]) -> Evidence:
    own = own_estimates(study.sample, estimands)
    return Evidence(study.cohorts, study.levels, estimands, own, study.sample)
