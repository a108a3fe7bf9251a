"""A made-up database in eICU's shape, whose true values are known.

NumPy, Arrow and pandas load on first use, so that checking a config stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from translate_cohorts.paper.synthetic.database import generate
    from translate_cohorts.paper.synthetic.truth import true_values

__all__ = ["generate", "true_values"]

_MODULES = {"generate": "database", "true_values": "truth"}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
