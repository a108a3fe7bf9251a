"""Bootstrap replicates that reuse the estimates and classifier fits of earlier runs."""

import logging
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from translate_cohorts.method.analysis import Passes, estimate, fit_probabilities
from translate_cohorts.method.inference.resampling import resample
from translate_cohorts.method.plan import Plan
from translate_cohorts.method.sample import Sample
from translate_cohorts.study.pools import Analysis
from translate_cohorts.study.storage.store import (
    fit_fingerprint,
    read_probabilities,
    unpack,
    write_probabilities,
)
from translate_cohorts.support.archive import DamagedFileError, read_archive
from translate_cohorts.support.errors import InputError

_LOG = logging.getLogger(__name__)
_MOST_STORED_BYTES = 2 * 2**30
# For each row and cohort: a resample holds 64% of the rows, with two probabilities of four bytes.
_BYTES_A_CELL = 0.64 * 2 * 4

Replicate = dict[int, Passes]  # one replicate's estimates, by the study's position


def shard_replicates(
    analyses: Mapping[int, Analysis],
    numbers: Sequence[int],
    finished: Mapping[int, Replicate],
    store: Path | None,
) -> Iterator[Replicate]:
    """Each of these replicates in turn: as it is in `finished`, or else computed.

    Classifier fits are read from `store`, or made and put there until it is full.
    """
    missing = [number for number in numbers if number not in finished]
    cells = sum(len(a.study.sample) * a.study.sample.n_cohorts for a in analyses.values())
    room = _MOST_STORED_BYTES / (_BYTES_A_CELL * max(cells, 1))
    fresh = {
        position: replicates_with_store(a.study.sample, a.plan, missing, store, room)
        for position, a in analyses.items()
    }
    for number in numbers:
        yield finished.get(number) or {position: next(each) for position, each in fresh.items()}


def finished_replicates(shards: Iterable[Path], fingerprint: str) -> dict[int, Replicate]:
    """The replicates, by number, in those of the shards that are whole and of this same run."""
    finished = {}
    for path in shards:
        with suppress(InputError):  # damaged, or removed by the job that is about to redo it
            shard = read_archive(path, "shard")
            if shard.facts["fingerprint"] == fingerprint:
                for row, number in enumerate(shard.facts["replicates"]):
                    parts = unpack({name: array[row] for name, array in shard.arrays.items()})
                    finished[number] = {k: Passes(**arrays) for k, arrays in parts.items()}
    return finished


def replicates_with_store(
    sample: Sample, plan: Plan, replicates: Sequence[int], store: Path | None, room: float = 0
) -> Iterator[Passes]:
    """One study's replicates. Those numbered up to `room` have their fit stored.

    A file a replicate means that neither a kill nor a new split into shards loses a fit.
    """
    folder = store and store / fit_fingerprint(sample, plan)
    for replicate in replicates:
        drawn = resample(sample, plan.seed, replicate)
        path = folder and folder / f"{replicate:06}.zip"
        probabilities = None
        if path and path.exists():
            try:
                probabilities = read_probabilities(path)[0]
                _LOG.info("Replicate %d: stored fit reused", replicate)
            except DamagedFileError:
                _LOG.warning("%s is damaged, and is fitted again", path)
        if probabilities is None:
            probabilities = fit_probabilities(drawn, plan.classifier, plan.seed, replicate)
            _LOG.info("Replicate %d: fitted", replicate)
            if path and replicate <= room:
                write_probabilities({0: probabilities}, path)
        yield estimate(drawn, probabilities, plan, replicate)


def drop_outdated_fits(analyses: Iterable[Analysis], store: Path) -> None:
    """Free the space of fits made for other data, settings or code."""
    current = {fit_fingerprint(analysis.study.sample, analysis.plan) for analysis in analyses}
    for folder in store.glob("*"):
        if folder.name not in current:
            shutil.rmtree(folder, ignore_errors=True)
