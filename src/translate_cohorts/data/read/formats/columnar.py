"""Parquet and Feather, and the step from any typed column to cells."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.feather
import pyarrow.parquet as pq
from numpy.typing import NDArray

from translate_cohorts.data.cohort.column_types import DURATIONS
from translate_cohorts.data.cohort.levels import arrow_order
from translate_cohorts.data.read.cells import Arrow, Cells, Sheet, number_cells, text_cells
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError

ARROW_STREAM = b"\xff\xff\xff\xff"  # how one begins
_LARGEST_EXACT = 2**53
_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def parquet_parts(folder: Path) -> list[Path]:
    """The parts in a folder as Spark, Arrow and DuckDB write it, without their bookkeeping."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and path.suffix.lower() in (".parquet", ".pq")
        and not any(name.startswith((".", "_")) for name in path.relative_to(folder).parts)
    )


def read_parquet(path: Path, options: Options) -> list[Sheet]:
    """Read a Parquet file or a folder of parts, once each footer is within the limits."""
    tables, rows = [], 0
    for part in parquet_parts(path) if path.is_dir() else [path]:
        with pq.ParquetFile(part) as file:
            rows += file.metadata.num_rows
            options.enforce("rows", rows, path)
            options.enforce("columns", len(file.schema_arrow), path)
            table = file.read()
        # A folder named site=North stands for a column that its parts leave out.
        for folder in part.relative_to(path).parts[:-1]:
            name, equals, value = map(unquote, folder.partition("="))
            if equals and name not in table.column_names:
                filler = pa.scalar(None if value == _NO_PARTITION else value, pa.string())
                table = table.append_column(name, pa.repeat(filler, len(table)))
        tables.append(table)
    if len(tables) == 1:
        return [_sheet(tables[0])]
    try:
        return [_sheet(pa.concat_tables(tables, promote_options="permissive"))]
    except (pa.ArrowTypeError, pa.ArrowInvalid) as error:
        raise InputError(
            f"The parts in {path} give a column different types. List them under data.path, "
            "which reads each by itself."
        ) from error


def read_feather(path: Path, options: Options) -> list[Sheet]:
    """Read Arrow's own format, as a file (which is called Feather) or as a stream."""
    with path.open("rb") as stream:
        is_stream = stream.read(4) == ARROW_STREAM
        stream.seek(0)
        table = pa.ipc.open_stream(stream).read_all() if is_stream else None
    if table is None:
        table = pyarrow.feather.read_table(path, memory_map=False)
    options.enforce("rows", len(table), path)
    options.enforce("columns", table.num_columns, path)
    return [_sheet(table)]


def _sheet(table: Arrow) -> Sheet:
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    by_pandas = b"pandas" in (table.schema.metadata or {})
    return Sheet(
        names, [replace(typed_cells(c), levels=arrow_order(c, by_pandas)) for c in table.columns]
    )


def typed_cells(values: Arrow) -> Cells:
    """The cells of an Arrow column. One of a type that has no reading gets a `problem`."""
    try:
        return _cells(values)
    except (pa.ArrowException, ValueError, OverflowError):
        return unreadable(len(values), f"values of the type {values.type}")


def unreadable(rows: int, what: str) -> Cells:
    """Stand in for a column that is neither numbers nor text, and that few studies use."""
    problem = (
        f"holds {what}, which cannot be analysed. Leave it out, or save it as numbers or text."
    )
    return Cells(pa.nulls(rows, pa.string()), problem=problem)


def duration_cells(seconds: NDArray[np.float64]) -> Cells:
    """Durations, as days."""
    return replace(number_cells(seconds / 86_400), unit="days", note=DURATIONS)


def _cells(values: Arrow) -> Cells:
    if pa.types.is_dictionary(values.type):
        kind = values.type.value_type
        if pa.types.is_string_view(kind):  # as Polars writes; Arrow cannot look those up
            kind = pa.large_string()
            values = values.cast(pa.dictionary(values.type.index_type, kind))
        values = values.cast(kind)
    kind = values.type
    if pa.types.is_duration(kind):
        return duration_cells(_floats(values.cast(pa.int64())) / _TICKS_A_SECOND[kind.unit])
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of its shortest text, the single-precision 1.1 is the 1.1 that was typed.
        return number_cells(_floats(values.cast(pa.string())))
    if pa.types.is_floating(kind) or (pa.types.is_integer(kind) and _fits_floats(values)):
        return number_cells(_floats(values))
    if pa.types.is_nested(kind) or "binary" in str(kind) or isinstance(kind, pa.BaseExtensionType):
        # Such a column can still serve as an id.
        return text_cells(pa.array(map(_printed, values.to_pylist()), pa.string()))
    values.validate(full=True)
    return text_cells(values)


def _floats(values: Arrow) -> NDArray[np.float64]:
    return np.array(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _fits_floats(integers: Arrow) -> bool:
    return all(abs(end or 0) <= _LARGEST_EXACT for end in pc.min_max(integers).as_py().values())


def _printed(value: object) -> str | None:
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return None if value is None else str(value)
