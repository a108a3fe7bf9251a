"""Yes and no, however each site spells them."""

from collections.abc import Iterable

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.support.names import fold

_PAIRS = [("yes", "no"), ("y", "n"), ("true", "false"), ("t", "f"), ("1", "0")]
_PAIRS += [("ja", "nein"), ("ja", "nee"), ("j", "n"), ("oui", "non"), ("si", "no"), ("sí", "no")]
_PAIRS += [("checked", "unchecked")]
YES = frozenset(yes for yes, _ in _PAIRS)
NO = frozenset(no for _, no in _PAIRS)


def all_answers(values: Iterable[object]) -> bool:
    """Whether every value says yes or no. A lone F is more often a sex than False."""
    seen = set()
    for word in map(fold, values):
        if word not in YES and word not in NO:
            return False
        seen.add(word)
    return "f" not in seen or "t" in seen


def unify_answers(values: pd.Series) -> pd.Series | None:
    """A column that spells yes and no in several ways, as 1 and 0. None for any other column.

    A column with one spelling keeps its two categories, and the names that they give its results.
    """
    if is_numeric_dtype(values):
        return None
    try:
        distinct = values.dropna().unique()
    except TypeError:  # lists, which are no answers
        return None
    if not all_answers(distinct):
        return None
    words = set(map(fold, distinct))
    if any(words <= set(pair) for pair in _PAIRS):
        return None
    return values.astype(object).map({v: float(fold(v) in YES) for v in distinct}).astype(float)
