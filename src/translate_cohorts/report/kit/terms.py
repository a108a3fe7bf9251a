"""Regressions in words: "Age, per 10 years" for the term `I(age/10)`, and what each model is."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.results import Results
from translate_cohorts.support.expressions import Call, Expression, Factor, Use, spell
from translate_cohorts.support.formula import Surv, parse_formula
from translate_cohorts.support.names import fold

_SIGNS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "=", "!=": "≠"}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_FUNCTIONS = {
    "log": "{}, per unit of its logarithm",
    "log2": "{}, per doubling",
    "log10": "{}, per tenfold rise",
    "sqrt": "{}, per unit of its square root",
}
_PLURAL_UNIT = re.compile(r"(year|month|week|day|hour|minute|second|point|unit)s", re.IGNORECASE)

_Model = Mapping[Any, Any]  # a row of the table `models`


def term_label(results: Results, outcome: str, term: str) -> str:
    """What to call the coefficient of these `outcome` and `other`, in the user's column labels."""
    for model in _models(results, outcome):
        # The longest first, since a level's name may hold a colon and so match anything.
        for factors in filter(None, parse_formula(model["formula"]).terms[::-1]):
            pattern = ":".join(re.escape(spell(factor)) + "(?:=(.*?))?" for factor in factors)
            if found := re.fullmatch(pattern, term, re.IGNORECASE):
                parts = list(zip(factors, found.groups(), strict=True))
                if len(parts) == 1:
                    return _main_effect(results, model, *parts[0])
                return " × ".join(_factor_label(results, *part) for part in parts)
    return results.label(term)


def response_label(results: Results, outcome: str) -> str:
    """What to call a model, such as "Status: Dead (model 2)"."""
    name, number = re.split(r"(?= \(model \d+\)$|$)", outcome, maxsplit=1)
    for model in _models(results, outcome):
        response = parse_formula(model["formula"]).response
        if isinstance(response, Call):
            return _spelt(results, response) + number
        column = response.event if isinstance(response, Surv) else response.column
        level = name[len(column) + 1 :]
        return _column(results, column)[0] + f": {level}" * bool(level) + number
    return results.label(outcome)


def models_sentence(results: Results) -> str:
    """For each regression: its terms, the level modelled, the references and the rows lost."""
    return " ".join(sentence for model in _models(results) for sentence in _says(results, model))


def _models(results: Results, outcome: str | None = None) -> list[_Model]:
    if not results.has("models"):
        return []
    models = results["models"].drop_duplicates("outcome").to_dict("records")
    return [model for model in models if outcome in (None, model["outcome"])]


def _says(results: Results, model: _Model) -> Iterator[str]:
    formula = parse_formula(model["formula"])
    terms = [
        " × ".join(_plain(results, factor) for factor in term) for term in formula.terms if term
    ]
    further = ["no intercept"] * (() not in formula.terms and model["family"] != "cox")
    further += [f"the offset {_spelt(results, factor)}" for factor in formula.offsets]
    further += [f"strata of {_plain(results, use)}" for use in formula.strata]
    yield (
        f"{model['family'].capitalize()} regression of {response_label(results, model['outcome'])}"
        + f" on {listed(list(dict.fromkeys(terms)))}" * bool(terms)
        + f", with {listed(further)}" * bool(further)
        + "."
    )
    if not isinstance(response := formula.response, Call) and model.get("modelled"):
        column = response.event if isinstance(response, Surv) else response.column
        what = f"{_column(results, column)[0]} is {model['modelled']}"
        yield f"The event is that {what}."
    references = {
        _column(results, factor.column)[0]: level
        for factor in formula.factors
        if isinstance(factor, Use) and (level := _reference(model, factor))
    }
    if references:
        levels = ", ".join(f"{level} for {name}" for name, level in references.items())
        yield f"The reference level is {levels}."
    if left_out := model.get("left_out"):
        yield f"As in R, the other terms stand in for {left_out}, and are measured from there."
    lost, least = model.get("n_missing", 0), results.settings.report.min_cell
    if results.anchor and results.anchor not in results.summarised and lost != 0:
        count = "A few" if math.isnan(lost) else "At least " * (least > 1) + f"{lost:,.0f}"
        verb = "lacks a value and is" if count == "1" else "lack a value and are"
        yield f"{count} of the anchor's rows {verb} left out."


def _plain(results: Results, factor: Factor) -> str:
    """A factor in the user's labels, without a shift or a change of scale."""
    shown = factor.arguments[0] if isinstance(factor, Call) and factor.function == "I" else factor
    while isinstance(shown, Call) and shown.function in ("+", "-", "*", "/"):
        if len(shown.arguments) != 2 or not isinstance(shown.arguments[1], float):
            break
        shown = shown.arguments[0]
    if isinstance(shown, Use):
        return _column(results, shown.column)[0]
    return _spelt(results, factor)


def _spelt(results: Results, factor: Factor) -> str:
    shown = factor.arguments[0] if isinstance(factor, Call) and factor.function == "I" else factor
    return spell(shown, lambda column: _column(results, column)[0], " ")


def _reference(model: _Model, use: Use) -> str | None:
    others = "|".join(re.escape(spell(f)) for f in parse_formula(model["formula"]).factors)
    pattern = rf"(?:^|, ){re.escape(use.column)}=(.*?)(?=, (?:{others})=|$)"
    found = re.search(pattern, model.get("references") or "", re.IGNORECASE)
    return found[1] if found else None


def _main_effect(results: Results, model: _Model, factor: Factor, level: str | None) -> str:
    text = _factor_label(results, factor, level)
    if level is None or not isinstance(factor, Use) or not (first := _reference(model, factor)):
        return text
    # With no intercept, the reference level can have a term of its own.
    rows = results["estimates"]
    terms = rows.loc[rows["outcome"] == model["outcome"], "other"].unique()
    is_compared = fold(f"{factor.column}={first}") not in map(fold, terms)
    is_alone = sum(fold(term).startswith(fold(f"{factor.column}=")) for term in terms) == 1
    if is_compared and is_alone and is_no_and_yes([first, level]):
        return _column(results, factor.column)[0]
    return text + f" vs {first}" * is_compared


def is_no_and_yes(levels: Sequence[str]) -> bool:
    """Whether these are the two levels of a column whose name says it all, as "Smoker" does."""
    return tuple(map(fold, levels)) in (("no", "yes"), ("n", "y"), ("false", "true"))


def _column(results: Results, column: str) -> tuple[str, str]:
    """A column's label and unit, however the formula spells it."""
    for name, words in results.facts.get("columns", {}).items():
        if fold(name) == fold(column):
            return str(words.get("label") or name), str(words.get("unit") or "")
    return column, ""


def _factor_label(results: Results, factor: Factor, level: str | None) -> str:
    inner: Expression = factor
    while isinstance(inner, Call) and inner.function == "I":
        inner = inner.arguments[0]
    match inner:
        case Use(column) if level is not None:
            return f"{_column(results, column)[0]}: {level}"
        case Use(column):
            return _per(results, column, 1)
        case Call("/", (Use(column), float(size))) if size > 0:
            return _per(results, column, size)
        case Call("/", (Call("-" | "+", (Use(column), float())), float(size))) if size > 0:
            return _per(results, column, size)
        case Call("*", (Use(column), float(times)) | (float(times), Use(column))) if times > 0:
            return _per(results, column, 1 / times)
        case Call("-" | "+", (Use(column), float())):
            return _per(results, column, 1)
        case Call("^", (Use(column), 2.0)):
            return f"{_column(results, column)[0]} squared"
        case Call(function, (Use(column),)) if function in _FUNCTIONS:
            return _FUNCTIONS[function].format(_column(results, column)[0])
        case Call(function, (Use(column), float() | str() as value)) if function in _SIGNS:
            name, unit = _column(results, column)
            sign = _SIGNS[_OPPOSITES[function] if level == "False" else function]
            return (
                f"{name} {sign} {value if isinstance(value, str) else spell(value)} {unit}".strip()
            )
    text = spell(inner, lambda column: _column(results, column)[0], " ")
    return text if level is None else f"{text}: {level}"


def _per(results: Results, column: str, size: float) -> str:
    name, unit = _column(results, column)
    if size != 1:
        return f"{name}, per {size:,.10g} {unit or 'units'}"
    single = _PLURAL_UNIT.fullmatch(unit)
    return f"{name}, per {single[1] if single else unit}" if unit else name
