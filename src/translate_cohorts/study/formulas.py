"""From a formula and the study's variables to a model with named terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from translate_cohorts.method.estimands.base import Variable
from translate_cohorts.method.estimands.regression import Column, Model
from translate_cohorts.settings.model import RegressionSettings
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.formula import Factor, Term, parse_formula
from translate_cohorts.support.names import resolve

INTERCEPT = "Intercept"
_MOST_COEFFICIENTS = 200


@dataclass(frozen=True)
class NamedModel:
    """A model, and the words that say what its coefficients mean."""

    model: Model
    response: str
    references: str  # such as "sex=Female, conscious=alert"
    definition: str  # the same text wherever the coefficients mean the same


def build_model(
    regression: RegressionSettings, variables: Sequence[Variable], first_column: int
) -> NamedModel:
    """The model on `variables`, which stand in `Sample.outcomes` from `first_column` on.

    A category is coded as in R: each level against the reference level, or each by itself where
    the model lacks the term that the reference level would be part of.
    """
    formula, where = parse_formula(regression.formula), f"The formula {regression.formula!r}"
    coded = {factor: _code(factor, variables, first_column, where) for factor in formula.factors}

    name, responses = coded[formula.response]
    if len(responses) > 1 and (len(responses) > 2 or regression.family != "logistic"):
        raise InputError(
            f"{where} has a category as its response. Recode {name!r} as numbers, or give it two "
            "levels and use the logistic family."
        )
    response, response_column = list(responses.items())[-1]
    for factor in formula.factors[1:]:
        if factor in formula.offsets and len(coded[factor][1]) > 1:
            raise InputError(f"{where} has a category as its offset. Use a number.")
    if any(coded[factor][0] == name for term in formula.terms for factor in term):
        raise InputError(f"{where} has {name!r} on both sides. Remove it from the right.")

    present = [set(term) for term in formula.terms]
    terms: dict[str, tuple[Column, ...]] = {}
    for term in formula.terms:
        choices = []
        for factor in term:
            columns, margin = list(coded[factor][1].items()), set(term) - {factor}
            against_reference = len(columns) > 1 and margin in present
            choices.append(columns[1:] if against_reference else columns)
            if len(columns) > 1 and not margin:
                present.append(margin)  # all its levels together stand for an intercept
        for parts in product(*choices):
            label = ":".join(text for text, _ in parts) or INTERCEPT
            if label in terms:
                raise InputError(f"{where} has the term {label!r} twice. Write it in one way.")
            terms[label] = tuple(column for _, column in parts)
            if len(terms) > _MOST_COEFFICIENTS:
                raise InputError(
                    f"{where} has more than {_MOST_COEFFICIENTS} coefficients. Pool the levels of "
                    "its categories, or use fewer terms."
                )

    def spell(term: Term) -> str:
        return ":".join(coded[factor][0] for factor in term) or "1"

    offsets = tuple(column for factor in formula.offsets for column in coded[factor][1].values())
    categories = (coded[factor][1] for factor in formula.factors[1:])
    references = ", ".join(sorted(next(iter(levels)) for levels in categories if len(levels) > 1))
    right = sorted(
        [*map(spell, formula.terms), *(f"offset({spell((f,))})" for f in formula.offsets)]
    )
    definition = f"{regression.family}: {response} ~ {' + '.join(right)}"
    return NamedModel(
        Model(regression.family, response_column, tuple(terms.values()), tuple(terms), offsets),
        response,
        references,
        f"{definition}, against {references}" if references else definition,
    )


def _code(
    factor: Factor, variables: Sequence[Variable], first_column: int, where: str
) -> tuple[str, dict[str, Column]]:
    """A factor's name and its named columns: one, or one a level with the reference first."""
    name = resolve(factor.column, dict.fromkeys(v.name for v in variables), where, "column")
    # A number that is also used as a category has two variables, and the number is the first.
    places = [i for i, variable in enumerate(variables) if variable.name == name]
    place = places[-1 if factor.function == "C" else 0]
    index, levels = first_column + place, list(variables[place].levels)
    if not levels and factor.function != "C":
        text = str(Factor(name, factor.function, factor.operand))
        return text, {text: Column(index, factor.function, factor.operand)}
    if factor.function not in ("", "C"):
        raise InputError(f"{where} calculates with {name!r}, which is a category. Use it as it is.")
    if len(levels) < 2:
        raise InputError(f"{where} uses {name!r}, which has fewer than two levels. Remove it.")
    reference = levels[0]
    if factor.reference is not None:
        reference = resolve(factor.reference, levels, where, f"level of {name!r} called")
    ordered = sorted(levels, key=lambda level: level != reference)
    return name, {f"{name}={level}": Column(index, "=", levels.index(level)) for level in ordered}
