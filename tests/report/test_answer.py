"""What the report opens on, from hand-made tables."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.support.summaries import row_of
from translate_cohorts.report.figures import answer as figures
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import styled
from translate_cohorts.report.pages import narrative
from translate_cohorts.report.pages.checks import failures
from translate_cohorts.report.tables import answer as tables
from translate_cohorts.report.tables.borrowing import contributions
from translate_cohorts.settings.model import Settings

CENTRES = {"anchor_only": 1.0, "adaptive": 1.2, "translate": 2.0}


def estimates(kind="mean", other="", group="all", contrast=False):
    """Each method's estimate, with an interval of ±0.5."""
    key = {"anchor": "A", "estimand": kind, "outcome": "y", "other": other, "group": group}
    further = {"se": 0.25, "note": "", "n_anchor": 40, "equivalent_n": 70}
    further["p_adjusted"] = 0.5 if contrast or kind == "coefficient" else np.nan
    return [
        {**key, **further, "method": method, "contrast": contrast}
        | {"estimate": x, "lower": x - 0.5, "upper": x + 0.5}
        for method, x in CENTRES.items()
    ]


def made_up(rows=None, **further):
    given = {"estimates": rows or estimates(), **further}
    frames = {name: pd.DataFrame(table) for name, table in given.items()}
    return Results({}, frames, Settings(), "table", "A")


def texts(cells):
    return [cell.text for cell in cells.values()]


def test_the_answer_sets_the_three_estimates_side_by_side():
    assert texts(row_of(tables.answer(made_up()), "y")) == [
        *("y", "1.00 (0.50 to 1.50)", "1.20 (0.70 to 1.70)", "2.00 (1.50 to 2.50)", "40", "70")
    ]


def test_translates_warning_stands_beside_its_own_numbers_of_that_kind_only():
    def noted(kind):
        verdicts = [{"anchor": "A", "estimand": kind, "verdict": "distrust", "gap": 2.34}]
        cells = row_of(tables.answer(made_up(verdicts=verdicts)), "y")
        return {name: cell.note for name, cell in cells.items() if cell.note}

    assert list(noted("mean")) == ["TRANSLATE"]
    assert "2.3 times as far" in noted("mean")["TRANSLATE"]
    assert noted("correlation") == {}


def test_the_truth_is_drawn_and_the_intervals_that_hold_it_are_counted():
    key = {"anchor": "A", "estimand": "mean", "outcome": "y", "other": ""}
    truth = [{**key, "group": "all", "truth": 0.6}, {**key, "group": "F", "truth": 1.6}]
    results = made_up(estimates() + estimates(group="F"), truth=truth)
    assert (
        "Anchor only 1 of 2; Recommended 1 of 2; TRANSLATE 1 of 2" in narrative.asides(results)[0]
    )
    with styled():
        figure = figures.answer(results).figure
    (dashes,) = (line for line in figure.axes[0].lines if line.get_ls() == "--")
    np.testing.assert_equal(dashes.get_xdata(), [0.6, 0.6, np.nan, 1.6, 1.6, np.nan])


@pytest.mark.parametrize(
    ("family", "heading", "shown"),
    [
        ("logistic", "Odds ratios", f"{math.e:.2f} ({math.e**0.5:.2f} to {math.e**1.5:.2f})"),
        ("poisson", "Rate ratios", f"{math.e:.2f} ({math.e**0.5:.2f} to {math.e**1.5:.2f})"),
        ("linear", "Coefficients", "1.00 (0.50 to 1.50)"),
    ],
)
def test_coefficients_are_shown_as_the_ratios_of_their_family(family, heading, shown):
    rows = estimates("coefficient", "Intercept") + estimates("coefficient", "dose")
    results = made_up(rows, models=[{"outcome": "y", "formula": "y ~ dose", "family": family}])
    table = tables.answer(results)
    assert table.rows[0] == f"{heading} for y" and len(table.rows) == 2
    assert row_of(table, "dose")["Anchor only"].text == shown
    with styled():
        (axes,) = figures.regressions(results).figure.axes
    assert axes.get_xscale() == ("linear" if family == "linear" else "log")


def test_a_ratio_is_told_from_a_level_with_a_slash_in_its_name():
    levels = [row for level in ("F", "M", "F / X") for row in estimates(group=level)]
    results = made_up(estimates() + levels + estimates(group="M / F", contrast=True))
    assert set(tables.ratios(results).data["group"]) == {"M / F"}
    assert "Ratios of means, M / F" in tables.answer(results).rows


def test_survival_curves_carry_the_numbers_at_risk():
    key = {"anchor": "A", "outcome": "y", "group": "all"}
    curve = {"time": [0, 30], "survival": [1, 0.8], "lower": np.nan, "upper": np.nan}
    results = made_up(
        estimates("survival", "30"),
        curves={**key, "method": "anchor_only", "time_column": "days", **curve},
        at_risk={**key, "time": [0, 30], "at_risk": [1200, np.nan]},
    )
    with styled():
        (axes,) = figures.survival(results).figure.axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0\n(1,200)", "30\n(–)"]


def test_cohorts_that_came_as_summaries_are_marked_and_what_was_not_done_is_said():
    rows = [
        {**estimates()[0], "cohort": cohort, "n": 50, "weight": weight, "from_summary": far}
        for cohort, weight, far in (("A", 0.5, False), ("B", 0.1, False), ("C", 0.4, True))
    ]
    results = made_up(contributions=rows, likeness=[{"estimand": "mean", "case_mix": np.nan}])
    names = [row[0] for row in contributions(results).rows[1:]]
    assert names == ["A (anchor)", "C (summary)", "B"]
    (said,) = narrative.asides(results)
    assert "Case-mix adjustment was not done" in said and "were not run" in said
    ess = pd.DataFrame({"cohort": ["A", "B", "all"]})
    with_rows = replace(results, tables={**results.tables, "ess": ess})
    assert "used only A and B" in narrative.asides(with_rows)[0]


def balance(after, n):
    ess = {"method": "translate", "cohort": ["A", "B"], "n": n, "ess": n}
    return {"ess": ess, "balance": [{"cohort": "all", "column": "age", "after": after}]}


def weights(share, n):
    return {"weights": [{"method": "translate", "cohort": "all", "largest_share": share, "n": n}]}


def priors(sceptical):
    row = estimates()[0]
    moved = {**row, "prior": "sceptical", "estimate": sceptical}
    return {"sensitivity": [{**row, "prior": "default"}, moved]}


def calibration(observed, n):
    return {"calibration": [{"cohort": "B", "predicted": 0.5, "observed": observed, "n": n}]}


def classifier(loss):
    return {"classifier": [{"log_loss": loss, "baseline_log_loss": 1.0}]}


@pytest.mark.parametrize(
    ("name", "failing", "passing"),
    [
        ("balance", balance(-0.3, 5000), balance(-0.3, 50)),
        ("weights", weights(0.08, 5000), weights(0.08, 50)),
        ("sensitivity", priors(1.3), priors(1.2)),
        ("calibration", calibration(0.8, 500), calibration(0.8, 20)),
        ("classifier", classifier(1.2), classifier(1.02)),
    ],
)
def test_a_diagnostic_fails_only_beyond_chance(name, failing, passing):
    anchor = "" if name in ("calibration", "classifier") else "A"
    assert list(failures(replace(made_up(**failing), anchor=anchor))) == [name]
    assert failures(replace(made_up(**passing), anchor=anchor)) == {}
