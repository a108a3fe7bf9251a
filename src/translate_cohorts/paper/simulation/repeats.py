"""One repeat of the simulation study: fresh data for every setting, analysed by every method."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.analysis import (
    Passes,
    estimate,
    fit_probabilities,
    run_replicates,
    stack,
    weigh,
)
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimators import METHODS, REFITTED
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.inference.asymptotic import pseudo_replicates
from translate_cohorts.method.inference.intervals import Intervals
from translate_cohorts.method.inference.replicates import infer
from translate_cohorts.method.inference.resampling import resample
from translate_cohorts.method.plan import Plan, Probabilities
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Sample
from translate_cohorts.method.weights.alignment import align
from translate_cohorts.paper.simulation.design import (
    ALIKE,
    COVARIATE_SHIFTS,
    DESIGNS,
    FEATURES,
    PAPER_FEATURES,
    Design,
    as_sample,
    default_plan,
    draw,
    true_values,
)
from translate_cohorts.settings.model import SimulationSettings
from translate_cohorts.support.archive import Archive, read_archive, write_archive

AS_PRINTED = "translate_as_printed"  # Algorithm 1 without `normalize`

# With 500 anchor rows these are 0, 2 and 7 standard errors of the anchor's own contrast: the
# middle one is large enough to mislead and small enough to escape notice.
SUBGROUP_GAPS = (0.0, 0.15, 0.5)
# QDA can learn that the levels differ outside the anchor. A logistic model cannot, and where the
# cohorts are otherwise alike nothing else warns against borrowing.
_CONTRAST_CASES = (("dissimilar_y", DESIGNS["table1"], "qda"), ("alike", ALIKE, "logistic"))

_KIND = "simulation shard"
Row = dict[str, Any]
Records = Iterator[tuple[str, Row]]  # rows, each with its table: estimates, ess or contrasts


def run_repeat(repeat: int, seed: int, settings: SimulationSettings) -> list[tuple[str, Row]]:
    """The records of one repeat, counted from 1, under the `simulation` settings."""
    replicates = settings.replicates if repeat <= settings.coverage_repeats else 0
    records: list[tuple[str, Row]] = []
    for name, n, scenario in product(DESIGNS, settings.sizes, COVARIATE_SHIFTS):
        key = {"design": name, "n": n, "scenario": scenario, "repeat": repeat}
        design = replace(DESIGNS[name], covariate_shift=COVARIATE_SHIFTS[scenario])
        found = _paper_records(design, n, replicates, _generator(seed, key))
        records += [(table, key | row) for table, row in found]

    n = min(settings.sizes)
    for (scenario, design, classifier), gap in product(_CONTRAST_CASES, SUBGROUP_GAPS):
        if replicates or classifier == "logistic":  # whose standard errors need no bootstrap
            key = {"scenario": scenario, "classifier": classifier, "n": n, "external_gap": gap}
            key["repeat"] = repeat
            rng = _generator(seed, key)
            sample = as_sample(*draw(replace(design, subgroup_gap=gap), n, rng), grouped=True)
            found = _contrast_records(sample, default_plan(classifier, rng), replicates)
            records += [(table, key | row) for table, row in found]
    return records


def write_shard(repeats: Iterable[Sequence[tuple[str, Row]]], path: Path) -> None:
    """Store the records of some repeats."""
    rows: dict[str, list[Row]] = {}
    for records in repeats:
        for table, row in records:
            rows.setdefault(table, []).append(row)
    write_archive(Archive(_KIND, tables={k: pd.DataFrame(v) for k, v in rows.items()}), path)


def read_shards(paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
    """Each table of all the shards, in the order of the repeats."""
    shards = [read_archive(path, _KIND).tables for path in paths]
    return {
        name: pd.concat([shard[name] for shard in shards]).sort_values(
            "repeat", kind="stable", ignore_index=True
        )
        for name in shards[0]
    }


def _generator(seed: int, key: Row) -> np.random.Generator:
    """Randomness that follows from a data set's name, whatever else is run beside it."""
    name = " ".join(str(value) for field, value in key.items() if field != "repeat")
    return np.random.default_rng([seed, zlib.crc32(name.encode()), key["repeat"]])


def _paper_records(design: Design, n: int, replicates: int, rng: np.random.Generator) -> Records:
    sample, plan = as_sample(*draw(design, n, rng)), default_plan("qda", rng)
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    yield from _ess_records(sample, probabilities, plan, n * design.anchor_share)

    passes = [_both_ways(sample, probabilities, plan, 0)]
    for replicate in range(1, replicates + 1):
        drawn = resample(sample, plan.seed, replicate)
        refit = fit_probabilities(drawn, plan.classifier, plan.seed, replicate)
        passes.append(_both_ways(drawn, refit, plan, replicate))
    normalized, printed = (
        _results(sample, plan, point, stack(rest)) for point, *rest in zip(*passes, strict=True)
    )

    truth = true_values(design)
    by_method = {**normalized, AS_PRINTED: printed["translate"]}
    for feature, (method, found) in product(PAPER_FEATURES, by_method.items()):
        if (method != "hpp" or feature.startswith("mean")) and (replicates or method != "guarded"):
            ends = ("estimate", "lower", "upper")
            values = {name: vars(found)[name][FEATURES.index(feature), 0] for name in ends}
            labels = {"feature": feature, "method": method, "truth": truth[feature]}
            yield "estimates", labels | {"bootstrapped": replicates > 0} | values


def _both_ways(
    sample: Sample, probabilities: Probabilities, plan: Plan, replicate: int
) -> tuple[Passes, Passes]:
    """One pass, and the same with TRANSLATE as printed, which changes no other method."""
    normalized = estimate(sample, probabilities, plan, replicate)
    theta = probabilities.joint.astype(np.float64)
    with np.errstate(invalid="ignore"):  # a failed fit gives NaN, which is counted later
        weights = align(sample.cohort, theta, 0, count=sample.count, normalize=False).weights
    values = normalized.values.copy()
    printed = Estimation(sample, plan.estimands).estimates((weights * sample.count)[None])
    values[:, REFITTED.index("translate")] = printed
    return normalized, replace(normalized, values=values)


def _results(
    sample: Sample, plan: Plan, point: Passes, replicates: Passes, exact: bool = False
) -> dict[str, Intervals]:
    """Every method's estimates and intervals."""
    own = own_estimates(sample, plan.estimands)
    question = Question(plan.estimands, [str(level) for level in range(sample.n_groups)])
    refitted = infer(sample, plan, 0, point, replicates, own, question, exact).results
    found = {name: result.intervals for name, result in refitted.items()}
    for name, method in METHODS.items():
        if name not in found and method.recipe.direct:
            found[name] = method.recipe.direct(Cohorts.of(own, sample), question).intervals.of(0)
    return found


def _ess_records(
    sample: Sample, probabilities: Probabilities, plan: Plan, expected_anchor: float
) -> Records:
    normalized = weigh(sample, probabilities, plan.weighting, 0)
    printed = weigh(sample, probabilities, replace(plan.weighting, normalize=False), 0)
    fits = {
        "iw": normalized["iw"],
        "translate": normalized["translate"],
        AS_PRINTED: printed["translate"],
    }
    for method, fit in fits.items():
        sizes = {"ess": fit.ess, "cohort_sum": fit.cohort_ess.sum(), "n_anchor": expected_anchor}
        yield "ess", {"method": method} | sizes


def _contrast_records(sample: Sample, plan: Plan, replicates: int) -> Records:
    """Each method's test that the two levels' means are equal, as in the anchor they are."""
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    point, exact = estimate(sample, probabilities, plan), plan.classifier.name == "logistic"
    if exact:
        se, draws = "asymptotic", pseudo_replicates(sample, probabilities, plan, point)
    else:
        se, draws = "bootstrap", run_replicates(sample, plan, range(1, replicates + 1))
    results = _results(sample, plan, point, draws, exact)
    for (method, found), outcome in product(results.items(), ("y1", "y2")):
        if not (exact and method == "hpp"):
            p_value = found.p_value[FEATURES.index(f"mean_{outcome}"), -1]
            yield "contrasts", {"se": se, "method": method, "outcome": outcome, "p_value": p_value}
