"""Bootstrap replicates that reuse the estimates and classifier fits of earlier runs."""

import logging
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from translate_cohorts.method.analysis import Estimates, Plan, estimate, fit_probabilities
from translate_cohorts.method.inference.resampling import resample
from translate_cohorts.method.sample import Sample
from translate_cohorts.study.store import fit_fingerprint, read_probabilities, write_probabilities
from translate_cohorts.support.archive import DamagedFileError, read_archive
from translate_cohorts.support.errors import InputError

_LOG = logging.getLogger(__name__)
_MOST_STORED_BYTES = 2 * 2**30


def finished_replicates(shards: Iterable[Path], fingerprint: str) -> dict[int, Estimates]:
    """The replicates, by number, in those of the shards that are whole and of this same run."""
    finished = {}
    for path in shards:
        with suppress(InputError):  # damaged, or removed by the job that is about to redo it
            shard = read_archive(path, "shard")
            if shard.facts["fingerprint"] == fingerprint:
                for row, number in enumerate(shard.facts["replicates"]):
                    finished[number] = Estimates(**{k: v[row] for k, v in shard.arrays.items()})
    return finished


def replicates_with_store(
    sample: Sample, plan: Plan, replicates: Sequence[int], store: Path | None
) -> Iterator[Estimates]:
    """Each replicate's estimates, with its fit read from `store`, or made and put there.

    A file a replicate means that neither a kill nor a new split into shards loses a fit.
    """
    folder = store and store / fit_fingerprint(sample, plan)
    bytes_a_fit = 0.64 * len(sample) * sample.n_cohorts * 2 * 4
    for replicate in replicates:
        drawn = resample(sample, plan.seed, replicate)
        path = folder and folder / f"{replicate:06}.zip"
        probabilities = None
        if path and path.exists():
            try:
                probabilities = read_probabilities(path)
                _LOG.info("Replicate %d: stored fit reused", replicate)
            except DamagedFileError:
                _LOG.warning("%s is damaged, and is fitted again", path)
        if probabilities is None:
            probabilities = fit_probabilities(drawn, plan.classifier, plan.seed, replicate)
            _LOG.info("Replicate %d: fitted", replicate)
            if path and replicate * bytes_a_fit <= _MOST_STORED_BYTES:
                write_probabilities(probabilities, path)
        yield estimate(drawn, probabilities, plan, replicate)


def drop_outdated_fits(sample: Sample, plan: Plan, store: Path) -> None:
    """Free the space of fits made for other data, settings or code."""
    current = fit_fingerprint(sample, plan)
    for folder in store.glob("*"):
        if folder.name != current:
            shutil.rmtree(folder, ignore_errors=True)
