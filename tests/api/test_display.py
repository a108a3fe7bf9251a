"""A result in a notebook."""

import io
import pickle

import pandas as pd
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import translate_cohorts as tc
from tests.support.summaries import patients
from translate_cohorts.study.results.borrowing import Workings

FRAME = patients({"<Alder>": 60, "Birch": 120})
COLUMNS = {"cohort": "site", "anchor": "<Alder>", "covariates": ["age"], "outcomes": ["y1", "y2"]}


@pytest.fixture(scope="module")
def fit():
    return tc.align(FRAME, classifier="logistic", **COLUMNS)


@pytest.fixture
def result(fit):
    return fit.estimate(se="asymptotic")


def test_a_result_shows_the_answer_with_names_as_text(result):
    shown, own = result._repr_html_(), FRAME.loc[FRAME["site"] == "<Alder>", "y1"].mean()
    assert "Estimates for &lt;Alder&gt;" in shown and "<Alder>" not in shown
    assert shown.index("Recommended") < shown.index(f"{own:.2f} ") < shown.index("<details>")


def test_a_result_is_still_exactly_a_data_frame(result):
    assert type(result) is pd.DataFrame
    stored = pickle.dumps(result)
    assert b"translate_cohorts" not in stored
    pd.testing.assert_frame_equal(pd.read_pickle(io.BytesIO(stored)), result)
    assert isinstance(result.plot("estimate", "se"), Axes)
    assert isinstance(result.plot.scatter(x="estimate", y="se"), Axes)
    assert "Recommended" not in result.head()._repr_html_()


def test_a_result_that_was_changed_shows_its_rows_and_no_stale_answer(result):
    result["estimate"] *= 100
    assert "Recommended" not in result._repr_html_()


def test_plot_gives_the_reports_figures(fit, result):
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert [axes.get_title("left") for axes in figure.axes] == ["y1", "y2"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    labels = [label.get_text() for label in result.plot("cohorts").axes[0].get_yticklabels()]
    assert labels == ["<Alder>, before", "<Alder>, after", "Birch"]
    assert fit.plot().axes[0].get_xlabel() == "Standardised difference"


def test_a_figure_that_is_unknown_or_empty_is_refused(result):
    with pytest.raises(tc.InputError, match="forest"):
        result.plot("forrest")
    with pytest.raises(tc.InputError, match="nothing of that kind"):
        result.plot("regressions")


def test_a_fit_shows_its_cohorts(fit):
    shown = fit._repr_html_()
    assert "&lt;Alder&gt; (anchor)" in shown and f">{fit.ess:.0f}<" in shown


def test_only_its_own_figure_computes_the_tipping_table(monkeypatch):
    made, make = [], Workings._tipping
    monkeypatch.setattr(Workings, "_tipping", lambda self: made.append(1) or make(self))
    result = tc.borrow(FRAME, by="arm", units={"y1": "g"}, **COLUMNS)
    assert "y1 (g)" in result._repr_html_() and result.plot("cohorts") and not made
    titles = [axes.get_title("left") for axes in result.plot("tipping").axes]
    assert titles[:2] == ["y1 (g)", "y1 (g): right − left"] and made == [1]


def test_several_anchors_are_shown_side_by_side_and_not_as_one():
    result = tc.borrow(FRAME, cohort="site", anchors="all", outcomes=["y1"])
    shown = result._repr_html_().partition("<details>")[0]
    assert "Estimates for each anchor" in shown
    for _, own in FRAME.groupby("site")["y1"]:
        assert f">{own.mean():.2f} <" in shown
    assert [label.get_text() for label in result.plot().axes[0].get_yticklabels()] == [
        *("<Alder>", "Birch")
    ]
