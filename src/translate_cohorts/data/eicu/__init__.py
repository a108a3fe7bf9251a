"""The eICU Collaborative Research Database as a source of cohort tables.

DuckDB and pandas load on first use, so that checking a config stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from translate_cohorts.data.eicu.definition import columns, locate
from translate_cohorts.data.eicu.tables import COLUMNS, OUTCOMES, REGIONS

if TYPE_CHECKING:
    from translate_cohorts.data.eicu.demo import download_demo
    from translate_cohorts.data.eicu.extraction import check_columns, cohort_names, extract

__all__ = [
    "COLUMNS",
    "OUTCOMES",
    "REGIONS",
    "check_columns",
    "cohort_names",
    "columns",
    "download_demo",
    "extract",
    "locate",
]

_MODULES = {
    **dict.fromkeys(("check_columns", "cohort_names", "extract"), "extraction"),
    "download_demo": "demo",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
