"""Drawing one data set of a scenario, with the patients and clusters that the real one has."""

import zlib
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from translate_cohorts.method.sample import Floats, Ints, Sample, totals
from translate_cohorts.settings.model import ValidationSettings
from translate_cohorts.validation.scenarios import Population, Scenario


def cohort_sizes(scenario: Scenario, settings: ValidationSettings) -> list[int]:
    """The rows to draw for the anchor, and then for each external cohort."""
    externals = len(scenario.populations) - 1
    if settings.external_total is not None:
        return [settings.anchor_size, *[max(settings.external_total // externals, 2)] * externals]
    return [settings.anchor_size, *islice(cycle(settings.external_sizes), externals)]


def draw(
    sample: Sample, scenario: Scenario, settings: ValidationSettings, seed: int, repeat: int
) -> tuple[Sample, int]:
    """One data set, with the anchor as cohort 0, and a seed for its analysis.

    Each draw is a unit of its own to the bootstrap, but the copies of a patient share a fold, or
    a classifier would recognise them.
    """
    rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode()), repeat])
    pairs = zip(scenario.populations, cohort_sizes(scenario, settings), strict=True)
    rows, units = zip(*(_draw_cohort(sample, *pair, rng) for pair in pairs), strict=True)
    cohort = np.repeat(np.arange(len(rows)), [len(part) for part in rows])
    unit = np.unique(np.concatenate(units) * len(rows) + cohort, return_inverse=True)[1]
    drawn = sample.take(np.concatenate(rows))
    weight = drawn.weight
    if weight is not None:
        weight = weight / (totals(cohort, weight, len(rows)) / np.bincount(cohort))[cohort]
    drawn = replace(drawn, cohort=cohort, n_cohorts=len(rows), unit=unit, weight=weight)
    drawn = replace(drawn, stratum=None)  # the draws took no notice of strata
    return drawn, int(rng.integers(2**63))


def _draw_cohort(
    sample: Sample, population: Population, size: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """About `size` rows, and the resampling unit of each.

    With clusters, as many are drawn as a real cohort has, and then patients from those.
    """
    rows, chances = population.rows, population.chances
    cluster: Ints = np.zeros(len(rows), dtype=np.int64)
    if sample.clustered:
        codes = np.unique(sample.unit[rows], return_inverse=True)[1]
        present = codes.max() + 1
        wanted = present if population.cohort is not None else -(-present // sample.n_cohorts)
        kept, cluster = _members(codes, rng.integers(present, size=wanted))
        rows, chances = rows[kept], chances[kept]
    patient = np.unique(sample.patient[rows] * (cluster.max() + 1) + cluster, return_inverse=True)[
        1
    ]
    stays = np.bincount(patient)
    odds: Floats = np.bincount(patient, chances) / stays
    odds = odds / odds.sum()
    kept, copy = _members(patient, rng.choice(len(odds), round(size / (odds @ stays)), p=odds))
    return rows[kept], cluster[kept] if sample.clustered else copy


def _members(codes: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The positions of every member of each chosen code, and which choice brought each."""
    order, sizes = np.argsort(codes, kind="stable"), np.bincount(codes)
    choice = np.repeat(np.arange(len(chosen)), sizes[chosen])
    within = np.arange(len(choice)) - np.searchsorted(choice, choice)
    return order[(np.cumsum(sizes) - sizes)[chosen][choice] + within], choice
