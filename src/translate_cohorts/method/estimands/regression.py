"""The coefficients of linear, logistic and Poisson regressions.

A coefficient is the one that the whole anchor population would give, whether or not the model is
true of it. Its influence is therefore that of the sandwich variance.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.special import logit

from translate_cohorts.method.estimands.base import Blank, Block, Estimand, Kind, in_steps
from translate_cohorts.method.sample import Flags, Floats, Ints

ABSENT = Blank("this term is 0 for every anchor patient here, as when none has its level", True)
COLLINEAR = Blank(
    "collinear: among the anchor patients here, this term cannot be told from others, as when a "
    "column does not vary or none has the reference level",
    True,
)
TOO_FEW = Blank("the model has as many terms as there are patients to fit it")
SEPARATED = Blank(
    "separation: some patients' responses are predicted perfectly, as when a level has no events, "
    "so this coefficient is not finite"
)

_CLEAR_ABOVE = 1e-9  # an eigenvalue of the design's cross-products, with each term scaled to 1
_COLLINEAR_BELOW = 1e-7  # the part of a term that earlier ones leave unexplained, as in R's lm
_FLAT_BELOW = 1e-12  # the response's fitted variance along a direction, relative to its scale
_PERFECT_BELOW = 1e-4  # a residual, likewise, once separation has been found
_SETTLED_BELOW = 1e-5  # a step in the linear predictor; the error left is about its square
_MOST_STEPS = 80

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.asarray,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "negate": np.negative,
    "^": np.power,
    "*": np.multiply,
    "/": np.divide,
    "+": np.add,
    "-": np.subtract,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


@dataclass(frozen=True)
class Family:
    """A family with its canonical link."""

    start: Callable[[Floats, float], Floats]  # a first linear predictor, from y and its mean
    mean: Callable[[Floats], Floats]  # from the linear predictor
    variance: Callable[[Floats], Floats]  # from the mean
    cumulant: Callable[[Floats], Floats]  # the log likelihood is y η − cumulant(η)


FAMILIES = {
    "linear": Family(lambda y, _: y, lambda eta: eta, np.ones_like, lambda eta: eta**2 / 2),
    "logistic": Family(
        lambda y, mean: logit(0.2 * y + 0.78 * mean + 0.01),
        lambda eta: 1 / (1 + np.exp(-eta)),
        lambda mu: mu * (1 - mu),
        lambda eta: np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))),
    ),
    "poisson": Family(lambda y, mean: np.log((y + (mean or 1)) / 2), np.exp, lambda mu: mu, np.exp),
}


@dataclass(frozen=True)
class Column:
    """A column of `Sample.outcomes`, or whether it is "=" a code, or one of `FUNCTIONS`."""

    index: int  # for a function, that of its first argument
    function: str = ""
    code: int = 0
    arguments: tuple["Column | float", ...] = ()

    @property
    def indices(self) -> tuple[int, ...]:
        """All the columns of `Sample.outcomes` that it reads."""
        inner = (i for a in self.arguments if isinstance(a, Column) for i in a.indices)
        return tuple(inner) if self.arguments else (self.index,)

    def of(self, values: Floats) -> Floats:
        if not self.arguments:
            column = values[:, self.index]
            return np.where(
                np.isnan(column), np.nan, column == self.code if self.function else column
            )
        given = [
            a.of(values) if isinstance(a, Column) else np.full(len(values), a)
            for a in self.arguments
        ]
        with np.errstate(all="ignore"):
            return np.where(np.isnan(given).any(axis=0), np.nan, FUNCTIONS[self.function](*given))


@dataclass(frozen=True)
class Model:
    """A regression. Each term is a product of columns, and the intercept is the empty one."""

    family: str
    response: Column
    terms: tuple[tuple[Column, ...], ...]
    names: tuple[str, ...]  # of the terms
    offsets: tuple[Column, ...] = ()
    times: tuple[Column, ...] = ()  # of a Cox model: any entry, and the end of follow-up
    strata: tuple[Column, ...] = ()  # of a Cox model
    removed: tuple[Column, ...] = ()  # as in R, a row must have what a formula names and removes

    @property
    def columns(self) -> tuple[int, ...]:
        """Those of `Sample.outcomes` that it uses, beginning with the response's."""
        used = (self.response, *(column for term in self.terms for column in term), *self.offsets)
        used += (*self.times, *self.strata, *self.removed)
        return tuple(dict.fromkeys(index for column in used for index in column.indices))

    def design(self, values: Floats) -> Floats:
        """Terms by rows, from `Sample.outcomes`."""
        design = np.ones((len(self.terms), len(values)))
        for row, term in zip(design, self.terms, strict=True):
            for column in term:
                with np.errstate(all="ignore"):
                    row *= column.of(values)
        return design


def coefficients(
    name: str, model: Model, definition: str = "", block: type[Block] | None = None
) -> Iterator[Estimand]:
    """One estimand for each term, all over the rows that have every column of the model."""
    for term, columns in zip(model.names, model.terms, strict=True):
        yield Estimand(
            "coefficient",
            name,
            term,
            model.columns,
            block=block or RegressionBlock,
            model=model,
            family=model.family,
            tested=True,
            is_finding=bool(columns),
            definition=definition,
        )


class RegressionBlock(Block):
    """The coefficients of one model. Those that the rows do not determine are NaN."""

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        model = cast(Model, members[0].model)
        self._family = model.family
        self._terms = [model.names.index(member.other) for member in members]
        self._measured = np.asarray(np.isfinite(values[:, model.columns]).all(axis=1))
        self._design, self._response = model.design(values), model.response.of(values)
        self._offset = sum((column.of(values) for column in model.offsets), np.zeros(len(values)))

    def estimates(self, weights: Floats, rows: Ints) -> Floats:
        return np.array([self._fit(each, rows)[0][self._terms] for each in weights])

    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        return in_steps(self._fit(weights, rows, with_slopes=True)[1][self._terms], step)

    def blanks(self, weights: Floats, rows: Ints) -> Mapping[int, Blank]:
        blanks = self._fit(weights, rows)[2]
        return {member: blanks[term] for member, term in enumerate(self._terms) if term in blanks}

    def behind(self, copies: Floats, rows: Ints) -> Mapping[str, Floats]:
        copies, rows = copies[self._measured[rows]], rows[self._measured[rows]]
        design = self._design[self._terms][:, rows]
        events = copies * self._response[rows] * (np.nan if self._family == "linear" else 1)
        side = np.where((design @ copies <= copies.sum() / 2)[:, None], design, 1 - design)
        whole = self._design[self._terms][:, self._measured]
        two_sided = np.isin(whole, (0, 1)).all(axis=1) & (whole == 0).any(axis=1)
        return {
            "n_events": np.full(len(design), events.sum()),
            "n_term": np.where(two_sided, side @ copies, np.nan),
            "n_term_events": np.where(two_sided, side @ events, np.nan),
        }

    def _fit(
        self, weights: Floats, rows: Ints, with_slopes: bool = False
    ) -> tuple[Floats, Floats, dict[int, Blank]]:
        """The coefficients, their slopes (terms by rows) if asked for, and the terms' blanks."""
        used = np.flatnonzero(self._measured[rows] & (weights != 0))
        total, taken = weights[used].sum(), rows[used]
        slopes = np.zeros((len(self._design), len(rows) * with_slopes))
        if not 0 < total < np.inf:
            return np.full(len(slopes), np.nan), slopes + np.nan, {}
        share, y = weights[used] / total, self._response[taken]
        design = np.take(self._design, taken, axis=1)

        # On a basis in which the design is uncorrelated, only separation can flatten the fit.
        basis, collinear = whiten(design, share)
        z = basis.T @ design
        fitted, residual, inverse, flat = _maximise(self._family, z, y, self._offset[taken], share)
        blanks: dict[int, Blank] = {}
        if flat.size:
            unsure = np.abs(residual) > _PERFECT_BELOW * _scale(self._family, y, share)
            if self._family == "logistic" and np.abs(residual).max() < 0.5:
                unsure[:] = False  # every row is on its own side, however narrowly
            lost = whiten(design[:, unsure], share[unsure])[1]
            drift = np.abs(basis @ flat) * np.sqrt(design**2 @ share)[:, None]
            lost |= (drift > 1e-3 * drift.max(axis=0)).any(axis=1)
            blanks |= dict.fromkeys(np.flatnonzero(lost).tolist(), SEPARATED)
        if len(used) <= len(z):
            blanks |= dict.fromkeys(range(len(design)), TOO_FEW)
        for term in np.flatnonzero(collinear).tolist():
            blanks[term] = COLLINEAR if design[term].any() else ABSENT

        estimates = basis @ fitted
        if with_slopes:
            residual[np.abs(residual) <= 1e-13 * np.abs(y)] = 0  # a perfect fit, but for rounding
            slopes[:, used] = basis @ inverse @ z * (residual / total)
        estimates[list(blanks)] = slopes[list(blanks)] = np.nan
        return estimates, slopes, blanks


def whiten(design: Floats, share: Floats) -> tuple[Floats, Flags]:
    """B (terms by rank) that makes B′X orthonormal, and which terms X leaves undetermined.

    Every term in a collinear set is undetermined. To drop just one, as is usual, would silently
    change what the others mean, and differently from one resample or cohort to the next.
    """
    gram = (design * share) @ design.T
    scale = np.sqrt(np.diag(gram))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(gram / scale / scale[:, None])
    if (values > _CLEAR_ABOVE).all():
        return vectors / np.sqrt(values) / scale[:, None], np.zeros(len(scale), bool)

    # Cross-products lose half of the digits, and then cannot tell a calendar year and its square
    # from collinear terms. So go back to the rows, and take from each term what earlier ones hold.
    terms = np.asarray(np.linalg.qr((design * np.sqrt(share)).T / scale, mode="r"))
    basis, units = np.zeros((len(scale), 0)), np.zeros((len(terms), 0))
    undetermined = np.zeros(len(scale), bool)
    for rest, mix in zip(terms.T, np.eye(len(scale)), strict=True):
        for _ in range(2):  # the second pass removes the first one's rounding error
            held = rest @ units
            rest, mix = rest - units @ held, mix - basis @ held
        if (size := np.linalg.norm(rest)) > _COLLINEAR_BELOW:
            basis, units = np.c_[basis, mix / size], np.c_[units, rest / size]
        else:
            undetermined |= np.abs(mix) > 1e-4
    return basis / scale[:, None], undetermined


def _scale(family: str, y: Floats, share: Floats) -> float:
    """What fitted variances are judged against. Only a Poisson model's depend on the unit."""
    return float(share @ y) or 1.0 if family == "poisson" else 1.0


def _maximise(
    name: str, z: Floats, y: Floats, offset: Floats, share: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Newton's method on an orthonormal design `z` (directions by rows).

    Gives the coefficients, the residuals, the inverse information, and as columns the directions
    in which the likelihood has no peak. It stops along those, so that the others still converge.
    """
    family, floor = FAMILIES[name], _FLAT_BELOW * _scale(name, y, share)

    def likelihood(eta: Floats) -> float:
        return float(share @ (y * eta - family.cumulant(eta)))

    fitted = z @ (share * (family.start(y, float(share @ y)) - offset))
    eta = offset + fitted @ z
    for number in range(_MOST_STEPS):
        mean = family.mean(eta)
        scaled = z * np.sqrt(share * family.variance(mean))
        information = scaled @ scaled.T
        if not np.isfinite(information).all():
            break
        values, vectors = np.linalg.eigh(information)
        peaked = values > floor
        inverse = (vectors[:, peaked] / values[peaked]) @ vectors[:, peaked].T
        step = inverse @ (z @ (share * (y - mean)))
        move = step @ z
        longest = np.abs(move).max()
        if longest < _SETTLED_BELOW or name == "linear":
            return fitted + step, y - family.mean(eta + move), inverse, vectors[:, ~peaked]
        if number > 2 and longest > 0.5 and likelihood(eta + 5 * move) > likelihood(eta + move):
            step, move = 5 * step, 5 * move  # under separation, Newton's own steps only creep
        elif longest > 1.5:  # a shorter step always climbs
            lowest = likelihood(eta) - floor
            while longest > 1.5 and not likelihood(eta + move) >= lowest:
                step, move, longest = step / 2, move / 2, longest / 2
        fitted, eta = fitted + step, eta + move
    return fitted, np.zeros(len(y)), np.zeros((len(z), len(z))), np.eye(len(z))


COEFFICIENT = Kind(
    "coefficient",
    other="term",
    label="{name}: {other}",
    disclosed="regression coefficients for",
    is_named=True,
)
