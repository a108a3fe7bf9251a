import json
import os
import signal
import socket
from contextlib import suppress

import psutil
import pytest

from tests.support.runs import (
    NO_REPORT,
    REPORTS,
    RESULTS,
    command,
    estimates,
    execute,
    fitted_replicates,
    hold_replicate,
    plain_snakemake,
    planned,
    run,
    running,
    wait_until,
    written_at,
)
from translate_cohorts.workflow.lock import RUN, BusyError, claim


@pytest.fixture
def held(finished):
    """A run that lacks its middle shard, whose job will wait at its second replicate."""
    for name in ("bootstrap/3-4.zip", "logs/bootstrap_shard_3-4.log", "summary.zip"):
        (finished / RESULTS / name).unlink()
    return hold_replicate(finished, 4)


def processes_once_held(workdir, process):
    log = workdir / RESULTS / "logs" / "bootstrap_shard_3-4.log"
    wait_until(lambda: log.exists() and "Replicate 3" in log.read_text(), process)
    others = psutil.Process(process.pid).children(recursive=True)
    # The job still works on that replicate, and sleeps only once it has come to the pipe.
    post = workdir / RESULTS / "progress" / "bootstrap_shard_3-4.json"
    wait_until(lambda: post.exists() and json.loads(post.read_text()).get("done"), process)
    wait_until(
        lambda: all(has_ended(p) or p.status() == psutil.STATUS_SLEEPING for p in others), process
    )
    return others


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_a_run_killed_at_every_stage_ends_with_the_same_results(reference, tmp_path):
    results = tmp_path / RESULTS
    for stage in ("generate_synthetic", "extract_eicu", "bootstrap_shard", "gather"):
        with running(command(tmp_path)) as process:
            wait_until(lambda stage=stage: list(results.glob(f"logs/{stage}*.log")), process)
    shards = sorted((results / "bootstrap").glob("[0-9]*.zip"))
    before = written_at(*shards)
    (results / "bootstrap" / ".partial-0-1-2.zip").write_bytes(b"half")

    run(tmp_path, *NO_REPORT, "--forcerun", "gather")  # as the last kill may have come after it

    assert estimates(tmp_path).equals(estimates(reference))
    assert len(shards) == 3
    assert written_at(*shards) == before
    assert not list(results.rglob(".partial-*"))


def test_killing_the_command_alone_ends_snakemake_and_its_jobs(reference, finished, held):
    kept = [finished / RESULTS / "bootstrap" / name for name in ("1-2.zip", "5-6.zip")]
    before = written_at(*kept)
    with running(command(finished, *NO_REPORT)) as process:
        others = processes_once_held(finished, process)
        held.unlink()
        process.kill()
        terminal = run(finished, *NO_REPORT)
        assert len(others) >= 2
        assert all(map(has_ended, others))

    assert estimates(finished).equals(estimates(reference))
    assert written_at(*kept) == before
    assert fitted_replicates(finished, "3-4") == [4]
    assert "6/6" in terminal


def test_a_live_run_is_left_alone_and_stops_cleanly_on_ctrl_c(finished, held):
    results = finished / RESULTS
    files = [results / "config.json", results / "progress" / "bootstrap_shard_3-4.json"]
    with running(command(finished)) as process:
        others = processes_once_held(finished, process)
        before = written_at(*files)
        log = (results / "logs" / "snakemake.log").read_text()

        for second in (command(finished, "--set", "seed=2"), plain_snakemake(finished)):
            assert f"Another run (process {process.pid} " in execute(second, status=1)
        assert "fit_classifier" in planned(finished, "--set", "seed=2")
        run(finished, "--set", "study=other", "--", "--until", "generate_synthetic")

        assert (finished / "results" / "other" / "synthetic").exists()
        assert written_at(*files) == before
        assert (results / "logs" / "snakemake.log").read_text().startswith(log)
        assert not any(map(has_ended, others))

        os.killpg(process.pid, signal.SIGINT)
        terminal, _ = process.communicate()
        wait_until(lambda: all(map(has_ended, others)))

    assert process.returncode == 130
    assert "Interrupted" in terminal
    assert "Traceback" not in terminal
    assert (finished / REPORTS / "index.html").exists()  # which is still this study's


def test_a_queued_job_of_a_dead_run_changes_nothing(finished):
    before = written_at(finished / RESULTS / "summary.zip")
    stale = {**os.environ, RUN: f"earlier/{RESULTS.name}"}
    assert "taken over" in execute(plain_snakemake(finished), status=1, env=stale)
    assert written_at(finished / RESULTS / "summary.zip") == before


def test_a_run_on_another_machine_is_live_until_its_heartbeat_stops(tmp_path):
    owner = tmp_path / ".owner.json"
    owner.write_text(json.dumps({"run": "a/b", "host": f"not-{socket.gethostname()}", "pid": 7}))
    with pytest.raises(BusyError, match="process 7 on not-"), claim(tmp_path):
        pass

    long_ago = owner.stat().st_mtime - 600
    os.utime(owner, (long_ago, long_ago))
    with claim(tmp_path) as name:
        assert json.loads(owner.read_text())["run"] == name
