from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

from tests.support.cohorts import make_frame, make_study
from translate_cohorts import InputError
from translate_cohorts.method.analysis import run_replicates
from translate_cohorts.method.weights.alignment import align
from translate_cohorts.method.weights.classifiers import (
    cohort_probabilities,
    configure,
    held_out_probabilities,
    multinomial,
)
from translate_cohorts.method.weights.diagnostics import log_loss
from translate_cohorts.settings.model import ClassifierSettings


def classifier(name, estimator=None, **settings):
    return configure(ClassifierSettings(name=name, **settings), estimator)


def fitted(sample, chosen):
    return cohort_probabilities(sample, chosen, np.random.default_rng(0))


@pytest.fixture(scope="module")
def identical_cohorts():
    sizes = [408, 3312, 1551, 1695]
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(sum(sizes), 50))).add_prefix("z")
    roles = {"covariates": list(frame)[:46], "outcomes": list(frame)[46:], "subgroup": None}
    return make_study(frame.assign(site=np.repeat(list("ABCD"), sizes)), roles)


@pytest.mark.parametrize("name", ["random_forest", "xgboost"])
def test_identical_cohorts_keep_their_ess_in_the_data_and_in_a_replicate(identical_cohorts, name):
    study, plan = identical_cohorts
    passes = run_replicates(study.sample, replace(plan, classifier=classifier(name)), [0, 1])
    assert (passes.ess_of("translate") > 0.85 * len(study.sample)).all()
    assert (passes.ess_of("translate") <= len(study.sample) + 1e-6).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("random_forest", {}),
        ("xgboost", {}),
        ("logistic", {}),
        ("qda", {}),
        ("bart", {"trees": 10, "burn_in": 20, "draws": 20}),
        ("sklearn", {"class": "sklearn.naive_bayes.GaussianNB"}),
    ],
)
def test_every_classifier_recovers_a_known_density_ratio(name, options):
    if name == "bart":
        pytest.importorskip("stochtree", reason="the bart extra is not installed")
    frame = make_frame((800, 1600), case_mix=1.0)
    study, _ = make_study(frame, {"covariates": ["x1"], "outcomes": ["x2"]})
    theta = fitted(study.sample, classifier(name, options=options))
    # N(0, 1) against N(1, 1), at prior odds of 1 to 2.
    true = 1 / (1 + 2 * np.exp(frame["x1"] - 0.5))
    assert np.abs(theta[:, 0] - true).mean() < 0.05


@pytest.mark.parametrize(
    "chosen",
    [
        classifier("random_forest", calibration="none", options={"leaf_size": 1}),
        classifier("xgboost", calibration="none", options={"depth": 12, "leaf_weight": 0}),
        classifier("sklearn", KNeighborsClassifier(3)),
    ],
    ids=lambda chosen: chosen.name,
)
def test_a_patients_other_stays_do_not_leak_into_their_prediction(chosen):
    frame = make_frame((150, 150)).rename_axis("patient").reset_index()
    stays = pd.concat([frame] * 4)

    def accuracy(roles):
        sample = make_study(stays, roles)[0].sample
        return (fitted(sample, chosen).argmax(axis=1) == sample.cohort).mean()

    assert accuracy({"patient": "patient"}) < 0.6 < 0.8 < accuracy({})


def test_the_logistic_model_matches_scikit_learns_with_counts():
    sample = make_study(make_frame(case_mix=0.5, outcome_shift=0.3))[0].sample
    sample = replace(sample, count=np.random.default_rng(0).integers(1, 4, len(sample)) * 1.0)
    reference = LogisticRegression(C=1 / 30, tol=1e-10, max_iter=1000)
    reference.fit(sample.features, sample.cohort, sample.count)
    theta = fitted(sample, classifier("logistic", options={"penalty": 30}))
    assert theta == pytest.approx(reference.predict_proba(sample.features), abs=2e-3)


def test_recalibration_removes_most_of_the_imbalance_that_a_smooth_forest_leaves():
    frame = make_frame((400, 2000), outcome_shift=0.6)
    sample, external = make_study(frame)[0].sample, frame["site"] != "A"

    def gap(calibration):
        chosen = classifier("random_forest", calibration=calibration, options={"leaf_size": 50})
        weights = align(sample.cohort, fitted(sample, chosen), 0).weights
        weighted = np.average(frame["y1"][external], weights=weights[external])
        return abs(weighted - frame["y1"][~external].mean())

    assert gap("linear") < gap("none") / 3


def test_qda_is_unmoved_by_a_column_that_others_determine():
    frame = make_frame(case_mix=0.5).assign(total=lambda rows: rows["x1"] + rows["x2"])
    plain, collinear = (
        fitted(make_study(frame, {"covariates": columns})[0].sample, classifier("qda"))
        for columns in (["x1", "x2"], ["x1", "x2", "total"])
    )
    assert collinear == pytest.approx(plain, abs=1e-6)


def test_probabilities_are_floored():
    sample = make_study(make_frame((100, 100), case_mix=30))[0].sample
    assert fitted(sample, classifier("qda", floor=0.01)).min() == pytest.approx(0.01 / 1.01)


def test_held_out_log_loss_shows_the_overfitting_that_own_rows_hide(identical_cohorts):
    sample = identical_cohorts[0].sample.take(np.arange(0, 6966, 10))
    shares, chosen = sample.sizes / len(sample), classifier("logistic")
    held_out = held_out_probabilities(sample, chosen, np.random.default_rng(0))
    entropy = -shares @ np.log(shares)
    assert (
        log_loss(sample.cohort, fitted(sample, chosen))
        < entropy
        < log_loss(sample.cohort, held_out)
    )


def test_a_replicate_that_loses_its_fit_keeps_the_methods_that_need_none():
    study, plan = make_study(make_frame((6, 100)))
    plan = replace(plan, classifier=classifier("sklearn", KNeighborsClassifier(500)))
    with pytest.raises(InputError, match="KNeighborsClassifier cannot be fitted"):
        run_replicates(study.sample, plan, [0])
    replicate = run_replicates(study.sample, plan, [1])
    assert np.isnan(replicate.of("translate")).all()
    assert np.isfinite(replicate.of("naive")).all()


def test_with_no_covariates_iw_gives_the_anchor_half_the_weight():
    frame = make_frame()
    study, plan = make_study(frame, {"covariates": []})
    means = frame.groupby(frame["site"] == "A")["y1"].mean()
    assert run_replicates(study.sample, plan, [0]).of("iw")[0, 0, 0, 0] == pytest.approx(
        means.mean()
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("random_forest", {"tree": 5}, "Did you mean 'trees'"),
        ("random_forest", {"trees": 1.5}, "classifier.options.trees.*whole number"),
        ("random_forest", {"engine": "R"}, "engine.*histogram or sklearn"),
        ("qda", {"shrinkage": 2}, "from 0 to 1"),
        ("sklearn", {"class": "os.system"}, "classifier.options.class"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        classifier(name, options=options)


def test_a_quoted_number_is_that_number():
    options = classifier("random_forest", options={"trees": "200", "row_share": "0.3"}).options
    assert (options["trees"], options["row_share"]) == (200, 0.3)


def test_fitting_in_blocks_of_rows_changes_nothing(monkeypatch):
    sample, chosen = make_study(make_frame(case_mix=0.5))[0].sample, classifier("random_forest")
    whole = fitted(sample, chosen)
    monkeypatch.setattr(multinomial, "_CELLS_AT_ONCE", 1)
    assert fitted(sample, chosen) == pytest.approx(whole, abs=1e-9)
