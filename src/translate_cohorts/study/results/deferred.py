"""Tables that are computed only if somebody looks at them."""

from collections.abc import Callable
from typing import Any

import pandas as pd


class _Deferred(pd.DataFrame):
    def __getattribute__(self, name: str) -> Any:
        attributes = object.__getattribute__(self, "__dict__")
        table = attributes["make"]()
        attributes.clear()
        object.__setattr__(self, "__class__", pd.DataFrame)
        pd.DataFrame.__init__(self, table)  # type: ignore[call-arg]  # the stubs have only __new__
        return getattr(self, name)


def deferred(make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """What becomes the plain `DataFrame` that `make` gives, when it is first touched."""
    table = object.__new__(_Deferred)
    object.__setattr__(table, "make", make)
    return table
