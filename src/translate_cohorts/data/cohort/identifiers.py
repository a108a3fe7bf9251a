"""Telling ids, dates and free text from measurements."""

import re

import pandas as pd
from pandas.api.types import is_numeric_dtype

_ID_WORDS = {"id", "ids", "identifier", "mrn", "uuid", "seqn", "key", "rowname", "rownames"}
_ID_NAME = re.compile(
    r"(u?subj(ect)?|pat(ient)?|participant|person|record|case|stay|encounter|admission|visit|row"
    r"|study|p|pt)(unitstay)?(id|no|nr|num|number)"
    r"|patient|subject|participant|record|row|index|unnamed\d*"
)
_DATE = r"\d{4}-\d\d-\d\d|\d{1,4}[/.-]\d{1,2}[/.-]\d{2,4}|\d{1,2}[ -]?[A-Za-z]{3}[ -]?\d{2,4}$"
_FEWEST_ROWS = 20  # below this, distinct values say nothing
_SAMPLE = 1000


def words(name: str) -> list[str]:
    """The words of a column's name, in lower case: `patientID` has two."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def named_like_id(name: str) -> bool:
    """Whether the name is one that ids go by."""
    parts = words(name)
    return bool(_ID_WORDS.intersection(parts) or _ID_NAME.fullmatch("".join(parts)))


def looks_like_id(name: str, values: pd.Series, by_name: bool = False) -> bool:
    """Whether the values name rows or patients. With `by_name`, the name has to say so too."""
    named = named_like_id(name)
    if by_name and not named:
        return False
    present = values.dropna()
    numeric = is_numeric_dtype(present)
    if present.empty or (numeric and not (present.iloc[:_SAMPLE] % 1 == 0).all()):
        return False
    distinct = present.nunique()
    if named:
        return distinct == len(present) or distinct >= max(_FEWEST_ROWS, len(present) / 10)
    if len(present) < _FEWEST_ROWS:
        return False
    if not numeric:
        return distinct > len(present) / 2
    # Whole numbers such as costs can all differ too; a serial number is also dense or sorted.
    dense = present.max() - present.min() < 2 * distinct
    return distinct == len(present) and bool(dense or present.is_monotonic_increasing)


def looks_like_dates(values: pd.Series) -> bool:
    """Whether a text column holds dates."""
    if is_numeric_dtype(values):
        return False
    sample = values.dropna().iloc[:_SAMPLE]
    return not sample.empty and bool(sample.str.match(_DATE).mean() > 0.9)
