"""Reading a regression formula such as `died ~ aspirin * sex + log(age)`.

The notation is R's, cut down to a fixed grammar. The text is only ever matched against that
grammar, so a formula cannot run code.
"""

import re
from dataclasses import dataclass
from typing import NoReturn

from translate_cohorts.support.errors import InputError

_TOKEN = re.compile(r"""\s*(`[^`]+`|"[^"]*"|'[^']*'|[\w.]+|\*\*|[<>]=|\S)""")
_NUMBER = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_OPERATORS = ("^", "*", "/", "+", "-", "<", "<=", ">", ">=")
_MOST_TERMS = 200
_DEEPEST = 20  # brackets within brackets
_HELP = (
    "Write it like died ~ aspirin * sex + log(age), and put a name with spaces or signs in "
    "backticks. The functions are C, I, log, sqrt and offset."
)


@dataclass(frozen=True)
class Factor:
    """One column, as a formula uses it."""

    column: str
    function: str = ""  # "C" for a category, "log", "sqrt", or an operator with `operand`
    operand: float = 0.0
    reference: str | None = None  # the level that the others are compared with, if it is named

    def __str__(self) -> str:
        if self.function in _OPERATORS:
            return f"I({self.column}{self.function}{self.operand:.15g})"
        return self.column if self.function in ("", "C") else f"{self.function}({self.column})"


Term = tuple[Factor, ...]  # the product of its factors; the intercept has none


@dataclass(frozen=True)
class Formula:
    """A formula written out: `a * b` has become the terms `a`, `b` and `a:b`."""

    response: Factor
    terms: tuple[Term, ...]  # the intercept, main effects, then interactions
    offsets: tuple[Factor, ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        """Each factor once, beginning with the response."""
        inside = (factor for term in self.terms for factor in term)
        return tuple(dict.fromkeys([self.response, *inside, *self.offsets]))


def parse_formula(text: str) -> Formula:
    """The formula that `text` spells, or an `InputError` that says where it goes wrong."""
    return _Parser(text).formula()


def formula_columns(text: str) -> tuple[str, ...]:
    """The columns that a formula names, as they are typed, beginning with the response."""
    return tuple(dict.fromkeys(factor.column for factor in parse_formula(text).factors))


class _Parser:
    """Recursive descent, with one method for each level of precedence: `+`, then `*`, then `:`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.left: list[str] = _TOKEN.findall(text)[::-1]  # the next token is the last
        self.offsets: list[Factor] = []

    def formula(self) -> Formula:
        response = self.factor()
        self.expect("~")
        terms: list[Term] = [()]
        sign = self.accept("-") or "+"
        while sign:
            if constant := self.accept("0", "1"):
                has_intercept = (sign == "+") == (constant == "1")
                terms = [()] * has_intercept + [term for term in terms if term]
            elif sign == "-":
                removed = [set(term) for term in self.product(0)]
                # Else a column called age-group would silently be read as age.
                if any(gone not in map(set, terms) for gone in removed):
                    raise InputError(
                        f"The formula {self.text!r} uses - to remove a term that it does not "
                        f"have. {_HELP}"
                    )
                terms = [term for term in terms if set(term) not in removed]
            elif self.left[-2:] == ["(", "offset"]:
                del self.left[-2:]
                self.offsets.append(self.factor())
                self.expect(")")
            else:
                terms = self.distinct(terms + self.product(0))
            sign = self.accept("+", "-")
        if self.left or not terms:
            self.refuse("+ or the end" if self.left else "a term")
        return Formula(response, tuple(sorted(terms, key=len)), tuple(self.offsets))

    def product(self, depth: int) -> list[Term]:
        terms = self.interaction(depth)
        while self.accept("*"):
            others = self.interaction(depth)
            terms = self.distinct(terms + others + [a + b for a in terms for b in others])
        return terms

    def interaction(self, depth: int) -> list[Term]:
        terms = self.bracket(depth)
        while self.accept(":"):
            others = self.bracket(depth)
            terms = self.distinct([a + b for a in terms for b in others])
        return terms

    def bracket(self, depth: int) -> list[Term]:
        if depth == _DEEPEST or not self.accept("("):
            return [(self.factor(),)]
        terms = self.product(depth + 1)
        while self.accept("+"):
            terms = self.distinct(terms + self.product(depth + 1))
        self.expect(")")
        return terms

    def factor(self) -> Factor:
        if self.left[-2:-1] != ["("]:
            return Factor(self.name())
        function = self.expect("C", "factor", "I", "log", "sqrt")
        self.expect("(")
        column = self.name()
        if function == "I":
            operator = "^" if self.accept("**") else self.expect(*_OPERATORS)
            factor = Factor(column, operator, self.number())
        elif function in ("C", "factor"):
            factor = Factor(column, "C", reference=self.reference() if self.accept(",") else None)
        else:
            factor = Factor(column, function)
        self.expect(")")
        return factor

    def reference(self) -> str:
        self.expect("ref")
        self.expect("=")
        if self.left and len(self.left[-1]) > 1 and self.left[-1][0] in "\"'":
            return self.left.pop()[1:-1]
        return f"{self.number():.15g}"

    def name(self) -> str:
        token = self.left[-1] if self.left else ""
        if len(token) > 1 and token[0] == "`":
            return self.left.pop()[1:-1]
        if _NUMBER.fullmatch(token) or not re.search(r"^[\w.]*\w", token):
            self.refuse("a column")
        return self.left.pop()

    def number(self) -> float:
        sign = -1 if self.accept("-") else 1
        if not self.left or not _NUMBER.fullmatch(self.left[-1]):
            self.refuse("a number")
        return sign * float(self.left.pop())

    def distinct(self, terms: list[Term]) -> list[Term]:
        """Each term once, as it was first written: `a:b` is `b:a`, and `a:a` is `a`."""
        first: dict[frozenset[Factor], Term] = {}
        for term in terms:
            first.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(first) > _MOST_TERMS:
            raise InputError(
                f"The formula {self.text!r} has more than {_MOST_TERMS} terms. Use fewer."
            )
        return list(first.values())

    def accept(self, *tokens: str) -> str:
        """Take the next token if it is one of these."""
        return self.left.pop() if self.left and self.left[-1] in tokens else ""

    def expect(self, *tokens: str) -> str:
        return self.accept(*tokens) or self.refuse(" or ".join(tokens))

    def refuse(self, wanted: str) -> NoReturn:
        found = f"has {self.left[-1]!r}" if self.left else "ends"
        raise InputError(f"The formula {self.text!r} {found} where it needs {wanted}. {_HELP}")
