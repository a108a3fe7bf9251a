"""What each column of a table of published figures holds, going by its heading."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from translate_cohorts.settings.model import Settings
from translate_cohorts.support.names import fold

TREATED, CONTROL = "(treated)", "(control)"

# Each field's headings. If a table has several of them, the earliest here is read.
TEXTS = {
    "cohort": ("cohort", "study", "site", "studlab", "slab", "trial", "author", "authors"),
    "outcome": ("outcome",),
    "subgroup": ("subgroup", "group"),
    "estimand": ("estimand", "statistic"),
    "other": ("other", "term"),
    "unit": ("unit", "units"),
    "treated": ("treated", "treat1"),  # the subgroup levels that a row's two arms are
    "control": ("control", "treat2"),
}
_NUMBERS = {
    "n": ("n", "patients", "total", "ni", "sample size", "participants"),
    "events": ("events", "event", "xi", "r", "events n", "events total", "n n"),
    "mean": ("mean", "mi"),
    "sd": ("sd", "standard deviation", "sdi"),
    "median": ("median",),
    "q1": ("q1", "lower quartile"),
    "q3": ("q3", "upper quartile"),
    "iqr": ("iqr", "interquartile range", "quartiles", "q1 q3", "q1 to q3"),
    "share": ("proportion", "share", "risk"),
    "percent": ("percent", "percentage"),
    "estimate": ("estimate",),
    "effect": ("yi", "te"),  # on the scale of the analysis, which for a ratio is its logarithm
    "se": ("se", "standard error", "sem", "std error", "sei", "sete"),
    "variance": ("vi",),
    "lower": ("lower", "ci lower", "lower ci", "ci lb", "conf low", "lcl"),
    "upper": ("upper", "ci upper", "upper ci", "ci ub", "conf high", "ucl"),
    "ci": ("ci", "confidence interval"),
    "level": ("level", "confidence", "confidence level"),
}
GUESSED = ("statistic", "confidence level")  # read, but with a note that says as what
# Headings that hold an estimate, and also say of what.
_ESTIMANDS = {
    "odds ratio": ("odds ratio", "or"),
    "rate ratio": ("rate ratio", "irr"),
    "hazard ratio": ("hazard ratio", "hr"),
    "risk ratio": ("risk ratio", "relative risk", "rr"),
    "correlation": ("correlation", "ri", "cor"),
}
# metafor's headings for a treated and a control arm. Those of meta end in .e and .c.
_ARMS = {
    "events": [("ai", "ci"), ("tpos", "cpos")],
    "nonevents": [("bi", "di"), ("tneg", "cneg")],
    "n": [("n1i", "n2i")],
    "mean": [("m1i", "m2i")],
    "sd": [("sd1i", "sd2i")],
}
_FIELDS = {text: name for name, texts in _NUMBERS.items() for text in texts}
_BESIDE = _FIELDS | {"": "percent", "range": "range", "min max": "range"}
_LEVEL = re.compile(r"(\d\d(?:\.\d+)?) ?%")


@dataclass(frozen=True)
class Heading:
    """What a column holds."""

    field: str
    beside: str = ""  # the field in its cells' brackets, as `sd` is under "mean (SD)"
    arm: str = ""
    level: float | None = None  # of an interval, as in "90% CI"
    estimand: str = ""
    rank: int = 0  # of two plain headings for one field, the lower is read


def bare(heading: str) -> str:
    """A heading without its letter case and its punctuation."""
    return re.sub(r"[\W_]+", " ", fold(unicodedata.normalize("NFKC", heading))).strip()


def understand(names: Sequence[str], settings: Settings) -> dict[int, Heading]:
    """The headings that are read, by their position."""
    texts = dict(TEXTS)
    texts["cohort"] = (*TEXTS["cohort"][:3], settings.cohort or "site", *TEXTS["cohort"][3:])
    texts["subgroup"] += settings.subgroups if len(settings.subgroups) == 1 else ()
    if not settings.subgroups:  # a trial's papers have a row for each arm
        texts["subgroup"] += tuple(effect.treatment for effect in settings.estimands.effects)
    known = {
        bare(text): Heading(field, rank=rank)
        for field, spellings in reversed(texts.items())
        for rank, text in reversed(list(enumerate(spellings)))
    }
    present = set(map(bare, names))
    for field, pairs in _ARMS.items():
        for treated, control in pairs:
            if treated in present:  # or else `ci` is an interval
                known[treated] = Heading(field, arm=TREATED)
                known[control] = Heading(field, arm=CONTROL)
    traits = {bare(name) for name in (settings.within, *settings.traits) if name}
    found = {
        place: heading
        for place, name in enumerate(names)
        if (heading := known.get(bare(name)) or (bare(name) not in traits and _of_figures(name)))
    }
    if not any(heading.arm for heading in found.values()):
        found = {p: h for p, h in found.items() if h.field not in ("treated", "control")}
    best: dict[Heading, int] = {}
    for heading in found.values():
        role = replace(heading, rank=0)
        best[role] = min(best.get(role, heading.rank), heading.rank)
    return {place: h for place, h in found.items() if h.rank == best[replace(h, rank=0)]}


def _of_figures(name: str) -> Heading | None:
    level = float(found[1]) / 100 if (found := _LEVEL.search(name)) else None
    name = _LEVEL.sub("", unicodedata.normalize("NFKC", name)).strip()
    first, *rest = map(bare, re.split(r"[(\[±]|\+/?-", name, maxsplit=1))
    if not rest and re.fullmatch(r"(mean|median) (sd|se|sem|iqr)", first):
        first, *rest = first.split()
    if "%" in name and not rest:
        return None if first else Heading("percent")
    if rest and rest[0] not in _BESIDE:
        return None
    beside = _BESIDE[rest[0]] if rest and (rest[0] or "%" in name) else ""
    arm = {" e": TREATED, " c": CONTROL}.get(first[-2:], "")
    first = first[:-2] if arm else first
    for estimand, spellings in _ESTIMANDS.items():
        if first in spellings and not arm:
            return Heading("estimate", beside, level=level, estimand=estimand)
    if (field := _FIELDS.get(first)) is None:
        return None
    if beside == "percent" and field in ("n", "share"):  # "n (%)" counts events
        field, beside = ("events", beside) if field == "n" else ("percent", "")
    elif beside == "percent" and field != "events":  # a unit, which leaves an estimate in doubt
        return Heading(field, arm=arm) if field in ("mean", "median", "sd") else None
    rank = _NUMBERS[field].index(first) if first in _NUMBERS[field] and not beside else 0
    return Heading(field, beside, arm, level, rank=rank)
