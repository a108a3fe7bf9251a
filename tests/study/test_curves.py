"""Survival curves, numbers at risk, and the warning about follow-up."""

import numpy as np
import pytest

from tests.support.cohorts import make_frame, make_study
from translate_cohorts.settings.model import EstimandSettings, SurvivalSettings
from translate_cohorts.study.encode import with_variables
from translate_cohorts.study.results.curves import curve_tables, follow_up_findings

ASKED = EstimandSettings(survival=(SurvivalSettings(time="days", event="died", at=(45, 180)),))


def followed(ends, mean_days=(400, 400, 400), outcome="died"):
    """A study in which sites A, B and C end their follow-up at these times."""
    frame = make_frame((400, 400, 400))
    death = np.random.default_rng(0).exponential(np.repeat(mean_days, 400))
    end = np.repeat(ends, 400)
    frame = frame.assign(days=np.minimum(death, end), died=1.0 * (death < end))
    study, plan = make_study(frame, {"outcomes": [outcome]}, estimands={"kinds": ["mean"]})
    return frame, with_variables(study, frame, ASKED), plan


def test_curves_and_numbers_at_risk_are_the_anchors_at_round_times():
    frame, study, plan = followed((150, 365, 365))
    tables = curve_tables(study, plan, None, ASKED)
    days = frame.loc[(frame["site"] == "A") & (frame["sex"] == "Male"), "days"].to_numpy()
    curve = tables["curves"].query("group == 'Male'").set_index("time")
    assert list(curve.index) == sorted([*range(0, 181, 2), 45])
    early = curve.loc[20:148]
    assert early["survival"].tolist() == pytest.approx([(days > t).mean() for t in early.index])
    assert curve.loc[152:, "survival"].isna().all()
    p = curve.loc[100, "survival"]
    width = curve.loc[100, "upper"] - curve.loc[100, "lower"]
    assert width == pytest.approx(2 * 1.96 * np.sqrt(p * (1 - p) / len(days)), rel=0.03)
    at_risk = tables["at_risk"].query("group == 'Male'").set_index("time")["at_risk"]
    assert at_risk.to_dict() == {t: (days >= t).sum() for t in range(0, 181, 30)}


@pytest.mark.parametrize(
    ("case", "warned"),
    [
        ({"ends": (365, 365, 200)}, True),
        ({"ends": (365, 365, 700)}, True),
        ({"ends": (365, 365, 365), "mean_days": (400, 100, 2000)}, False),
        ({"ends": (365, 365, 200), "outcome": "y1"}, False),
    ],
)
def test_the_warning_needs_other_follow_up_and_weights_that_align_the_event(case, warned):
    _, study, plan = followed(**case)
    messages = [finding.message for finding in follow_up_findings(study, plan, ASKED)]
    assert [message.startswith("Follow-up in 'C' is") for message in messages] == [True] * warned
