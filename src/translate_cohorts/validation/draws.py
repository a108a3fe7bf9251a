"""The known-truth study: a real table is the population, so every estimand's value is known."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from translate_cohorts.method.analysis import (
    TRANSLATE,
    Plan,
    estimate,
    fit_probabilities,
    run_replicates,
)
from translate_cohorts.method.estimands.base import Estimand, with_contrasts
from translate_cohorts.method.estimands.moments import build_blocks, weighted_estimates
from translate_cohorts.method.inference.intervals import infer
from translate_cohorts.method.inference.verdict import judge, overall
from translate_cohorts.method.sample import Floats, Ints, Sample

_ANCHOR_TILT, _EXTERNAL_TILT = 0.3, -0.2  # log odds of being drawn, for each SD of a covariate


@dataclass(frozen=True)
class Population:
    """The rows that one cohort is drawn from, with their chances."""

    rows: Ints
    chances: Floats


@dataclass(frozen=True)
class Scenario:
    """Populations for the anchor and then each external cohort."""

    name: str
    populations: Sequence[Population]


@dataclass(frozen=True)
class Repeat:
    """The product's results on one drawn data set. Arrays are methods by estimands by groups."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    ess: float
    verdicts: Sequence[str]  # overall, then for each kind of estimand


def _population(weights: Floats) -> Population:
    rows = np.flatnonzero(weights)
    return Population(rows, weights[rows] / weights.sum())


def alike(sample: Sample, externals: int) -> Scenario:
    """Every cohort is drawn from all rows, so pooling is right."""
    return Scenario("same", [_population(np.ones(len(sample)))] * (1 + externals))


def case_mix_shift(sample: Sample, externals: int, columns: Sequence[int]) -> Scenario:
    """The cohorts differ in one or two covariates, and in nothing given those.

    The anchor leans toward high values of all; of the others, one is drawn evenly and the rest
    lean toward low values of one each.
    """
    values = sample.features[:, columns]
    tilts = [np.zeros(len(sample)), *(_EXTERNAL_TILT * values.T)]
    chosen = [_ANCHOR_TILT * values.sum(axis=1), *(tilts[k % len(tilts)] for k in range(externals))]
    return Scenario("casemix", [_population(np.exp(tilt)) for tilt in chosen])


def real_cohorts(sample: Sample, name: str, anchor: int, members: Ints) -> Scenario:
    """Each cohort is drawn from its own rows: the anchor, then the others from the largest down."""
    others = sorted(set(members.tolist()) - {anchor}, key=lambda code: (-sample.sizes[code], code))
    return Scenario(name, [_population(1.0 * (sample.cohort == c)) for c in [anchor, *others]])


def most_predictive(sample: Sample) -> list[int]:
    """The two covariates most correlated with the outcomes, continuous ones if there are any."""
    covariates, outcomes = np.hsplit(sample.features, [sample.n_covariates])
    strength = ((covariates.T @ outcomes / len(sample)) ** 2).sum(axis=1)
    binary = sample.binned[:, : sample.n_covariates].max(axis=0) <= 1
    return [int(column) for column in np.lexsort((-strength, binary))[:2]]


def true_values(sample: Sample, scenario: Scenario, estimands: Sequence[Estimand]) -> Floats:
    """Estimands by groups, in the anchor's population."""
    weights = np.zeros((1, len(sample)))
    weights[0, scenario.populations[0].rows] = scenario.populations[0].chances
    shape = (len(estimands), 1 + sample.n_groups)
    return with_contrasts(weighted_estimates(build_blocks(sample, estimands), weights, shape)[0])


def draw(
    sample: Sample, scenario: Scenario, sizes: Sequence[int], seed: int, repeat: int
) -> tuple[Sample, int]:
    """One data set, with the anchor as cohort 0, and a seed for its analysis.

    `sizes` is the anchor's, then the external cohorts' in turn. Each draw is a patient of its own
    to the bootstrap, but the copies of a row share a fold, or a classifier would recognise them.
    """
    rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode()), repeat])
    anchor, *externals = scenario.populations
    pairs = [(anchor, sizes[0]), *zip(externals, cycle(sizes[1:]))]
    parts = [rng.choice(population.rows, size, p=population.chances) for population, size in pairs]
    drawn = sample.take(np.concatenate(parts))
    cohort = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    drawn = replace(
        drawn, cohort=cohort, n_cohorts=len(parts), unit=np.arange(len(drawn)), clustered=False
    )
    return drawn, int(rng.integers(2**63))


def analyse(drawn: Sample, seed: int, plan: Plan, replicates: int, level: float) -> Repeat:
    """Treat a drawn data set exactly as a run would."""
    weighting = replace(plan.weighting, externals=None)
    plan = replace(plan, anchors=(0,), weighting=weighting, seed=seed)
    point = estimate(drawn, fit_probabilities(drawn, plan.classifier, seed), plan)
    bootstrap = run_replicates(drawn, plan, range(1, replicates + 1))
    inference = infer(drawn, plan, 0, point, bootstrap, level)
    verdicts, results = judge(inference, plan.estimands, drawn.n_groups), inference.intervals
    return Repeat(
        results.estimate,
        results.se,
        results.lower,
        results.upper,
        float(point.ess[0, TRANSLATE]),
        [overall(verdicts), *(verdict.verdict for verdict in verdicts.values())],
    )
