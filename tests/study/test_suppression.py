from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.summaries import patients, relabelled, summary_of
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.pages.terminal import study_digest
from translate_cohorts.study.disclosure.small_cells import hide_in_grid, hide_in_series
from translate_cohorts.support.archive import write_archive

LEAST = 11
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def summary():
    """Alder has 7 patients; Cedar has 4 of a third level, 3 missing values and 2 events."""
    frame = patients({"Alder": 7, "Birch": 83, "Cedar": 120, "Dogwood": 200})
    cedar = frame.index[frame["site"] == "Cedar"]
    frame.loc[[*cedar[:4], *frame.index[-40:]], "arm"] = "third"
    frame.loc[cedar[-3:], "y2"] = np.nan
    frame["event"] = (frame.index % 3 == 0).astype(float)
    frame.loc[cedar, "event"] = [1.0] * 2 + [0.0] * 118
    return summary_of(frame, anchors="all", report={"min_cell": LEAST})


@pytest.fixture(scope="module")
def results(summary):
    return from_summary(summary)


def test_no_table_keeps_a_small_count(results):
    for name, table in results.tables.items():
        counts = table.filter(["n", "n_anchor", "count", "missing"])
        assert not ((counts > 0) & (counts < LEAST)).any(axis=None), name


def test_a_small_cohort_takes_another_with_it_so_that_the_total_tells_nothing(results):
    for name in ("ess", "baseline", "flow", "weights", "overlap"):
        shown = set(results[name].dropna(subset="n")["cohort"])
        assert shown - {"all"} == {"Cedar", "Dogwood"}, name
    birch = results["ess"].query("cohort == 'Birch'")
    assert birch[["ess", "share"]].isna().all(axis=None)


def test_nothing_is_estimated_for_a_small_anchor(results):
    alder = results.for_anchor("Alder")
    for name in ("estimates", "comparisons", "verdicts", "balance", "ess", "ess_gain", "weights"):
        assert alder[name].select_dtypes("number").isna().all(axis=None), name
    assert alder["estimates"]["note"].str.contains("report.min_cell").all()
    assert alder["distributions"].empty


def test_a_small_level_takes_another_level_and_their_contrasts_with_it(results):
    rows = results["estimates"].query(
        "anchor == 'Cedar' and estimand == 'mean' and outcome == 'y1'"
    )
    shown = set(rows.dropna(subset="estimate")["group"])
    assert shown in ({"all", "left"}, {"all", "right"})


def test_a_proportion_of_few_events_is_hidden(results):
    rows = results["estimates"].query("anchor == 'Cedar'")
    about_event = (rows["outcome"] == "event") | (rows["other"] == "event")
    assert about_event.any()
    assert rows.loc[about_event, "estimate"].isna().all()


def test_a_small_number_missing_cannot_be_had_from_the_number_measured(results):
    missing = results["baseline"].query("column == 'y2'").set_index("cohort")["missing"]
    assert np.isnan(missing["Cedar"])
    rows = results["estimates"].query("anchor == 'Cedar' and estimand == 'mean' and group == 'all'")
    own = rows.query("method == 'anchor_only' and outcome != 'event'")
    assert own["n_anchor"].tolist() == own["equivalent_n"].round().tolist() == [110, 110]


def test_large_cells_keep_their_values(summary, results):
    query = "anchor == 'Dogwood' and outcome == 'y1' and estimand == 'mean'"
    columns = ["estimate", "se", "lower", "upper"]
    expected = summary.tables["estimates"].query(query)[columns]
    pd.testing.assert_frame_equal(results["estimates"].query(query)[columns], expected)


def test_no_step_of_a_distribution_function_is_a_few_patients(results):
    curve = results["distributions"].query(
        "anchor == 'Cedar' and method == 'anchor_only' and outcome == 'y1'"
    )
    assert len(curve) > 3
    assert np.diff([0, *curve["cdf"] * 120, 120]).round().min() >= LEAST


def test_counts_in_words_are_hidden_too(summary, tmp_path):
    finding = {"kind": "", "anchor": "", "message": "3 rows lack it, and 1,003 rows have it."}
    facts = {**summary.facts, "findings": [*summary.facts["findings"], finding]}
    digests = []
    for least in (0, LEAST):
        changed = relabelled(replace(summary, facts=facts), report={"min_cell": least})
        write_archive(changed, tmp_path / "summary.zip")
        digests.append(" ".join(study_digest(tmp_path / "summary.zip").split()))
    assert "has 83 " in digests[0] and "has 83 " not in digests[1]
    assert "fewer than 11 rows lack it, and 1,003 rows have it." in digests[1]


@quick
@given(arrays(int, st.tuples(st.integers(2, 5), st.integers(2, 5)), elements=st.integers(0, 40)))
def test_no_row_or_column_of_a_grid_gives_a_hidden_count_away(counts):
    small = (counts > 0) & (counts < LEAST)
    hidden = hide_in_grid(counts, small, LEAST, counts)
    assert hidden[small].all()
    assert hidden.any() == small.any()
    for line, mask in [*zip(counts, hidden, strict=True), *zip(counts.T, hidden.T, strict=True)]:
        assert mask.sum() != 1
        assert mask.all() or not 0 < line[mask].sum() < LEAST


@quick
@given(st.lists(st.integers(0, 30), min_size=1, max_size=7))
def test_no_step_between_the_flows_shown_counts_is_small(excluded):
    counts = np.cumsum(excluded)[::-1]
    hidden = hide_in_series(counts, LEAST)
    steps = -np.diff([*counts[~hidden], 0])
    assert not ((steps > 0) & (steps < LEAST)).any()
    assert hidden.any() == any(0 < n < LEAST for n in excluded)
