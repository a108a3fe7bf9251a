"""Formats whose columns carry a type: Parquet, Stata, SAS and SPSS."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pyreadstat

from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.read.cells import Arrow, Cells, Sheet, number_cells, text_cells
from translate_cohorts.data.read.options import Options

STATISTICAL = {
    ".dta": pyreadstat.read_dta,
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
    ".por": pyreadstat.read_por,
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
}
_LARGEST_EXACT = 2**53


def read_parquet(path: Path, options: Options) -> Sheet:
    """Read a Parquet file, once its footer shows it to be within the limits."""
    with pq.ParquetFile(path) as file:
        options.enforce("rows", file.metadata.num_rows, str(path))
        options.enforce("columns", len(file.schema_arrow), str(path))
        table = file.read()
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return Sheet(names, [_cells(column) for column in table.columns])


def read_statistical(path: Path, options: Options) -> Sheet:
    """Read a Stata, SAS or SPSS file, with its value labels and its declared missing values."""
    read = STATISTICAL[path.suffix.lower()]
    given = (
        {} if options.table.encoding is None or read is pyreadstat.read_por else _encoding(options)
    )
    _, about = read(str(path), metadataonly=True, **given)
    options.enforce("rows", about.number_rows or 0, str(path))
    options.enforce("columns", about.number_columns, str(path))
    # Transport files do not state their length.
    frame, about = read(str(path), row_limit=options.limits.rows + 1, **given)
    labels = about.variable_value_labels or _catalogue_labels(path, about)
    columns = []
    for name in frame.columns:
        values = pa.array(frame[name], from_pandas=True)
        if about.readstat_variable_types.get(name) == "float" and pa.types.is_floating(values.type):
            values = values.cast(pa.float32())
        cells = _cells(values)
        if name in labels:
            named = pa.array(as_text(frame[name].map(labels[name]))).cast(pa.string())
            cells = text_cells(pc.coalesce(named, cells.text), cells.numbers)
        columns.append(cells)
    return Sheet(list(frame.columns), columns)


def catalogue(path: Path) -> Path | None:
    """The file beside a SAS data set that holds its value labels."""
    if path.suffix.lower() != ".sas7bdat":
        return None
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    return next((file for file in beside if file.is_file()), None)


def _encoding(options: Options) -> dict[str, Any]:
    return {"encoding": options.table.encoding}


def _catalogue_labels(path: Path, about: Any) -> Mapping[str, Mapping[Any, str]]:
    file = catalogue(path)
    if file is None:
        return {}
    formats = pyreadstat.read_sas7bcat(str(file))[1].value_labels
    return {name: formats[key] for name, key in about.variable_to_label.items() if key in formats}


def _cells(values: Arrow) -> Cells:
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    kind = values.type
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of its shortest text, the single-precision 1.1 is the 1.1 that was typed.
        values = values.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_integer(kind) and _too_long_for_floats(values):
        return text_cells(values)
    elif pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_duration(kind):
        text = [_printed(value) for value in values.to_pylist()]
        return text_cells(pa.array(text, pa.string()))
    elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        return text_cells(values)
    return number_cells(np.array(values.cast(pa.float64()).to_numpy(zero_copy_only=False)))


def _too_long_for_floats(integers: Arrow) -> bool:
    return any(abs(end or 0) > _LARGEST_EXACT for end in pc.min_max(integers).as_py().values())


def _printed(value: object) -> str | None:
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return None if value is None else str(value)
