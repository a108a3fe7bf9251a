"""Imports point one way, as docs/architecture.md says."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "src" / "translate_cohorts"
# From the top down. A package may import those of later rows, and none of its own row.
LAYERS = [
    {"cli"},
    {"api", "workflow"},
    {"paper"},
    {"validation"},
    {"study"},
    {"report"},
    {"data", "method"},
    {"settings"},
    {"support"},
]
# What a package must also do without: the method is arrays alone, and the report sees no patient.
FORBIDDEN = {
    "method": {"pandas", "pyarrow", "matplotlib"},
    "data": {"matplotlib"},
    "report": {"data"},
}


def imported(path):
    """The top package of each import, with the project's own prefix left off."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield (prefix + alias.name).removeprefix("translate_cohorts.").split(".")[0]


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set().union(*LAYERS)


@pytest.mark.parametrize(
    ("package", "depth"), [(name, i) for i, layer in enumerate(LAYERS) for name in sorted(layer)]
)
def test_a_package_imports_nothing_above_or_beside_it(package, depth):
    barred = set().union(*LAYERS[: depth + 1], FORBIDDEN.get(package, ())) - {package}
    found = [(path, name) for path in (PACKAGE / package).rglob("*.py") for name in imported(path)]
    assert found
    assert [f"{path.relative_to(PACKAGE)}: {name}" for path, name in found if name in barred] == []


def test_snakemakes_internals_are_used_in_one_file():
    sources = [*PACKAGE.rglob("*.py"), *(ROOT / "scripts").glob("*.py")]
    assert [path.name for path in sources if "snakemake" in imported(path)] == ["internals.py"]
    for path in [ROOT / "Snakefile", *(ROOT / "workflow" / "rules").glob("*.smk")]:
        assert not re.search(r"(?<![\w./])workflow\.\w", path.read_text(encoding="utf-8")), path
