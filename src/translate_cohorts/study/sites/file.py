"""The summary file: JSON that a data officer can read, and that the lead must not trust."""

import json
import math
import unicodedata
from collections.abc import Iterable
from typing import Any, NoReturn, TypeVar

import numpy as np

from translate_cohorts.method.estimands.base import Variable
from translate_cohorts.study.sites.impossible import refuse_impossible
from translate_cohorts.study.sites.summary import Cohort, Entry, Measure, Summary, nothing_known
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import check_version

FORMAT = "translate-cohorts summary"
FORMAT_VERSION = 2  # adds each cohort's traits
MOST_CELLS = 30_000_000  # of the covariances' array, so that a small file cannot fill the memory
MOST_ESTIMATES = 250_000  # over all its cohorts; 300 outcomes have 45,000 correlations
_MOST_MARKS = 25_000_000  # of brackets and commas, each of which takes memory to parse
_LONGEST_NAME = 2000
_HOW_TO_READ = (
    "Each line under estimates is one statistic. Its lists follow the order of groups.",
    "null marks a figure that is withheld or cannot be estimated.",
    "covariance holds the squared standard errors, and how the groups' errors go together.",
    "size is the number of independent, equally weighted patients that would be as precise.",
    "freedom is the degrees of freedom of the standard error.",
    "overlap is how many of the statistics carry the same information as this one.",
)
# Significant digits. `freedom` is coarse, since it reflects the tails of the values.
_DIGITS = {"estimate": 12, "patients": 12, "covariance": 8, "size": 8, "freedom": 3}
_T = TypeVar("_T")


def summary_text(summary: Summary) -> str:
    """The file's contents, with one line for each estimate."""
    cohorts = []
    for c, cohort in enumerate(summary.cohorts):
        estimates = [
            {
                "estimand": entry.kind,
                **{k: v for k, v in entry._asdict().items() if v and k != "kind"},
                **{k: _rounded(getattr(summary.own, k)[c, e], n) for k, n in _DIGITS.items()},
                "overlap": round(float(summary.own.overlap[c, e]), 1 if summary.least > 1 else 4),
            }
            for e, entry in enumerate(summary.entries)
            if np.isfinite(summary.own.estimate[c, e]).any()
        ]
        facts = {"name": cohort.name, "patients": int(cohort.patients), "lacks": cohort.lacks}
        facts |= {"traits": cohort.traits} if cohort.traits else {}
        cohorts.append(facts | {"estimates": estimates})
    document = {
        "format": FORMAT,
        # A lead who has an earlier release can still open a summary that needs nothing new.
        "format_version": FORMAT_VERSION if any(c.traits for c in summary.cohorts) else 1,
        "how_to_read": _HOW_TO_READ,
        "min_cell": summary.least,
        "definitions": summary.definitions,
        "outcomes": {
            name: vars(measure) if measure.type == "category" else {"type": measure.type}
            for name, measure in summary.outcomes.items()
        },
        "model_columns": [
            {
                "name": v.name,
                "categories": v.levels,
                **({"true_or_false": True} if v.is_truth else {}),
            }
            for v in summary.variables
        ],
        "groups": ["all", *summary.levels],
        "cohorts": cohorts,
    }
    return _laid_out(document, "") + "\n"


def _rounded(values: Any, digits: int) -> Any:
    if np.ndim(values):
        return [_rounded(value, digits) for value in values]
    if not math.isfinite(values):
        return None
    number = float(f"{values:.{digits}g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _laid_out(value: Any, indent: str) -> str:
    """JSON that keeps an estimate, and anything short, on one line."""
    line = json.dumps(value, ensure_ascii=False, allow_nan=False)
    is_object = isinstance(value, dict)
    if len(line) < 80 or isinstance(value, str) or (is_object and "estimand" in value):
        return line
    inner = indent + "  "
    if is_object:
        items = [f"{_laid_out(k, '')}: {_laid_out(v, inner)}" for k, v in value.items()]
    else:
        items = [_laid_out(item, inner) for item in value]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"


def parse_summary(contents: bytes, source: str) -> Summary:
    """The summary that these bytes hold, or an `InputError` that names `source`."""
    read = _Reader(source)
    try:
        text = contents.decode(json.detect_encoding(contents))
        lists = text.count("[") + text.count("{")
        if text.count('"estimand"') > MOST_ESTIMATES or 3 * lists + text.count(",") > _MOST_MARKS:
            read.too_large(f"more than {MOST_ESTIMATES:,} estimates, or as many other figures")
        document = json.loads(text, object_pairs_hook=read.distinct_keys)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        where = f" (line {error.lineno})" if isinstance(error, json.JSONDecodeError) else ""
        read.refuse(f"it is not complete JSON{where}")
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{source} is not a summary. Give a file written by `translate-cohorts summarize`, or "
            "a CSV file or workbook of published figures."
        )
    check_version(source, read.field(document, "format_version", int), FORMAT_VERSION)
    summary = read.summary(document, text)
    refuse_impossible(summary)
    return summary


def is_printable(text: str) -> bool:
    """Whether text is free of the characters that steer a terminal or cannot be encoded."""
    return not any(unicodedata.category(c) in ("Cc", "Cs") and c not in "\t\n\r" for c in text)


class _Reader:
    """Takes each part of the document only if it has the right shape."""

    def __init__(self, source: str) -> None:
        self.source = source

    def refuse(self, what: str) -> NoReturn:
        raise InputError(
            f"{self.source} is damaged: {what}. Ask the site to send it again."
        ) from None

    def too_large(self, what: str) -> NoReturn:
        raise InputError(
            f"{self.source} holds {what}, which is past the limit for a summary. Leave out "
            "correlations, outcomes or subgroup levels, or give each cohort a summary of its own."
        )

    def summary(self, document: dict[str, Any], text: str) -> Summary:
        groups = self.names(self.field(document, "groups", list), "groups")
        if groups[:1] != ("all",):
            self.refuse("the first of its groups is not 'all'")
        sites = self.field(document, "cohorts", list)
        cohorts = tuple(self.cohort(site) for site in sites)
        if not cohorts:
            self.refuse("it holds no cohort")
        lines = [self.field(site, "estimates", list) for site in sites]
        named = [[self.entry(line) for line in site] for site in lines]
        places = {e: i for i, e in enumerate(dict.fromkeys(e for site in named for e in site))}
        if len(cohorts) * len(places) * len(groups) ** 2 > MOST_CELLS:
            self.too_large("more estimates than a study can use")

        own = nothing_known(len(cohorts), len(places), len(groups))
        for c, entries in enumerate(named):
            if len({entry[:3] for entry in entries}) < len(entries):
                self.refuse(f"{cohorts[c].name!r} has an estimate twice")
            for entry, line in zip(entries, lines[c], strict=True):
                for key, array in vars(own).items():
                    what = f"{key!r} of {entry}"
                    array[c, places[entry]] = self.numbers(line.get(key), array.shape[2:], what)
        for array in (own.patients, own.size, own.freedom, own.overlap[..., None]):
            if (np.isnan(array) & np.isfinite(own.estimate)).any():
                self.refuse("an estimate lacks its counts")

        outcomes, definitions = (self.field(document, k, dict) for k in ("outcomes", "definitions"))
        least = self.field(document, "min_cell", int)
        if not 0 <= least < 1e9:
            self.refuse("its 'min_cell' is not a count")
        return Summary(
            source=self.source,
            cohorts=cohorts,
            levels=groups[1:],
            outcomes={name: self.measure(outcomes[name]) for name in self.names(outcomes, "names")},
            entries=tuple(places),
            own=own,
            definitions={
                key: self.definition(key, definitions[key])
                for key in self.names(definitions, "definitions")
            },
            variables=tuple(map(self.variable, self.field(document, "model_columns", list))),
            least=least,
            text=text,
        )

    def cohort(self, site: Any) -> Cohort:
        (name,) = self.names([self.field(site, "name", str)], "cohorts' names")
        patients = self.field(site, "patients", int)
        if not 0 < patients < 1e10:
            self.refuse(f"{name!r} has an impossible number of patients")
        lacks = self.names(self.field(site, "lacks", list), "names")
        traits = self.field({"traits": {}} | site, "traits", dict)
        return Cohort(
            name, patients, lacks, {k: self.trait(traits[k]) for k in self.names(traits, "traits")}
        )

    def trait(self, value: Any) -> float | str:
        if isinstance(value, str):
            return self.names([value], "traits")[0]
        if value is None:
            self.refuse("a trait has no value")
        return float(self.numbers(value, (), "a trait"))

    def entry(self, line: Any) -> Entry:
        texts = [self.field(line, key, str) for key in ("estimand", "outcome")]
        texts += [self.field({key: ""} | line, key, str) for key in ("other", "definition")]
        if not all(map(is_printable, texts)):
            self.refuse("an estimate's names are not readable text")
        return Entry(*texts)

    def measure(self, outcome: Any) -> Measure:
        kind = self.field(outcome, "type", str)
        if kind == "category":
            categories = self.names(self.field(outcome, "categories", list), "categories")
            return Measure("category", categories, self.field(outcome, "all_listed", bool))
        if kind not in ("number", "yes or no"):
            self.refuse("an outcome has an unknown type")
        return Measure("number" if kind == "number" else "yes or no")

    def variable(self, column: Any) -> Variable:
        (name,) = self.names([self.field(column, "name", str)], "names")
        levels = self.names(self.field(column, "categories", list), "categories")
        return Variable(name, levels, column.get("true_or_false") is True)

    def definition(self, key: str, value: Any, depth: int = 0) -> Any:
        if depth > 3 or (key.endswith(".unit") and not isinstance(value, str)):
            self.refuse(f"the definition {key!r} is not one that a config can hold")
        if isinstance(value, list | dict):
            for item in value.values() if isinstance(value, dict) else value:
                self.definition(key, item, depth + 1)
        return value

    def field(self, holder: Any, key: str, kind: type[_T]) -> _T:
        value = holder.get(key) if isinstance(holder, dict) else None
        if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
            self.refuse(f"{key!r} is missing, or is not what it should be")
        return value

    def names(self, values: Iterable[Any], what: str) -> tuple[str, ...]:
        names = tuple(values)
        for name in names:
            is_text = isinstance(name, str) and name.strip() and len(name) <= _LONGEST_NAME
            if not is_text or not is_printable(name):
                self.refuse(f"one of its {what} is not readable text")
        if len(set(names)) < len(names):
            self.refuse(f"one of its {what} is there twice")
        return names

    def numbers(self, value: Any, shape: tuple[int, ...], what: str) -> Any:
        if shape:
            if not isinstance(value, list) or len(value) != shape[0]:
                self.refuse(f"{what} does not have a figure for each group")
            return [self.numbers(item, shape[1:], what) for item in value]
        if value is not None and not (type(value) in (int, float) and abs(value) < 1e300):
            self.refuse(f"{what} is an impossible number, or none at all")
        return np.nan if value is None else float(value)

    def distinct_keys(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            self.refuse("a key is there twice")
        return dict(pairs)
