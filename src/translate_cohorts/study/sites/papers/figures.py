"""From the numbers that a paper gives to an estimate and its variance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from scipy.special import ndtri, stdtrit

from translate_cohorts.method.estimands.registry import KINDS
from translate_cohorts.study.sites.papers.table import Given, Row
from translate_cohorts.study.sites.papers.typed import Number
from translate_cohorts.support.errors import choices

# The family of regression whose coefficients are each ratio's logarithms.
RATIOS = {
    "odds ratio": "logistic",
    "rate ratio": "poisson",
    "hazard ratio": "cox",
    "risk ratio": None,
}
# What a paper can give. Any other kind needs more than one row's figures.
_KINDS = (*(name for name, kind in KINDS.items() if kind.build or kind.other), *RATIOS)
_SHARES = ("mean", "cdf")  # what a count of events can estimate
_LOPSIDED = 1.5  # one side of an interval, as a multiple of the other


class IncompleteError(Exception):
    """A figure that lacks something. The message goes on from "the row"."""


@dataclass(frozen=True)
class Figure:
    """An estimate, with a ratio as its logarithm."""

    estimate: float
    variance: float
    n: float  # NaN if the paper does not say
    events: float = math.nan
    is_share: bool = False
    stated: bool = False  # whether the variance is the paper's own, and does not follow from n
    lopsided: bool = False  # whether its interval is unlike a confidence interval


def kinds_of(row: Row, given: Given) -> list[str]:
    """What the numbers estimate. A row may give both a mean and a median."""
    kind = row.texts["estimand"]
    if kind and kind not in _KINDS:
        row.refuse(f"has the unknown estimand {kind[:40]!r}. {choices(kind, _KINDS)[:-1]}")
    if kind or not given.keys() & {"median", "q1", "q3", "iqr"}:
        return [kind or "mean"]
    return ["mean"] * ("mean" in given and "median" in given) + ["median"]


def figure(row: Row, given: Given, kind: str, yes_or_no: bool = False) -> Figure:
    """The estimate of `kind`. An outcome known to be `yes_or_no` needs only a mean and n."""
    given = _completed(row, given)
    x = {name: number.value for name, number in given.items()}
    n = x.get("n", math.nan)
    if "n" in x and not (2 <= n < 1e10 and n.is_integer()):
        row.refuse("has an impossible n. Give the number of patients, which is 2 or more")
    for name in ("sd", "se", "variance", "iqr"):
        if x.get(name, 1) <= 0:
            row.refuse(f"has an impossible {name}. It must be above 0")
    own = "median" if kind == "median" else "mean"
    names = [name for name in ("estimate", "effect", "share", own) if name in x]
    if kind == "median" and not names and "mean" in x and row.texts["estimand"]:
        names = ["mean"]
    if len({x[name] for name in names}) > 1:
        row.refuse(f"has two estimates, as {names[0]} and as {names[1]}. Keep one")
    estimate = given[names[0]] if names else None

    is_stated = bool(x.keys() & {"se", "variance"}) or {"lower", "upper"} <= x.keys()
    if {"events", "n"} <= x.keys() and kind in _SHARES:
        counted = _from_events(row, x["events"], n, estimate)
        if estimate is None or not is_stated:
            return counted
        return replace(_as_stated(row, given, estimate, kind), events=x["events"], is_share=True)
    if estimate is None:
        raise IncompleteError("has no n" if "events" in x else "has no estimate")
    if {"sd", "n"} <= x.keys() and kind == "mean" and not x.keys() & {"se", "variance"}:
        return Figure(estimate.value, x["sd"] ** 2 / n, n)
    is_share = kind in _SHARES and "share" in x
    if is_stated:
        return replace(_as_stated(row, given, estimate, kind), is_share=is_share)
    if kind in RATIOS:
        raise IncompleteError("has no interval, which a ratio needs")
    if "n" not in x:
        raise IncompleteError("has no n, se or interval")
    if kind == "median":
        return _from_quartiles(row, x, estimate.value, n)
    if kind == "correlation" and abs(estimate.value) < 1 and n > 3:
        return Figure(estimate.value, (1 - estimate.value**2) ** 2 / (n - 3), n)
    may_be_share = 0 <= estimate.value <= 1 and (names == ["estimate"] or kind == "cdf")
    if is_share or (kind in _SHARES and (yes_or_no or may_be_share)):
        return _from_share(row, estimate, n)
    raise IncompleteError(
        "has no sd, se or interval" if kind == "mean" else "has no se or interval"
    )


def _completed(row: Row, given: Given) -> Given:
    """The numbers with percentages as shares, and n as the sum of a table's two cells."""
    given = dict(given)
    if {"events", "nonevents"} <= given.keys():
        total = Number(given["events"].value + given["nonevents"].value)
        if given.setdefault("n", total).value != total.value:
            row.refuse("has counts with and without the event that do not add up to n")
    if "percent" in given:
        given["share"] = given.pop("percent")
        for name in given.keys() & {"share", "lower", "upper", "se"}:
            given[name] = Number(given[name].value / 100, given[name].step / 100)
    return given


def _from_events(row: Row, events: float, n: float, share: Number | None) -> Figure:
    if not (0 <= events <= n and events.is_integer()):
        row.refuse(
            "has an impossible number of events. Give a count from 0 to n under events or r, and a "
            "share or a correlation under estimate"
        )
    if share is not None and abs(share.value - events / n) > max(0.01, min(share.step, 0.1) / 2):
        row.refuse("has a mean or an estimate that is not events / n. Keep one form")
    return Figure(events / n, events * (n - events) / n**2 / (n - 1), n, events, is_share=True)


def _from_share(row: Row, share: Number, n: float) -> Figure:
    """A share p of n patients has the variance p (1 − p) / (n − 1), as their rows would give."""
    p = share.value
    if not 0 <= p <= 1:
        row.refuse("has an impossible share. Give a share as 0.25 or as 25%, not as 25")
    events = float(round(p * n))
    if abs(events / n - p) <= 1e-9 or (abs(events / n - p) <= share.step / 2 < 0.5 / n):
        return _from_events(row, events, n, None)  # the one count that rounds to it
    return Figure(p, p * (1 - p) / (n - 1), n, is_share=True)


def _from_quartiles(row: Row, x: Mapping[str, float], median: float, n: float) -> Figure:
    """A median's variance is 1 / (4 n f²), where f is the density at the median.

    f is taken from a normal distribution with the same distance between its quartiles, which gives
    (π / 2) (iqr / 1.349)² / n. For skewed values, such as lengths of stay, that errs a little high.
    """
    iqr = x.get("iqr", math.nan)
    if {"q1", "q3"} <= x.keys():
        if not x["q1"] <= median <= x["q3"]:
            row.refuse("has impossible quartiles. The median must lie between them")
        iqr = x["q3"] - x["q1"]
    if not iqr > 0:
        raise IncompleteError("has no two different quartiles, se or interval for its median")
    return Figure(median, math.pi / 2 * (iqr / (2 * float(ndtri(0.75)))) ** 2 / n, n)


def _as_stated(row: Row, given: Given, estimate: Number, kind: str) -> Figure:
    """The figure with the paper's own standard error, variance or interval."""
    n = given.get("n", Number(math.nan)).value
    is_ratio = kind in RATIOS and "effect" not in given
    if not is_ratio and "se" in given:
        return Figure(estimate.value, given["se"].value ** 2, n, stated=True)
    if not is_ratio and "variance" in given:
        return Figure(estimate.value, given["variance"].value, n, stated=True)
    if not {"lower", "upper"} <= given.keys():
        raise IncompleteError("has no interval, which a ratio needs")

    level = given.get("level", Number(0.95)).value
    level = level / 100 if level > 1 else level
    if not 0.5 <= level < 1:
        row.refuse("has an impossible level. Give the interval's confidence, such as 0.95")
    typed = given["lower"], estimate, given["upper"]
    lower, middle, upper = (number.value for number in typed)
    if not lower <= middle <= upper or lower == upper:
        row.refuse("has an impossible interval. The estimate must lie from lower to upper")
    # The scales on which such an interval may have been made.
    scales: list[Callable[[float], float]] = [float]
    slope = 1.0
    if is_ratio:
        if lower <= 0:
            row.refuse("has an impossible interval. A ratio is above 0")
        lower, middle, upper = map(math.log, (lower, middle, upper))
        scales = [math.log]
    elif kind == "correlation":
        if max(-lower, upper) >= 1:
            row.refuse("has an impossible interval. A correlation is between -1 and 1")
        lower, upper, slope = math.atanh(lower), math.atanh(upper), 1 - middle**2
        scales.append(math.atanh)
    elif kind in ("coefficient", *RATIOS) and lower > 0:
        straight = abs(middle - (lower + upper) / 2)
        if abs(middle - math.sqrt(lower * upper)) < straight - 0.02 * (upper - lower):
            row.refuse(
                "has the lopsided interval of a ratio. Give it under estimate, and set estimand to "
                "odds ratio, rate ratio or hazard ratio"
            )
    elif kind in ("sd", "variance"):
        scales.append(lambda value: -1 / value)  # the chi-squared interval is nearly even there
    elif kind in (*_SHARES, "survival") and lower >= 0 and upper <= 1:
        scales.append(lambda p: math.log(p / (1 - p)))
    tail = (1 + level) / 2
    is_student = kind == "mean" and not math.isnan(n)
    width = 2 * float(stdtrit(n - 1, tail) if is_student else ndtri(tail))
    lopsided = {_lean(scale, *typed) for scale in scales} in ({1}, {-1})
    return Figure(middle, (slope * (upper - lower) / width) ** 2, n, stated=True, lopsided=lopsided)


def _lean(scale: Callable[[float], float], lower: Number, middle: Number, upper: Number) -> int:
    """1 if the upper side is much the longer on this scale, whatever the rounding, or -1, or 0."""
    step = min(lower.step, middle.step, upper.step) / 2  # a spreadsheet drops a final 0
    for lean in (1, -1):
        shift = lean * step
        try:
            low, high = scale(lower.value - shift), scale(upper.value - shift)
            centre = scale(middle.value + shift)
        except (ValueError, ZeroDivisionError):  # an end is at the edge of what is possible
            continue
        longer, shorter = (high - centre, centre - low)[::lean]
        if longer > _LOPSIDED * shorter:
            return lean
    return 0
