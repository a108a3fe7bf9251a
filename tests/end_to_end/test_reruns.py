import os
import shutil

import pytest

from tests.support.cohorts import COLUMNS, make_frame
from tests.support.runs import (
    NO_REPORT,
    REPORTS,
    RESULTS,
    contents,
    estimates,
    fitted_replicates,
    planned,
    run,
    written_at,
)
from translate_cohorts.support.archive import read_archive

STAGES = {"extract_eicu", "fit_classifier", "bootstrap_shard", "gather"}


MTIME = ("--rerun-triggers", "mtime")


def test_touch_deletes_nothing_and_vouches_for_nothing(finished):
    report = contents(finished / REPORTS)
    shutil.rmtree(finished / ".snakemake")
    os.utime(finished / RESULTS / "extracted.parquet")  # as a copy to another machine may
    assert "Report: " in run(finished, "--", "--touch")

    terminal = run(finished, "--set=seed=2", "--", "--touch", "--forcerun", "gather")
    assert "Report: " not in terminal
    assert "not known to be of these settings" in terminal
    assert contents(finished / REPORTS) == report
    assert planned(finished, "--set=seed=2") & STAGES == STAGES - {"extract_eicu"}


def test_a_deleted_manuscript_is_written_again(finished):
    (finished / REPORTS / "manuscript.docx").unlink()
    assert "write_manuscript" in planned(finished)


def test_deleting_all_output_leaves_no_patients_rows(finished):
    (finished / RESULTS / "notes.txt").write_text("The user's own.")
    other_source = ("--set=data.source=eicu-demo", "--set=bootstrap.shards=1")
    assert "Report: " not in run(finished, *other_source, "--", "--delete-all-output")
    left = {path.suffix for path in contents(finished / RESULTS)}
    assert left - {".lock"} == {".json", ".log", ".tsv", ".txt"}
    assert not contents(finished / REPORTS)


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
    anchors = ("--anchor=Northeast", "--anchor=West", "--set=bootstrap.shards=1")
    terminal = run(finished, *anchors, *NO_REPORT, *MTIME)

    assert "Stopped after gather" in terminal
    assert "Report: " not in terminal
    assert contents(finished / REPORTS) == contents(reference / REPORTS)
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


def test_a_file_replaced_by_one_of_the_same_size_and_age_is_read_again(tmp_path):
    table = tmp_path / "table.csv"
    make_frame((40, 40)).to_csv(table, index=False)
    study = ["--table", table, "--set=cohort=site", "--set=anchors=A", "--set=subgroup=null"]
    study += [f"--set={role}={COLUMNS[role]}" for role in ("outcomes", "covariates")]
    until = ("--", "--until", "read_table", *MTIME)
    run(tmp_path, *study, *until)

    was = table.stat()
    table.write_text(table.read_text().replace("7", "8"))
    os.utime(table, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert "Reading the table" in run(tmp_path, *study, *until)
