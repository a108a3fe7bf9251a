"""Cohorts that record a measurement in other units."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.checks.subject import (
    NAMEABLE,
    Fault,
    Subject,
    as_setting,
    model_cohort,
    yardsticks,
)
from translate_cohorts.data.cohort.identifiers import words

_FEWEST_DISTINCT = 10  # a column with fewer values holds codes
_DECILE = 1.2816  # standard deviations from a normal distribution's median to its ninth decile


class _Conversion(NamedTuple):
    source: str
    target: str
    multiply: float
    add: float = 0
    names: str = ""  # a pattern for the names of the columns that it suits


_TIMES = r"\b(age|time|day|week|month|year|hour|minute|los\b|stay|dur|delay|follow)"
_ONE_WAY = [
    _Conversion("kPa", "mmHg", 7.5006, names=r"bp|\bmap\b|press|stol|o2"),
    _Conversion("°C", "°F", 1.8, 32, "temp"),
    _Conversion("kg", "lb", 2.2046, names=r"weight|\bwt\b|mass"),
    _Conversion("inches", "cm", 2.54, names=r"height|\bht\b|waist|circumf"),
    _Conversion("mg/dL of creatinine", "µmol/L", 88.42, names="crea"),
    _Conversion("mg/dL of bilirubin", "µmol/L", 17.1, names="bili"),
    _Conversion("mmol/L of glucose", "mg/dL", 18.016, names="glu|sugar"),
    _Conversion("mmol/L of cholesterol", "mg/dL", 38.67, names="chol|[hl]dl"),
    _Conversion("mmol/L of triglycerides", "mg/dL", 88.57, names=r"trig|\btg\b"),
    _Conversion("mmol/L of lactate", "mg/dL", 9.008, names=r"\blac"),
    _Conversion("mmol/L of urea", "mg/dL of urea nitrogen", 2.801, names="bun|urea"),
    _Conversion("mmol/L of calcium", "mg/dL", 4.008, names=r"calc|\bca\b"),
    _Conversion("mmol/L of haemoglobin", "g/dL", 1.611, names=r"ha?emo|\bhg?b\b"),
    _Conversion("% of HbA1c", "mmol/mol", 10.929, -23.5, "a1c"),
    *(
        _Conversion(long, short, factor, names=_TIMES)
        for long, short, factor in [
            ("weeks", "days", 7),
            ("years", "months", 12),
            ("days", "hours", 24),
            ("months", "days", 30.4375),
            ("hours", "minutes", 60),
            ("years", "days", 365.25),
        ]
    ),
    *(_Conversion("", "", 10**power) for power in (1, 2, 3, 6)),
]
_CONVERSIONS = _ONE_WAY + [
    _Conversion(c.target, c.source, 1 / c.multiply, -c.add / c.multiply, c.names) for c in _ONE_WAY
]


class _Doubt(NamedTuple):
    cohort: str
    question: str
    known: _Conversion | None


def other_units(subject: Subject, name: str, values: pd.Series) -> Iterator[Fault]:
    """The faults of the cohorts whose values of a numeric column seem to be in other units."""
    if values.nunique() < _FEWEST_DISTINCT:
        return
    numbers = values.to_numpy(float, na_value=np.nan)
    rows = np.abs(numbers) > 0
    numbers, codes, patients = numbers[rows], subject.codes[rows], subject.patients.to_numpy()[rows]
    order = np.argsort(codes, kind="stable")
    present, starts = np.unique(codes[order], return_index=True)
    described = {
        subject.names[code]: (
            len(pd.unique(patients[own])),
            *np.quantile(np.log(np.abs(numbers[own])), [0.1, 0.5, 0.9]),
            np.mean(numbers[own] < 0),
        )
        for code, own in zip(present, np.split(order, starts[1:]), strict=True)
    }
    columns = ["n", "low", "middle", "high", "negative"]
    cohorts = pd.DataFrame(list(described.values()), index=list(described), columns=columns)
    for cohort, question, known in _doubts(
        name, cohorts, [subject.names[a] for a in subject.anchors]
    ):
        setting = f"columns.{name}.cohorts.{cohort}"
        own = {} if known is None else {"multiply": known.multiply, "add": known.add}
        own = {key: float(f"{value:.6g}") for key, value in own.items() if value}
        advice = " and ".join(f"{setting}.{key} to {as_setting(own[key])}" for key in own)
        advice = advice or f"{setting}.multiply to the factor between the two units"
        message = f"{question} If so, convert it in the data, or set {advice}."
        yield Fault("other_units", name, message, {"cohorts": {cohort: own}} if own else {})


def unit_doubts(name: str, moments: pd.DataFrame, anchors: Sequence[str]) -> dict[str, str]:
    """Ask the same of cohorts known only by the `n`, `mean` and `sd` of a measurement.

    `moments` has a row for each cohort, and the result a question for each that is in doubt. The
    values are taken as log-normal, which does not suit a yes-or-no outcome.
    """
    moments = moments[(moments["mean"] != 0) & (moments["sd"] > 0)].dropna()
    spread = np.sqrt(np.log1p((moments["sd"] / moments["mean"]) ** 2))
    middle = np.log(moments["mean"].abs()) - spread**2 / 2
    cohorts = moments.assign(
        low=middle - _DECILE * spread,
        middle=middle,
        high=middle + _DECILE * spread,
        negative=moments["mean"] < 0,
    )
    # A mean near zero, as of a change, says nothing of the scale.
    cohorts = cohorts[moments["sd"] < 1.5 * moments["mean"].abs()]
    return {doubt.cohort: doubt.question for doubt in _doubts(name, cohorts, anchors)}


def _doubts(name: str, cohorts: pd.DataFrame, anchors: Sequence[str]) -> Iterator[_Doubt]:
    """The cohorts whose values are a multiple of the others', by more than patients differ.

    `cohorts` has the first, fifth and ninth deciles of each one's logarithms. A change of unit
    shifts all three alike. That tells it from a sicker cohort, whose values pile up at one end of
    the same range.
    """
    cohorts = cohorts[cohorts["n"] >= NAMEABLE]
    if len(cohorts) < 2:
        return
    names = list(cohorts.index)
    n, low, middle, high, negative = (
        cohorts[key].to_numpy(float) for key in ("n", "low", "middle", "high", "negative")
    )
    spread = (high - low) / (2 * _DECILE)

    # Each of these is cohorts × yardsticks, from the row's cohort to the column's.
    to = yardsticks(n)
    shift, *tails = (ends[to] - ends[:, None] for ends in (middle, low, high))
    gap, scatter = np.abs(shift), np.maximum.outer(spread, spread[to])
    error = 1.25 * scatter * np.sqrt(np.add.outer(1 / n, 1 / n[to]))  # of the shift
    large = (gap >= np.log(1.5)) & (gap >= np.where(gap >= np.log(5), 1.3, 2.2) * scatter)
    alike = np.all([np.abs(tail - shift) <= gap / 2 for tail in tails], axis=0)
    alike &= (np.minimum.outer(spread, spread[to]) > 0) & (
        np.abs(np.subtract.outer(negative, negative[to])) < 0.3
    )
    agree = gap <= np.maximum(scatter, np.log(1.2))

    model = model_cohort(agree[to], cohorts.index[to].isin(anchors), n[to])
    # Most of the cohorts that are like the model must bear it out, lest it be extreme by chance.
    borne_out = large[:, agree[to[model]]].mean(axis=1) > 0.5
    for odd in np.flatnonzero((large & alike & (gap >= 5 * error))[:, model] & borne_out):
        leeway = max(scatter[odd, model] / 2, 3 * error[odd, model], 0.02)
        known = _likeliest(name, np.exp(middle[odd]), np.exp(middle[to[model]]), leeway)
        times = float(f"{np.exp(gap[odd, model]):.2g}")
        way = "smaller" if shift[odd, model] > 0 else "larger"
        question = (
            f"{name!r} is about {times:,g} times {way} "
            f"in {names[odd]!r} than in {names[to[model]]!r}. Is it in other units there?"
        )
        if known is not None:
            fits = f"{known.source} against {known.target}" if known.source else "a power of ten"
            question += f" That would fit {fits}."
        yield _Doubt(names[odd], question, known)


def _likeliest(name: str, typical: float, wanted: float, leeway: float) -> _Conversion | None:
    """The usual conversion that takes one median near the other, and suits the column's name."""

    def miss(conversion: _Conversion) -> float:
        converted = typical * conversion.multiply + conversion.add
        return abs(float(np.log(converted / wanted))) if converted > 0 else np.inf

    near = [conversion for conversion in _CONVERSIONS if miss(conversion) <= leeway]
    named = [c for c in near if c.names and re.search(c.names, " ".join(words(name)))]
    tens = [c for c in near if not c.names]
    return min(named or tens, key=miss, default=None)
