"""The two types of a cohort table's columns, numbers and text, and the limits on its size."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype, is_complex_dtype, is_numeric_dtype, is_object_dtype

from translate_cohorts.data.cohort.levels import arrow_order
from translate_cohorts.settings.model import MOST_COHORTS, LimitSettings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, label

DURATIONS = "holds durations, which are read as days."
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


def enforce(limits: LimitSettings, what: str, count: int, where: str, advice: str = "") -> None:
    """Refuse `count` rows, columns, cohorts or levels if they are too many."""
    most = getattr(limits, what)
    if count > most:
        raise InputError(
            f"{where} has more than {most:,} {what}, which is the limit. "
            f"{advice or f'Keep only the {what} that the study needs'}, or raise limits.{what}."
        )


def enforce_cohorts(most: int, labels: pd.Series, column: str) -> None:
    """Refuse a cohort column with too many values."""
    advice = "Check that cohort names the right column, join cohorts with cohort_groups"
    count, unweighted = labels.nunique(), MOST_COHORTS["recommended"]
    if most == MOST_COHORTS["all"] and count <= unweighted:
        advice += f", set methods to recommended (in Python, borrow), which takes {unweighted:,}"
    enforce(LimitSettings(cohorts=most), "cohorts", count, f"The cohort column {column!r}", advice)


def as_frame(table: Any) -> pd.DataFrame:
    """A pandas frame of any table that speaks Arrow, as those of pyarrow and Polars do."""
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "__arrow_c_stream__"):
        with suppress(pa.ArrowException):  # a single column speaks Arrow too
            arrow = pa.table(table)
            frame: pd.DataFrame = arrow.to_pandas()
            for name, column in zip(arrow.column_names, arrow.columns, strict=True):
                is_category = name in frame and str(frame.dtypes[name]) == "category"
                if is_category and not arrow_order(column, bool(arrow.schema.pandas_metadata)):
                    levels = sorted(frame[name].cat.categories, key=fold)
                    frame[name] = frame[name].cat.reorder_categories(levels)
            return frame
    raise InputError(
        "frame must be a pandas DataFrame, or a pyarrow or Polars table, not "
        f"{type(table).__name__}."
    )


def as_text(values: pd.Series) -> pd.Series:
    """Write a column as text, with nulls for missing values and the code 1.0 as "1"."""
    if infer_dtype(values) == "string":
        text = pa.array(values, pa.string(), from_pandas=True)
    else:
        codes, distinct = pd.factorize(values)
        names = pa.array([label(value) for value in distinct.tolist()], pa.string())
        text = names.take(pa.array(codes, mask=codes < 0))
    return text_series(text).set_axis(values.index)


def text_series(text: Any) -> pd.Series:
    """An Arrow array of strings as a column, in the text dtype of the pandas in use."""
    series: pd.Series = text.to_pandas()
    return series


def as_numbers(values: pd.Series) -> pd.Series:
    """Write a column of numbers of any dtype as floats."""
    return pd.Series(values.to_numpy(dtype=float, na_value=np.nan), index=values.index)


def normalise(values: pd.Series, name: str) -> pd.Series:
    """Give an in-memory column one of the two types. Categoricals count as text."""
    if is_complex_dtype(values):
        raise InputError(f"Column {name!r} holds complex numbers. Give it real ones.")
    if is_numeric_dtype(values) or values.dtype.kind == "b":
        return as_numbers(values)
    if values.dtype.kind == "m":
        return as_numbers(values.dt.total_seconds()) / 86_400
    present = values.dropna()
    kind = infer_dtype(present)
    if kind == "string" and _mostly_numerals(present):
        raise _unconverted(name, "holds numbers as text")
    if not is_object_dtype(values):
        return as_text(values)
    if kind in _NUMBER_KINDS or present.empty:
        return as_numbers(values)
    if not kind.startswith("mixed"):
        return as_text(values)
    is_number = present.map(pd.api.types.is_number)
    if is_number.all():
        return as_numbers(values)
    what = "mixes numbers and text" if is_number.any() else "holds neither numbers nor text"
    raise _unconverted(name, what)


def _mostly_numerals(text: pd.Series) -> bool:
    sample = text.iloc[:: max(1, len(text) // 1000)]
    return len(sample) > 0 and bool(
        pd.to_numeric(sample.astype(object), errors="coerce").notna().mean() >= 0.5
    )


def _unconverted(name: str, what: str) -> InputError:
    return InputError(
        f"Column {name!r} {what}. Convert it with pandas.to_numeric, "
        "or with astype('category') if its values are categories."
    )
