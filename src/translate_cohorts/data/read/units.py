"""Numbers that carry their unit in the cell, such as `120 mmHg`, `45%` or `$1,200`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.read.cells import Arrow, Cells, Flags, flags, matches
from translate_cohorts.data.read.numbers import OPEN_END, UnclearError, as_floats, is_number, tidy

_NUMBER = r"(?:[<>]=? *|[≤≥] *)?[-+]?(?:\d(?:[\d.,' ]*\d)?|[.,]\d+)"
_UNIT = r"[%‰$€£]|[°º] ?[cf]?|(?:[x×] ?10[\^*e]?\d+)?/?\pL[\pL/²³.%]*(?:\d|/1\.73 ?m[2²]| hg)?"
_HINT = r"^[$€£]|\d\pZ?[^\d\pZ.,:'+-]"  # a quick test, which spares most columns the full one
_WITH_UNIT = rf"(?i)^(?P<before>[$€£])? ?(?P<number>{_NUMBER}) ?(?P<after>{_UNIT})?$"
# An infant's "6 months" among ages in years is not 6, and the stage "3a" is not 3.
_NEVER_IMPLIED = r"\pL|st|nd|rd|th|(?:month|mo|week|wk|day|hour|hr|minute|min)s?\.?"
_MOST_BANDS = 10  # "5 mg" and "10 mg" are categories; dozens of such values are measurements


def strip_unit(cells: Cells, name: str, converted: Sequence[Flags], declared: bool) -> Cells:
    """Take the unit out of a column of measurements, if it has only one.

    Each of `converted` marks the rows of a cohort whose unit the config converts, and which may
    therefore have a unit of its own. A column that is `declared` numeric holds no categories.
    """
    if not flags(pc.match_substring_regex(cells.text, _HINT)).any():
        return cells
    text = tidy(cells.text)
    pieces = pc.extract_regex(text, _WITH_UNIT)
    before, number, after = (pc.struct_field(pieces, key) for key in ("before", "number", "after"))
    units = pc.binary_join_element_wise(before, after, "")
    bare = is_number(cells)
    marked = flags(pc.not_equal(units, "")) & ~bare & ~matches(text, f".*{OPEN_END}")
    if not marked.any() or (marked | bare).sum() <= cells.filled().sum() / 2:
        return cells
    many = len(text.filter(marked).unique()) > _MOST_BANDS
    stripped = replace(cells, text=pc.if_else(marked, number, cells.text))

    ordinary = ~np.any([np.zeros_like(marked), *converted], axis=0)
    found = [_distinct(units.filter(marked & rows)) for rows in (ordinary, *converted)]
    if several := next((names for names in found if len(names) > 1), None):
        if not (many or declared):
            return cells
        raise UnclearError(
            marked & flags(pc.equal(units, several[1])),
            f"is in a column with several units ({listing(several)}). Write them in one unit. If "
            f"a cohort has a unit of its own, set columns.{name}.cohorts.<cohort>.multiply.",
        )
    unit = found[0][0] if found[0] else None
    if not (many or declared or _implied(stripped, marked & ordinary, bare & ordinary, unit)):
        few = (
            "has few values, each with a unit, and is taken as categories. For numbers, set "
            f"columns.{name}.type to numeric."
        )
        return cells if bare.any() else replace(cells, note=few)
    note = f"has its unit, {unit}, written in its cells, and is read without it." if unit else None
    return replace(stripped, unit=unit, note=note)


def _distinct(units: Arrow) -> list[str]:
    """The units, commonest first. mmHg, mm Hg and MMHG are one, and so are year and years."""
    tally = sorted(pc.value_counts(units).to_pylist(), key=lambda unit: -unit["counts"])
    spelling: dict[str, str] = {}
    for unit in (unit["values"] for unit in tally):
        key = unit.casefold().replace(" ", "").rstrip(".")
        spelling.setdefault(key.removesuffix("s") if len(key) > 2 else key, unit)
    return list(spelling.values())


def _implied(cells: Cells, marked: Flags, bare: Flags, unit: str | None) -> bool:
    """Whether the few cells that state a unit state the one that the bare numbers are in."""
    if unit is None or not bare.any() or matches(pa.array([unit]), _NEVER_IMPLIED)[0]:
        return False
    values = as_floats(cells)
    low, high = np.fmin.reduce(values[bare]), np.fmax.reduce(values[bare])
    return bool(((low <= values[marked]) & (values[marked] <= high)).mean() >= 0.5)
