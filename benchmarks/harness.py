"""Two versions of the project side by side, and the cost of a command under either."""

import compileall
import json
import os
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
RELEASE = "d33fae9"  # version 0.2.0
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


# A process inherits its parent's peak memory, so a small one starts the command and measures it.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print("\\n", time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak, file=sys.stderr)
sys.exit(status)
"""


def cost(command, keep_output=True, **options):
    """Run a command, which must succeed. `options` are those of `subprocess.run`."""
    command = list(map(str, command))
    stdout = subprocess.PIPE if keep_output else subprocess.DEVNULL
    measured = [sys.executable, "-I", "-S", "-c", _MEASURE, *command]
    done = subprocess.run(measured, stdout=stdout, stderr=subprocess.PIPE, text=True, **options)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout or ''}{done.stderr}")
    return Cost(*map(float, done.stderr.split()[-3:]), done.stdout)


@dataclass(frozen=True)
class Version:
    """A checkout, which runs with this environment's libraries so that only our code differs."""

    name: str
    root: Path

    def python(self, *arguments, **variables):
        """The cost of Python in the checkout's folder, where a run finds its own config.yaml."""
        variables = {**os.environ, "PYTHONPATH": str(self.root / "src"), **variables}
        return cost([sys.executable, *arguments], cwd=self.root, env=variables)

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
    both = Version("0.2.0", check_out(RELEASE, scratch / "release")), Version("now", HERE.parent)
    for version in both:
        compileall.compile_dir(version.root / "src", quiet=1)
    both[1].probe("compile_forest")
    return both
