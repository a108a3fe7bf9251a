"""A new estimand is one file and one line. The top of this file is such a file."""

import html
from dataclasses import replace

import numpy as np
import pytest

import translate_cohorts as tc
from tests.support.summaries import patients, summary_of, write_report
from translate_cohorts.method.estimands.base import Estimand, Kind
from translate_cohorts.method.estimands.registry import KINDS
from translate_cohorts.report.kit.estimates import by_estimand
from translate_cohorts.report.kit.results import from_summary


def _exp(means):
    return np.exp(means[..., 0])


def geometric_means(request):
    for j, y in enumerate(request.outcomes):
        yield Estimand("geometric", y.name, "", (j,), np.log, _exp, bounds=(0, np.inf), scale="log")


GEOMETRIC = Kind(
    "geometric",
    geometric_means,
    label="Typical {measure}",
    called="geometric means",
    disclosed="the typical value of",
    is_value=True,
)

FRAME = patients({"Alder": 80, "Birch": 120, "Cedar": 100})
ROLES = {"cohort": "site", "outcomes": ["y1", "y2"], "estimands": "geometric"}


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, GEOMETRIC.name, GEOMETRIC)


def test_it_reaches_the_report_under_its_own_words(registered, tmp_path):
    results = from_summary(summary_of(FRAME, estimands={"kinds": ["geometric"]}))
    own = results["estimates"].query("method == 'anchor_only' and group == 'all'")
    expected = FRAME[:80][["y1", "y2"]].prod() ** (1 / 80)
    np.testing.assert_allclose(own["estimate"], expected)

    write_report(results, tmp_path)
    page = html.unescape((tmp_path / "index.html").read_text(encoding="utf-8"))
    assert "Typical y1" in page and "geometric means" in page.lower()
    assert "geometrics" not in page.lower()

    # A user's own estimand is no ratio, nor a trial's, for being called one.
    for name in ("odds_ratio", "cost_ratio"):
        renamed = replace(results, tables={"estimates": own.assign(estimand=name)})
        first = by_estimand(renamed, renamed["estimates"])[0]
        assert (first.label, first.groups["all"]["anchor_only"]["is_ratio"]) == ("y1", False)


def test_it_travels_in_a_summary(registered):
    summary = tc.summarize(FRAME[80:], min_cell=0, **ROLES)
    assert "the typical value of 'y1'" in repr(summary)
    found = tc.borrow(FRAME[:80], anchor="Alder", summaries=[summary], **ROLES)
    assert (found.query("recommended")["borrowed"] > 0).all()


@pytest.mark.parametrize(("name", "hint"), [("geometric", ""), ("rmst", ""), ("men", "'mean'")])
def test_a_kind_that_cannot_be_asked_for_is_refused_with_the_choices(name, hint):
    with pytest.raises(tc.InputError, match=rf"kinds cannot be '{name}'.*{hint}.*mean, sd"):
        tc.borrow(FRAME, anchor="Alder", **ROLES | {"estimands": name})
