"""What we assume of Snakemake, held against the release that is installed."""

import json
import re
import sys

import pytest

from tests.support.runs import execute, run
from translate_cohorts.support.files import BUNDLE
from translate_cohorts.workflow.internals import TESTED_WITH


def test_the_release_that_messages_advise_is_the_locked_one():
    assert f"\nsnakemake=={TESTED_WITH}\n" in (BUNDLE / "envs" / "requirements.txt").read_text()


@pytest.mark.parametrize("function", ["uses_conda", "planned_steps"])
def test_a_lost_internal_gives_one_plain_line(function):
    code = f"from translate_cohorts.workflow import internals; internals.{function}(object())"
    (line,) = execute([sys.executable, "-c", code], status=1).splitlines()
    assert f"pip install snakemake=={TESTED_WITH}" in line


def test_conda_is_refused_with_advice(tmp_path):
    (line,) = run(tmp_path, "--", "--use-conda", status=2).splitlines()
    assert "conda env create" in line


def test_a_sites_memory_per_cpu_carries_each_rules_own_request(tmp_path):
    site = {
        "default-resources": {"mem_mb_per_cpu": 77},
        "set-resources": {"gather": {"mem_mb_per_cpu": 88}, "estimate": {"mem_mb": 99}},
    }
    (tmp_path / "config.yaml").write_text(json.dumps(site))
    plan = run(tmp_path / "work", "--profile", tmp_path, "--", "--dry-run")
    asked = {
        rule: {name: int(mb) for name, mb in re.findall(r"\b(mem_mb\w*)=(\d+)", resources)}
        for rule, resources in re.findall(r"rule (\w+):$.*?resources:(.*?)$", plan, re.M | re.S)
    }
    shard, extraction = asked["bootstrap_shard"], asked["extract_eicu"]
    assert shard["mem_mb_per_cpu"] == shard["mem_mb"]
    assert 2 * extraction["mem_mb_per_cpu"] - extraction["mem_mb"] in (0, 1)
    assert asked["gather"]["mem_mb_per_cpu"] == 88
    assert asked["estimate"] == {"mem_mb": 99}
