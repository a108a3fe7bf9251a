"""What the report holds, in reading order. A new table or figure is one line here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from translate_cohorts.report.figures import answer as answer_figures
from translate_cohorts.report.figures import effects as effect_figures
from translate_cohorts.report.figures import estimates as estimate_figures
from translate_cohorts.report.figures import many as many_figures
from translate_cohorts.report.figures import study as study_figures
from translate_cohorts.report.figures import tipping as tipping_figures
from translate_cohorts.report.figures import weights as weight_figures
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import Drawing
from translate_cohorts.report.kit.table import Table
from translate_cohorts.report.kit.terms import models_sentence
from translate_cohorts.report.pages import many
from translate_cohorts.report.pages.headline import fragile
from translate_cohorts.report.tables import answer as answer_tables
from translate_cohorts.report.tables import borrowing as borrowing_tables
from translate_cohorts.report.tables import effects as effect_tables
from translate_cohorts.report.tables import estimates as estimate_tables
from translate_cohorts.report.tables import many as many_tables
from translate_cohorts.report.tables import study as study_tables
from translate_cohorts.report.tables import tipping as tipping_tables
from translate_cohorts.report.tables import weights as weight_tables
from translate_cohorts.report.tables.characteristics import characteristics


@dataclass(frozen=True)
class TableItem:
    """A table, whose files are called `name`. `make` returns None if there is nothing to show."""

    name: str
    make: Callable[..., Table | None]
    needs: str = "estimates"  # the table of the results without which it is left out
    folded: bool = False
    each_kind: bool = False  # a table for each kind of estimand, which fills {kind} in the name
    on_page: bool = True  # a table whose numbers the page has elsewhere is only a file
    as_file: bool = True
    most_rows: int = 0  # on the page, if not the usual number


@dataclass(frozen=True)
class FigureItem:
    """A figure, likewise."""

    name: str
    make: Callable[[Results], Drawing | None]
    needs: str = "estimates"
    on_page: bool = True


@dataclass(frozen=True)
class TextItem:
    """A paragraph, which is on the page alone."""

    make: Callable[[Results], str | None]
    needs: str = "estimates"


Item = TableItem | FigureItem | TextItem


@dataclass(frozen=True)
class Part:
    """A heading of the page. A `folded` part opens on a click, and when it is printed."""

    heading: str
    items: Sequence[Item]
    folded: bool = False


ANSWER = Part(
    "",
    [
        TableItem("answer", answer_tables.answer),
        TextItem(models_sentence),
        FigureItem("effects", effect_figures.effects, needs="effects"),
        TableItem("effects", effect_tables.effects, needs="effects", folded=True),
        TableItem("controls", effect_tables.controls, needs="controls", folded=True),
        FigureItem("answer", answer_figures.answer),
    ],
)
ANCHOR = (
    ANSWER,
    Part(
        "",
        [
            TableItem("groups_{kind}", answer_tables.beyond_answer, each_kind=True, as_file=False),
            FigureItem("survival_by_arm", effect_figures.survival_by_arm, needs="arm_curves"),
            FigureItem("survival", answer_figures.survival, needs="curves"),
            FigureItem("ratios", answer_figures.ratios),
            FigureItem("regressions", answer_figures.regressions, on_page=False),
            TableItem("regressions", answer_tables.regressions, on_page=False),
            TableItem("survival", answer_tables.survival, on_page=False),
            TableItem("ratios", answer_tables.ratios, on_page=False),
            TableItem(
                "recommended_{kind}", estimate_tables.recommended, each_kind=True, on_page=False
            ),
        ],
    ),
    Part(
        "",
        [
            TextItem(fragile, needs="tipping"),
            FigureItem("tipping", tipping_figures.tipping, needs="tipping"),
            TableItem("tipping", tipping_tables.tipping, needs="tipping", folded=True),
        ],
    ),
    Part("Who the patients are", [TableItem("characteristics", characteristics)], folded=True),
    Part(
        "The paper's displays",
        [
            TableItem("table2", estimate_tables.table2),
            FigureItem("correlations", estimate_figures.correlations),
            TableItem("cohort_ess", weight_tables.ess, needs="ess"),
        ],
        folded=True,
    ),
    Part(
        "What was borrowed, and from whom",
        [
            FigureItem("cohorts", answer_figures.cohorts, needs="contributions"),
            TableItem("contributions", borrowing_tables.contributions, needs="contributions"),
            TableItem("likeness", borrowing_tables.likeness, needs="likeness"),
            TableItem("sensitivity", borrowing_tables.sensitivity, needs="sensitivity"),
        ],
        folded=True,
    ),
    Part(
        "Every method",
        [
            FigureItem("forest", estimate_figures.forest),
            TableItem("truth", answer_tables.truth, needs="truth"),
            TableItem("verdicts", estimate_tables.verdicts, needs="comparisons"),
            TableItem("methods_{kind}", estimate_tables.by_method, each_kind=True, on_page=False),
            TableItem(
                "comparisons_{kind}",
                estimate_tables.comparisons,
                needs="comparisons",
                folded=True,
                each_kind=True,
            ),
        ],
        folded=True,
    ),
    Part(
        "TRANSLATE's weights",
        [
            FigureItem("ess", weight_figures.ess, needs="ess"),
            TableItem("ess_gain", weight_tables.ess_gain, needs="ess_gain"),
            FigureItem("shares", weight_figures.shares, needs="ess"),
            TableItem("weights", weight_tables.weights, needs="weights"),
        ],
        folded=True,
    ),
    Part(
        "Did the weighting work?",
        [
            FigureItem("balance", weight_figures.balance, needs="balance"),
            FigureItem("distributions", estimate_figures.distributions, needs="distributions"),
            FigureItem("overlap", weight_figures.overlap, needs="histograms"),
            TableItem("balance", weight_tables.balance, needs="balance", folded=True),
            TableItem("overlap", weight_tables.overlap, needs="overlap", folded=True),
        ],
        folded=True,
    ),
)

SIDE_BY_SIDE = Part(
    "",
    [
        TableItem("anchor_estimates", answer_tables.anchor_estimates),
        FigureItem("anchor_estimates", answer_figures.anchors),
        TableItem("anchors", study_tables.anchors, needs="likeness"),
    ],
)
_FUNNEL = FigureItem("funnel", many_figures.funnel, needs="standardised")
_CASE_MIX: list[Item] = [
    TextItem(many.how_compared, needs="standardised"),
    TableItem(
        "standardised", many_tables.against_case_mix, "standardised", folded=True, most_rows=2000
    ),
    TextItem(many.predictions, needs="standardised"),
    FigureItem("case_mix", many_figures.calibration, needs="standardised"),
]
OVERVIEW = (
    SIDE_BY_SIDE,
    Part("Against case mix", [TextItem(many.flags, needs="standardised"), _FUNNEL, *_CASE_MIX]),
    Part(
        "Who is in the cohorts",
        [
            FigureItem("flow", study_figures.flow, needs="flow"),
            TableItem("characteristics", characteristics),
            TableItem("baseline", study_tables.baseline, needs="baseline"),
            TableItem("definitions", study_tables.definitions),
            TableItem("flow", study_tables.flow, needs="flow", folded=True),
            TableItem("cleaning", study_tables.cleaning, needs="cleaning", folded=True),
        ],
        folded=True,
    ),
    Part(
        "The classifier that tells the cohorts apart",
        [
            TableItem("classifier", study_tables.classifier, needs="classifier"),
            FigureItem("calibration", study_figures.calibration, needs="calibration"),
            TableItem("separation", study_tables.separation, needs="separation"),
        ],
        folded=True,
    ),
)
# In place of the overview and the anchors' own views, where `Settings.one_page` says so.
ONE_PAGE = (
    Part(
        "",
        [
            replace(_FUNNEL, needs="estimates"),
            TableItem(
                "flagged", partial(many_tables.against_case_mix, only_flagged=True), "standardised"
            ),
        ],
    ),
    Part("Against case mix", _CASE_MIX),
    Part(
        "Each one's own patients",
        [
            FigureItem("intervals", many_figures.intervals),
            TableItem("anchor_estimates", many_tables.every_anchor, most_rows=1000),
        ],
    ),
    Part(
        "Who is in the cohorts",
        [
            TableItem("characteristics", characteristics),
            TableItem("definitions", study_tables.definitions),
            TableItem("flow", study_tables.flow, needs="flow", folded=True),
            TableItem("cleaning", study_tables.cleaning, needs="cleaning", folded=True),
        ],
        folded=True,
    ),
)


def overview_of(results: Results) -> Sequence[Part]:
    return ONE_PAGE if results.settings.one_page else OVERVIEW


def items_of(parts: Iterable[Part], results: Results) -> Iterator[Item]:
    """The items that these results allow. Tables after the first kind of estimand's are folded."""
    for item in (item for part in parts for item in part.items if results.has(item.needs)):
        if isinstance(item, TableItem) and item.each_kind:
            for place, kind in enumerate(results.kinds):
                name, make = item.name.format(kind=kind), partial(item.make, kind=kind)
                yield replace(item, name=name, make=make, folded=item.folded or place > 0)
        else:
            yield item
