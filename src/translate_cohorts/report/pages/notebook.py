"""A result and a fit as a notebook shows them: pieces of HTML that take the notebook's style."""

from collections.abc import Sequence

import pandas as pd

from translate_cohorts.report.kit.cells import number, percent
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Table, templates
from translate_cohorts.report.pages import many, narrative
from translate_cohorts.report.pages.checks import warnings_of
from translate_cohorts.report.pages.headline import opening
from translate_cohorts.report.tables.answer import anchor_estimates, answer, beyond_answer
from translate_cohorts.report.tables.many import against_case_mix, every_anchor
from translate_cohorts.settings.model import MOST_FOLDERS

_MOST_ROWS = 40


def _render(blocks: Sequence[Table | str | None], frame_html: str = "") -> str:
    template = templates().get_template("notebook.html")
    return template.render(blocks=list(filter(None, blocks)), frame=frame_html)


def answer_html(results: Results, frame_html: str) -> str:
    """The answer, over a fold that holds pandas' own view of every row."""
    if len(results.anchors) > MOST_FOLDERS or (results.has("standardised") and not results.anchor):
        every = every_anchor(results)
        return _render([many.opening(results), every and every.head(_MOST_ROWS)], frame_html)
    if not results.anchor:
        side_by_side = anchor_estimates(results)
        return _render(
            [opening(results), side_by_side and side_by_side.head(_MOST_ROWS)], frame_html
        )
    levels = beyond_answer(results, results.kinds[0])
    tables = [answer(results), levels and levels.head(_MOST_ROWS)]
    tables += [against_case_mix(results)] if results.has("standardised") else []
    notes = [*narrative.asides(results), *warnings_of(results)]
    return _render([opening(results), *tables, *notes], frame_html)


def weights_html(anchor: str, cohorts: pd.DataFrame, ess: float) -> str:
    """`cohorts` has each cohort's `n`, `ess` and `share`, and `ess` is the composite."""
    rows = [
        [str(name) + " (anchor)" * (name == anchor), number(n), number(size), percent(share, 1)]
        for name, n, size, share in cohorts[["n", "ess", "share"]].itertuples(name=None)
    ]
    table = Table(
        f"TRANSLATE weights for {anchor}",
        ["Cohort", "Rows", "ESS", "Share of the weight"],
        [*rows, ["All cohorts", number(cohorts["n"].sum()), number(ess), percent(1, 1)]],
        "The effective sample size (ESS) measures how even the weights are. It is not precision.",
    )
    return _render([table])
