"""Repairs to Snakemake's SLURM plugin, for faults that it has in its release 2.8.0."""

import math
import re
import time
from collections.abc import Mapping
from typing import Any

# A preempted job that is going to be queued again shows this state only for a moment.
_PREEMPTED_SECONDS = 300


def plain_states(
    states: Mapping[str, str], preempted: dict[str, float], now: float
) -> dict[str, str]:
    """Jobs' states in words that the plugin knows. It takes any other for a job that still runs.

    `preempted` is kept between calls, and holds the time since which each job has been so.
    """
    plain = {job: re.split(r"[ +]", state)[0] for job, state in states.items()}  # CANCELLED by 12
    for job, state in plain.items():
        if state != "PREEMPTED":
            preempted.pop(job, None)
        elif now - preempted.setdefault(job, now) > _PREEMPTED_SECONDS:
            plain[job] = "CANCELLED"
    return plain


def _memory_per_core(group: Any) -> int:
    """The most that any of its jobs needs. Snakemake adds theirs up, and their cores as well."""
    needs = (
        job.resources.get("mem_mb_per_cpu")
        or job.resources.get("mem_mb", 0) / max(job.resources.get("cpus_per_task", 0), job.threads)
        for job in group
    )
    return math.ceil(float(max(needs)))


def repair(plugin: Any) -> None:
    """Put the repairs into the plugin's module."""
    query, command, submit = (
        plugin.query_job_status,
        plugin.get_submit_command,
        plugin.Executor.run_job,
    )
    preempted: dict[str, float] = {}

    async def query_job_status(*arguments: Any, **options: Any) -> Any:
        states, seconds = await query(*arguments, **options)
        return states and plain_states(states, preempted, time.monotonic()), seconds

    def get_submit_command(job: Any, *arguments: Any, **options: Any) -> str:
        call: str = command(job, *arguments, **options)
        if not job.is_group():
            return call
        return re.sub(r"(?<= --mem-per-cpu )\d+", lambda _: str(_memory_per_core(job)), call)

    def run_job(executor: Any, job: Any) -> None:
        try:
            submit(executor, job)
        except AttributeError as error:  # from the plugin's own report of a group's failure
            reason = f"Job submission failed with exception: {error.__context__ or error}"
            executor._report_job_error_threadsafe(plugin.SubmittedJobInfo(job), reason)

    plugin.query_job_status, plugin.get_submit_command = query_job_status, get_submit_command
    plugin.Executor.run_job = run_job
