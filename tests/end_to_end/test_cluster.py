import json
import os

import pytest

from tests.support.runs import (
    AWKWARD_NAME,
    NO_REPORT,
    REPORTS,
    command,
    estimates,
    run,
    running,
    wait_until,
)
from tests.support.slurm import PARTITION, ask, one_node_cluster

pytestmark = pytest.mark.cluster

# The user's own profile, whose memory must give way to the rules'. The last three
# suit a cluster without accounting, and an impatient test.
SITE = {
    "default-resources": {"slurm_partition": PARTITION, "mem_mb_per_cpu": 100},
    "slurm-no-account": True,
    "slurm-status-command": "squeue",
    "slurm-init-seconds-before-status-checks": 2,
}


def jobs(states):
    fields = {"id": "%i", "what": "%k", "state": "%T", "partition": "%P", "memory": "%m"}
    listing = ask("squeue", "-h", f"--states={states}", f"--format={' '.join(fields.values())}")
    return [dict(zip(fields, line.split(), strict=True)) for line in listing.splitlines()]


def shard_jobs():
    return [job for job in jobs("PENDING,RUNNING") if "bootstrap_shard" in job["what"]]


def test_a_study_on_slurm_survives_a_cancelled_job_and_equals_a_local_one(tmp_path):
    workdir, profile = tmp_path / AWKWARD_NAME, tmp_path / "config" / "snakemake" / "slurm"
    profile.mkdir(parents=True)
    (profile / "config.yaml").write_text(json.dumps(SITE))
    workdir.mkdir()
    (workdir / "random.py").write_text("raise SystemExit('A job imported random.py.')")
    env = {**os.environ, "XDG_CONFIG_HOME": str(tmp_path / "config")}

    with one_node_cluster(), running(command(workdir, "--profile=slurm"), env=env) as process:
        victim = wait_until(shard_jobs, process)[-1]
        ask("scancel", victim["id"])
        run(tmp_path / "local", *NO_REPORT)
        terminal, _ = process.communicate(timeout=900)
        history = sorted(jobs("all"), key=lambda job: int(job["id"]))

    assert process.returncode == 0, terminal
    assert estimates(workdir).equals(estimates(tmp_path / "local"))
    assert (workdir / REPORTS / "index.html").exists()
    assert "6/6" in terminal
    assert "cancelled or preempted. It is tried again." in terminal
    assert "Report: " in terminal

    cancelled, retried = (job for job in history if job["what"] == victim["what"])
    assert (cancelled["state"], retried["state"]) == ("CANCELLED", "COMPLETED")
    assert int(retried["memory"].rstrip("M")) > int(cancelled["memory"].rstrip("M"))
    assert {job["partition"] for job in history} == {PARTITION}
    submitted = {job["what"] for job in history}
    assert "rule_extract_eicu" in submitted
    assert "rule_check_cohort" not in submitted
