"""Which code made a result. Snakemake watches a rule's script, but not the library behind it."""

import hashlib
from functools import cache
from importlib import metadata

from translate_cohorts.support.files import BUNDLE, PACKAGE

# Each part of the package: its sources, and the libraries that can change its results.
_PARTS = {
    "source": (
        [
            PACKAGE / "data",
            PACKAGE / "study" / "disclosure",
            PACKAGE / "paper" / "synthetic",
            PACKAGE / "paper" / "sweep",
            BUNDLE / "workflow" / "sql",
        ],
        ["duckdb", "numpy", "openpyxl", "pandas", "pyarrow", "pyreadstat", "rdata", "xlrd"],
    ),
    "method": (
        [PACKAGE / "method"],
        ["numba", "numpy", "scikit-learn", "scipy", "stochtree", "xgboost", "xgboost-cpu"],
    ),
    "study": ([PACKAGE / "study", PACKAGE / "data" / "cohort" / "encoding.py"], ["pandas"]),
    "validation": ([PACKAGE / "validation", PACKAGE / "paper" / "simulation"], []),
    "report": (
        [
            PACKAGE / "report",
            PACKAGE / "method" / "estimators" / "__init__.py",
            PACKAGE / "paper" / "published.py",
            BUNDLE / "workflow" / "published",
        ],
        ["jinja2", "matplotlib", "python-docx"],
    ),
}


def _installed(names: list[str]) -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in names}
    return {name: package.version for name, package in found.items() if package}


def package_version() -> str:
    return metadata.version("translate-cohorts")


def library_versions() -> dict[str, str]:
    """This package's version, and those of the libraries that can change a result."""
    names = sorted({name for _, libraries in _PARTS.values() for name in libraries})
    return _installed(["translate-cohorts", "snakemake", *names])


@cache
def code_version(part: str) -> str:
    """A digest that changes when this part's code, a library that it uses, or the release does."""
    roots, libraries = _PARTS[part]
    digest = hashlib.sha256(repr(_installed(["translate-cohorts", *libraries])).encode())
    for root in [*roots, PACKAGE / "support"]:
        for path in sorted([root, *root.rglob("*")]):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
