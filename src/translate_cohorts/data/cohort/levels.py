"""The order of a category's levels, of which a model takes the first as its reference."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype

from translate_cohorts.data.cohort.yes_no import NO, YES
from translate_cohorts.support.names import fold, label

TRUTH = ("False", "True")  # the levels of a true-or-false column, though it holds 0 and 1

# The words for what a study is about, and for what that is compared with.
_ABOUT = YES | {"dead", "died", "death", "deceased", "expired", "event", "case", "exposed"}
_ABOUT |= {"treated", "treatment", "intervention", "experimental", "positive", "pos", "present"}
_BASELINE = NO | {"alive", "survived", "survivor", "living", "censored", "negative", "neg"}
_BASELINE |= {"absent", "control", "controls", "placebo", "sham", "untreated", "usual care"}
_BASELINE |= {"standard care", "standard of care"}
_NEGATION = re.compile(r"(?:no|not|non)[ _-]|non|un")


def in_order(levels: Sequence[str], declared: Sequence[str] = ()) -> tuple[str, ...]:
    """The levels as a model takes them: those `declared` come first, in that order.

    The others go as R sorts them, by number or else by the alphabet in any letter case, except
    that a level such as no, control or alive comes first.
    """
    numbers = _numbers(levels)
    if numbers.notna().all():
        ordered = [level for _, level in sorted(zip(numbers, levels, strict=True))]
    else:
        ordered = sorted(levels, key=lambda level: (fold(level), level.swapcase()))
    baseline = usual_baseline(levels)
    ordered.sort(key=lambda level: level != baseline)
    loosely = {fold(level): place for place, level in reversed(list(enumerate(declared)))}
    exactly = {level: place for place, level in enumerate(declared)}
    ordered.sort(key=lambda level: exactly.get(level, loosely.get(fold(level), len(declared))))
    return tuple(ordered)


def usual_baseline(levels: Sequence[str]) -> str | None:
    """The level that means no, the control or no event, if the words leave no doubt."""
    words = {level: fold(level) for level in levels}
    if not all(word in YES | NO for word in words.values()):  # or else N may be North
        words = {level: word if len(word) > 1 else "" for level, word in words.items()}
    found = [level for level, word in words.items() if word in _BASELINE]
    if len(levels) == 2 and not found:
        found = [
            level
            for level, other in (levels, levels[::-1])
            if (words[other] in _ABOUT and words[level] not in _ABOUT)
            or (words[other] and _NEGATION.fullmatch(words[level].removesuffix(words[other])))
        ]
    return found[0] if len(found) == 1 else None


def declared_order(levels: Iterable[object], ordered: bool = False) -> tuple[str, ...]:
    """What a factor's list of levels declares.

    Programs list levels by the alphabet unless they are told otherwise. Unless it is marked as
    `ordered`, such a list gives way to the usual meaning of words and numbers.
    """
    names = [label(level).strip() for level in levels]
    is_alphabetical = names in (sorted(names), sorted(names, key=fold))
    has_meaning = usual_baseline(names) is not None or _numbers(names).notna().all()
    return () if is_alphabetical and has_meaning and not ordered else tuple(names)


def _numbers(levels: Sequence[str]) -> pd.Series:
    return pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce")


def coded_order(labels: Mapping[Any, str]) -> tuple[str, ...]:
    """Value labels in the order of their codes, but No comes first even if it is coded 2."""
    names = [labels[code].strip() for code in sorted(labels, key=lambda c: (isinstance(c, str), c))]
    baseline = usual_baseline(names)
    return tuple(sorted(names, key=lambda name: name != baseline))


def column_order(values: pd.Series) -> tuple[str, ...]:
    """The order that a column of a frame declares, if any."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        names = values.cat.categories.tolist()
        order = declared_order(names, bool(values.cat.ordered))
        return order or (TRUTH if list(map(label, names)) == ["0", "1"] else ())
    return TRUTH if infer_dtype(values) == "boolean" else ()


def arrow_order(column: Any, by_pandas: bool) -> tuple[str, ...]:
    """The order that an Arrow column declares. Most programs list levels as they meet them."""
    if not pa.types.is_dictionary(column.type) or not len(column):
        return ()
    try:
        coded = column.combine_chunks()
    except pa.ArrowException:  # its parts' levels cannot be joined
        return ()
    met = coded.indices.drop_null().unique().to_pylist()
    if not (by_pandas or column.type.ordered) and met == sorted(met):
        return ()
    return declared_order(coded.dictionary.to_pylist(), column.type.ordered)
