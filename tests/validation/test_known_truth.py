import numpy as np
import pytest

from tests.support.cohorts import make_frame, make_study
from translate_cohorts import InputError
from translate_cohorts.settings.layers import complete
from translate_cohorts.validation import draws as known_truth
from translate_cohorts.validation.scoring import score
from translate_cohorts.validation.tables import (
    as_shard,
    known_truth_tables,
    make_scenarios,
    run_repeats,
)

SMALL = {"anchor_size": 100, "external_sizes": [500], "replicates": 15}


@pytest.fixture(scope="module")
def population():
    frame = make_frame((8000, 8000), outcome_shift=1.0)
    return frame, *make_study(frame, estimands={"kinds": ["mean"]})


def scenarios(study, plan, **settings):
    return make_scenarios(study, plan, complete([{"validation": settings}])["validation"])


def test_true_values_are_the_anchor_populations(population):
    frame, study, plan = population
    truth = {
        scenario.name: known_truth.true_values(study.sample, scenario, plan.estimands)[0, 0]
        for scenario in scenarios(study, plan, casemix=["x1"])
    }
    assert list(truth) == ["same", "casemix", "A", "B"]
    assert truth["same"] == pytest.approx(frame["y1"].mean())
    assert truth["B"] == pytest.approx(frame["y1"][8000:].mean())
    # Tilting a standard normal by exp(0.3 x) moves its mean by 0.3, and y1 has slope 1 in x1.
    assert truth["casemix"] - truth["same"] == pytest.approx(0.3, abs=0.02)


def test_the_automatic_shift_is_in_continuous_covariates_that_matter():
    frame = make_frame().assign(noise=np.random.default_rng(5).normal(size=1200))
    study, _ = make_study(frame, {"covariates": ["noise", "sex", "x2", "x1"]})
    chosen = known_truth.most_predictive(study.sample)
    assert [study.feature_names[column] for column in chosen] == ["x1", "x2"]


def test_copies_of_a_row_share_a_fold_but_are_resampled_apart():
    study, plan = make_study(make_frame((20, 30)))
    drawn, _ = known_truth.draw(study.sample, scenarios(study, plan)[2], [100, 200], 0, 1)
    assert drawn.sizes.tolist() == [100, 200]
    assert len(set(drawn.patient)) <= 50
    assert len(set(drawn.unit)) == 300


def test_an_unknown_scenario_lists_the_valid_ones(population):
    with pytest.raises(InputError, match="same, casemix, A, B"):
        scenarios(*population[1:], scenarios=["Z"])


def test_scores_by_hand():
    # Four repeats of one cell; the second method is anchor-only.
    estimate = np.array([[1.0, 2], [1, -2], [3, 2], [3, -2]])[..., None]
    reach = np.array([2.0, 4])[:, None]
    cells, family = score(estimate, estimate - reach, estimate + reach, np.zeros(1))
    assert cells["bias"][:, 0] == pytest.approx([2, 0])
    assert cells["bias_mcse"][0, 0] == pytest.approx(np.std([1, 1, 3, 3], ddof=1) / 2)
    assert family["bias"] == pytest.approx([1, 0])
    assert family["mse_ratio"] == pytest.approx([5 / 4, 1])
    assert family["coverage"] == pytest.approx([0.5, 1])
    assert family["width_ratio"] == pytest.approx([0.5, 1])


def test_guarded_gains_where_pooling_is_right_and_holds_where_it_is_wrong(population):
    _, study, plan = population
    chosen, repeats = scenarios(study, plan, scenarios=["same", "A"], **SMALL), range(1, 31)
    results = list(run_repeats(study, plan, chosen, complete([{"validation": SMALL}]), repeats))
    tables = known_truth_tables(study, plan, chosen, as_shard(results, repeats, "").arrays)
    scores = tables["accuracy"].query("not contrast").set_index(["scenario", "method"])
    assert scores.loc[("same", "guarded"), "mse_ratio"] < 0.75
    assert scores.loc[("A", "guarded"), "mse_ratio"] < 1.15
    assert scores.loc[("A", "naive"), "coverage"] < 0.1
    assert (scores.xs("guarded", level="method")["coverage"] > 0.9).all()
