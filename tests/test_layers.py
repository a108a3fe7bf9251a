"""Imports point one way, as docs/architecture.md says."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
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


def modules_imported(path, modules):
    """The project's modules that a file imports anywhere, even in a function or for types."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in modules)
        elif isinstance(node, ast.ImportFrom) and node.module in modules:
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else node.module for name in named)


def circle(package):
    """Modules that import one another in a circle, or nothing."""
    paths = package.rglob("*.py")
    dotted = {".".join(p.relative_to(package.parent).with_suffix("").parts): p for p in paths}
    modules = {name.removesuffix(".__init__"): path for name, path in dotted.items()}
    graph = {name: set(modules_imported(path, modules)) for name, path in modules.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_one_another_in_a_circle():
    assert circle(PACKAGE) == []


@pytest.mark.parametrize(
    "back",
    [
        "import toy.a",
        "if TYPE_CHECKING:\n    from toy.a import A",
        "def late():\n    from toy import a",
    ],
)
def test_a_circle_is_found_however_it_is_hidden(tmp_path, back):
    (tmp_path / "toy" / "b").mkdir(parents=True)
    sources = {"__init__": "", "a": "from toy.b import B", "b/__init__": "import toy.c", "c": back}
    for name, text in sources.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    assert set(circle(tmp_path / "toy")) == {"toy.a", "toy.b", "toy.c"}
