"""Sampling weights: a biased sample that they repair, and algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.neighbors import KNeighborsClassifier

from tests.support.cohorts import make_frame, make_study
from translate_cohorts.method.sample import totals
from translate_cohorts.method.weights import diagnostics
from translate_cohorts.method.weights.alignment import align, describe_weights
from translate_cohorts.method.weights.classifiers import cohort_probabilities, configure
from translate_cohorts.method.weights.classifiers.crossfit import copies
from translate_cohorts.settings.model import ClassifierSettings

CLASSIFIERS = {
    "forest": ("random_forest", {}, None),
    "sklearn's forest": ("random_forest", {"engine": "sklearn", "trees": 16}, None),
    "xgboost": ("xgboost", {}, None),
    "logistic": ("logistic", {}, None),
    "qda": ("qda", {}, None),
    "bart": ("bart", {"trees": 10, "burn_in": 20, "draws": 20}, None),
    "takes weights": ("sklearn", {"class": "sklearn.linear_model.LogisticRegression"}, None),
    "takes none": ("sklearn", {}, KNeighborsClassifier(100)),
}


def weighted(sample, weight):
    mean = totals(sample.cohort, weight, sample.n_cohorts) / sample.sizes
    return replace(sample, weight=weight / mean[sample.cohort])


def kish(weights):
    return weights.sum() ** 2 / (weights**2).sum()


@pytest.fixture(scope="module")
def survey():
    """A's survey favours a high x1 and B's a low one. In A's population x1 has mean 0."""
    frame = make_frame((5000, 7000), case_mix=0.5)
    chance = 0.1 + 0.8 * expit(np.where(frame["site"] == "A", 2, -2) * frame["x1"])
    drawn = np.random.default_rng(1).random(len(frame)) < chance
    sample = make_study(frame[drawn], {"covariates": ["x2"], "outcomes": ["x1"]})[0].sample
    return sample, 1 / chance[drawn].to_numpy()


@pytest.mark.parametrize(("name", "options", "estimator"), CLASSIFIERS.values(), ids=CLASSIFIERS)
def test_an_external_is_aligned_with_the_anchors_population_at_any_scale_of_weights(
    survey, name, options, estimator
):
    if name == "bart":
        pytest.importorskip("stochtree", reason="the bart extra is not installed")
    sample, weight = survey
    classifier = configure(ClassifierSettings(name=name, options=options), estimator)
    external, x1 = sample.cohort == 1, sample.outcomes[:, 0]

    def weights(rows):
        theta = cohort_probabilities(rows, classifier, np.random.default_rng(0))
        return align(rows.cohort, theta, 0, sampling=rows.weight).weights

    repaired = weights(weighted(sample, weight))
    assert x1[~external].mean() > 0.4
    assert np.average(x1[external], weights=repaired[external]) == pytest.approx(0, abs=0.1)
    assert weights(weighted(sample, weight * 1234.567)) == pytest.approx(repaired, rel=1e-6)


def test_alike_cohorts_share_by_the_ess_of_their_sampling_weights():
    # Kish's ESS is 2 in the anchor, and 4² / (3 × 0.5² + 2.5²) = 16/7 in the external.
    cohort, sampling = np.array([0, 0, 1, 1, 1, 1]), np.array([1, 1, 0.5, 0.5, 0.5, 2.5])
    theta = np.tile([1 / 3, 2 / 3], (6, 1))
    for normalize in (True, False):
        fit = align(cohort, theta, 0, sampling=sampling, normalize=normalize)
        assert fit.cohort_ess == pytest.approx([2, 16 / 7])
        assert fit.shares == pytest.approx([7 / 15, 8 / 15])
        assert fit.weights == pytest.approx([1.4, 1.4, 0.4, 0.4, 0.4, 2.0])
        assert fit.ess == pytest.approx(2 + 16 / 7) == kish(fit.weights)


def test_the_anchor_alone_has_the_ess_of_its_sampling_weights():
    cohort, sampling = np.array([0, 0, 0, 1]), np.array([0.5, 0.5, 2, 1])
    assert describe_weights(1.0 * (cohort == 0), cohort, np.ones(4), 2, sampling).ess == 2


def test_trimming_caps_the_alignment_and_leaves_the_sampling_weights():
    cohort, sampling = np.array([0, 1, 1, 1, 1]), np.array([1, 0.4, 0.4, 2.8, 0.4])
    theta = np.array([[0.5, 0.5], [0.2, 0.8], [0.2, 0.8], [0.2, 0.8], [0.9, 0.1]])
    weights = align(cohort, theta, 0, sampling=sampling, trim=0.8).weights[1:]
    assert weights / weights.mean() == pytest.approx(sampling[1:])


def test_copies_stand_for_the_mass_on_average(survey):
    sample = survey[0].take(np.arange(0, len(survey[0]), 300))
    sample = weighted(replace(sample, unit=np.arange(len(sample))), survey[1][::300])
    rng = np.random.default_rng(0)
    drawn = [np.bincount(copies(sample, rng).unit, minlength=len(sample)) for _ in range(1000)]
    assert np.mean(drawn, axis=0) == pytest.approx(sample.mass, abs=0.06)


def test_diagnostics_count_a_row_as_often_as_its_weight():
    rng = np.random.default_rng(0)
    cohort, weight = np.arange(19) % 2, rng.integers(1, 4, 19)
    theta, columns = rng.dirichlet([2, 2], 19), rng.normal(size=(19, 2))

    def diagnosed(rows, weight):
        anchor = 1.0 * (cohort[rows] == 0)
        mass = 1 if weight is None else weight
        pair = anchor * mass, ((1 - anchor) * mass)[None]
        curve = np.array(diagnostics.calibration_curve(anchor, theta[rows, 0], weight))
        return [
            diagnostics.log_loss(cohort[rows], theta[rows], weight),
            diagnostics.between_cohort_share(columns[rows, 0], cohort[rows], 2, weight),
            *diagnostics.standardised_differences(columns[rows], *pair, weight)[0],
            *np.average(curve[:, 1:], 0, curve[:, 0]),
        ]

    repeated = np.repeat(np.arange(19), weight)
    assert diagnosed(np.arange(19), 1.0 * weight) == pytest.approx(diagnosed(repeated, None))
