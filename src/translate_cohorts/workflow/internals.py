"""Everything that we use of Snakemake and that it does not promise to keep.

No other file imports Snakemake or looks inside its `workflow` object. If a release of Snakemake
drops something here, the run stops with a message that says so.
"""

import atexit
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from translate_cohorts.settings.section import Config
from translate_cohorts.workflow.forks import Forks

TESTED_WITH = "9.27.2"
_FOLDER_MARK = ".snakemake_timestamp"


def refuse(message: str, status: int = 1) -> NoReturn:
    """End Snakemake with one line. It would turn `SystemExit` into a traceback and status 1."""
    print(f"Error: {message}", file=sys.stderr, flush=True)
    os._exit(status)


@contextmanager
def _relied_on() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError) as error:
        refuse(
            f"Snakemake {metadata.version('snakemake')} lacks something that translate-cohorts "
            f"uses ({error}). Install a release that has it: pip install snakemake=={TESTED_WITH}"
        )


@_relied_on()
def is_main_process(workflow: Any) -> bool:
    """False in the Snakemake processes that wrap a job on a cluster."""
    return bool(workflow.is_main_process)


@_relied_on()
def uses_conda(workflow: Any) -> bool:
    return any(way.name == "CONDA" for way in workflow.deployment_settings.deployment_method)


@dataclass(frozen=True)
class PlannedJob:
    """A job that the target needs, whether or not it is done already."""

    is_pending: bool
    is_shard: bool
    logs: list[Path]
    outputs: list[Path]


@_relied_on()
def planned_jobs(workflow: Any) -> list[PlannedJob]:
    pending = set(workflow.dag.needrun_jobs())
    return [
        PlannedJob(
            job in pending,
            "span" in job.wildcards_dict,
            list(map(Path, job.log)),
            list(map(Path, job.output)),
        )
        for job in workflow.dag.jobs
    ]


def output_folders(parent: Path) -> list[Path]:
    """The folders in `parent` that are a rule's whole output, by the mark that Snakemake leaves."""
    return [mark.parent for mark in parent.glob(f"*/{_FOLDER_MARK}")]


@_relied_on()
def keep_memory_requests(workflow: Any, per_cpu: Callable[[str], Callable[..., int]]) -> None:
    """Stop a profile's default `mem_mb_per_cpu` from hiding the rules' requests.

    SLURM's executor prefers it to `mem_mb`. Such a site may accept no other form, so each rule
    asks for its own memory in that form. What a user sets for a single rule stands.
    """
    for rule in workflow.rules:
        chosen = workflow.resource_settings.overwrite_resources.get(rule.name, {})
        if "mem_mb_per_cpu" in rule.resources and "mem_mb_per_cpu" not in chosen:
            has_total = any(name.startswith("mem") for name in chosen)
            rule.resources["mem_mb_per_cpu"] = None if has_total else per_cpu(rule.name)


@_relied_on()
def fork_scripts(classifier: Callable[[str], Config | None]) -> None:
    """Have this process's `script:` jobs forked. `classifier` gives what a rule fits."""
    from snakemake.benchmark import benchmarked
    from snakemake.script import PythonScript

    forks, start_afresh = Forks(), PythonScript.execute_script
    atexit.register(forks.close)

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        with _relied_on():
            is_elsewhere = script.container_img or script.env_modules or script.shadow_dir
            rule, record = script.rulename, script.bench_record
            temporary = script.resources.get("tmpdir") or tempfile.gettempdir()
        if is_elsewhere:
            start_afresh(script, fname, edit)
        elif status := forks.run(
            fname, classifier(rule), temporary, lambda p: benchmarked(p, record)
        ):
            raise subprocess.CalledProcessError(status, fname)

    PythonScript.execute_script = execute_script
