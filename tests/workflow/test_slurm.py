"""SLURM's executor, against stand-ins for its commands. No job is run."""

import json
import os
import re

import pytest

from tests.support.runs import RESULTS, run
from translate_cohorts.workflow.slurm import plain_states

STAND_INS = {
    "sbatch": 'echo "$@" >> "$CALLS"; wc -l < "$CALLS"',
    "sacct": 'case "$*" in *JobIdRaw*) echo "1|CANCELLED by 1234"; esac',
    "sacctmgr": "echo lab",
    "scontrol": "echo MinJobAge = 300 sec",
    **dict.fromkeys(["squeue", "sinfo", "sshare", "scancel", "srun"], ""),
}


@pytest.fixture
def grouped(finished, tmp_path):
    """Runs the three shards as one group, for an account, at a site that has its own profile."""
    for name, line in STAND_INS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    for path in [*finished.glob(f"{RESULTS}/bootstrap/*"), finished / RESULTS / "summary.zip"]:
        path.unlink()

    def submit(account):
        resources = {"slurm_account": account, "slurm_partition": "short", "mem_mb_per_cpu": 100}
        site = {
            "executor": "slurm",
            "default-resources": resources,
            "groups": {"bootstrap_shard": "shards"},
            "group-components": {"shards": 3},
            "retries": 0,
            "slurm-init-seconds-before-status-checks": 1,
            "seconds-between-status-checks": 1,
        }
        (tmp_path / "site.yaml").write_text(json.dumps(site))
        env = {
            **os.environ,
            "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
            "CALLS": str(tmp_path / "calls"),
            "SNAKEMAKE_PROFILE": str(tmp_path / "site.yaml"),
        }
        return run(finished, "--cores=3", status=1, env=env).splitlines()

    return submit


def test_a_cancelled_group_ends_the_run_and_asked_for_what_it_needs(grouped, finished, tmp_path):
    error = grouped("lab")[-1]
    assert error.startswith("Error: The step bootstrap_shard failed: its SLURM job was cancelled")

    log = (finished / RESULTS / "logs" / "snakemake.log").read_text()
    shard_mb = re.search(r"\bmem_mb=(\d+)", log)[1]
    calls = (tmp_path / "calls").read_text()
    assert re.findall(r"--mem-per-cpu (\d+) .*?--cpus-per-task=(\d+)", calls) == [(shard_mb, "3")]


def test_a_wrong_account_is_named_with_the_setting(grouped):
    error = grouped("other")[-1]
    assert "SLURM has no account other for you" in error
    assert "slurm_account=" in error


def test_a_preempted_job_is_given_time_to_be_queued_again():
    since = {}

    def seen(state, second):
        return plain_states({"7": state}, since, second)["7"]

    assert [seen("PREEMPTED", 0), seen("PENDING", 200)] == ["PREEMPTED", "PENDING"]
    assert [seen("PREEMPTED", second) for second in (400, 700)] == ["PREEMPTED"] * 2
    assert seen("PREEMPTED", 701) == "CANCELLED"
