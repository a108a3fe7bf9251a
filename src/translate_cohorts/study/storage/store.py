"""Studies, fits and shards as files, each tied by a fingerprint to the run that made it.

A file holds one part for each of the run's studies (see `pools`), under the study's position. The
first study's arrays have their plain names, and a later one's have names such as "1/values".
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from translate_cohorts.method.analysis import Passes
from translate_cohorts.method.estimands.base import Outcome, Variable
from translate_cohorts.method.plan import Plan, Probabilities
from translate_cohorts.method.sample import Sample
from translate_cohorts.study.pools import Analysis
from translate_cohorts.study.study import Study
from translate_cohorts.support.archive import Archive, read_archive, write_archive
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.version import code_version

Arrays = dict[str, np.ndarray]


def pack(parts: Mapping[int, object]) -> Arrays:
    """The arrays among each part's attributes, under the names that they have in a file."""
    return {
        f"{position}/{name}" if position else name: value
        for position, part in parts.items()
        for name, value in vars(part).items()
        if isinstance(value, np.ndarray)
    }


def unpack(arrays: Mapping[str, np.ndarray]) -> dict[int, Arrays]:
    """A file's arrays, by position and then by name."""
    parts: dict[int, Arrays] = defaultdict(dict)
    for key, array in arrays.items():
        position, _, name = key.rpartition("/")
        parts[int(position or 0)][name] = array
    return dict(parts)


def write_studies(studies: Sequence[Study], path: Path) -> None:
    facts = [
        {
            **vars(study),
            "sample": {
                k: v for k, v in vars(study.sample).items() if not isinstance(v, np.ndarray)
            },
            "outcomes": [asdict(outcome) for outcome in study.outcomes],
            "variables": [asdict(variable) for variable in study.variables],
        }
        for study in studies
    ]
    arrays = pack({position: study.sample for position, study in enumerate(studies)})
    write_archive(Archive("study", {"studies": facts}, arrays), path)


def read_studies(path: Path) -> list[Study]:
    archive = read_archive(path, "study")
    arrays, studies = unpack(archive.arrays), []
    # A file of release 0.1.0 holds one study, and no list.
    for position, facts in enumerate(archive.facts.get("studies", [archive.facts])):
        typed = {
            "sample": Sample(**{**facts["sample"], **arrays[position]}),
            "outcomes": [Outcome(**outcome) for outcome in facts["outcomes"]],
            "variables": [Variable(**variable) for variable in facts.get("variables", ())],
        }
        studies.append(Study(**{**facts, **typed}))
    return studies


def write_probabilities(probabilities: Mapping[int, Probabilities], path: Path) -> None:
    write_archive(Archive("probabilities", arrays=pack(probabilities)), path)


def read_probabilities(path: Path) -> dict[int, Probabilities]:
    parts = unpack(read_archive(path, "probabilities").arrays)
    return {position: Probabilities(**arrays) for position, arrays in parts.items()}


def fit_fingerprint(sample: Sample, plan: Plan) -> str:
    """Equal for two runs if their refitted probabilities are: no anchor or estimand enters."""
    rows = (sample.cohort, sample.patient, sample.unit, sample.weight, sample.stratum)
    settings = {**vars(replace(plan.classifier, estimator=None)), "seed": plan.seed}
    shape = [sample.n_covariates, sample.clustered]
    return digest([settings, shape, code_version("method")], (*rows, sample.features, sample.known))


def run_fingerprint(sample: Sample, plan: Plan) -> str:
    """Equal for two runs if this study's replicates are."""
    facts = [
        fit_fingerprint(sample, plan),
        plan.anchors,
        [(e.kind, e.outcome, e.other, e.definition) for e in plan.estimands],
        {**vars(plan.weighting), "shares": None},
    ]
    return digest(facts, (sample.outcomes, sample.group, plan.weighting.shares))


def shard_fingerprint(analyses: Mapping[int, Analysis]) -> str:
    """Equal for two runs if the replicates of all their studies are."""
    return digest({k: run_fingerprint(a.study.sample, a.plan) for k, a in analyses.items()})


def digest(facts: Any, arrays: Sequence[np.ndarray | None] = ()) -> str:
    """A short hash of arrays, and of facts that JSON can hold."""
    hashed = hashlib.sha256(json.dumps(facts, sort_keys=True, default=dict).encode())
    for array in arrays:
        hashed.update(b"none" if array is None else np.ravel(array).data)
    return hashed.hexdigest()[:16]


def write_shard(
    results: Mapping[int, Passes], replicates: Sequence[int], fingerprint: str, path: Path
) -> None:
    """Store each study's estimates, whose first axis is these replicates."""
    facts = {"fingerprint": fingerprint, "replicates": list(replicates)}
    write_archive(Archive("shard", facts, pack(results)), path)


def join_shards(paths: Sequence[Path], kind: str, fingerprint: str, numbers: range) -> Arrays:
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


def gather_shards(paths: Sequence[Path], fingerprint: str, last: int) -> dict[int, Passes]:
    """Each study's point estimates, which are replicate 0, and its replicates up to `last`."""
    parts = unpack(join_shards(paths, "shard", fingerprint, range(last + 1)))
    return {position: Passes(**arrays) for position, arrays in parts.items()}
