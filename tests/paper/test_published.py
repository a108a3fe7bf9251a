import pytest

from tests.support.summaries import from_source, patients, relabelled, row_of, summary_of
from translate_cohorts.paper import published
from translate_cohorts.report.kit.results import from_summary

FRAME = patients({"Northeast": 50, "West": 70}, ["lactate"], ("Female", "Male"))


@pytest.fixture(scope="module")
def summary():
    return summary_of(FRAME, report={"compare_with_paper": True})


def as_source(summary, *sources):
    return from_summary(from_source(summary, *sources))


@pytest.mark.parametrize(
    ("sources", "reason"),
    [
        (["synthetic"], "synthetic"),
        (["table"], "own table"),
        (["eicu-demo"], "demo"),
        (["eicu", "mimic"], "MIMIC-IV"),
    ],
)
def test_the_comparison_does_not_apply_to_other_data(summary, sources, reason):
    results = as_source(summary, *sources)
    assert "does not apply" in published.introduction(results)
    assert reason in published.introduction(results)
    assert published.means(results) is published.sizes(results) is None


def test_it_needs_the_papers_anchor_and_the_setting():
    plain_summary = summary_of(patients({"Alder": 40, "Birch": 60}), bootstrap={"replicates": 0})
    assert published.introduction(as_source(plain_summary, "eicu")) is None
    asked = relabelled(plain_summary, report={"compare_with_paper": True})
    assert "anchor is Northeast" in published.introduction(as_source(asked, "eicu"))


def test_every_published_cell_stands_beside_this_runs(summary):
    results = as_source(summary, "eicu")
    sizes = row_of(published.sizes(results), "Northeast")
    assert [cell.text for cell in sizes.values()] == ["Northeast", "408", "50", "−358"]
    means = published.means(results)
    naive = row_of(means, "Overall", "Naive")
    assert naive["Published"].text == "3.28 (0.04)"
    assert naive["Difference in SEs"].text == f"{(FRAME['lactate'].mean() - 3.28) / 0.04:.1f}"
    assert len(means.data) == 4 * 3 * 5
    assert (means.data["note"] == "not estimated in this run").sum() == 3 * 3 * 5
