"""Reading cells as names: of cohorts, of categories and of patients."""

import unicodedata

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from translate_cohorts.data.cohort.column_types import as_text, text_series
from translate_cohorts.data.read.cells import Arrow, Cells, among, blank, flags, matches
from translate_cohorts.data.read.numbers import MISSING, UnclearError
from translate_cohorts.data.read.options import Options
from translate_cohorts.support.names import fold

_WHOLE_CODE = r"^(-?\d+)[.,](?:0|00|0000+)$"  # 1.0 and 1,00, but not 1,000


def written(cells: Cells) -> Arrow:
    """Every cell as text, with the code 1, 1.0 or "1,0" as "1"."""
    text = pc.replace_substring_regex(cells.text, _WHOLE_CODE, r"\1")
    if cells.numbers is None:
        return text
    codes = as_text(pd.Series(cells.numbers))
    return pc.coalesce(text, pa.array(codes.to_numpy(object), pa.string(), from_pandas=True))


def read_ids(cells: Cells, options: Options) -> pd.Series:
    """Read ids. A code for missing measurements, such as 99, is an id like any other."""
    text = written(cells)
    return text_series(blank(text, among(text, MISSING - options.not_missing)))


def read_labels(cells: Cells, options: Options, is_cohort: bool) -> tuple[pd.Series, int]:
    """Read names, and count those that `table.missing` lists."""
    text = pc.utf8_normalize(written(cells), "NFC")
    listed = among(text, options.missing)
    absent = listed | among(text, MISSING - options.not_missing)
    if is_cohort:
        unclear = among(text, frozenset({"na"}) - options.missing - options.not_missing)
        names = flags(text.is_valid()) & ~absent & ~matches(text, r"-?\d+")
        if unclear.any() and names.any():
            raise UnclearError(
                unclear,
                "may be a cohort's name or mean that the cohort is missing. List it under "
                "table.not_missing if it is a name, or under table.missing if it is not.",
            )
    text = blank(text, absent)
    if (matches(text, "true|false") == flags(text.is_valid())).all():
        text = pc.utf8_capitalize(text)  # each program has its own spelling
    return text_series(text), int(listed.sum())


def gist(name: str) -> str:
    """A label without letter case, stray spaces, full-width letters or a final full stop."""
    return fold(unicodedata.normalize("NFKC", name)).removesuffix(".")
