"""What every estimand has: a `Kind`, its particulars (`Estimand`), and a way to be computed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from translate_cohorts.method.sample import Floats, Ints

_ALL_PAIRS_UP_TO = 6  # subgroup levels; with more, each is compared with the first
# What an estimate rests on beside its patients: their events, and for a coefficient of a yes-or-no
# term, the patients on its rarer side and their events.
COUNTS = ("n_events", "n_term", "n_term_events")


@dataclass(frozen=True)
class Outcome:
    """A column of `Sample.outcomes`. A categorical outcome has one, of 0 and 1, for each level."""

    name: str
    source: str  # the user's column
    binary: bool = False


@dataclass(frozen=True)
class Variable:
    """A column of `Sample.outcomes`, after the outcomes, that a formula or a survival curve uses.

    A category has `levels`, and its column holds their positions.
    """

    name: str
    levels: Sequence[str] = ()
    is_truth: bool = False  # whether its 0 and 1 are false and true, which R takes as a category
    event: str = ""  # of a Cox model's event and times: the table's own word for the event


@dataclass(frozen=True)
class Request:
    """The outcomes whose estimands are wanted, and the points at which some kinds are taken."""

    outcomes: Sequence[Outcome]
    quantiles: Sequence[float] = ()
    cdf_points: Mapping[str, Sequence[float]] = field(default_factory=dict)


def _unchanged(values: Floats) -> Floats:
    return values


def _first(means: Floats) -> Floats:
    return means[..., 0]


@dataclass(frozen=True)
class Estimand:
    """One feature of the anchor population, taken over rows with all its `columns` measured.

    Unless it names a `block` of its own, it is the paper's h(E[Φ(Z)]). `phi` maps the columns
    (rows by columns) to moments (rows by moments), and `h` maps the moments' means, along the last
    axis, to the feature. Estimands with equal `block`, `model` and `h` are computed together.
    """

    kind: str
    outcome: str
    other: str
    columns: tuple[int, ...]  # of `Sample.outcomes`
    phi: Callable[[Floats], Floats] = _unchanged
    h: Callable[[Floats], Floats] = _first
    block: "type[Block] | None" = None
    model: Hashable = None  # whatever else the block needs to know, such as a regression's terms
    level: float | None = None  # of a quantile
    fewest_rows: int = 2
    bounds: tuple[float, float] = (-np.inf, np.inf)
    linear: bool = False  # whether it is the plain mean of `phi`, which has one column
    whole: str = ""  # estimands that name the same whole are shares of it, and add to 1
    curve: str = ""  # estimands that name the same curve never fall as `position` grows
    position: float = 0.0
    family: str = ""  # of a coefficient's regression
    scale: Literal["plain", "log", "fisher"] = "plain"  # on which its error is near normal
    tested: bool = False  # whether it compares something itself, and so is tested against 0
    is_finding: bool = True  # whether its test is worth a word, which an intercept's is not
    arms: tuple[str, ...] = ()  # of a trial: the one that it is the mean of, or treated and control
    logged: bool = False  # whether it is a ratio that is held as its logarithm until it is shown
    definition: str = ""  # what two sites must also agree on, if their estimates are to compare

    @property
    def is_proportion(self) -> bool:
        return self.bounds == (0.0, 1.0) and self.kind != "rmst"  # which may run to a time of 1

    @property
    def has_ratio(self) -> bool:
        """Whether it is an amount, so that two levels can be compared by their ratio."""
        return self.linear or bool(self.curve) or self.scale == "log"

    @property
    def is_moment(self) -> bool:
        """Whether it is a function of moments, which the augmented estimator needs."""
        return self.block is None or self.block.of_moments


@dataclass(frozen=True)
class Kind:
    """What holds for all estimands of one `kind`, and can be known from that name in a table."""

    name: str
    # Its estimands for some outcomes, if `estimands.kinds` can ask for it by name alone.
    build: Callable[[Request], Iterable[Estimand]] | None = None
    # What the column `other` holds: a second outcome, a number, or a regression's term.
    other: Literal["", "outcome", "point", "term"] = ""
    # Its name among others of its kind. `measure` is the outcome's label with its unit, `name` is
    # that without, and `time` is the unit of follow-up.
    label: str = "{measure}"
    called: str = ""  # in the plural, if that is not the name with an s
    disclosed: str = ""  # what a site's summary says that it holds, before the outcomes' names
    bounds: tuple[float, float] = (-np.inf, np.inf)  # which no patients could take it beyond
    is_value: bool = False  # whether it lies among its outcome's values, and so in their range
    is_observed: bool = False  # whether it can be some patient's own value
    is_average: bool = False  # whether its overall value is the average of the subgroups'
    is_ratio: bool = False  # whether no difference is 1, so that it is drawn on a log axis
    # Whether each is asked for by itself, with its own columns, and so is part of the answer.
    is_named: bool = False

    @property
    def plural(self) -> str:
        return self.called or f"{self.name.replace('_', ' ')}s"

    @property
    def is_paired(self) -> bool:
        return self.other == "outcome"


@dataclass(frozen=True)
class Blank:
    """Why an estimate is undefined."""

    reason: str
    final: bool = False  # whether the rows say nothing of it, so that borrowing cannot help


class Block(ABC):
    """Estimands that are computed together, its members, made ready for one sample.

    Each method works on the sample's `rows` that it is given, with one weight for each of those.
    The block itself leaves out rows that lack a column. NaN is undefined.
    """

    of_moments = False

    @abstractmethod
    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        """`values` is `Sample.outcomes`."""

    @abstractmethod
    def estimates(self, weights: Floats, rows: Ints) -> Floats:
        """From weightings by rows to weightings by members."""

    @abstractmethod
    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        """Each estimate's derivative by each row's weight: members by rows, `step` at a time."""

    def blanks(self, weights: Floats, rows: Ints) -> Mapping[int, Blank]:
        """The members that are undefined under these weights, where the block can tell why."""
        return {}

    def observed(self, weights: Floats, rows: Ints) -> Floats | float:
        """For each member, the share of its rows' weight that censoring leaves."""
        return 1.0

    def behind(self, copies: Floats, rows: Ints) -> Mapping[str, Floats]:
        """Any of the `COUNTS` that the block can give, for each member."""
        return {}


def in_steps(array: Floats, step: int) -> Iterator[Floats]:
    """The array in parts of `step` along its first axis."""
    return (array[start : start + step] for start in range(0, len(array), step))


def contrast_pairs(n_groups: int) -> list[tuple[int, int]]:
    """The levels to compare, as (later, earlier): the contrast is the later minus the earlier."""
    if n_groups > _ALL_PAIRS_UP_TO:
        return [(level, 0) for level in range(1, n_groups)]
    return [(later, earlier) for earlier, later in combinations(range(n_groups), 2)]


def with_contrasts(values: NDArray[Any], combine: Callable[..., Any] = np.subtract) -> Floats:
    """Extend the last axis, which holds all rows and then each level, by the contrasts."""
    later, earlier = np.array(contrast_pairs(values.shape[-1] - 1), dtype=int).reshape(-1, 2).T
    contrasts = combine(values[..., 1 + later], values[..., 1 + earlier])
    return np.concatenate([values, contrasts], axis=-1)
