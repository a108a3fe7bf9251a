"""Imports point one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "translate_cohorts"
ABOVE = {"_api", "_cli", "_study", "_workflow", "snakemake"}
FORBIDDEN = {
    "method": {"data", "validation", "report", "pandas", "matplotlib", "pathlib", *ABOVE},
    "data": {"method", "validation", "report", "matplotlib", *ABOVE},
    "validation": {"report", "matplotlib", *ABOVE},
    "report": {"data", "method", "validation", *ABOVE},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield (prefix + alias.name).removeprefix("translate_cohorts.").split(".")[0]


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_nothing_above_or_beside_it(layer):
    found = {name for path in (PACKAGE / layer).rglob("*.py") for name in imported(path)}
    assert found
    assert not found & FORBIDDEN[layer]
