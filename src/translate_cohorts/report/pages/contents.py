"""What the report holds, in reading order. A new table or figure is one line here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from translate_cohorts.report.figures import estimates as estimate_figures
from translate_cohorts.report.figures import study as study_figures
from translate_cohorts.report.figures import weights as weight_figures
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import Drawing
from translate_cohorts.report.kit.table import Table
from translate_cohorts.report.tables import estimates as estimate_tables
from translate_cohorts.report.tables import study as study_tables
from translate_cohorts.report.tables import weights as weight_tables


@dataclass(frozen=True)
class TableItem:
    """`make` returns None where there is nothing to show. A `folded` table opens on a click."""

    name: str
    make: Callable[..., Table | None]
    folded: bool | None = None  # None folds it if it is long
    each_kind: bool = False  # a table for each kind of estimand, which fills {kind} in the name


@dataclass(frozen=True)
class FigureItem:
    name: str
    make: Callable[[Results], Drawing | None]


@dataclass(frozen=True)
class TextItem:
    make: Callable[[Results], str | None]


Item = TableItem | FigureItem | TextItem
Contents = Mapping[str, Sequence[Item]]

ANCHOR: Contents = {
    "Recommended estimates": [
        TableItem("recommended_{kind}", estimate_tables.recommended, folded=False, each_kind=True),
    ],
    "Every method": [
        FigureItem("forest", estimate_figures.forest),
        TableItem("methods_{kind}", estimate_tables.by_method, each_kind=True),
        FigureItem("correlations", estimate_figures.correlations),
        TableItem("comparisons_{kind}", estimate_tables.comparisons, folded=True, each_kind=True),
    ],
    "What was borrowed": [
        TableItem("cohort_ess", weight_tables.ess),
        FigureItem("ess", weight_figures.ess),
        TableItem("ess_gain", weight_tables.ess_gain),
        FigureItem("shares", weight_figures.shares),
    ],
    "Did the weighting work?": [
        TableItem("verdicts", estimate_tables.verdicts),
        FigureItem("balance", weight_figures.balance),
        FigureItem("distributions", estimate_figures.distributions),
        FigureItem("overlap", weight_figures.overlap),
        TableItem("balance", weight_tables.balance, folded=True),
        TableItem("overlap", weight_tables.overlap, folded=True),
        TableItem("weights", weight_tables.weights, folded=True),
    ],
}

SIDE_BY_SIDE = "The anchors side by side"
OVERVIEW: Contents = {
    SIDE_BY_SIDE: [
        TableItem("anchors", study_tables.anchors),
        TableItem("anchor_estimates", study_tables.anchor_estimates),
        FigureItem("anchor_estimates", estimate_figures.anchors),
    ],
    "The cohorts": [
        FigureItem("flow", study_figures.flow),
        TableItem("baseline", study_tables.baseline),
        TableItem("flow", study_tables.flow, folded=True),
        TableItem("cleaning", study_tables.cleaning, folded=True),
    ],
    "Telling the cohorts apart": [
        TableItem("classifier", study_tables.classifier),
        FigureItem("calibration", study_figures.calibration),
        TableItem("separation", study_tables.separation),
    ],
}


def expanded(items: Sequence[Item], results: Results) -> Iterator[Item]:
    """The items for this run's kinds of estimand. Those after the first kind's are folded."""
    for item in items:
        if isinstance(item, TableItem) and item.each_kind:
            for place, kind in enumerate(results.kinds):
                name, make = item.name.format(kind=kind), partial(item.make, kind=kind)
                yield replace(item, name=name, make=make, folded=True if place else item.folded)
        else:
            yield item
