"""How fits and results show themselves in a notebook, and their `plot`.

The report's code is imported only when something is shown, since matplotlib is slow to load.
"""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
from pandas.plotting import PlotAccessor

from translate_cohorts.settings.model import MOST_FOLDERS, Settings
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.tables import all_estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from translate_cohorts.report.kit.results import Results

_Tables = Mapping[str, pd.DataFrame]
_OFFERED = {"contributions", "sensitivity", "tipping", "likeness", "effects", "controls"}
_OFFERED |= {"standardised", "case_mix"}


def shown(
    tables: _Tables, settings: Settings, within: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """`tables["estimates"]` itself, which now displays the answer and plots the report's figures.

    It stays exactly a `DataFrame`, and not a subclass: pandas' own tests of equality, pickles and
    every frame derived from it then behave as ever. So the additions are set on the instance.
    They include the tables `_OFFERED`. `within` gives each cohort's larger group.
    """
    frame = all_estimates(tables)
    kept = {**tables, "estimates": tables["estimates"].copy()}
    kept["within"] = pd.DataFrame(list((within or {}).items()), columns=["cohort", "group"])
    object.__setattr__(frame, "plot", _Plot(frame, kept, settings))
    object.__setattr__(frame, "_repr_html_", partial(_answer_html, frame, kept, settings))
    for name in _OFFERED.intersection(tables):
        object.__setattr__(frame, name, tables[name])
    return frame


class _Plot(PlotAccessor):
    """pandas' `plot`, which also draws the report's figures."""

    def __init__(self, frame: pd.DataFrame, tables: _Tables, settings: Settings) -> None:
        super().__init__(frame)
        self._frame, self._tables, self._settings = frame, tables, settings

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """The figure of the answer, or the one named: `plot("cohorts")`.

        The names are answer, tipping, cohorts, forest, correlations, regressions, survival and
        ratios; for several anchors, intervals, funnel and case_mix. With a column's name or any
        other argument, this is `DataFrame.plot`.
        """
        name, *more = arguments or [
            options.pop("name", "answer") if set(options) <= {"name"} else None
        ]
        if more or options or not isinstance(name, str) or name in self._frame:
            return super().__call__(*arguments, **options)
        return figure(name, self._tables, self._settings)


def _results(tables: _Tables, settings: Settings) -> "Results":
    from translate_cohorts.report.kit.results import Results

    named = (table["anchor"] for table in tables.values() if "anchor" in table and len(table))
    anchors = list(next(named).unique())
    anchor = anchors[0] if len(anchors) == 1 else ""
    columns = {name: column.plain() for name, column in settings.columns.items()}
    within = dict(tables["within"].to_numpy()) if "within" in tables else {}
    facts = {"folders": anchors, "columns": columns, "within": within}
    return Results(facts, tables, settings, "table", anchor)


def figure(name: str, tables: _Tables, settings: Settings) -> "Figure":
    """The report's figure of this name, for one anchor or for several side by side."""
    from translate_cohorts.report.kit.style import finish, styled
    from translate_cohorts.report.pages.contents import ANCHOR, ONE_PAGE, OVERVIEW, FigureItem

    results = _results(tables, settings)
    parts = (*ANCHOR, *OVERVIEW[1:]) if results.anchor else (OVERVIEW[0], *ONE_PAGE)
    if name == "answer" and not results.anchor:
        name = "intervals" if len(results.anchors) > MOST_FOLDERS else "anchor_estimates"
    items = (item for part in parts for item in part.items)
    # Only this figure's table is looked into, since that computes one that was deferred.
    makers = {
        item.name: item.make
        for item in items
        if isinstance(item, FigureItem)
        and (results.has(item.needs) if item.name == name else item.needs in tables)
    }
    if name not in makers:
        raise InputError(f"There is no figure {name!r} here. {choices(name, list(makers))}")
    with styled():
        if (drawing := makers[name](results)) is None:
            raise InputError(
                f"The figure {name!r} would be empty: nothing of that kind was estimated."
            )
        finish(drawing.figure)
    return drawing.figure


def _answer_html(frame: pd.DataFrame, tables: _Tables, settings: Settings) -> str | None:
    from translate_cohorts.report.pages import notebook

    rows: str | None = pd.DataFrame._repr_html_(frame)  # type: ignore[attr-defined]
    if not frame.equals(all_estimates(tables)):  # changed in place, so the answer may be stale
        return rows
    return notebook.answer_html(_results(tables, settings), rows or "")


def weights_html(anchor: str, cohorts: pd.DataFrame, ess: float) -> str:
    """A fit's cohorts, with their sizes and shares of the weight."""
    from translate_cohorts.report.pages import notebook

    return notebook.weights_html(anchor, cohorts, ess)
