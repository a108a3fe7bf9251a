"""Studies, fits and shards as files, each tied by a fingerprint to the run that made it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from translate_cohorts.method.analysis import Estimates, Plan, Probabilities
from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.sample import Sample
from translate_cohorts.study.study import Study
from translate_cohorts.support.archive import Archive, read_archive, write_archive
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.version import code_version


def write_study(study: Study, path: Path) -> None:
    fields = vars(study.sample)
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    facts = {
        **vars(study),
        "sample": {name: value for name, value in fields.items() if name not in arrays},
        "outcomes": [asdict(outcome) for outcome in study.outcomes],
        "variables": [asdict(variable) for variable in study.variables],
    }
    write_archive(Archive("study", facts, arrays), path)


def read_study(path: Path) -> Study:
    archive = read_archive(path, "study")
    facts = dict(archive.facts)
    facts["sample"] = Sample(**{**facts["sample"], **archive.arrays})
    facts["outcomes"] = [Outcome(**outcome) for outcome in facts["outcomes"]]
    return Study(**facts)


def fit_fingerprint(sample: Sample, plan: Plan) -> str:
    """Equal for two runs if their refitted probabilities are: no anchor or estimand enters."""
    arrays = (sample.cohort, sample.features, sample.patient, sample.unit, sample.known)
    settings = {**vars(plan.classifier), "estimator": None, "seed": plan.seed}
    shape = [sample.n_covariates, sample.clustered]
    return _digest([settings, shape, code_version("method")], arrays)


def run_fingerprint(sample: Sample, plan: Plan) -> str:
    """Equal for two runs if their replicates are."""
    estimands = [(e.kind, e.outcome, e.other) for e in plan.estimands]
    facts = [
        fit_fingerprint(sample, plan),
        plan.anchors,
        estimands,
        {**vars(plan.weighting), "shares": None},
    ]
    return _digest(facts, (sample.outcomes, sample.group, plan.weighting.shares))


def _digest(facts: Any, arrays: Sequence[np.ndarray | None]) -> str:
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    for array in arrays:
        digest.update(b"none" if array is None else np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]


def write_probabilities(probabilities: Probabilities, path: Path) -> None:
    write_archive(Archive("probabilities", arrays=vars(probabilities)), path)


def read_probabilities(path: Path) -> Probabilities:
    return Probabilities(**read_archive(path, "probabilities").arrays)


def write_shard(
    results: Estimates, replicates: Sequence[int], fingerprint: str, path: Path
) -> None:
    """Store the estimates of these replicates, which are along the first axis."""
    facts = {"fingerprint": fingerprint, "replicates": list(replicates)}
    write_archive(Archive("shard", facts, vars(results)), path)


def validation_fingerprint(sample: Sample, plan: Plan, config: Mapping[str, Any]) -> str:
    """Equal for two known-truth studies if their repeats are."""
    settings = {**config["validation"], "repeats": None, "level": config["inference"]["level"]}
    return _digest([run_fingerprint(sample, plan), settings, code_version("validation")], [])


def join_shards(
    paths: Sequence[Path], kind: str, fingerprint: str, numbers: range
) -> dict[str, np.ndarray]:
    """The arrays of shards that must all be this run's, and hold each of `numbers` once."""
    shards = [read_archive(path, kind) for path in paths]
    for path, shard in zip(paths, shards, strict=True):
        if shard.facts["fingerprint"] != fingerprint:
            raise InputError(
                f"{path} is from a run with other data, settings or code. "
                "Delete it and run the same command again."
            )
    if [number for shard in shards for number in shard.facts["replicates"]] != list(numbers):
        raise InputError(
            f"The shards in {paths[-1].parent} do not hold numbers 1 to {numbers[-1]} once each. "
            "Delete that folder and run the same command again."
        )
    return {name: np.concatenate([s.arrays[name] for s in shards]) for name in shards[0].arrays}


def gather_shards(paths: Sequence[Path], fingerprint: str, last: int) -> Estimates:
    """The point estimates, which are replicate 0, and the bootstrap's replicates up to `last`."""
    return Estimates(**join_shards(paths, "shard", fingerprint, range(last + 1)))
