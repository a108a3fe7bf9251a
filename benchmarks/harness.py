"""Two versions of the project side by side, and the cost of a command under either."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
RELEASE = "860ea3e"  # version 0.1.0
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Cost:
    """What a command took, with all the processes that it waited for."""

    wall_seconds: float
    cpu_seconds: float
    peak_mib: float  # of its largest process
    printed: str

    @property
    def figures(self):
        return {name: value for name, value in vars(self).items() if name != "printed"}


def cost(command, keep_output=True, **options):
    """Run a command, which must succeed. `options` are those of `subprocess.Popen`."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, stdout = time.perf_counter(), output if keep_output else subprocess.DEVNULL
        process = subprocess.Popen(list(map(str, command)), stdout=stdout, stderr=errors, **options)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{process.args} failed:\n{output.read()[-2000:]}{errors.read()}")
        peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, peak, output.read())


@dataclass(frozen=True)
class Version:
    """A checkout, which runs with this environment's libraries so that only our code differs."""

    name: str
    root: Path

    def python(self, *arguments, **variables):
        variables = {**os.environ, "PYTHONPATH": str(self.root / "src"), **variables}
        return cost([sys.executable, *arguments], env=variables)

    def command(self, *arguments):
        """The cost of `translate-cohorts` with these arguments."""
        project = tomllib.loads((self.root / "pyproject.toml").read_text(encoding="utf-8"))
        module, function = project["project"]["scripts"]["translate-cohorts"].split(":")
        program = f"from {module} import {function}; raise SystemExit({function}())"
        return self.python("-c", program, *arguments)

    def probe(self, name, **arguments):
        """The cost and the answer of a function of `probes.py`, on one thread."""
        given = json.dumps(arguments, default=str)
        spent = self.python(HERE / "probes.py", name, given, **ONE_THREAD)
        return spent, json.loads(spent.printed.splitlines()[-1])


def check_out(commit, folder):
    """The files of a commit, in a new folder."""
    archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This needs a git clone that holds {commit}: try git fetch --unshallow.")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def versions(scratch):
    """The release and the working tree, both as they are once installed: compiled."""
    both = Version("0.1.0", check_out(RELEASE, scratch / "release")), Version("now", HERE.parent)
    for version in both:
        compileall.compile_dir(version.root / "src", quiet=1)
    both[1].probe("compile_forest")
    return both
