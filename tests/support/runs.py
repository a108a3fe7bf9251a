"""Running the command line as a user does, on a study small enough to run many times."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from translate_cohorts.support.archive import read_archive
from translate_cohorts.support.files import BUNDLE

BIN = Path(sys.executable).parent
RESULTS = Path("results/lung_sepsis")
REPORTS = Path("reports/lung_sepsis")
AWKWARD_NAME = "my {study} folder"
TINY = {
    "synthetic.scale": 0.1,
    "classifier.options.trees": 10,
    "bootstrap.replicates": 6,
    "bootstrap.shards": 3,
}
NO_REPORT = ("--", "--until", "gather")

_PATIENCE_SECONDS = 600  # only so that a hang ends


def command(workdir, *arguments, program=BIN / "translate-cohorts"):
    settings = [f"--set={key}={value}" for key, value in TINY.items()]
    return [program, "run", "--workdir", workdir, "--cores", "2", *settings, *arguments]


def plain_snakemake(workdir, *arguments):
    where = ["--snakefile", BUNDLE / "Snakefile", "--directory", workdir]
    return [BIN / "snakemake", *where, "--cores", "1", *arguments]


def execute(words, status=0, **options):
    """Run to the end, and give everything that the user sees."""
    ended = subprocess.run(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=_PATIENCE_SECONDS,
        **options,
    )
    assert ended.returncode == status, ended.stdout
    assert "Traceback" not in ended.stdout
    return ended.stdout


def run(workdir, *arguments, **options):
    return execute(command(workdir, *arguments), **options)


@contextmanager
def running(words, **options):
    """Start a run in a process group of its own, of which nothing outlasts the block."""
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition, process=None):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (found := condition()):
        assert process is None or process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def planned(workdir, *arguments, **options):
    """The rules that a run would execute."""
    plan = run(workdir, *arguments, "--", "--dry-run", **options)
    return set(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):$", plan, re.MULTILINE))


def estimates(workdir):
    return read_archive(workdir / RESULTS / "summary.zip", "summary").tables["estimates"]


def fitted_replicates(workdir, *spans):
    """The replicates for which these shards' latest jobs fitted the classifier."""
    logs = [workdir / RESULTS / "logs" / f"bootstrap_shard_{span}.log" for span in spans]
    text = "".join(log.read_text() for log in logs)
    return sorted(map(int, re.findall(r"Replicate (\d+): fitted", text)))


def written_at(*paths):
    return [path.stat().st_mtime_ns for path in paths]


def hold_replicate(workdir, number):
    """Put a pipe in place of a stored fit, on which that replicate's job waits for ever."""
    (fit,) = (workdir / RESULTS / "fits").glob(f"*/{number:06}.zip")
    fit.unlink()
    os.mkfifo(fit)
    return fit


def contents(folder):
    """Every file below the folder that is not hidden, with its bytes."""
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}
