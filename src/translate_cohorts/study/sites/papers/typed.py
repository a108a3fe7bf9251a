"""What one cell says: `12/40`, `7.2 (3.1)`, `6 [3 to 21]`, `1,210`, `25%` or `not reported`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from translate_cohorts.data.read.numbers import MISSING
from translate_cohorts.study.sites.papers.headings import Heading
from translate_cohorts.support.names import fold

_COUNTS = ("n", "events", "nonevents")
_PAIRS = {"ci": ("lower", "upper"), "iqr": ("q1", "q3"), "range": ("lowest", "highest")}
_LONGEST = 120  # characters; the patterns below are slow on a long text
_UNSTATED = re.compile(
    r"n[./ ]?[radse]\.?|[-?]*|unknown|missing|unclear|unreported|none given"
    r"|not (reported|stated|given|available|applicable|measured|estimable|reached|known)\.?"
)
_LOOKALIKES = {ord(dash): "-" for dash in "−–—‐‑"} | {0xB7: ".", 0x2019: "'"}
_LOOKALIKES |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_LOOKALIKES |= {ord("["): "(", ord("]"): ")"}

_N = r"[-+]?(?:\d+(?:[.,']\d+| \d{3}(?!\d))*|[.,]\d+)(?:e[-+]?\d+)?"
_CELL = re.compile(
    rf"(?:n ?= ?)?(?P<first>{_N}) ?(?P<percent>%)?(?: ?(?:/|of|out of) ?(?P<of>{_N}))?"
    r"(?: ?(?P<unit>[^\W\d_][^\s(±]*))?"
    r"(?: ?\((?P<inside>[^()]*)\)| ?(?:±|\+/?-) ?(?P<spread>[^()]+?))?"
    r"(?: (?P<after>[^\W\d_][^\s(]*))?",
    re.IGNORECASE,
)
_SHARE_FIRST = re.compile(rf"^({_N} ?%) ?\(({_N} ?(?:/|of) ?{_N})\)$")  # 30% (12/40)
_FOOTNOTES = "*†‡§¶ "
_MULTIPLE = re.compile(r"[kKM]|bn|(thousand|million|billion)s?|[x×].*")  # which are no units
_NAMED = re.compile(r"(?:(\d\d)% ?)?(sd|sem?|iqr|ci|range)[ :=,]*", re.IGNORECASE)


class UnreadError(Exception):
    """A cell that cannot be read. The message goes on from "the cell"."""


class Number(NamedTuple):
    """A number as typed, which rounding may have moved by half its `step`."""

    value: float
    step: float = 0


@dataclass(frozen=True)
class Said:
    """The numbers of one cell, by field."""

    numbers: dict[str, Number] = field(default_factory=dict)
    unit: str = ""
    guess: str = ""  # what its brackets were taken to hold, if nothing said so


def plain(text: str) -> str:
    """The text with the signs of typesetting as those of a keyboard."""
    return " ".join(text.translate(_LOOKALIKES).split())


def is_unstated(text: str) -> bool:
    """Whether a cell is empty, or says that the paper gives nothing."""
    return fold(text) in MISSING or bool(_UNSTATED.fullmatch(fold(plain(text))))


def decimal_mark(texts: Iterable[str], usual: str | None) -> str | None:
    """The decimal mark that the cells' first numbers show, or else the `usual` one.

    1,210 shows none. None is returned if they disagree.
    """
    proof = re.compile(r"-?(?:0|\d{4,}|\d*(?=[.,](?!\d{3}(?!\d))))([.,])\d+(?![\d.,])")
    shown = {found[1] for text in texts if (found := proof.match(text))}
    return usual if not shown else shown.pop() if len(shown) == 1 else None


def read_cell(text: str, heading: Heading, kind: str, decimal: str | None) -> Said:
    """The numbers in a `plain` cell, in a row whose estimand is `kind`."""
    name = heading.field
    if len(text) > _LONGEST:
        raise UnreadError("is too long to be a figure")
    if name in _PAIRS:
        return Said(_beside(text.removeprefix("(").removesuffix(")"), name, decimal))
    text = _SHARE_FIRST.sub(r"\2 (\1)", text.rstrip(_FOOTNOTES))
    if (found := _CELL.fullmatch(text)) is None:
        raise UnreadError("is not a figure. Write it like 7.2, 7.2 (3.1), 6 (3 to 21) or 12/40")
    unit = found["percent"] or found["unit"] or found["after"] or ""
    if name == "level" and unit == "%":
        unit = ""
    elif name in ("events", "share", "percent") and unit == "%":
        name = "percent"
    elif unit and (name in _COUNTS or _MULTIPLE.fullmatch(unit)):
        raise UnreadError(f"has {unit!r} beside its number. Write the number alone, in full")
    if found["of"]:
        if name not in ("events", "n", "share", "percent", "estimate", "mean") or unit:
            raise UnreadError("is a fraction, which belongs under events")
        name = "events"
    numbers = {name: _number(found["first"], decimal, name in _COUNTS)}
    if found["of"]:
        numbers["n"] = _number(found["of"], decimal, count=True)
    inside = (found["inside"] or found["spread"] or "").strip()
    beside, guess = heading.beside, ""
    if named := _NAMED.match(inside):
        inside, beside = inside[named.end() :], named[2].lower().replace("sem", "se")
        numbers |= {"level": Number(int(named[1]) / 100)} if named[1] else {}
    if is_unstated(inside):
        return Said(numbers, unit)
    if not beside:
        is_median = name == "median" or kind == "median"
        if _pair(inside, decimal, sure=False):
            beside = guess = "iqr" if is_median else "ci"
        elif name == "events":
            beside = "percent"
        elif name in ("mean", "median", "estimate", "effect"):
            beside = guess = "iqr" if is_median else "sd" if kind == "mean" else "se"
        else:
            raise UnreadError("has a second number, and the heading does not say what that is")
    more = _beside(inside, beside, decimal)
    if name == "events" and beside == "ci":  # the counts say it all, on a known scale
        more, guess = {}, ""
    return Said(numbers | more, unit, guess)


def _beside(text: str, name: str, decimal: str | None) -> dict[str, Number]:
    """The numbers in a cell's brackets, or in a column of intervals."""
    if name in _PAIRS and (pair := _pair(text, decimal, sure=True)):
        return {end: _number(t, decimal) for end, t in zip(_PAIRS[name], pair, strict=True)}
    if name in ("ci", "range"):
        raise UnreadError("lacks the two ends of its interval. Write them like 3 to 21")
    return {name: _number(text.removesuffix("%").strip(), decimal, name in _COUNTS)}


def _pair(text: str, decimal: str | None, sure: bool) -> tuple[str, str] | None:
    """The two ends of an interval. Unless it is `sure` to be one, 1,210 is one number."""
    commas = [] if decimal == "," else ["," if sure else r",(?!\d{3}$)"]
    for between in (" ?(?:to|;|~|-) ?| ?, ", *commas):
        if found := re.fullmatch(rf"({_N}) ?%?(?:{between})({_N}) ?%?", text, re.IGNORECASE):
            return found[1], found[2]
    return None


def _number(text: str, decimal: str | None, count: bool = False) -> Number:
    if not re.fullmatch(_N, text, re.IGNORECASE):
        raise UnreadError("is not a figure. Write it like 7.2, 7.2 (3.1), 6 (3 to 21) or 12/40")
    digits, _, power = re.sub("[ ']", "", text.lower()).partition("e")
    grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}((?:\1\d{3})*)((?!\1)[.,]\d+)?", digits)
    if grouped:
        mark = grouped[1]
        is_sure = grouped[2] or grouped[3] or (count and digits[-3:] != "000")
        if not is_sure and decimal is None and not count:
            raise UnreadError("can be read in two ways. Write it with no thousands separator")
        if is_sure or mark != decimal:
            digits = digits.replace(mark, "")
    digits = digits.replace(",", ".")
    if digits.count(".") > 1:
        raise UnreadError("has a number with two decimal marks. Correct it")
    places = len(digits.partition(".")[2])
    return Number(float(f"{digits}e{power or 0}"), float(f"1e{int(power or 0) - places}"))
