"""The extraction's time, against `gzip -dc` of the files that it reads, and its peak memory.

    python benchmarks/extraction.py FOLDER

A FOLDER that does not exist is first filled with a synthetic database of eICU's full size.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from translate_cohorts.data import eicu
from translate_cohorts.paper import synthetic
from translate_cohorts.support.files import BUNDLE

MEMORY_MB = 1024

# A process of its own, so that its start-up counts and its peak memory is its own.
_EXTRACT = """
import json, sys
from pathlib import Path
from translate_cohorts.data.eicu import extract
folder, settings, threads, memory_mb, scratch = json.loads(sys.argv[1])
extract(Path(folder), settings, threads=threads, memory_mb=memory_mb, scratch=Path(scratch))
"""


def measure(folder: Path, threads: int = 2) -> dict[str, Any]:
    """Time both on the `.csv.gz` tables in `folder`, under the default `eicu` settings."""
    settings = yaml.safe_load((BUNDLE / "config.yaml").read_text(encoding="utf-8"))["eicu"]
    files = list(eicu.locate(folder, settings).values())
    for file in files:  # so that neither side pays for a cold disk
        with file.open("rb") as stream:
            while stream.read(1 << 20):
                pass
    gzip_seconds, gzip_cpu, _ = _run(["gzip", "-dc", *map(str, files)])
    with tempfile.TemporaryDirectory() as scratch:
        arguments = json.dumps([str(folder), settings, threads, MEMORY_MB, scratch])
        seconds, cpu, peak = _run([sys.executable, "-c", _EXTRACT, arguments])
    return {
        "input_mib": round(sum(file.stat().st_size for file in files) / 2**20),
        "threads": threads,
        "gzip_seconds": round(gzip_seconds, 2),
        "gzip_cpu_seconds": round(gzip_cpu, 2),
        "extract_seconds": round(seconds, 2),
        "extract_cpu_seconds": round(cpu, 2),
        "ratio": round(seconds / gzip_seconds, 2),
        "peak_mib": round(peak),
    }


def _run(command: Sequence[str]) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak resident MiB of a command."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return seconds, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the extraction against gzip -dc.")
    parser.add_argument("folder", type=Path, help="eICU's .csv.gz tables; generated if absent")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    if not arguments.folder.exists():
        synthetic.generate(arguments.folder, scale=1, full_size=True, seed=1)
    print(json.dumps(measure(arguments.folder, arguments.threads), indent=2))


if __name__ == "__main__":
    main()
