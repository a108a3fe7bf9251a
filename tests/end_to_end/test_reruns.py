import os
import shutil

import pytest

from tests.support.runs import (
    NO_REPORT,
    RESULTS,
    estimates,
    fitted_replicates,
    planned,
    run,
    written_at,
)
from translate_cohorts.support.archive import read_archive

STAGES = {"extract_eicu", "fit_classifier", "bootstrap_shard", "gather"}


def test_a_finished_run_has_nothing_to_do_even_in_another_place(finished):
    assert planned(finished) == set()


def test_more_replicates_reuse_those_done_without_their_fits(reference, finished):
    shutil.rmtree(finished / RESULTS / "fits")
    run(finished, "--set=bootstrap.replicates=8", "--set=bootstrap.shards=1", *NO_REPORT)

    assert fitted_replicates(finished, "1-8") == [7, 8]
    new, old = (
        read_archive(finished / RESULTS / "bootstrap" / name, "shard").arrays["values"]
        for name in ("1-8.zip", "3-4.zip")
    )
    assert new[2:4].tobytes() == old.tobytes()
    assert not estimates(finished)["se"].equals(estimates(reference)["se"])


def test_a_new_anchor_repeats_neither_extraction_nor_fits(reference, finished):
    kept = [finished / RESULTS / name for name in ("extracted.parquet", "probabilities.zip")]
    before = written_at(*kept)
    run(finished, "--anchor=Northeast", "--anchor=West", "--set=bootstrap.shards=1", *NO_REPORT)

    assert written_at(*kept) == before
    assert fitted_replicates(finished, "1-6") == []
    found = estimates(finished)
    assert set(found["anchor"]) == {"Northeast", "West"}
    assert found.query("anchor == 'Northeast'")["se"].tolist() == pytest.approx(
        estimates(reference)["se"].tolist(), nan_ok=True
    )


@pytest.mark.parametrize(
    ("setting", "repeated"),
    [
        ("inference.level=0.9", {"gather"}),
        ("weights.trim=0.99", {"bootstrap_shard", "gather"}),
        ("seed=2", {"fit_classifier", "bootstrap_shard", "gather"}),
        ("eicu.value=first", STAGES),
    ],
)
def test_a_setting_reruns_just_what_it_affects(finished, setting, repeated):
    assert planned(finished, "--set", setting) & STAGES == repeated


@pytest.mark.parametrize(
    ("package", "repeated"),
    [("scikit_learn", STAGES - {"extract_eicu"}), ("translate_cohorts", STAGES)],
)
def test_an_upgrade_reruns_just_what_it_affects(finished, tmp_path, package, repeated):
    release = tmp_path / "site" / f"{package}-99.dist-info"
    release.mkdir(parents=True)
    (release / "METADATA").write_text(f"Name: {package}\nVersion: 99\n")
    path = os.pathsep.join(filter(None, [str(release.parent), os.environ.get("PYTHONPATH")]))
    assert planned(finished, env={**os.environ, "PYTHONPATH": path}) & STAGES == repeated


def test_results_without_their_history_are_not_trusted(finished):
    shutil.rmtree(finished / ".snakemake")
    assert planned(finished, "--set", "seed=2") >= STAGES


def test_a_file_replaced_by_an_older_one_is_read_again(reference, tmp_path):
    database = shutil.copytree(reference / RESULTS / "synthetic", tmp_path / "eicu")
    run(tmp_path, "--eicu", database, "--", "--until", "extract_eicu")
    assert "extract_eicu" not in planned(tmp_path, "--eicu", database)

    os.utime(database / "lab.csv.gz", (1e9, 1e9))
    assert "extract_eicu" in planned(tmp_path, "--eicu", database)
