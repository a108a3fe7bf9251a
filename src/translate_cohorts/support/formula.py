"""Reading a regression formula such as `died ~ aspirin * sex + log(age)`.

The notation is R's, cut down to a fixed grammar. The text is only ever matched against that
grammar, so a formula cannot run code.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn

from translate_cohorts.support.errors import InputError
from translate_cohorts.support.expressions import (
    BINDING,
    COMPARISONS,
    FUNCTIONS,
    NEGATE,
    Call,
    Expression,
    Factor,
    Use,
    uses,
)

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(
    rf"""\s*(`[^`]+`|"[^"]*"|'[^']*'|{_NUMBER.pattern}(?![\w.])|[\w.]+|\*\*|[<>=!]=|%in%|\S)"""
)
# Each name of a family, R's among them, with the one that the results use.
FAMILIES = {name: name for name in ("linear", "logistic", "poisson", "cox")}
FAMILIES |= {"gaussian": "linear", "binomial": "logistic"}
_CATEGORIES = ("C", "factor", "as.factor", "relevel")
_TRUTHS = {"TRUE": 1.0, "FALSE": 0.0}
_MOST_TERMS = 200
_DEEPEST = 20  # brackets within brackets
_MOST_STEPS = 50  # operators in one calculation
_HELP = (
    "Write it like died ~ aspirin * sex + log(age), and put a name with spaces or signs in "
    f"backticks. The functions are C, factor, relevel, {', '.join(FUNCTIONS)} and offset, and for "
    "a Cox model Surv and strata."
)

Term = tuple[Factor, ...]  # the product of its factors; the intercept has none


@dataclass(frozen=True)
class Surv:
    """The response of a Cox model: columns, as in R's `Surv(entry, time, event == value)`."""

    time: str
    event: str
    entry: str | None = None
    event_value: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.time, self.event, *filter(None, [self.entry]))


@dataclass(frozen=True)
class Formula:
    """A formula written out: `a * b` has become the terms `a`, `b` and `a:b`."""

    response: Factor | Surv
    terms: tuple[Term, ...]  # the intercept, main effects, then interactions
    offsets: tuple[Factor, ...]
    strata: tuple[Use, ...]
    factors: tuple[Factor, ...]  # of the terms, removed ones too, in the order of first mention

    @property
    def uses(self) -> tuple[Use, ...]:
        """Each use of a column once, beginning with the response's, unless that is a `Surv`."""
        response = () if isinstance(self.response, Surv) else (self.response,)
        parts = (*response, *self.factors, *self.offsets, *self.strata)
        return tuple(dict.fromkeys(use for part in parts for use in uses(part)))


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """The formula that `text` spells, or an `InputError` that says where it goes wrong."""
    return _Parser(text).formula()


def formula_columns(text: str) -> tuple[str, ...]:
    """The columns that a formula names, as they are typed, beginning with the response's."""
    formula = parse_formula(text)
    timed = formula.response.columns if isinstance(formula.response, Surv) else ()
    return tuple(dict.fromkeys([*timed, *(use.column for use in formula.uses)]))


def family_of(text: str, family: str) -> str:
    """The family under its own name, if it suits the formula's response."""
    if isinstance(parse_formula(text).response, Surv) != (family == "cox"):
        raise InputError(
            f"The formula {text!r} does not suit the family {family!r}. A response such as "
            "Surv(days, died) goes with the family cox, and with no other."
        )
    return FAMILIES[family]


class _Tokens:
    """The words and signs of a formula that are yet to be read."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.left: list[str] = _TOKEN.findall(text)[::-1]  # the next token is the last

    def peek(self) -> str:
        return self.left[-1] if self.left else ""

    def accept(self, *tokens: str) -> str:
        """Take the next token if it is one of these."""
        return self.left.pop() if self.peek() in tokens else ""

    def expect(self, *tokens: str) -> str:
        return self.accept(*tokens) or self.refuse(" or ".join(tokens))

    def followed_by(self, sign: str, *words: str) -> str:
        """Take the next two tokens if they are one of the words and then the sign, as `log(`."""
        if self.left[-2:-1] != [sign] or self.peek() not in words:
            return ""
        word, _ = self.left.pop(), self.left.pop()
        return word

    def name(self) -> str:
        token = self.peek()
        if len(token) > 1 and token[0] == "`":
            return self.left.pop()[1:-1]
        if self.left[-2:-1] == ["("] and token.replace(".", "_").isidentifier():
            self.fail(f"has {token}(), which it cannot take there")
        if _NUMBER.fullmatch(token) or not re.search(r"^[\w.]*\w", token):
            self.refuse("a column")
        return self.left.pop()

    def constant(self) -> float | str | None:
        """Take the next token if it is a number or a quoted text."""
        token = self.peek()
        if len(token) > 1 and token[0] in "\"'":
            return self.left.pop()[1:-1]
        if token in _TRUTHS:
            return _TRUTHS[self.left.pop()]
        return float(self.left.pop()) if _NUMBER.fullmatch(token) else None

    def level(self) -> str:
        sign, value = self.accept("-"), self.constant()
        if value is None:
            self.refuse("a number or a level in quotes")
        return sign + (value if isinstance(value, str) else f"{value:.15g}")

    def refuse(self, wanted: str) -> NoReturn:
        found = f"has {self.peek()!r}" if self.left else "ends"
        self.fail(f"{found} where it needs {wanted}")

    def fail(self, fault: str, fix: str = _HELP) -> NoReturn:
        raise InputError(f"The formula {self.text!r} {fault}. {fix}")


class _Factors(_Tokens):
    """Reads what stands between a formula's own operators."""

    steps = 0

    def factor(self) -> Factor:
        if category := self.followed_by("(", *_CATEGORIES):
            return self.category(category)
        self.steps = 0
        factor = self.call() or Use(self.name())
        if not list(uses(factor)):
            self.fail("has a calculation with no column in it")
        return factor

    def category(self, function: str) -> Use:
        inner = function == "relevel" and self.followed_by("(", "factor", "as.factor")
        column, reference = self.name(), None
        if inner:
            self.expect(")")
        if function != "as.factor" and self.accept(","):
            if not self.followed_by("=", "ref") and function != "relevel":
                self.refuse("ref")
            reference = self.level()
        self.expect(")")
        return Use(column, True, reference)

    def call(self) -> Call | None:
        if not (function := self.followed_by("(", *FUNCTIONS)):
            return None
        argument = self.calculation()
        self.expect(")")
        return Call(function, (argument,))

    def calculation(self, loosest: int = 1) -> Expression:
        """Read as far as the operators bind at least as tightly as `loosest`."""
        self.steps += 1
        if self.steps > _MOST_STEPS:
            self.fail("has too long a calculation", "Make it a column of the table.")
        left = self.operand()
        while (operator := self.peek().replace("**", "^")) != NEGATE:
            if BINDING.get(operator, 0) < loosest:
                break
            self.left.pop()
            right = self.calculation(BINDING[operator] + (operator != "^"))
            left = Call(operator, (left, right))
            if operator in COMPARISONS:  # R refuses 1 < x < 2 as well
                break
        return left

    def operand(self) -> Expression:
        if self.accept("-"):
            value = self.calculation(BINDING[NEGATE])
            return -value if isinstance(value, float) else Call(NEGATE, (value,))
        if self.accept("("):
            value = self.calculation()
            self.expect(")")
            return value
        constant = self.constant()
        return (self.call() or Use(self.name())) if constant is None else constant

    def surv(self) -> Surv:
        """What follows `Surv(`. Its arguments may have R's names, if they are in R's order."""
        columns: list[str] = []
        value: tuple[str, ...] = ()
        while not columns or (len(columns) < 3 and not value and self.accept(",")):
            named = self.followed_by("=", *(("time2", "event") if columns else ("time",)))
            if self.accept("!") or self.followed_by("-", "1"):  # a flag for the censored
                value = ("0",)
            columns.append(self.name())
            if not value and self.accept("=="):
                value = (self.level(),)
            if named == "event":
                break
        if len(columns) < 2 or named == "time2" or not self.accept(")"):
            self.fail(
                "has a Surv() that cannot be read",
                'Write Surv(time, event), Surv(start, stop, event) or Surv(time, status == "Died"),'
                " with a column in each place.",
            )
        *entry, time, event = columns
        return Surv(time, event, entry[0] if entry else None, value)


class _Parser(_Factors):
    """Recursive descent, with a method for each of R's levels: + and -, * and /, %in%, :, ^."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.has_intercept = True
        self.factors: list[Factor] = []
        self.offsets: list[Factor] = []
        self.strata: list[Use] = []

    def formula(self) -> Formula:
        response = self.surv() if self.followed_by("(", "Surv") else self.factor()
        self.expect("~")
        terms = self.sum(0)
        is_cox = isinstance(response, Surv)
        if self.left or not (terms or (self.has_intercept and not is_cox)):
            self.refuse("+ or the end" if self.left else "a term")
        if self.strata and not is_cox:
            self.fail("has strata(), which only a Cox model takes", "Use C() for a category.")
        # The baseline hazard is a Cox model's intercept, and cannot be removed.
        intercept: list[Term] = [()] * (self.has_intercept or is_cox)
        return Formula(
            response,
            (*intercept, *sorted(terms, key=len)),
            tuple(dict.fromkeys(self.offsets)),
            tuple(dict.fromkeys(self.strata)),
            tuple(dict.fromkeys(self.factors)),
        )

    def sum(self, depth: int) -> list[Term]:
        terms: list[Term] = []
        sign = self.accept("-", "+") or "+"
        while sign:
            if not depth and (constant := self.accept("0", "1")):
                self.has_intercept = (sign == "+") == (constant == "1")
            elif sign == "-":
                removed = [set(term) for term in self.product(depth)]
                # Else a column called age-group would silently be read as age.
                if any(gone not in map(set, terms) for gone in removed):
                    self.fail("uses - to remove a term that it does not have")
                terms = [term for term in terms if set(term) not in removed]
            elif depth or not self.special():
                terms = self.distinct(terms + self.product(depth))
            sign = self.accept("+", "-")
        return terms

    def special(self) -> bool:
        """Read a part that has no coefficient, if one comes next."""
        function = self.followed_by("(", "offset", "strata", "cluster")
        if function == "cluster":
            self.fail("has cluster()", "Name that column as cluster= or bootstrap.cluster instead.")
        if function == "offset":
            self.steps = 0
            offset = self.calculation()
            if not isinstance(offset, Use | Call) or not list(uses(offset)):
                self.fail("has an offset with no column in it")
            self.offsets.append(offset)
        if function == "strata":
            self.strata.append(Use(self.name()))
            while self.accept(","):
                self.strata.append(Use(self.name()))
        return bool(function and self.expect(")"))

    def product(self, depth: int) -> list[Term]:
        terms = self.nested(depth)
        while operator := self.accept("*", "/"):
            others = self.nested(depth)
            if operator == "*":
                terms = self.distinct(terms + others + [a + b for a in terms for b in others])
            else:
                terms = self.distinct(terms + [_joined(terms) + b for b in others])
        return terms

    def nested(self, depth: int) -> list[Term]:
        terms = self.interaction(depth)
        while self.accept("%in%"):
            outer = _joined(self.interaction(depth))
            terms = self.distinct([a + outer for a in terms])
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.power(depth)
        while self.accept(":"):
            others = self.power(depth)
            terms = self.distinct([a + b for a in terms for b in others])
        return terms

    def power(self, depth: int) -> list[Term]:
        terms = base = self.bracket(depth)
        if not self.accept("^", "**"):
            return terms
        if len(base) == 1:
            self.fail(
                "raises one term to a power, which R would ignore", "For a square, write I(x^2)."
            )
        if not re.fullmatch("[2-9]", self.peek()):
            self.refuse("a whole number from 2 to 9")
        for _ in range(int(self.left.pop()) - 1):
            terms = self.distinct([a + b for a in base for b in terms])
        return terms

    def bracket(self, depth: int) -> list[Term]:
        if depth == _DEEPEST or not self.accept("("):
            self.factors.append(self.factor())
            return [(self.factors[-1],)]
        terms = self.sum(depth + 1)
        if not terms:
            self.refuse("a term")
        self.expect(")")
        return terms

    def distinct(self, terms: list[Term]) -> list[Term]:
        """Each term once, as it was first written: `a:b` is `b:a`, and `a:a` is `a`."""
        first: dict[frozenset[Factor], Term] = {}
        for term in terms:
            first.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(first) > _MOST_TERMS:
            self.fail(f"has more than {_MOST_TERMS} terms", "Use fewer.")
        return list(first.values())


def _joined(terms: list[Term]) -> Term:
    return tuple(dict.fromkeys(factor for term in terms for factor in term))
