"""R's .rds and .RData files. They are parsed as data: no R code runs."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from translate_cohorts.data.cohort.levels import coded_order, declared_order
from translate_cohorts.data.read.cells import Cells, Sheet, text_cells
from translate_cohorts.data.read.formats.columnar import duration_cells, typed_cells, unreadable
from translate_cohorts.data.read.formats.streams import open_bytes
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.names import resolve

Node = Any  # an object in rdata's parse tree

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_VECTORS = ("LGL", "INT", "REAL", "STR")


def read_r(path: Path, options: Options) -> list[Sheet]:
    """Read the file's data frame. `table.sheet` chooses among several, as in a workbook.

    Only the columns are converted, one by one, so that an odd column in the table, or most of
    what may be saved beside it, does not stop the rest from being read.
    """
    import rdata  # which imports xarray, and is slow to load

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about classes that are handled here
        try:
            parsed = rdata.parser.parse_file(path)
        except (ValueError, KeyError, AssertionError, NotImplementedError, RecursionError) as error:
            doubt = "" if _is_packed(path) else "is truncated, or "
            raise InputError(
                f"{path} {doubt}holds an R object that only R can open, such as a fitted model or "
                'a function. Save the table alone, as with saveRDS(table, "table.rds").'
            ) from error
        top = parsed.object
        objects = dict(_named(top)) if top.info.type.name == "LIST" else {path.stem: top}
        frames = {name: node for name, node in objects.items() if "data.frame" in _classes(node)}
        if not frames:
            raise InputError(f"{path} holds no data frame. Save one with saveRDS(table, file).")
        chosen = _chosen(path, list(frames), options.table.sheet)
        encoding = options.table.encoding or parsed.extra.encoding or "utf-8"
        sheets = {name: _sheet(path, frames[name], encoding, options) for name in chosen}
    return [replace(s, title=name if len(sheets) > 1 else None) for name, s in sheets.items()]


def _is_packed(path: Path) -> bool:
    """Whether the file is compressed, as R writes it, and unpacks to its end."""
    with open_bytes(path) as stream:
        while stream.read(1 << 20):
            pass
        return not isinstance(stream, io.BufferedReader)


def _chosen(path: Path, names: list[str], wanted: str | None) -> list[str]:
    if len(names) == 1 or (wanted == "all" and wanted not in names):
        return names
    if wanted is None:
        raise InputError(
            f"{path} holds several data frames. Name one as table.sheet, or set it to all to "
            f"stack them. {choices('', names)}"
        )
    return [resolve(wanted, names, f"table.sheet ({path})", "data frame")]


def _named(pairs: Node) -> Iterator[tuple[str, Node]]:
    """The items of a pair list, which is how R stores a workspace and an object's attributes."""
    while pairs is not None and pairs.info.type.name == "LIST":
        item, rest = pairs.value
        if pairs.tag is not None:
            symbol = pairs.tag.referenced_object or pairs.tag
            yield symbol.value.value.decode("utf-8", "replace"), item
        pairs = rest


def _values(node: Node, encoding: str = "utf-8") -> Any:
    """A vector as an array, whatever its class and attributes."""
    import rdata

    bare = replace(node, attributes=None, info=replace(node.info, object=False, attributes=False))
    return rdata.conversion.convert(bare, default_encoding=encoding)


def _classes(node: Node) -> list[str]:
    found = dict(_named(node.attributes)).get("class")
    return [] if found is None else list(_values(found))


def _sheet(path: Path, frame: Node, encoding: str, options: Options) -> Sheet:
    attributes = dict(_named(frame.attributes))
    row_names = _values(attributes["row.names"], encoding)
    # Rows without names are stored as NA and their number.
    rows = abs(int(row_names[1])) if np.ma.is_masked(row_names) else len(row_names)
    options.enforce("rows", rows, path)
    options.enforce("columns", len(frame.value), path)
    names = [str(name or "") for name in _values(attributes["names"], encoding)]
    return Sheet(names, [_column(node, rows, encoding) for node in frame.value])


def _column(node: Node, rows: int, encoding: str) -> Cells:
    if node.info.type.name not in _VECTORS or len(node.value) != rows:
        return unreadable(rows, "lists or a matrix")
    attributes = dict(_named(node.attributes))
    try:
        cells = _cells(_values(node, encoding), _classes(node), attributes, encoding)
    except (ValueError, OverflowError, KeyError, pa.ArrowException):
        return unreadable(rows, "text in an unclear encoding, or values of an unknown class")
    labels = _values(attributes["label"], encoding) if "label" in attributes else None
    has_label = isinstance(labels, np.ndarray) and labels.shape == (1,)
    return replace(cells, label=str(labels[0])) if labels is not None and has_label else cells


def _cells(values: Any, classes: list[str], attributes: dict[str, Node], encoding: str) -> Cells:
    def attribute(name: str) -> Any:
        return _values(attributes[name], encoding)

    if "integer64" in classes:  # whole numbers in the bits of doubles, the smallest being NA
        whole = values.astype(np.float64).view(np.int64)
        return typed_cells(pa.array(whole, mask=whole == np.iinfo(np.int64).min))
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that NumPy warns of
    # haven keeps the codes that an SPSS file declares missing, and marks them in these two ways.
    data, absent = np.ma.getdata(values), np.ma.getmaskarray(values)
    if "na_values" in attributes:
        absent = absent | pd.Series(data).isin(attribute("na_values").tolist()).to_numpy()
    if "na_range" in attributes:
        absent = absent | pd.Series(data).between(*attribute("na_range").tolist()).to_numpy()
    column = pa.array(data.tolist(), mask=absent)
    if "factor" in classes:
        levels = attribute("levels").tolist()
        text = pa.array([None, *levels], pa.string()).take(column.cast(pa.int64()))
        return replace(text_cells(text), levels=declared_order(levels, "ordered" in classes))
    cells = typed_cells(column)
    if cells.numbers is None:
        return cells
    if "difftime" in classes:
        return duration_cells(cells.numbers * _SECONDS[attribute("units")[0]])
    if {"Duration", "Interval", "ITime"}.intersection(classes):  # lubridate's and data.table's
        return duration_cells(cells.numbers)
    if "Period" in classes:  # its numbers are the seconds alone, without the days and hours
        return unreadable(len(values), "lubridate's periods")
    if "Date" in classes or "POSIXct" in classes:
        seconds = cells.numbers * (86_400 if "Date" in classes else 1)
        ticks = pa.array(np.round(seconds), from_pandas=True).cast(pa.int64())
        return typed_cells(ticks.cast(pa.timestamp("s")))
    if "labels" in attributes:  # haven's value labels, from Stata, SAS or SPSS
        texts = _values(dict(_named(attributes["labels"].attributes))["names"], encoding)
        labels = dict(zip(attribute("labels").tolist(), texts.tolist(), strict=True))
        named = pd.Series(cells.numbers).map(labels).to_numpy(object)
        cells = text_cells(pa.array(named, pa.string(), from_pandas=True), cells.numbers)
        return replace(cells, levels=coded_order(labels))
    return cells
