"""The populations of the known-truth study. Each is a real table, or part of one, taken as is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats, Ints, Sample
from translate_cohorts.settings.model import Settings, ValidationSettings
from translate_cohorts.study.study import Study, find_cohorts
from translate_cohorts.support.names import resolve

_TILT = 0.3  # the log odds of being drawn, for each standard deviation of a covariate's rank
_DESIGNS = ("same", "alike", "casemix", "twin", "pair", "real")
_REAL_ANCHORS = 3


@dataclass(frozen=True)
class Population:
    """The rows that one cohort is drawn from, with their relative chances."""

    rows: Ints
    chances: Floats
    cohort: int | None = None  # the cohort whose rows they are, if they are one's


@dataclass(frozen=True)
class Scenario:
    """Populations for the anchor and then each external cohort."""

    name: str
    populations: Sequence[Population]


def make_scenarios(study: Study, settings: Settings) -> list[Scenario]:
    """The scenarios that `validation.scenarios` asks for."""
    sample, validation = study.sample, settings.validation
    by_size = sorted(range(sample.n_cohorts), key=lambda code: -sample.sizes[code])
    lenders = find_cohorts(settings.externals, study.cohorts, "externals")
    externals = [code for code in by_size if code in lenders]

    def cohorts(*codes: int) -> list[Population]:
        rows = (np.flatnonzero(sample.cohort == code) for code in codes)
        return [Population(r, np.ones(len(r)), c) for r, c in zip(rows, codes, strict=True)]

    everyone = Population(np.arange(len(sample)), np.ones(len(sample)))
    others = [everyone] * len(validation.external_sizes)
    designs = {"same": [everyone, *others]}
    if columns := case_mix_columns(study, validation):
        designs["casemix"] = [Population(everyone.rows, _tilted(sample, columns)), *others]
    if len(by_size) > 1:
        designs["twin"] = cohorts(by_size[0], *by_size[:3])
        designs["pair"] = cohorts(by_size[1], by_size[0])
    real = {}
    for code in by_size:
        name = study.cohorts[code]
        if rest := [other for other in externals if other != code]:
            real[f"cohort {name}" if name.casefold() in _DESIGNS else name] = cohorts(code, *rest)
    designs |= real

    wanted = list(designs) if validation.scenarios == "all" else validation.scenarios
    sets = {"alike": ["alike"], "real": list(real)[:_REAL_ANCHORS]}
    found = (
        resolve(name, [*designs, *sets], "validation.scenarios", "scenario") for name in wanted
    )
    names = dict.fromkeys(name for one in found for name in sets.get(one, [one]))
    return [Scenario(name, designs.get(name, designs["same"])) for name in names]


def case_mix_columns(study: Study, settings: ValidationSettings) -> list[int]:
    """The features that the case-mix scenario shifts."""
    sample = study.sample
    if settings.casemix != "auto":
        names = list(study.feature_names[: sample.n_covariates])
        wanted = (
            resolve(n, names, "validation.casemix", "numeric covariate") for n in settings.casemix
        )
        return [names.index(name) for name in wanted]
    # The two most correlated with the outcomes, and continuous if there are any.
    covariates, outcomes = np.hsplit(sample.features, [sample.n_covariates])
    strength = ((covariates.T @ outcomes / len(sample)) ** 2).sum(axis=1)
    binary = sample.binned[:, : sample.n_covariates].max(axis=0) <= 1
    return [int(column) for column in np.lexsort((-strength, binary))[:2]]


def _tilted(sample: Sample, columns: Sequence[int]) -> Floats:
    """Chances that favour high values of these features, and are equal within a patient."""
    ranks = rankdata(sample.features[:, columns], axis=0)
    tilt = ((ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-12)).sum(axis=1)
    patient = np.unique(sample.patient, return_inverse=True)[1]
    return np.exp(_TILT * (np.bincount(patient, tilt) / np.bincount(patient))[patient])


def true_values(sample: Sample, scenario: Scenario, question: Question) -> Floats:
    """Estimands by cells, in the anchor's population."""
    anchor = scenario.populations[0]
    rows = sample.take(anchor.rows)
    weights = rows.mass * anchor.chances
    return question.compared(Estimation(rows, question.estimands).estimates(weights[None])[0])
