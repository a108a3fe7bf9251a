"""Remake what is committed from a run: reports/example/ and the rule graph in the docs."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from translate_cohorts.support.files import write_text

ROOT = Path(__file__).resolve().parents[1]
KEPT = (
    "index.html",
    "estimates.csv",
    "ess.csv",
    "Northeast/answer.png",
    "Northeast/correlations.png",
)


def main() -> None:
    with tempfile.TemporaryDirectory() as workdir:
        command = [str(Path(sys.executable).with_name("translate-cohorts")), "run"]
        command += ["--workdir", workdir, "--set", "study=example"]
        subprocess.run(command, check=True)
        for name in KEPT:
            target = ROOT / "reports" / "example" / name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(Path(workdir, "reports", "example", name), target)
        # After the run, as the rules behind the checkpoint are known only then.
        command += ["--", "--rulegraph", "mermaid-js"]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout

    names = dict(re.findall(r"(id\d+)\[(\w+)\]", printed))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(id\d+) --> (id\d+)", printed)}
    graph = "".join(f"  {a} --> {b}\n" for a, b in sorted(edges) if b != "all")
    page = ROOT / "docs" / "architecture.md"
    text = page.read_text(encoding="utf-8")
    write_text(page, re.sub(r"(?s)(```mermaid\n).*?(```)", rf"\1flowchart TB\n{graph}\2", text))


if __name__ == "__main__":
    main()
