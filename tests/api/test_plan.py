"""`tc.plan`, its command, and the simulated trials behind it."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import translate_cohorts as tc
from tests.support.trials import placebo_arms, row, run, trial
from translate_cohorts.cli import main
from translate_cohorts.method.estimates import join
from translate_cohorts.method.trial.batch import simple_estimates, simple_question
from translate_cohorts.method.trial.planning import Patients, Simulator

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")


@pytest.fixture
def means(tmp_path):
    path = tmp_path / "means.csv"
    path.write_text("study,n,mean,sd\nP,300,10,4\nQ,300,10.2,4\nR,300,9.9,4\n")
    return path


def plan(*frame, **options):
    return tc.plan(*frame, **{"outcome": "y", "draws": 1000, "progress": False, **options})


def rates(found, method, name):
    return found.table[found.table["method"] == method].set_index("drift")[name]


def test_with_no_borrowing_power_and_size_are_the_textbooks(means):
    found = plan(summaries=means, sizes=(60, 60), effect=-2, draws=4000)
    power = stats.nct.sf(stats.t.isf(0.025, 118), 118, 2 / (4 * (2 / 60) ** 0.5))
    assert rates(found, "no borrowing", "power")[0] == pytest.approx(power, abs=0.02)
    assert rates(found, "no borrowing", "power_mcse")[0] == pytest.approx(0.0066, abs=0.0003)
    assert rates(found, "no borrowing", "false_findings")[0] == pytest.approx(0.05, abs=0.01)
    smallest = found.smallest.set_index("method")["n_treated"]
    assert smallest["borrowed controls"] < smallest["no borrowing"] == pytest.approx(64, abs=3)
    assert "a score buys nothing" in found.paragraph

    false = rates(found, "borrowed controls", "false_findings")
    assert len(false) == 9
    assert false[0] < 0.05 < 0.08 < false.max()
    assert f"reach {false.max():.1%}" in found.paragraph


def test_a_margin_is_tested_on_one_side(means):
    found = plan(summaries=means, sizes=(60, 60), effect=0, margin=2, drifts=[0], draws=4000)
    assert rates(found, "no borrowing", "false_findings")[0] == pytest.approx(0.025, abs=0.008)
    assert rates(found, "no borrowing", "power")[0] == pytest.approx(0.775, abs=0.02)


def test_it_says_so_when_the_others_disagree_too_much_to_help(tmp_path):
    (path := tmp_path / "means.csv").write_text(
        "study,n,mean,sd\nP,300,7,4\nQ,300,13,4\nR,300,10,4"
    )
    assert "buys next to nothing" in plan(summaries=path, sizes=(200, 200), effect=1).paragraph


@pytest.mark.parametrize(("outcome", "effect", "most"), [("y", 0.6, 0.6), ("died", 0.2, 0.85)])
def test_a_score_saves_the_patients_that_it_explains(outcome, effect, most):
    asked = {"outcome": outcome, "effect": effect, "drifts": [0], "covariates": ["x"]}
    found = plan(trial(0, 0), cohort="site", sizes=(80, 80), **asked)
    sizes = found.smallest.set_index("method")["n_treated"]
    assert most - 0.25 < sizes["score"] / sizes["no borrowing"] < most
    assert rates(found, "score", "false_findings")[0] < 0.07


@pytest.mark.parametrize(("outcome", "both"), [("y", False), ("died", False), ("y", True)])
def test_a_simulated_trial_is_analysed_as_a_run_analyses_it(outcome, both):
    """So its conclusion turns at the very level that is the run's p-value."""
    frame = trial(effect=0.7, drift=0.1, both=both, seed=1).sort_values("arm", ascending=False)
    frame["x"] = 1.0 * (frame["x"] > 0)
    binary, sites = outcome == "died", dict(list(frame.groupby("site")))

    def estimates(rows, score=None):
        y, controls = rows[outcome].to_numpy(float)[None], (rows["arm"] == "placebo").sum()
        return simple_estimates(y, score, controls, binary)

    own = sites.pop("A")
    others = join([estimates(rows) for rows in sites.values()])
    plain, adjusted = estimates(own), estimates(own, own["x"].to_numpy()[None])
    unshifted = Patients(np.zeros(1), None, np.ones(1), np.zeros(3))
    runs = [
        (0, plain, row(run(frame, outcome), "anchor_only")),
        (1, adjusted, row(run(frame, outcome, covariates=["x"]))),
        (2, plain, row(run(frame, outcome, external_controls=True))),
    ]
    for method, start, expected in runs:
        for factor in (0.999, 1.001):
            question = simple_question(binary, 1 - factor * expected["p_value"])
            found = Simulator(others, unshifted, question, None).conclusions(
                plain, start, np.zeros(1)
            )
            assert list(found)[method].any() == (factor > 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [100]}, "pairs of treated and control"),
        ({"sizes": (10**9, 5)}, "2 to 5,000"),
        ({"effect": 0}, "nothing can be shown"),
        ({"effect": "large"}, "must be numbers"),
        ({"effect": 25}, "outside 0 to 1"),
        ({"drifts": [-0.5]}, "outside 0 to 1"),
        ({"power": 80}, "such as 0.8"),
        ({"drifts": np.arange(500) / 1e4}, "Ask for fewer"),
        ({"summaries": ()}, "nothing to plan from"),
    ],
)
def test_an_impossible_plan_is_refused(tmp_path, options, message):
    with pytest.raises(tc.InputError, match=message):
        plan(**{"summaries": placebo_arms(tmp_path), "sizes": (24, 6), "effect": 0.3, **options})


def test_the_command_writes_what_the_function_gives(tmp_path, capsys):
    papers = placebo_arms(tmp_path)
    flags = f"--outcome y --size 24:6 40:0 --effect -0.15 --draws 1000 --workdir {tmp_path}"
    assert main(["plan", "--papers", str(papers), *flags.split()]) == 0
    (folder,) = tmp_path.glob("reports/*/plan")
    found = plan(summaries=papers, sizes=[(24, 6), (40, 0)], effect=-0.15)
    written = pd.read_csv(folder / "plan.csv")
    pd.testing.assert_frame_equal(written[found.table.columns], found.table)
    assert (folder / "protocol.txt").read_text().strip() == found.paragraph
    assert (folder / "plan.pdf").exists()
    assert "Simulating trials" in capsys.readouterr().err


def test_the_manuals_examples_give_the_figures_that_it_quotes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs" / "trials.md").read_text(encoding="utf-8")
    subprocess.run(re.findall(r"^printf .*", page, re.MULTILINE)[0], shell=True, check=True)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names := {})
    for treated, controls in names["plan"].smallest[["n_treated", "n_control"]].to_numpy():
        assert f"{treated} and {controls}" in page
    effect = 100 * row(names["result"])[["estimate", "lower", "upper"]]
    assert "{:.0f} points ({:.0f} to {:.0f})".format(*effect) in page
