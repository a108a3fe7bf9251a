"""Writing the synthetic database, a batch of stays at a time."""

import gzip
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from math import ceil
from pathlib import Path

import numpy as np

from translate_cohorts.data.eicu.tables import TABLES
from translate_cohorts.paper.synthetic import admissions
from translate_cohorts.paper.synthetic.apache import apache_tables
from translate_cohorts.paper.synthetic.measurements import measurement_tables
from translate_cohorts.paper.synthetic.text import Table, lines
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import atomic

COHORT_SIZES = (408, 3312, 1551, 1695)  # the paper's Northeast, Midwest, South and West
FULL_ROWS = {  # of eICU-CRD 2.0
    "patient": 200_859,
    "apacheApsVar": 171_177,
    "apachePatientResult": 297_064,
    "diagnosis": 2_710_672,
    "lab": 39_132_531,
    "respiratoryCharting": 20_168_176,
}
_ROWS_A_STAY = {"diagnosis": 3, "lab": 18, "respiratoryCharting": 8}  # short of full size
_BATCH_STAYS = 5000
_CHARTS = ("lab", "respiratoryCharting")


def generate(folder: Path, *, scale: float, full_size: bool, seed: int) -> None:
    """Write the tables as PhysioNet names them; the same arguments give the same bytes.

    Under the default `eicu` settings they give the paper's cohort sizes times `scale`, rounded.
    `full_size` adds stays with other diagnoses, and routine rows, up to eICU's row counts.
    """
    sizes = [round(size * scale) for size in COHORT_SIZES]
    if min(sizes) < 1:
        raise InputError(f"synthetic.scale of {scale} leaves a region empty. Use 0.01 or more.")
    with ExitStack() as renames, ExitStack() as streams:
        # Every file is closed before any is renamed, so a failure leaves no table behind.
        files = {}
        for name in TABLES:
            temporary = renames.enter_context(atomic(folder / f"{name}.csv.gz"))
            raw = streams.enter_context(temporary.open("wb"))
            files[name] = streams.enter_context(
                gzip.GzipFile(filename="", mode="wb", compresslevel=1, fileobj=raw, mtime=0)
            )
        for name, table in _tables(sizes, full_size, seed):
            if not files[name].tell():
                files[name].write(f"{','.join(table)}\n".encode())
            files[name].write(lines(table))


def _row_targets(stays: int, full_size: bool) -> dict[str, int]:
    share = stays / FULL_ROWS["patient"]
    targets = {name: rows * stays for name, rows in _ROWS_A_STAY.items()}
    if full_size:
        targets = {name: max(rows, FULL_ROWS[name]) for name, rows in targets.items()}
    return targets | {
        "recorded": round(share * FULL_ROWS["apacheApsVar"]),
        "scored": round(share * FULL_ROWS["apachePatientResult"] / 2),
    }


def _tables(sizes: Sequence[int], full_size: bool, seed: int) -> Iterator[tuple[str, Table]]:
    excluded = admissions.excluded_counts(sum(sizes))
    if full_size:
        short = FULL_ROWS["patient"] - sum(sizes) - sum(excluded.values())
        excluded["other_diagnosis"] += max(short, 0)
    total = sum(sizes) + sum(excluded.values())
    targets = _row_targets(total, full_size)
    # Every batch needs some of the cohort, for readmissions to belong to.
    batches = min(ceil(total / _BATCH_STAYS), max(sizes))
    written = dict.fromkeys(TABLES, 0)
    yield "hospital", admissions.hospital_table()
    for batch in range(batches):
        tables = _batch(
            np.random.default_rng([seed, batch]),
            [_part(size, batch, batches) for size in sizes],
            {kind: _part(count, batch, batches) for kind, count in excluded.items()},
            {name: _part(rows, batch, batches) for name, rows in targets.items()},
            written,
        )
        for name, table in tables.items():
            written[name] += len(table["patientunitstayid"])
            yield name, table


def _part(total: int, batch: int, batches: int) -> int:
    return total // batches + (batch < total % batches)


def _batch(
    rng: np.random.Generator,
    sizes: Sequence[int],
    excluded: Mapping[str, int],
    targets: Mapping[str, int],
    written: Mapping[str, int],
) -> dict[str, Table]:
    stays = admissions.admit(rng, sizes, excluded, written["patient"])
    return {
        "patient": admissions.patient_table(rng, stays),
        "diagnosis": admissions.diagnosis_table(
            rng, stays, targets["diagnosis"], written["diagnosis"]
        ),
        **apache_tables(rng, stays, targets["recorded"], targets["scored"]),
        **measurement_tables(
            rng, stays, [targets[name] for name in _CHARTS], [written[name] for name in _CHARTS]
        ),
    }
