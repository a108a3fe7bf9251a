"""The extraction's time, against `gzip -dc` of the files that it reads, and its peak memory.

    python benchmarks/extraction.py FOLDER
    python benchmarks/extraction.py FOLDER --mimic 0.05

A FOLDER that does not exist is first filled with a synthetic database of eICU's full size, or with
made-up tables of that fraction of MIMIC-IV's rows, of which every stay is extracted.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import made_up_mimic
from harness import cost

from translate_cohorts.data.sources import source_of
from translate_cohorts.paper import synthetic
from translate_cohorts.settings.model import Settings

MEMORY_MB = 1024

# A process of its own, so that its start-up counts and its peak memory is its own.
_EXTRACT = """
import json, sys
from pathlib import Path
from translate_cohorts.data.sources import source_of
from translate_cohorts.settings.model import Settings
config, threads, memory_mb, scratch = json.loads(sys.argv[1])
settings = Settings.from_plain(config)
means = {"threads": threads, "memory_mb": memory_mb, "scratch": Path(scratch)}
source_of(settings).read(settings, means)
"""


def measure(folder: Path, threads: int = 2, source: str = "eicu") -> dict[str, Any]:
    """Time both on the `.csv.gz` tables in `folder`."""
    config = {"data": {"source": source, "path": str(folder)}, "mimic": {"diagnoses": "all"}}
    settings = Settings.from_plain(config)
    files = list(source_of(settings).files(settings))
    for file in files:  # so that neither side pays for a cold disk
        with file.open("rb") as stream:
            while stream.read(1 << 20):
                pass
    gzip = cost(["gzip", "-dc", *files], keep_output=False)
    with tempfile.TemporaryDirectory() as scratch:
        arguments = json.dumps([config, threads, MEMORY_MB, scratch])
        ours = cost([sys.executable, "-c", _EXTRACT, arguments])
    return {
        "input_mib": round(sum(file.stat().st_size for file in files) / 2**20),
        "threads": threads,
        "gzip_seconds": round(gzip.wall_seconds, 2),
        "gzip_cpu_seconds": round(gzip.cpu_seconds, 2),
        "extract_seconds": round(ours.wall_seconds, 2),
        "extract_cpu_seconds": round(ours.cpu_seconds, 2),
        "ratio": round(ours.wall_seconds / gzip.wall_seconds, 2),
        "cpu_ratio": round(ours.cpu_seconds / gzip.cpu_seconds, 2),
        "peak_mib": round(ours.peak_mib),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the extraction against gzip -dc.")
    parser.add_argument("folder", type=Path, help="the .csv.gz tables; generated if absent")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--mimic", type=float, metavar="FRACTION", help="time MIMIC-IV instead")
    arguments = parser.parse_args()
    if arguments.mimic and not arguments.folder.exists():
        made_up_mimic.generate(arguments.folder, arguments.mimic)
    elif not arguments.folder.exists():
        synthetic.generate(arguments.folder, scale=1, full_size=True, seed=1)
    source = "mimic" if arguments.mimic else "eicu"
    print(json.dumps(measure(arguments.folder, arguments.threads, source), indent=2))


if __name__ == "__main__":
    main()
