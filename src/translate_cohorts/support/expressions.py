"""What a formula does with columns: `C(stage)`, `log(dose + 1)` or `I(weight / height^2)`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
FUNCTIONS = ("I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs")
NEGATE = "negate"  # a minus sign before one thing
# How tightly each operator binds, as in R.
BINDING = {**dict.fromkeys(COMPARISONS, 1), "+": 2, "-": 2, "*": 3, "/": 3, NEGATE: 4, "^": 5}


@dataclass(frozen=True)
class Use:
    """One column, as it is or as a category."""

    column: str
    as_category: bool = False
    reference: str | None = None  # the level that the others are compared with, if it is named


@dataclass(frozen=True)
class Call:
    """One of `FUNCTIONS` or an operator, with its arguments."""

    function: str
    arguments: tuple["Expression", ...]


Factor = Use | Call  # what R calls a variable of a formula
Expression = Factor | float | str  # a text is the name of a level


def uses(expression: Expression) -> Iterator[Use]:
    """The columns in an expression, from left to right."""
    if isinstance(expression, Use):
        yield expression
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from uses(argument)


def spell(expression: Expression, name: Callable[[str], str] = str, space: str = "") -> str:
    """An expression as text, with no needless bracket, and each column as `name` calls it."""
    if isinstance(expression, Use):
        return name(expression.column)
    if not isinstance(expression, Call):
        return f'"{expression}"' if isinstance(expression, str) else f"{expression:.15g}"
    function, arguments = expression.function, expression.arguments
    if function in FUNCTIONS:
        return f"{function}({spell(arguments[0], name, space)})"

    def side(argument: Expression, loosest: int) -> str:
        text = spell(argument, name, space)
        return f"({text})" if _binding(argument) < loosest else text

    own = BINDING[function]
    if function == NEGATE:
        return "-" + side(arguments[0], own)
    if function == "^":  # which is read from the right
        return f"{side(arguments[0], own + 1)}^{side(arguments[1], BINDING[NEGATE])}"
    left = side(arguments[0], own + (function in COMPARISONS))
    return f"{left}{space}{function}{space}{side(arguments[1], own + 1)}"


def _binding(expression: Expression) -> int:
    if isinstance(expression, float) and expression < 0:
        return BINDING[NEGATE]
    tightest = 1 + BINDING["^"]
    return BINDING.get(expression.function, tightest) if isinstance(expression, Call) else tightest
