import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import make_frame, make_study
from translate_cohorts import InputError
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.question import Question
from translate_cohorts.settings.layers import complete
from translate_cohorts.validation.draws import draw
from translate_cohorts.validation.page import write_known_truth
from translate_cohorts.validation.repeats import as_shard, run_repeats, validation_plan
from translate_cohorts.validation.scenarios import case_mix_columns, make_scenarios, true_values
from translate_cohorts.validation.scoring import score
from translate_cohorts.validation.tables import known_truth_tables

BASE = {
    "anchors": ["A"],
    "classifier": {"name": "logistic"},
    "estimands": {"kinds": ["mean"]},
    "inference": {"se": "asymptotic"},
    "validation": {"anchor_size": 100, "external_sizes": [500]},
}


def settings_of(more=None, **validation):
    return complete([BASE, {"validation": validation}, more or {}])


def repeats_of(study, settings, count=1):
    plan, scenarios = validation_plan(study, settings), make_scenarios(study, settings)
    return list(run_repeats(study, plan, scenarios, settings, range(1, count + 1)))


def scored(study, settings, count):
    arrays = as_shard(repeats_of(study, settings, count), range(count), "").arrays
    question = Question(validation_plan(study, settings).estimands, study.levels)
    return known_truth_tables(study.sample, question, make_scenarios(study, settings), arrays)


def of(method, values):
    return values[list(METHODS).index(method), 0, 0]


@pytest.fixture(scope="module")
def population():
    frame = make_frame((8000, 7000), outcome_shift=1.0)
    return frame, *make_study(frame, estimands={"kinds": ["mean"]})


def test_true_values_are_the_anchor_populations(population):
    frame, study, plan = population
    truth = {
        scenario.name: true_values(study.sample, scenario, Question(plan.estimands, study.levels))[
            0, 0
        ]
        for scenario in make_scenarios(study, settings_of(casemix=["x1"]))
    }
    assert list(truth) == ["same", "casemix", "twin", "pair", "A", "B"]
    assert truth["same"] == pytest.approx(frame["y1"].mean())
    assert truth["twin"] == truth["A"] != truth["B"] == truth["pair"]
    assert truth["B"] == pytest.approx(frame["y1"][8000:].mean())
    ranks = frame["x1"].rank()
    tilt = np.exp(0.3 * (ranks - ranks.mean()) / ranks.std(ddof=0))
    assert truth["casemix"] == pytest.approx(np.average(frame["y1"], weights=tilt))


def test_real_is_the_three_largest_cohorts_against_the_rest_in_equal_parts():
    study, _ = make_study(make_frame((50, 90, 70, 80)))
    settings = settings_of(scenarios=["real"], external_total=600)
    scenarios = make_scenarios(study, settings)
    assert [scenario.name for scenario in scenarios] == ["B", "D", "C"]
    drawn, _ = draw(study.sample, scenarios[0], settings.validation, 0, 1)
    assert drawn.sizes.tolist() == [100, 200, 200, 200]
    assert len(set(drawn.patient[:100])) <= 90  # copies share a fold
    assert len(set(drawn.unit)) == 700  # and are resampled apart


def test_the_automatic_shift_is_in_continuous_covariates_that_matter():
    frame = make_frame().assign(noise=np.random.default_rng(5).normal(size=1200))
    study, _ = make_study(frame, {"covariates": ["noise", "sex", "x2", "x1"]})
    chosen = case_mix_columns(study, settings_of().validation)
    assert [study.feature_names[column] for column in chosen] == ["x1", "x2"]


def test_an_unknown_scenario_lists_the_valid_ones(population):
    with pytest.raises(InputError, match="same, casemix, twin, pair, A, B"):
        make_scenarios(population[1], settings_of(scenarios=["Z"]))


@pytest.mark.parametrize("role", ["patient", "cluster"])
def test_rows_that_go_together_are_drawn_and_analysed_together(role):
    # Ten identical rows a unit: 400 rows are worth 40, and intervals for 400 would cover 46%.
    frame = make_frame((40, 60)).rename_axis("id").reset_index()
    study, _ = make_study(pd.concat([frame] * 10, ignore_index=True), {role: "id"})
    settings = settings_of(scenarios=["A"], anchor_size=400, replicates=0)
    own = scored(study, settings, 25)["accuracy"].query("method == 'anchor_only' and not contrast")
    assert own["coverage"].item() > 0.88


def test_the_level_the_standard_errors_and_the_shares_are_the_runs(population):
    def first(more):
        return repeats_of(population[1], settings_of(more, scenarios=["A"], replicates=10))[0]

    usual, half = first({}), first({"inference": {"level": 0.5}})
    widths = [of("anchor_only", found.upper - found.lower) for found in (half, usual)]
    assert widths[0] / widths[1] == pytest.approx(0.674 / 1.96, abs=0.01)
    assert np.isnan(of("hpp", usual.lower))  # which has no large-sample formula
    assert np.isfinite(of("hpp", first({"inference": {"se": "bootstrap"}}).lower))
    alone = first({"weights": {"shares": {"A": 1, "B": 0}}})
    assert of("translate", alone.estimate) == pytest.approx(of("anchor_only", alone.estimate))


def test_scores_by_hand():
    # Four repeats of one cell; the second method is anchor-only.
    estimate = np.array([[1.0, 2], [1, -2], [3, 2], [3, -2]])[..., None]
    reach = np.array([2.0, 4])[:, None]
    cells, family = score(estimate, estimate - reach, estimate + reach, np.zeros(1), 1)
    assert cells["bias"][:, 0] == pytest.approx([2, 0])
    assert cells["bias_mcse"][0, 0] == pytest.approx(np.std([1, 1, 3, 3], ddof=1) / 2)
    assert family["bias"] == pytest.approx([1, 0])
    assert family["mse_ratio"] == pytest.approx([5 / 4, 1])
    assert family["coverage"] == pytest.approx([0.5, 1])
    assert family["width_ratio"] == pytest.approx([0.5, 1])


def test_borrowing_gains_where_pooling_is_right_and_holds_where_it_is_wrong(population, tmp_path):
    settings = settings_of(scenarios=["same", "A"])
    tables = scored(population[1], settings, 30)
    scores = tables["accuracy"].query("not contrast").set_index(["scenario", "method"])
    for method in ("guarded", "adaptive"):
        assert scores.loc[("same", method), "mse_ratio"] < 0.75
        assert scores.loc[("A", method), "mse_ratio"] < 1.15
        assert (scores.xs(method, level="method")["coverage"] > 0.9).all()
    assert scores.loc[("A", "naive"), "coverage"] < 0.1
    write_known_truth(tables, settings, [], tmp_path)
    assert "large-sample standard errors" in (tmp_path / "index.html").read_text(encoding="utf-8")
