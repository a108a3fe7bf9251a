"""Everything that we use of Snakemake and that it does not promise to keep.

No other file imports Snakemake or looks inside its `workflow` object, and only `slurm` does so for
its SLURM plugin. If a release drops something here, the run stops with a message that says so.
"""

import atexit
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from translate_cohorts.settings.section import Config
from translate_cohorts.workflow import slurm
from translate_cohorts.workflow.forks import Forks
from translate_cohorts.workflow.receipts import Step, record, stale, stamp

TESTED_WITH = "9.27.2"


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


@_relied_on()
def runs_jobs(workflow: Any) -> bool:
    """False if Snakemake only goes through the motions, as for --dry-run and --touch."""
    return not (workflow.dryrun or workflow.touch)


@_relied_on()
def may_skip_jobs(workflow: Any) -> bool:
    """Whether the user has told Snakemake to leave results as they are, current or not."""
    return bool(workflow.touch or workflow.dag_settings.allowed_rules)


@_relied_on()
def may_stop_short(workflow: Any) -> bool:
    """Whether the run may leave out jobs that it plans at first, as it does after a checkpoint."""
    chosen = workflow.dag_settings
    return bool(chosen.until or chosen.omit_from or chosen.allowed_rules)


@_relied_on()
def planned_steps(workflow: Any) -> list[Step]:
    """The jobs that the target needs, in an order in which they can run."""
    dag = workflow.dag
    pending = set(dag.needrun_jobs())
    return [_step(job, job in pending) for level in dag.toposorted() for job in level if job.log]


def _step(job: Any, is_pending: bool = False) -> Step:
    # Not `job.params`, which would not show that a user's file has changed during the run.
    params, _ = job.rule.expand_params(job.wildcards_dict, job.input, job.output, job)
    script = job.rule.script and stamp(Path(str(job.rule.basedir), job.rule.script))
    return Step(
        job.rule.name,
        {"wildcards": job.wildcards_dict, "params": dict(params.items()), "script": script},
        list(map(str, job.input)),
        list(map(str, job.output)),
        Path(job.log[0]),
        is_pending,
        knows_inputs=not any(path.flags.get("checkpoint_target") for path in job.input),
    )


@_relied_on()
def go_by_receipts(workflow: Any) -> None:
    """Have every stale job run, whatever Snakemake's triggers, and every finished one recorded."""
    from snakemake.dag import DAG

    plan, finish = DAG.update_needrun, DAG.finish
    first_asked: dict[Path, Any] = {}

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        await plan(dag, *arguments, **options)
        steps = planned_steps(workflow)
        for step in steps:
            first_asked.setdefault(step.log, step.asked)
        overlooked = [step for step in stale(steps) if not step.is_pending]
        with _relied_on():
            # A step whose outputs are gone is wanted only if a later one is.
            files = {path for s in overlooked for path in s.outputs if Path(path).exists()}
            if files - dag.forcefiles and not workflow.touch:
                dag.forcefiles.update(files)
                await plan(dag)

    async def finish_with_receipts(dag: Any, job: Any, *arguments: Any, **options: Any) -> Any:
        with _relied_on():
            jobs = [member for member in (job if job.is_group() else [job]) if member.log]
            for member in jobs if runs_jobs(workflow) else ():
                step = _step(member)
                if step.asked == first_asked.get(step.log):
                    record(step, map(_step, dag.dependencies[member]))
        return await finish(dag, job, *arguments, **options)

    DAG.update_needrun, DAG.finish = update_needrun, finish_with_receipts


@_relied_on()
def after_execution(workflow: Any, action: Callable[[], None]) -> None:
    """Unlike `onsuccess`, this is also called with --no-hooks, and if there was nothing to do."""
    execute = workflow.execute

    def execute_and_act(*arguments: Any, **options: Any) -> Any:
        outcome = execute(*arguments, **options)
        if not workflow.dryrun:
            action()
        return outcome

    workflow.execute = execute_and_act


@_relied_on()
def after_deleting_all(workflow: Any, action: Callable[[list[Step]], None]) -> None:
    """Follow a --delete-all-output of the whole study with `action`, on the study's steps."""
    delete = workflow.delete_output

    def delete_output(only_temp: bool = False, dryrun: bool = False) -> None:
        delete(only_temp=only_temp, dryrun=dryrun)
        with _relied_on():
            is_whole = any(job.rule.name == "all" for job in workflow.dag.jobs)
        if is_whole and not (only_temp or dryrun):
            action(planned_steps(workflow))

    workflow.delete_output = delete_output


@_relied_on()
def mend_failures(is_refused: Callable[[Path], bool]) -> None:
    """Have every failure noticed and its cause logged. `is_refused` says by a job's log whether
    it has refused its input, which no more memory or time would mend.
    """
    import snakemake_executor_plugin_slurm
    from snakemake.jobs import GroupJob, Job
    from snakemake.logging import logger

    def unless_refused(retries: Any) -> property:
        return property(lambda job: 0 if any(map(is_refused, map(Path, job.log))) else retries(job))

    def log_error(group: Any, msg: str | None = None, **options: Any) -> None:
        if msg:  # which Snakemake drops for a group
            logger.error(msg)
        log_group_error(group, msg, **options)

    for kind in (Job, GroupJob):
        kind.restart_times = unless_refused(kind.restart_times.fget)
    log_group_error, GroupJob.log_error = GroupJob.log_error, log_error
    slurm.repair(snakemake_executor_plugin_slurm)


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
