"""What a trial's report says and draws."""

import numpy as np
import pytest

from tests.support.summaries import summary_of
from tests.support.trials import trial
from translate_cohorts.report.figures.effects import effects, survival_by_arm
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.pages.headline import opening
from translate_cohorts.report.tables.answer import answer
from translate_cohorts.report.tables.effects import controls


def results_of(frame, min_cell=0, **effect):
    asked = {"outcome": "died", "treatment": "arm", "control": "placebo", **effect}
    curve = {"time": "days", "event": "died", "at": [10]}
    settings = {"subgroup": None, "covariates": ["x"], "outcomes": [], "anchors": ["A"]}
    summary = summary_of(
        frame.assign(days=np.where(frame["died"], 5, 10)),
        **settings,
        estimands={"effects": [asked], "survival": [curve]},
        bootstrap={"replicates": 0},
        report={"min_cell": min_cell},
    )
    return from_summary(summary).for_anchor("A")


def test_it_leads_with_the_effect_and_says_what_the_controls_were_worth():
    frame = trial(effect=0.5)
    results = results_of(frame, external_controls=True, margin=-0.1)
    text, worth = opening(results), results["controls"]["n_borrowed"].item()
    assert text.startswith("The difference in the risk of “died, arm: drug vs placebo” is")
    for words in (f"worth {worth:.0f} more control", "no longer keeps its level", "non-inferior"):
        assert words in text
    assert answer(results).rows[0] == "Risk differences"
    assert f"{worth:.0f}" in controls(results).rows[0]
    steps = [label.get_text() for label in effects(results).figure.axes[0].get_yticklabels()]
    assert steps[1:] == ["Adjusted for the score", "With borrowed controls (recommended)"]
    alive = 1 - frame.query("site == 'A'").groupby("arm")["died"].mean()
    lines = survival_by_arm(results).figure.axes[0].lines
    ends = {line.get_label(): np.asarray(line.get_ydata())[-1] for line in lines}
    assert ends == pytest.approx({f"arm: {arm}": share for arm, share in alive.items()})


def test_a_single_arm_says_what_it_assumes():
    text = opening(results_of(trial(controls=0, effect=1), external_controls=True))
    assert "The anchor has no controls" in text
    assert "tips if that prediction is" in text
    assert "too low" in text


def test_few_events_in_one_arm_withhold_the_whole_trial():
    frame = trial(effect=1)
    frame.loc[150:199, "died"] = 1 * (np.arange(50) < 3)
    results = results_of(frame, min_cell=11, external_controls=True)
    for name in ("estimates", "effects", "controls"):
        assert results.of_kind(*results.trial_kinds, table=name)["estimate"].isna().all()
    assert not results.has("arm_curves")
    assert "withheld" in opening(results)
