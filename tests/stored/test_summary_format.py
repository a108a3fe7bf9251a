"""A site's summary of synthetic rows, as format version 1 wrote it. Never regenerate it.

Patient i, from 0 to 239, has y = i, is Female below 120, is at an early stage if 3 divides i, and
died on day 10 if 4 does. The others were followed for 100 days.
"""

from pathlib import Path

import pytest

import translate_cohorts as tc
from tests.support.sites import evidence_of, figures

STORED = Path(__file__).with_name("summary_v1") / "synthetic.json"


def test_a_version_1_summary_opens_whole():
    models = [tc.Regression("y ~ stage"), tc.Survival("days", "died", at=[30])]
    asked = {"outcomes": ["y", "died", "stage"], "estimands": ["mean", *models]}
    evidence = evidence_of(None, [STORED], units={"y": "mg"}, **asked)
    assert not evidence.findings
    estimates = {key[1:]: value for key, value in figures(evidence).items()}
    assert len(estimates) == 3 * len(evidence.estimands) == 24
    assert estimates["mean", "y", "", "Male"] == 179.5
    assert estimates["mean", "stage=late", "", "all"] == pytest.approx(2 / 3)
    assert estimates["coefficient", "y", "stage=late", "all"] == pytest.approx(1.5)
    assert estimates["survival", "died", "30", "Female"] == 0.75
    assert estimates["rmst", "died", "30", "all"] == 25
    assert evidence.own.variance[0, 0, 0] == pytest.approx(241 / 12)  # n (n + 1) / 12, over n
    assert evidence.own.patients[0, 0].tolist() == [240, 120, 120]
