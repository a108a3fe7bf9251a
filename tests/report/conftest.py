import pytest

from tests.support.summaries import (
    HOSTILE,
    from_source,
    patients,
    relabelled,
    summary_of,
    write_report,
)
from translate_cohorts.report.kit.results import from_summary


@pytest.fixture(scope="session")
def plain_summary():
    return summary_of(patients({"Alder": 60, "Birch": 120, "Cedar": 90}))


@pytest.fixture(scope="session")
def hostile_summary():
    """Two anchors, awkward names in every role, and the label of synthetic data."""
    frame = patients(
        dict(zip(HOSTILE[:3], (50, 80, 70), strict=True)), HOSTILE[3:5], ("-[a] - b", "@~ß^")
    )
    frame.loc[:4, HOSTILE[3]] = None
    summary = summary_of(frame, anchors=HOSTILE[:2])
    return relabelled(from_source(summary, "synthetic"), report={"compare_with_paper": True})


@pytest.fixture(scope="session")
def report(hostile_summary, tmp_path_factory):
    """The folder of that study's whole report."""
    return write_report(from_summary(hostile_summary), tmp_path_factory.mktemp("report"))
