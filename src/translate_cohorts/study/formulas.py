"""From a formula and the study's variables to a model with named terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import NoReturn

from translate_cohorts.data.cohort.levels import TRUTH
from translate_cohorts.method.estimands.base import Variable
from translate_cohorts.method.estimands.regression import Column, Model
from translate_cohorts.settings.model import RegressionSettings
from translate_cohorts.study.coding import Coded, Product, aliased, products
from translate_cohorts.study.curves import find_follow_up
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.expressions import COMPARISONS, Call, Expression, Factor, Use, spell
from translate_cohorts.support.formula import Surv, family_of, parse_formula
from translate_cohorts.support.names import label, resolve

INTERCEPT = "Intercept"
_MOST_COEFFICIENTS = 200


class LevelError(InputError):
    """The rows lack a level that a formula needs, as a small site's may."""


@dataclass(frozen=True)
class NamedModel:
    """A model, and the words that say what its coefficients mean."""

    model: Model
    response: str
    modelled: str  # the response's level, if it is a category or an event
    references: str  # such as "sex=Female, conscious=alert"
    left_out: str  # the columns that the others add up to, such as "sex=Male:stage=late"
    definition: str  # the same text wherever the coefficients mean the same
    columns: tuple[Product, ...]  # of the design, with a Cox model's baseline as its intercept


def build_model(
    regression: RegressionSettings, variables: Sequence[Variable], first_column: int
) -> NamedModel:
    """The model on `variables`, which stand in `Sample.outcomes` from `first_column` on."""
    fixed = tuple(replace(v, levels=tuple(v.levels)) for v in variables)
    return _build(regression.formula, regression.family, fixed, first_column)


@lru_cache(maxsize=64)
def _build(text: str, asked: str, variables: tuple[Variable, ...], first: int) -> NamedModel:
    formula, family = parse_formula(text), family_of(text, asked)
    coder = _Coder(f"The formula {text!r}", variables, first)
    coded = {factor: coder.factor(factor) for factor in formula.factors}
    factors = list(dict.fromkeys(coded.values()))
    # Two spellings of a column, such as age and AGE, are one factor.
    terms = [tuple(dict.fromkeys(coded[factor] for factor in term)) for term in formula.terms]

    everything = list(islice(products(terms, factors), _MOST_COEFFICIENTS + 1))
    if len(everything) > _MOST_COEFFICIENTS:
        coder.fail(
            f"has more than {_MOST_COEFFICIENTS} coefficients. Pool the levels of its categories, "
            "or use fewer terms"
        )
    names = list(map(name_of, everything))
    if twice := [name for name in names if names.count(name) > 1]:
        coder.fail(f"has the term {twice[0]!r} twice. Write it in one way")
    dropped = aliased(everything, factors)
    columns = tuple(column for column in everything if column not in dropped)
    fitted = [column for column in columns if column or family != "cox"]

    if isinstance(formula.response, Surv):
        y = coder.follow_up(formula.response)
    else:
        y = coder.response(formula.response, family)
    if any(factor.name == y.column for term in terms for factor in term):
        coder.fail(f"has {y.column!r} on both sides. Remove it from the right")
    offsets = dict(map(coder.offset, formula.offsets))
    strata = [coder.factor(use, strict=False) for use in formula.strata]
    model = Model(
        family,
        y.values,
        tuple(tuple(p.factor.columns[p.place] for p in column) for column in fitted),
        tuple(map(name_of, fitted)),
        tuple(offsets.values()),
        y.times,
        tuple(Column(factor.columns[0].index) for factor in strata),
        tuple(f.columns[0] for f in factors if not any(f in term for term in terms)),
    )

    right = [":".join(factor.name for factor in term) or "1" for term in terms]
    right += [*(f"offset({name})" for name in offsets), *(f"strata({f.name})" for f in strata)]
    used = [factor for factor in factors if any(factor in term for term in terms)]
    coding = sorted(f"{f.name}={f.levels[0]}" for f in used if f.levels and not f.is_truth)
    coding += _special_coding(everything, dropped, terms)
    definition = f"{family}: {y.definition} ~ {' + '.join(sorted(right))}"
    compared = {part.factor for column in everything for part in column if part.compared}
    references = sorted({f"{f.name}={f.levels[0]}" for f in compared if not f.is_truth})
    return NamedModel(
        model,
        y.name,
        y.modelled,
        ", ".join(references),
        ", ".join(map(name_of, dropped)),
        definition + ", against " * bool(coding) + ", ".join(coding),
        columns,
    )


def _special_coding(
    columns: Sequence[Product], dropped: Sequence[Product], terms: Sequence[Sequence[Coded]]
) -> list[str]:
    """What a definition must add where R's rules give other columns than release 0.2.0 did."""
    margins, found = [set(), *map(set, terms)], set()
    for column in columns:
        term = [part.factor for part in column]
        for part, factor in zip(column, term, strict=True):
            if factor.is_truth and not part.compared:
                found.add(f"with both levels of {factor.name}")
            elif part.compared and not factor.is_truth and set(term) - {factor} not in margins:
                found.add(f"with {factor.name} compared in {':'.join(f.name for f in term)}")
    return sorted(f"and {words}" for words in found | {f"without {name_of(c)}" for c in dropped})


def name_of(column: Product) -> str:
    """What the results call a column of the design, such as `age:sex=Male`."""
    return ":".join(map(str, column)) or INTERCEPT


@dataclass(frozen=True)
class _Response:
    column: str
    name: str  # in the results
    definition: str
    values: Column
    modelled: str = ""
    times: tuple[Column, ...] = ()


@dataclass(frozen=True)
class _Coder:
    """Finds a formula's columns among the variables."""

    where: str
    variables: Sequence[Variable]
    first: int

    def fail(self, fault: str) -> NoReturn:
        raise InputError(f"{self.where} {fault}.")

    def name(self, column: str) -> str:
        return resolve(column, dict.fromkeys(v.name for v in self.variables), self.where, "column")

    def find(self, use: Use) -> tuple[int, Variable]:
        """A column may be there both as a number and as a category."""
        name = self.name(use.column)
        place, variable = min(
            (item for item in enumerate(self.variables) if item[1].name == name),
            key=lambda item: bool(item[1].levels) != use.as_category,
        )
        return self.first + place, variable

    def factor(self, factor: Factor, strict: bool = True) -> Coded:
        name = spell(factor, self.name)
        if isinstance(factor, Call):
            inner: Expression = factor
            while isinstance(inner, Call) and inner.function == "I":
                inner = inner.arguments[0]
            is_truth = isinstance(inner, Call) and inner.function in COMPARISONS
            if isinstance(inner, Use):
                is_truth = self.find(inner)[1].is_truth
            return _number(name, self.calculation(factor), is_truth)
        index, variable = self.find(factor)
        levels = list(variable.levels)
        if not (strict and (levels or factor.as_category)):
            return _number(name, Column(index), variable.is_truth)
        if len(levels) < 2:
            raise LevelError(
                f"{self.where} uses {name!r}, which has fewer than two levels. Remove it."
            )
        reference = (
            levels[0] if factor.reference is None else self.level(variable, factor.reference)
        )
        ordered = tuple(sorted(levels, key=lambda level: level != reference))
        columns = tuple(Column(index, "=", levels.index(level)) for level in ordered)
        return Coded(name, columns, ordered, converted=factor.as_category)

    def level(self, variable: Variable, level: object) -> str:
        try:
            return resolve(level, variable.levels, self.where, f"level of {variable.name!r} called")
        except InputError as error:
            raise LevelError(str(error)) from None

    def calculation(self, factor: Factor) -> Column:
        if isinstance(factor, Use):
            index, variable = self.find(factor)
            if variable.levels:
                self.fail(
                    f"calculates with {variable.name!r}, which is a category. Use it as it is"
                )
            return Column(index)
        given = sorted(factor.arguments, key=lambda argument: not isinstance(argument, Use))
        if factor.function in ("==", "!=") and isinstance(given[0], Use):
            index, variable = self.find(given[0])
            if variable.levels and isinstance(given[1], float | str):
                code = list(variable.levels).index(self.level(variable, label(given[1])))
                return Column(index, factor.function, arguments=(Column(index), float(code)))
        arguments = tuple(map(self.argument, factor.arguments))
        index = next((a.index for a in arguments if isinstance(a, Column)), self.first)
        return Column(index, factor.function, arguments=arguments)

    def argument(self, argument: Expression) -> Column | float:
        if isinstance(argument, str):
            self.fail(f"calculates with the text {argument!r}. Only a category can equal a text")
        return argument if isinstance(argument, float) else self.calculation(argument)

    def offset(self, offset: Factor) -> tuple[str, Column]:
        if isinstance(offset, Use) and self.find(offset)[1].levels:
            self.fail("has a category as its offset. Use a number")
        return spell(offset, self.name), self.calculation(offset)

    def response(self, factor: Factor, family: str) -> _Response:
        coded = self.factor(factor)
        name, values = coded.name, coded.columns[-1]
        if coded.is_truth or not coded.levels:
            return _Response(name, name, name, values)
        if len(coded.levels) > 2 or family != "logistic":
            self.fail(
                f"has a category as its response. Name the level to model, as in "
                f'I({name} == "level"), or give it two levels and use the logistic family'
            )
        modelled = f"{name}={coded.levels[1]}"
        return _Response(name, modelled, modelled, values, coded.levels[1])

    def follow_up(self, surv: Surv) -> _Response:
        names, places = find_follow_up(self.variables, surv.columns, surv.event_value)
        time, event, *entry = (Column(self.first + place) for place in places)
        name = "=".join([names[1], *surv.event_value])
        definition = f"Surv({', '.join([*names[2:], names[0], name])})"
        modelled = self.variables[places[1]].event or "".join(surv.event_value)
        return _Response(names[1], name, definition, event, modelled, (*entry, time))


def _number(name: str, column: Column, is_truth: bool) -> Coded:
    if not is_truth:
        return Coded(name, (column,))
    false = Column(column.index, "==", arguments=(column, 0.0))
    return Coded(name, (false, column), TRUTH, is_truth=True)
