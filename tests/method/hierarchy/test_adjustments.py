"""Each adjustment that the manual states, on figures that can be worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.adaptive import Adaptive, keep_promises
from translate_cohorts.method.estimators.base import Cohorts
from translate_cohorts.method.hierarchy.case_mix import CaseMix
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.coherence import settled
from translate_cohorts.method.hierarchy.levels import find_levels
from translate_cohorts.method.hierarchy.model import Family, Prior, fit
from translate_cohorts.method.hierarchy.scales import working
from translate_cohorts.method.hierarchy.shrinkage import Shrinkage
from translate_cohorts.method.hierarchy.wild import find_wild
from translate_cohorts.method.inference.intervals import Intervals
from translate_cohorts.method.question import Question

FIRST = np.zeros(1, dtype=int)


def asking(kind="mean", binary=False, levels=(), **more):
    return Question(build_estimands([Outcome("y", "y", binary)], [kind]), levels, **more)


def cohorts(means, variances, n, **given):
    """Cohorts by one estimand, from their patients' means and variances."""
    means, variances, n = (
        np.c_[1.0 * a][..., None] for a in np.broadcast_arrays(means, variances, n)
    )
    own = Estimates(means, (variances / n)[..., None], n, n, n - 1, np.ones((len(n), 1)))
    return replace(own, **{k: np.reshape(v, vars(own)[k].shape) * 1.0 for k, v in given.items()})


def by_level(means, n, variances=1.0):
    """The same, from arrays of cohorts by two levels."""
    means, n = np.array(means, dtype=float), np.array(n, dtype=float)
    parts = np.concatenate(
        [(n / n.sum(axis=1, keepdims=True))[:, None], np.eye(2) + 0 * n[:, None]], 1
    )
    covariance = np.einsum("sgl,sl,shl->sgh", parts, variances / np.maximum(n, 1), parts)
    size = np.c_[n.sum(axis=1), n]
    estimate = np.where(size > 0, np.einsum("sgl,sl->sg", parts, means), np.nan)
    arrays = (estimate, covariance, size, size, np.maximum(size - 1, 1), np.ones(len(n)))
    return Estimates(*(array[:, None] for array in arrays))


def of_one_patient(own, question=None):
    return working(own, question or asking()).variance[0].item() * own.counted[0].item()


def test_a_variance_is_raised_toward_all_cohorts_as_if_they_were_600_patients():
    own, common = cohorts(0, [1, 1.2], [200, 800]), 1.16
    assert of_one_patient(own) == pytest.approx((200 * 1 + 600 * common) / 800)


def test_a_variance_that_is_far_below_the_others_hardly_rises():
    doubt, gap = 2.5 * np.sqrt(2 / 49.9), np.log(8.6)
    rise = np.exp(doubt**3 / gap**2)
    assert of_one_patient(cohorts(0, [1, 9], [50, 950])) == pytest.approx(rise, rel=1e-4)


@pytest.mark.parametrize(
    ("given", "is_lowered"),
    [
        ({"freedom": [20, 200]}, True),
        ({}, False),
        ({"freedom": [20, 200], "patients": [300, 800]}, False),  # a design has cut its size
        ({"freedom": [20, 200], "size": [np.nan, 800]}, False),  # a paper states it
    ],
)
def test_a_variance_is_lowered_only_where_a_few_plain_rows_make_it(given, is_lowered):
    found = of_one_patient(cohorts(0, [1.5, 1], [200, 800], **given))
    assert found == pytest.approx((200 * 1.5 + 600 * 1.1) / 800 if is_lowered else 1.5)


def test_in_a_crowd_skewed_rows_variance_falls_too_and_a_papers_does_not():
    variances = [1.3, *[1] * 299]
    assert of_one_patient(cohorts(0, variances, 50, freedom=[30] * 300)) < 1.05
    assert of_one_patient(cohorts(0, variances, 50)) == pytest.approx(1.3)


def test_no_events_are_given_at_most_the_variance_at_the_end_of_their_interval():
    middle = 2 / 104  # Agresti and Coull's, for none in 100
    end = middle + 2 * np.sqrt(middle * (1 - middle) / 104)
    own = cohorts([0, 0.4], [0, 0.24], [100, 900])
    assert of_one_patient(own, asking(binary=True)) == pytest.approx(end * (1 - end))


def test_a_curved_estimate_loses_five_degrees_of_freedom():
    assert of_one_patient(cohorts(1, [0.5, 0.5], 51), asking("sd")) == pytest.approx(0.5 * 55 / 50)


def test_papers_with_no_counts_are_taken_to_have_100_patients():
    own = cohorts(0, [0.04, 0.04], 1, size=[np.nan] * 2, patients=[np.nan] * 2)
    assert working(own, asking()).unit.item() == pytest.approx(2)


def test_repeated_outcomes_and_rare_events_have_less_say():
    assert working(cohorts(0, [1, 1], 100, overlap=[2, 2]), asking()).weight.item() == 0.5
    ten_events = cohorts(0.01, [0.0099] * 2, 500)
    assert working(ten_events, asking(binary=True)).weight.item() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("means", "variance", "n", "freedom", "is_wild"),
    [
        ([3, 0, 0.1, -0.1], 1, 400, 399, True),
        ([2.5, 0, 0.1, -0.1], 1, 400, 399, False),
        ([3.5, 0, 0.1, -0.1], 1, 4, 3, False),  # too few patients to tell
        ([5, 0, 1.5, -1.5], 1, 400, 399, False),  # the others are far apart too
        ([0] * 4, 25, 400, 399, True),
        ([0] * 4, 14, 400, 399, False),
        ([0] * 4, 25, 12, 11, False),
        ([0] * 4, 1 / 25, 400, 399, True),
        ([0] * 4, 3, 400, 30, False),
        ([0] * 4, 9, 25, 2.5, False),  # one patient, 14 standard deviations out
        ([0] * 4, 3, 400, 2.5, True),  # one value holds most of it
    ],
)
def test_where_a_cohort_becomes_wild(means, variance, n, freedom, is_wild):
    own = cohorts(means, [variance, 1, 1, 1], [n, 400, 400, 400], freedom=[freedom, 399, 399, 399])
    assert find_wild(own, None, asking()).estimands.ravel().tolist() == [is_wild, *[False] * 3]


def test_a_cohort_may_lack_a_level_by_chance():
    own = by_level(np.zeros((4, 2)), [[50, 50], [6, 0], [60, 0], [90, 10]])
    levels = find_levels(working(own, asking(levels="ab")), FIRST)
    assert levels.whole.ravel().tolist() == [True, True, False, True]


def shrunk(own, levels=(), mix=None):
    question = asking(levels=levels)
    given, peers = working(own, question), Peers.of(len(own.estimate))
    ready = Shrinkage(given, find_levels(given, FIRST), mix, peers, FIRST, question)
    return ready.under(Prior(), itemised=False)


def fitted(estimate, variance, unit, prior, weight=1.0):
    ones = np.ones(np.shape(estimate)[1])
    family = Family(np.array(estimate), variance * ones, unit * ones, weight * ones, Peers.of(2))
    return fit(family, prior, FIRST)


def test_two_levels_difference_is_shrunk_as_an_estimand_with_a_closer_prior():
    found = shrunk(by_level([[0, 0.3], [0.1, 0.2]], [[100, 100], [900, 900]]), "ab").move.ravel()
    prior = Prior(spread=0.35 * 0.045, cohorts=0.35)
    expected = fitted([[-0.3, 0.3], [-0.1, 0.1]], np.c_[[2 / 100, 2 / 900]], 2, prior, 0.5)
    assert found[2] - found[1] == pytest.approx(expected.move[0, 1])


def test_a_level_that_varies_three_times_as_much_moves_three_times_as_far():
    own = by_level([[0.1, 0.3], [0, 0]], [[100, 100], [900, 900]], np.array([1, 9]))
    move = shrunk(own, "ab").move.ravel()
    assert move[2] == pytest.approx(3 * move[1]) and move[1] < 0


def test_the_case_mix_model_is_weighed_by_tempered_evidence():
    own, variance = cohorts([0.5, 0], 1, [100, 900]), np.c_[[1 / 100, 1 / 900]]
    plain = fitted([[0.5], [0]], variance, 1, Prior())
    rest = fitted([[0.0], [0]], variance / 2, 0.5**0.5, Prior())
    found = shrunk(own, mix=CaseMix(np.c_[[0.5, 0]], np.array([0.5])))
    assert found.case_mix.item() == pytest.approx(expit(0.15 * (rest.evidence - plain.evidence)))


def test_a_contrast_that_goes_too_far_draws_both_its_levels_back():
    own, moved = np.zeros((1, 1, 3)), np.array([[[0.2, -1, 3]]])
    limits = np.full((1, 1, 4), -9.0), np.array([[[9, 9, 9, 2.0]]])
    found = settled(moved, own, own + 1, limits, asking(levels="ab"))
    assert found.ravel() == pytest.approx([0.2, -0.5, 1.5])


def test_the_promises_cut_an_interval_only_beyond_the_anchors_own():
    own, found = (
        Intervals(*np.c_[row][:, None]) for row in ([2, 0.5, 1, 3, 0.001], [4, 1, -2, 4.0, 0.3])
    )
    kept = keep_promises(found, own, asking())
    assert [a.item() for a in vars(kept).values()] == pytest.approx([3, 1, -0.5, 3.5, 0.3])
    kept = keep_promises(replace(found, upper=np.c_[[8.0]]), own, asking())
    assert [kept.lower.item(), kept.upper.item(), kept.p_value.item()] == [0.25, 4.25, 0.001]


def answer(own, question, prior=None):
    return Adaptive(Cohorts.of(own), question).under(prior or Prior()).result


KNOWN = Prior(spread=1e-4, general=0, cohorts=0, estimands=0, quirk_chance=0)  # so it pools fully


def test_a_move_that_is_cut_short_borrows_less_and_adds_to_the_doubt():
    found = answer(cohorts([0, 0.25], 1, [100, 900]), asking(guarantee="none"), KNOWN)
    end, pooled = 1.75 * 0.1, 0.225
    assert found.intervals.estimate.item() == pytest.approx(end, abs=1e-4)
    assert found.borrowed.item() == pytest.approx(0.9 * end / pooled, abs=1e-3)
    reach = 1.961 * np.sqrt(1 / 1000 + (pooled - end) ** 2)
    assert found.intervals.upper.item() - end == pytest.approx(reach, abs=2e-4)


def test_a_pooled_answer_has_the_degrees_of_freedom_of_all_cohorts():
    found = answer(cohorts(0, [1, 1], [5, 95]), asking(guarantee="none"), KNOWN).intervals
    assert found.upper.item() == pytest.approx(1.966 * 0.1, abs=1e-3)  # not 2.776, as for four


def test_a_risk_that_borrows_little_keeps_about_its_own_interval():
    own = cohorts([0.02, 0.3], [0.0196, 0.21], [100, 900])
    found = answer(own, asking(binary=True, guarantee="none"), replace(KNOWN, spread=9)).intervals
    assert found.upper.item() == pytest.approx(0.07, abs=0.002)  # Wilson's, for 2 in 100
