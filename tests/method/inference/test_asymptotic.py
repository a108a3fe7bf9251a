"""Large-sample covariances, against the estimator's numerical derivative and against algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, softmax

from translate_cohorts.method.analysis import estimate, fit_probabilities
from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimands.regression import Column, Model, coefficients
from translate_cohorts.method.estimands.survival import survival_estimands
from translate_cohorts.method.estimators import REFITTED
from translate_cohorts.method.inference import asymptotic, roots
from translate_cohorts.method.inference.asymptotic import pseudo_replicates, require_supported
from translate_cohorts.method.inference.spread import spread
from translate_cohorts.method.plan import Plan, Probabilities, Weighting
from translate_cohorts.method.sample import Sample
from translate_cohorts.method.weights import sensitivity
from translate_cohorts.method.weights.classifiers import Classifier
from translate_cohorts.support.errors import InputError

OUTCOMES = (Outcome("a", "a"), Outcome("b", "b"))
NAIVE, ANCHOR_ONLY, IW, HPP, TRANSLATE, AUGMENTED = map(
    REFITTED.index, ("naive", "anchor_only", "iw", "hpp", "translate", "augmented")
)
WEIGHTED = [NAIVE, ANCHOR_ONLY, IW, TRANSLATE]


def make_sample(rows=360, units=None, seed=0):
    """Three cohorts that no linear logit separates exactly, with a collinear column and gaps."""
    rng = np.random.default_rng(seed)
    cohort = np.arange(rows) % 3
    group = rng.integers(2, size=rows)
    x = rng.normal(0.5 * cohort, 1 + 0.2 * cohort)
    y = (x + 0.3 * x**2 - 0.4 * cohort)[:, None] + rng.normal(size=(rows, 2))
    features = np.column_stack([x, group, 1 - group, y])
    features = (features - features.mean(axis=0)) / features.std(axis=0)
    y[rng.random(rows) < 0.1, 1] = np.nan
    return Sample(
        cohort=cohort,
        n_cohorts=3,
        features=features,
        binned=features,
        n_covariates=3,
        outcomes=y,
        group=group,
        n_groups=2,
        patient=np.arange(rows),
        unit=np.arange(rows) % (units or rows),
        count=np.ones(rows),
        clustered=units is not None,
        known=softmax(0.4 * np.outer(features[:, 0] - features[:, 3], [0, 1, 2]), axis=1),
    )


def with_sampling_weights(sample):
    weight = np.exp(0.5 * np.tanh(sample.features[:, 3])) * (1 + sample.group)
    means = np.bincount(sample.cohort, weight) / sample.sizes
    return replace(sample, weight=weight / means[sample.cohort])


def clinical_study(units=None):
    """A weighted sample, and a plan of a mean, a logistic regression and survival at one time."""
    sample = with_sampling_weights(make_sample(units=units))
    a, b = sample.outcomes.T
    died = np.random.default_rng(1).random(len(a)) < expit(0.5 * a)
    sample = replace(sample, outcomes=np.column_stack([a, b, np.ceil(np.exp(-a) * 5), died]))
    model = Model("logistic", Column(3), ((), (Column(1),)), ("intercept", "b"))
    plan = make_plan(kinds=["mean"])
    added = *coefficients("died", model), *survival_estimands("died", (2, 3), [4])
    return sample, replace(plan, estimands=(plan.estimands[0], *added))


def make_plan(name="logistic", penalty=0.0, floor=1e-9, anchors=(0,), kinds=None, **weighting):
    classifier = Classifier(name, {"penalty": penalty}, 3, "none", floor)
    estimands = build_estimands(OUTCOMES, kinds or ["sd", "correlation"])
    return Plan(classifier, Weighting(**weighting), anchors, estimands, seed=0)


def newton_probabilities(sample, classifier):
    """The classifier fitted to machine precision, as a numerical derivative needs."""
    theta = sample.known
    if classifier.name == "logistic":
        x = np.column_stack([np.ones(len(sample)), sample.features])
        ridge = np.tile(classifier.options["penalty"] * (np.arange(x.shape[1]) > 0), 3)
        beta = np.zeros(len(ridge))
        for _ in range(8):
            theta = softmax(x @ beta.reshape(3, -1).T, axis=1)
            score = ((np.eye(3)[sample.cohort] - theta).T * sample.mass) @ x
            curvature = [
                [(x.T * sample.mass * theta[:, j] * ((j == k) - theta[:, k])) @ x for k in range(3)]
                for j in range(3)
            ]
            inverse = np.linalg.pinv(np.block(curvature) + np.diag(ridge), 1e-10, hermitian=True)
            beta += inverse @ (score.ravel() - ridge * beta)
    theta = np.maximum(theta, classifier.floor)
    return theta / theta.sum(axis=1, keepdims=True)


def exact_pass(sample, plan):
    probabilities = Probabilities(
        newton_probabilities(sample, plan.classifier),
        newton_probabilities(sample.without_outcomes(), plan.classifier.for_view(False)),
    )
    return probabilities, estimate(sample, probabilities, plan)


def jackknife_terms(sample, plan):
    """Each unit's term of the stratified infinitesimal jackknife, by nudging its count."""
    base, step, terms = exact_pass(sample, plan)[1].values, 1e-5, []
    for cohort in range(3):
        slopes = []
        for unit in np.unique(sample.unit[sample.cohort == cohort]):
            nudged = replace(sample, count=sample.count * (1 + step * (sample.unit == unit)))
            slopes.append((exact_pass(nudged, plan)[1].values - base) / step)
        terms.extend((slopes - np.mean(slopes, axis=0)) * np.sqrt(len(slopes) / (len(slopes) - 1)))
    return np.array(terms)


def formula_draws(sample, plan):
    probabilities, point = exact_pass(sample, plan)
    return pseudo_replicates(sample, probabilities, plan, point).values


def standard_errors(sample, plan):
    """Methods by estimands by groups, from the product's own classifier."""
    probabilities = fit_probabilities(sample, plan.classifier, plan.seed)
    point = estimate(sample, probabilities, plan)
    return spread(pseudo_replicates(sample, probabilities, plan, point).values[:, 0])


def assert_same_covariance(draws, terms, tolerance):
    draws, terms = draws.reshape(len(draws), -1), terms.reshape(len(terms), -1)
    expected = terms.T @ terms
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(np.cov(draws.T) / scale, expected / scale, atol=tolerance)


SHARES = np.array([0.5, 0.3, 0.2])
SETTINGS = {
    "unpenalised": {},
    "ridge": {"penalty": 30.0},
    "as printed": {"normalize": False},
    "given shares": {"shares": SHARES},
    "given shares, as printed": {"shares": SHARES, "normalize": False},
    "two anchors": {"anchors": (0, 1)},
    "a floor that binds": {"floor": 0.2},
    "known": {"name": "known"},
    "known, as printed": {"name": "known", "normalize": False},
}


@pytest.mark.parametrize("settings", SETTINGS.values(), ids=SETTINGS)
def test_joint_covariance_is_that_of_the_numerical_jackknife(settings):
    sample, plan = make_sample(units=18), make_plan(**settings)
    draws, terms = formula_draws(sample, plan), jackknife_terms(sample, plan)
    for anchor in range(len(plan.anchors)):
        assert_same_covariance(draws[:, anchor, WEIGHTED], terms[:, anchor, WEIGHTED], 1e-3)


def test_rows_that_count_twice_are_differentiated_as_such():
    sample = make_sample(units=18)
    sample = replace(sample, count=1.0 + (np.arange(len(sample)) % 5 == 0))
    plan = make_plan(penalty=1.0)
    draws, terms = formula_draws(sample, plan), jackknife_terms(sample, plan)
    assert_same_covariance(draws[:, 0, WEIGHTED], terms[:, 0, WEIGHTED], 1e-3)


@pytest.mark.parametrize("name", ["ridge", "as printed", "given shares, as printed", "known"])
def test_sampling_weights_are_differentiated_as_fixed(name):
    sample, plan = with_sampling_weights(make_sample(units=18)), make_plan(**SETTINGS[name])
    draws, terms = formula_draws(sample, plan), jackknife_terms(sample, plan)
    assert_same_covariance(draws[:, 0, WEIGHTED], terms[:, 0, WEIGHTED], 1e-3)


def test_coefficients_and_survival_have_the_covariance_of_the_numerical_jackknife():
    sample, plan = clinical_study(units=18)
    draws, terms = formula_draws(sample, plan), jackknife_terms(sample, plan)
    assert_same_covariance(draws[:, 0, WEIGHTED], terms[:, 0, WEIGHTED], 1e-3)
    assert np.isnan(draws[:, 0, AUGMENTED, 1:]).all()


def test_sparse_sums_by_unit_and_by_cohort_change_nothing(monkeypatch):
    sample, plan = make_sample(units=18), make_plan()
    dense = spread(formula_draws(sample, plan))
    monkeypatch.setattr(sensitivity, "_DENSE_UP_TO", 0)
    np.testing.assert_allclose(spread(formula_draws(sample, plan)), dense, rtol=1e-6)


def test_single_precision_suffices_even_where_a_column_separates_a_cohort(monkeypatch):
    sample, plan = make_sample(), make_plan(floor=1e-12)
    sample = replace(sample, features=np.column_stack([sample.features, sample.cohort == 0]))
    exact = standard_errors(sample, plan)
    monkeypatch.setattr(asymptotic, "_MOST_EXACT_CELLS", 0)
    np.testing.assert_allclose(standard_errors(sample, plan), exact, rtol=1e-5)


def test_a_sketch_keeps_each_estimands_covariance_and_roughly_that_between_them(monkeypatch):
    sample, plan = clinical_study()
    exact = formula_draws(sample, plan)[:, 0]
    monkeypatch.setattr(asymptotic, "_MOST_EXACT_CELLS", 0)
    monkeypatch.setattr(asymptotic, "_CELLS_AT_ONCE", 1)
    sketched = formula_draws(sample, plan)[:, 0]
    terms = (exact - exact.mean(axis=0)) / np.sqrt(len(exact) - 1)
    assert len(sketched) == 129
    np.testing.assert_allclose(spread(sketched), spread(exact), rtol=1e-5)
    for index in range(len(plan.estimands)):
        assert_same_covariance(sketched[:, WEIGHTED, index], terms[:, WEIGHTED, index], 1e-5)
    assert_same_covariance(sketched[:, TRANSLATE, :, 0], terms[:, TRANSLATE, :, 0], 0.25)


@pytest.mark.parametrize("prepare", [lambda sample: sample, with_sampling_weights])
def test_augmented_approaches_the_numerical_jackknife_in_a_large_sample(prepare):
    sample = prepare(make_sample(rows=12_000, units=18))
    plan = make_plan(kinds=["mean", "correlation"])
    methods = [ANCHOR_ONLY, AUGMENTED]
    draws, terms = formula_draws(sample, plan), jackknife_terms(sample, plan)
    assert_same_covariance(draws[:, 0, methods], terms[:, 0, methods], 0.03)


def test_anchor_only_gets_the_textbook_standard_error_of_a_mean():
    sample = make_sample()
    se = standard_errors(sample, make_plan(kinds=["mean"]))
    values = sample.outcomes[sample.cohort == 0, 0]
    assert se[ANCHOR_ONLY, 0, 0] == pytest.approx(values.std(ddof=1) / len(values) ** 0.5, 1e-5)


def test_a_logistic_model_of_one_binary_outcome_gives_back_the_anchors_own_error():
    # The model is saturated, so the weights reproduce the anchor's proportion exactly.
    sample = make_sample()
    y = (sample.outcomes[:, :1] > 0.5).astype(float)
    sample = replace(sample, features=y, binned=y, n_covariates=0, outcomes=np.hstack([y, y]))
    se = standard_errors(sample, make_plan(kinds=["mean"]))
    assert se[TRANSLATE, 0, 0] == pytest.approx(se[ANCHOR_ONLY, 0, 0], 1e-4)


def test_only_hpp_and_quantiles_lack_a_standard_error():
    has_se = np.isfinite(standard_errors(make_sample(), make_plan(kinds=["median", "mean"])))
    assert not has_se[HPP].any() and not has_se[:, :2].any()
    assert has_se[[*WEIGHTED, AUGMENTED], 2:].all()


def test_quantiles_alone_give_no_standard_errors():
    assert np.isnan(standard_errors(make_sample(), make_plan(kinds=["median"]))).all()


def test_a_level_that_the_anchor_lacks_leaves_the_other_estimates_their_errors():
    sample = make_sample()
    sample = replace(sample, group=np.where(sample.cohort == 0, 0, sample.group))
    se = standard_errors(sample, make_plan())[[ANCHOR_ONLY, TRANSLATE, AUGMENTED]]
    assert np.isfinite(se[..., :2]).all() and np.isnan(se[..., 2:]).all()


def test_working_in_pieces_changes_nothing(monkeypatch):
    sample, plan = make_sample(), make_plan()
    whole = formula_draws(sample, plan)[:, 0, WEIGHTED]
    monkeypatch.setattr(roots, "_UNITS_AT_ONCE", 50)
    monkeypatch.setattr(asymptotic, "_CELLS_AT_ONCE", 2500)
    monkeypatch.setattr(sensitivity, "_CELLS_AT_ONCE", 1000)
    terms = (whole - whole.mean(axis=0)) / np.sqrt(len(whole) - 1)
    assert_same_covariance(formula_draws(sample, plan)[:, 0, WEIGHTED], terms, 1e-5)


@pytest.mark.parametrize(
    ("name", "calibration", "fix"),
    [("qda", "none", "classifier.name"), ("logistic", "scale", "classifier.calibration")],
)
def test_a_classifier_without_a_formula_is_refused_with_the_fix(name, calibration, fix):
    with pytest.raises(InputError, match=rf"^inference\.se.*{fix}"):
        require_supported(Classifier(name, {}, 3, calibration, 1e-4))


def test_trimming_is_refused_with_the_fix():
    with pytest.raises(InputError, match=r"^inference\.se.*weights\.trim"):
        formula_draws(make_sample(), make_plan(trim=0.99))


def test_a_model_too_large_to_invert_is_refused_with_the_fix(monkeypatch):
    monkeypatch.setattr(sensitivity, "_MOST_COEFFICIENTS", 10)
    with pytest.raises(InputError, match=r"^inference\.se.*bootstrap"):
        formula_draws(make_sample(), make_plan())
