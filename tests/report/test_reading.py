"""What a reader is told, on a made-up study shaped like the stroke trial and on hand-made rows."""

import re
from collections import Counter
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import translate_cohorts as tc
from tests.report.test_answer import estimates, made_up
from tests.support.summaries import row_of, summary_of, write_report
from translate_cohorts.report.figures.tipping import tipping as tipping_figure
from translate_cohorts.report.kit.cells import amount, p_value, supported, with_interval
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.kit.style import styled
from translate_cohorts.report.pages.headline import fragile, opening
from translate_cohorts.report.pages.terminal import digest
from translate_cohorts.report.tables.answer import answer, beyond_answer
from translate_cohorts.report.tables.tipping import tipping
from translate_cohorts.settings.model import ReportSettings, Settings

LABELS = {
    "y_1": "Dead at 14 days",
    "y_2": "Dead at 6 months",
    "y_3": "Dependent at 6 months",
    "y_4": "Recovered at 6 months",
    "x_age": "Age",
    "x_state": "State of mind",
    "x_drug": "Aspirin",
    "x_sex": "Sex",
}
FORMULA = "y_2 ~ I(x_age/10) + x_state + x_drug"


def strokes():
    """Six of the anchor's 400 patients are unconscious, and three of those die."""
    rng, n = np.random.default_rng(1), 1600
    frame = pd.DataFrame({"site": np.repeat(["Norway", "Italy", "Spain", "Poland"], n // 4)})
    frame["x_sex"], frame["x_age"] = rng.choice(["Female", "Male"], n), rng.normal(72, 11, n)
    frame["x_state"], frame["x_drug"] = rng.choice(["Alert", "Drowsy"], n), rng.integers(0, 2, n)
    for j in range(1, 5):
        frame[f"y_{j}"] = 1 * (rng.random(n) < expit(0.4 * j - 2.2 + (frame["x_age"] - 72) / 20))
    few = frame.index % 400 < 6
    frame.loc[few, "x_state"], frame.loc[few, "y_2"] = "Unconscious", np.resize([0, 1], few.sum())
    return frame.assign(days=np.where(frame["y_2"], rng.integers(1, 180, n), 200))


@pytest.fixture(scope="module")
def summary():
    return summary_of(
        strokes(),
        subgroup="x_sex",
        covariates=["x_age"],
        outcomes=["y_1", "y_2", "y_3", "y_4"],
        columns={name: {"label": label} for name, label in LABELS.items()},
        estimands={
            "regressions": [{"formula": FORMULA, "family": "logistic"}],
            "survival": [{"time": "days", "event": "y_2", "at": [90, 180]}],
        },
    )


class Reader(HTMLParser):
    """The text of a page's body: all of it, and what shows before any fold is opened."""

    def __init__(self, page):
        super().__init__()
        self.folds, self.in_summary, self.open, self.whole = 0, False, [], []
        self.feed(page.partition("<body>")[2])

    def handle_starttag(self, tag, _):
        self.folds += tag == "details"
        self.in_summary |= tag == "summary"

    def handle_endtag(self, tag):
        self.folds -= tag == "details"
        self.in_summary &= tag != "summary"

    def handle_data(self, data):
        self.whole += data.split()
        self.open += data.split() * (self.folds <= self.in_summary)


def test_the_open_page_is_short_in_the_users_labels_and_says_nothing_twice(summary, tmp_path):
    results = from_summary(summary)
    page = Reader((write_report(results, tmp_path) / "index.html").read_text(encoding="utf-8"))
    shown, whole = " ".join(page.open), " ".join(page.whole)
    assert 700 < len(page.open) <= 1500 < len(page.whole)
    assert [name for name in LABELS if name in shown] == []
    sentences = Counter(re.findall(r"[A-Z][^.]{40,}\.(?= )", shown))
    assert max(sentences.values()) == 1
    risk = row_of(answer(results.for_anchor("Norway")), "Dependent at 6 months")["Recommended"].text
    assert shown.count(risk) == whole.count(risk) == 1
    for kind in (
        "risks",
        "correlations",
        "odds ratios",
        "survival probabilities",
        "survival times",
    ):
        assert kind in opening(results.for_anchor("Norway"))


def test_each_result_gives_the_patients_and_events_behind_it(summary):
    results, own = from_summary(summary).for_anchor("Norway"), strokes()[:400]
    row = row_of(answer(results), "Dead at 6 months")
    assert row["Events / patients"].text == f"{own.y_2.sum()}/400"
    assert row["Anchor only"].text.startswith(f"{own.y_2.mean():.1%} (")
    assert (row["Guarantee"].text, row["p (anchor only)"].text) == ("floor", "")
    row = row_of(answer(results), "State of mind: Unconscious vs Alert")
    assert row["Events / patients"].text == f"{own.y_2.sum()}/400 (3/6)"
    assert "only 6 of the anchor's patients" in row["Events / patients"].note
    assert row["Guarantee"].text == "none"
    assert row_of(answer(results), "Aspirin")["Guarantee"].text == "full"
    assert not row_of(answer(results), "Aspirin")["Events / patients"].note
    women = own[own["x_sex"] == "Female"]
    row = row_of(beyond_answer(results, "mean"), "Female")
    assert row["Events / patients"].text == f"{women.y_1.sum()}/{len(women)}"


def test_anchor_onlys_answer_is_the_same_in_the_report_the_terminal_and_python(summary):
    model = tc.Regression(FORMULA, family="logistic")
    found = tc.borrow(
        strokes(), cohort="site", anchor="Norway", outcomes=["y_2"], estimands=[model]
    )
    own = found.query("method == 'anchor_only' and other == 'x_drug'").iloc[0]
    text = "{:.2f} ({:.2f} to {:.2f})".format(*np.exp([own.estimate, own.lower, own.upper]))
    row = row_of(answer(from_summary(summary).for_anchor("Norway")), "Aspirin")
    assert row["Anchor only"].text == text
    assert row["p (anchor only)"].text.endswith(f"({p_value(own.p_value)})")
    assert text in digest(summary) and f"p = {p_value(own.p_value)}" in digest(summary)
    assert text.replace(" (", " <span>(") in found._repr_html_()


def with_tests(own, ours, kind="mean", other="", **further):
    rows = [row for group in ("all", "F", "M") for row in estimates(kind, other, group)]
    rows = [row | {"p_adjusted": np.nan} for row in rows]
    tests = {"anchor_only": own, "adaptive": ours, "translate": 0.001}
    rows += [r | {"p_adjusted": tests[r["method"]]} for r in estimates(kind, other, "M - F", True)]
    return made_up(rows, **further)


@pytest.mark.parametrize(
    ("own", "ours", "said"),
    [
        (0.045, 0.4, "no longer clearly differs from 0 (p = 0.40; anchor only, p = 0.045)"),
        (0.06, 0.0001, "is now clearly above 0 (p < 0.001; anchor only, p = 0.060)"),
    ],
)
def test_the_headline_names_a_conclusion_that_borrowing_changed(own, ours, said):
    start = "Borrowing changed a conclusion: the difference (M − F) in the mean for “y”"
    assert opening(with_tests(own, ours)) == f"{start} {said}."


def test_the_headline_passes_over_conclusions_that_stand_and_over_intercepts():
    for own, ours in ((0.04, 0.001), (0.06, 0.9)):
        assert opening(with_tests(own, ours)) == "Borrowing changed no conclusion."
    assert "a conclusion" not in opening(with_tests(0.04, 0.4, "coefficient", "Intercept"))


def test_a_difference_and_its_ratio_are_one_conclusion_and_a_banded_p_value_is_not_exact():
    table = with_tests(0.071, 0.032)["estimates"]
    ratios = table[table["contrast"]].assign(group="M / F")
    results = made_up(pd.concat([table, ratios]).to_dict("records"))
    said = opening(replace(results, settings=Settings(report=ReportSettings(min_cell=11))))
    assert said.startswith("Borrowing changed a conclusion: the difference") and "p ≈ 0.032" in said


def test_the_headline_gives_each_kinds_own_gain():
    found = {"mean": (1.04, 0.24), "sd": (1.06, 0.26), "median": (0.94, 0), "cdf": (np.nan, 0)}
    verdicts = [
        {"anchor": "A", "estimand": kind, "verdict": "", "gain": gain, "borrowed": share}
        for kind, (gain, share) in found.items()
    ]
    rows = [row for kind in found for row in estimates(kind)]
    assert opening(made_up(rows, verdicts=verdicts)) == (
        "Borrowing is worth 1.1 times the anchor's own patients for the standard deviations. It "
        "added next to no precision to the means, and widened the intervals of the medians. On "
        "average the other cohorts supply 26% of the standard deviations. There are too few "
        "data to judge the gain for the cumulative probabilities."
    )


def test_tipping_marks_where_the_conclusion_changes():
    cases = [
        ("no borrowing", 0, "", 0.3, True),
        ("partial pooling", 0.5, "", 0.4, True),
        ("full pooling", 1, "", 0.9, False),
        ("recommended", np.nan, "", 0.7, False),
        ("without", np.nan, "B", 0.8, False),
        ("without", np.nan, "C", 0.2, True),
    ]
    rows = [
        estimates(group="M - F")[0]
        | {"scenario": scenario, "pooling": pooling, "cohort": cohort, "changes": changes}
        | {"estimate": x, "conclusion": "unclear" if changes else "higher"}
        for scenario, pooling, cohort, x, changes in cases
    ]
    results = with_tests(0.2, 0.01, tipping=rows)
    cells = list(row_of(tipping(results), "y: M − F").values())[1:]
    assert cells[0].text == "Clearly higher, but not with 0% to 50% pooling, or without C"
    assert [(cell.text, cell.bold) for cell in cells[1:]] == [
        *(("0.30", True), ("0.40", True), ("0.90", False), ("0.20 to 0.80", True))
    ]
    assert fragile(results).endswith("(M − F) in the mean for “y”, without C.")
    with styled():
        (axes,) = tipping_figure(results).figure.axes
    (crosses,) = (line for line in axes.lines if line.get_marker() == "X")
    assert list(crosses.get_ydata()) == [0.3, 0.4, 0.2]


def test_digits_follow_the_precision():
    assert [supported(se) for se in (40, 3, 2.9, 0.3, 0.29, 0.004)] == [0, 0, 1, 1, 2, 3]
    ratio = {"digits": 2, "is_ratio": True}
    assert [amount(ratio, x) for x in (0.0812, 0.812, 8.123, 81.23, 812.3, np.inf)] == [
        *("0.081", "0.81", "8.12", "81.2", "812", "∞")
    ]
    row = {"digits": 1, "unit": " points", "estimate": -0.014, "lower": -0.055, "upper": 0.015}
    assert with_interval(row) == "−1.4 points (−5.5 to 1.5)"


def test_levels_that_are_bare_codes_are_named_with_their_column():
    found = tc.borrow(strokes(), cohort="site", anchor="Norway", outcomes=["y_2"], by="x_drug")
    assert all(f">x_drug: {name}<" in found._repr_html_() for name in ("0", "1", "1 − 0"))
