"""Putting several files' rows into one frame."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd
from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.column_types import as_numbers, as_text
from translate_cohorts.data.cohort.yes_no import all_answers
from translate_cohorts.data.read.labels import gist
from translate_cohorts.data.read.part import Part
from translate_cohorts.support.names import fold


def align_names(parts: Sequence[Part]) -> list[Part]:
    """Spell each column's name as the first file to have it does."""
    spelling: dict[str, str] = {}
    aligned = []
    for part in parts:
        names = {name: spelling.setdefault(fold(name), name) for name in part.frame.columns}
        aligned.append(
            replace(
                part,
                frame=part.frame.rename(columns=names),
                troubles={names[name]: message for name, message in part.troubles.items()},
                remarks={names[name]: remark for name, remark in part.remarks.items()},
                described={names[name]: words for name, words in part.described.items()},
                levels={names[name]: order for name, order in part.levels.items()},
                set_aside=tuple((names[name], why, n) for name, why, n in part.set_aside),
            )
        )
    return aligned


def type_clash(parts: Sequence[Part], name: str) -> str | None:
    """The trouble with a column that holds numbers in one file and text in another."""
    holders = {
        is_numeric_dtype(part.frame[name]): part.name
        for part in parts
        if name in part.frame and part.frame[name].notna().any()
    }
    columns = (part.frame[name] for part in parts if name in part.frame)
    if len(holders) < 2 or all(all_answers(column.dropna().unique()) for column in columns):
        return None
    return (
        f"Column {name!r} holds numbers in {holders[True]} and text in {holders[False]}. "
        f"Code it alike in both, or set columns.{name}.recode, as in {{1: Male, 2: Female}}, or "
        f"set columns.{name}.type to category."
    )


def unit_clash(parts: Sequence[Part], name: str) -> str | None:
    """The trouble with a column whose files state different units for it."""
    stated = [(part.described.get(name, {}).get("unit"), part.name) for part in parts]
    holders = {gist(unit).replace(" ", ""): f"{unit} in {where}" for unit, where in stated if unit}
    if len(holders) < 2:
        return None
    return (
        f"Column {name!r} is in {' and in '.join(holders.values())}. Write it in one unit, or set "
        f"columns.{name}.cohorts.<cohort>.multiply to convert it."
    )


def stack(parts: Sequence[Part]) -> pd.DataFrame:
    """Stack the rows. A column is text if it is in any part, and missing where a part lacks it."""
    if len(parts) == 1:
        return parts[0].frame
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.frame.columns):
        pieces = [
            part.frame.get(name, pd.Series(index=part.frame.index, dtype=float)) for part in parts
        ]
        if all(is_numeric_dtype(piece) or piece.isna().all() for piece in pieces):
            pieces = [piece if piece.dtype.kind in "if" else as_numbers(piece) for piece in pieces]
        else:
            pieces = [as_text(piece) for piece in pieces]
        columns[name] = pd.concat(pieces, ignore_index=True)
    return pd.DataFrame(columns)


def separate_ids(
    parts: Sequence[Part], names: Iterable[str | None], cohort: str
) -> tuple[list[Part], list[str]]:
    """Tell apart the ids that recur between files, since each cohort numbers its own patients."""
    frames = [part.frame.copy(deep=False) for part in parts]
    notes = []
    for name in dict.fromkeys(names):
        if name is None or name == cohort:
            continue
        seen = pd.Index([], dtype=object)
        for frame in (frame for frame in frames if name in frame):
            ids = as_text(frame[name])
            if ids.dropna().isin(seen).any():
                frame[name] = ids = frame[cohort] + ": " + ids
                notes.append(
                    f"Some values of {name!r} occur in more than one file. They are taken as "
                    "unrelated, and told apart by their cohort's name."
                )
            seen = seen.append(pd.Index(ids.dropna().unique(), dtype=object))
    return [replace(p, frame=frame) for p, frame in zip(parts, frames, strict=True)], notes


def match_spelling(values: pd.Series, model: pd.Series) -> pd.Series:
    """Spell the labels that differ only in how they were typed as `model` most often does."""
    spelling: dict[str, str] = {}
    for column in (as_text(model), values):
        counts = column.value_counts().to_dict()
        for name in sorted(map(str, counts), key=lambda name: (-counts[name], name)):
            spelling.setdefault(gist(name), name)
    usual = {name: spelling[gist(name)] for name in values.dropna().unique()}
    return values if all(a == b for a, b in usual.items()) else as_text(values.map(usual))
