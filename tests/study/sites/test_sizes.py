"""A papers table or a summary past its limit is refused before it can fill the memory."""

import gzip
import subprocess
import sys

from translate_cohorts.study.sites.file import MOST_ESTIMATES
from translate_cohorts.study.sites.papers.table import MOST_ROWS

# The system stops the process at either cap: 500 MB more than the imports take, or 20 CPU seconds.
CAPPED = """
import resource, sys, psutil
import translate_cohorts as tc
borrow, most = tc.borrow, psutil.Process().memory_info().vms + 500 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (most, most))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        borrow(anchor="A", outcomes=["y"], summaries=[path])
        print("accepted")
    except tc.InputError as error:
        print(error)
"""


def test_oversized_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    heading, row = b"cohort,outcome,n,mean,sd\n", b"A,y,40,7,2\n"
    start = b'{"format": "translate-cohorts summary", "format_version": 1, "cohorts": ['
    files = {
        "rows.csv": (heading + row * (MOST_ROWS + 1), "more than 20,000 rows"),
        "rows.csv.gz": (gzip.compress(heading) + gzip.compress(row * 10**5) * 500, "20,000 rows"),
        "estimates.json": (start + b'{"estimand": 0},' * (MOST_ESTIMATES + 1), "250,000 estimates"),
        "lists.json": (start + b"[]," * 10**7 + b"[]]}", "250,000 estimates"),
        "bytes.json": (start, "larger than 200 MB"),
        "levels.csv": (
            b"subgroup," + heading + b"".join(b"g%d,%s" % (n, row) for n in range(6000)),
            "6,000 subgroups",
        ),
    }
    for name, (contents, _) in files.items():
        (tmp_path / name).write_bytes(contents)
    with (tmp_path / "bytes.json").open("ab") as stream:
        stream.truncate(200_000_001)
    command = [sys.executable, "-c", CAPPED, *files]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for (name, (_, words)), line in zip(files.items(), done.stdout.splitlines(), strict=True):
        assert line.startswith(name)
        assert words in line
        assert "limit" in line
        assert "limits." not in line  # no setting raises these
