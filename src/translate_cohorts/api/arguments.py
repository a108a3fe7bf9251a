"""Arguments as people pass them, in the forms that a config holds."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.support.names import label


def as_list(value: Any) -> list[Any]:
    """One name stands for a list of one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def plain(value: Any) -> Any:
    """An argument in a config's types: NumPy's numbers as Python's, and any sequence as a list."""
    if isinstance(value, Mapping | pd.Series):
        return {label(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def labels(names: Any) -> list[str]:
    """The text of one name, of several, or of None, which stands for no name."""
    return [] if names is None else list(dict.fromkeys(map(label, as_list(names))))
