import os
import resource
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from tests.support.runs import NO_REPORT, REPORTS, RESULTS, contents, estimates, run
from translate_cohorts.study.storage.store import gather_shards
from translate_cohorts.support.archive import Archive, read_archive, write_archive
from translate_cohorts.support.errors import InputError


def cut_short(path):
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    return whole


def assert_failed_on(name, terminal, workdir):
    (error,) = (line for line in terminal.splitlines() if line.startswith("Error:"))
    assert name in error
    assert not (workdir / RESULTS / "summary.zip").exists()
    assert not list((workdir / REPORTS).rglob("*.html"))
    assert not list((workdir / REPORTS).rglob("*.csv"))
    assert not list(workdir.rglob(".partial-*"))


def test_a_truncated_table_is_refused_once_and_the_earlier_report_is_set_aside(finished, tmp_path):
    report = contents(finished / REPORTS)
    database = shutil.copytree(finished / RESULTS / "synthetic", tmp_path / "eicu")
    cut_short(database / "lab.csv.gz")
    for _ in range(2):  # the second run must not fall back on the earlier cohort
        terminal = run(finished, "--eicu", database, "--", "--retries=2", status=2)
        assert_failed_on("lab.csv.gz", terminal, finished)
    assert contents(finished / RESULTS / "replaced" / REPORTS) == report
    assert (finished / RESULTS / "logs" / "snakemake.log").read_text().count("Error: ") == 1


def test_a_damaged_shard_and_one_of_another_run_are_named_and_made_again(reference, finished):
    cut_short(finished / RESULTS / "bootstrap" / "1-2.zip")
    path = finished / RESULTS / "bootstrap" / "3-4.zip"
    shard, written = read_archive(path, "shard"), path.stat()
    write_archive(Archive("shard", {**shard.facts, "fingerprint": "other"}, shard.arrays), path)
    os.utime(path, ns=(written.st_atime_ns, written.st_mtime_ns))
    with pytest.raises(InputError, match="is from a run with other"):
        gather_shards([path], shard.facts["fingerprint"], 4)

    terminal = run(finished, *NO_REPORT)
    assert "1-2.zip was damaged" in terminal
    assert "3-4.zip was damaged" in terminal
    assert estimates(finished).equals(estimates(reference))


def test_a_file_that_does_not_fit_is_named(finished):
    encoded = finished / RESULTS / "encoded.zip"
    room = (encoded.stat().st_size // 2,) * 2
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, room)
    terminal = run(finished, "--set=encoding.rare_share=0.02", status=1, preexec_fn=limit)
    assert_failed_on("encoded.zip", terminal, finished)
    assert not encoded.exists()


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder, and the address on loopback at which it is served."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield tmp_path / "site", f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_broken_download_is_named_and_a_whole_one_gives_the_study(reference, site, tmp_path):
    folder, address = site
    archive = Path(shutil.make_archive(folder / "demo", "zip", reference / RESULTS / "synthetic"))
    demo = ("--set=data.source=eicu-demo", f"--set=data.url={address}/demo.zip")
    whole = cut_short(archive)
    assert_failed_on("demo.zip", run(tmp_path, *demo, status=2), tmp_path)
    assert not (tmp_path / RESULTS / "eicu-demo").exists()

    archive.write_bytes(whole)
    run(tmp_path, *demo, "--set=bootstrap.shards=1", *NO_REPORT)
    assert estimates(tmp_path).equals(estimates(reference))
