"""The extraction's time, against `gzip -dc` of the files that it reads, and its peak memory.

    python benchmarks/extraction.py FOLDER

A FOLDER that does not exist is first filled with a synthetic database of eICU's full size.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from harness import cost

from translate_cohorts.data import eicu
from translate_cohorts.paper import synthetic
from translate_cohorts.settings.model import EicuSettings

MEMORY_MB = 1024

# A process of its own, so that its start-up counts and its peak memory is its own.
_EXTRACT = """
import json, sys
from pathlib import Path
from translate_cohorts.data.eicu import extract
from translate_cohorts.settings.model import EicuSettings
folder, threads, memory_mb, scratch = json.loads(sys.argv[1])
extract(Path(folder), EicuSettings(), threads=threads, memory_mb=memory_mb, scratch=Path(scratch))
"""


def measure(folder: Path, threads: int = 2) -> dict[str, Any]:
    """Time both on the `.csv.gz` tables in `folder`, under the default `eicu` settings."""
    files = list(eicu.locate(folder, EicuSettings()).values())
    for file in files:  # so that neither side pays for a cold disk
        with file.open("rb") as stream:
            while stream.read(1 << 20):
                pass
    gzip = cost(["gzip", "-dc", *files], keep_output=False)
    with tempfile.TemporaryDirectory() as scratch:
        arguments = json.dumps([str(folder), threads, MEMORY_MB, scratch])
        ours = cost([sys.executable, "-c", _EXTRACT, arguments])
    return {
        "input_mib": round(sum(file.stat().st_size for file in files) / 2**20),
        "threads": threads,
        "gzip_seconds": round(gzip.wall_seconds, 2),
        "gzip_cpu_seconds": round(gzip.cpu_seconds, 2),
        "extract_seconds": round(ours.wall_seconds, 2),
        "extract_cpu_seconds": round(ours.cpu_seconds, 2),
        "ratio": round(ours.wall_seconds / gzip.wall_seconds, 2),
        "peak_mib": round(ours.peak_mib),
    }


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
