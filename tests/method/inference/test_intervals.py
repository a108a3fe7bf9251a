"""Intervals and tests where Student's fail. Their rates are summed exactly over the binomial."""

import numpy as np
import pytest
from scipy import stats

from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.inference.intervals import own_sampling
from translate_cohorts.method.question import Question


def summarised(first, second, binary):
    """The intervals for two levels' values, each as data sets by patients."""
    groups = [np.hstack([first, second]), first, second]
    n = np.array([[group.shape[1] for group in groups]] * len(first), dtype=float)
    estimate = np.column_stack([group.mean(axis=1) for group in groups])
    centred = [group - group.mean(axis=1, keepdims=True) for group in groups]
    squares, fourths = (np.column_stack([(c**k).sum(axis=1) for c in centred]) for k in (2, 4))
    with np.errstate(invalid="ignore", divide="ignore"):
        freedom = np.fmin(n - 1, 2 / np.maximum(fourths / squares**2 - 1 / n, 1e-12))
    covariance = (squares / n / (n - 1))[..., None] * np.eye(3)
    own = Estimates(*(a[None] for a in (estimate, covariance, n, n, freedom, np.ones(len(n)))))
    mean = build_estimands([Outcome("y", "y", binary)], ["mean"])
    return own_sampling(own.take(0), Question(mean * len(n), "ab", ratios=True)).intervals()


def tables(events, sizes):
    """The same for two-by-two tables with these numbers of events."""
    rows = (1.0 * (np.arange(n) < np.ravel(x)[:, None]) for x, n in zip(events, sizes, strict=True))
    return summarised(*rows, binary=True)


def test_no_events_give_wilsons_upper_end():
    found = tables([0, 0], [150, 150])
    wilson = stats.binomtest(0, 300).proportion_ci(method="wilson")
    assert (found.lower[0, 0], found.upper[0, 0]) == pytest.approx(wilson, rel=0.02)
    assert found.p_value[0, 3] == pytest.approx(1)


@pytest.mark.parametrize("size", [10, 30, 300])
def test_a_proportions_interval_holds_at_every_risk(size):
    events = np.arange(size + 1)
    found = tables([events, events], [size, size])
    risks = np.concatenate([np.geomspace(1e-4, 0.5, 200), 1 - np.geomspace(1e-4, 0.5, 200)])[
        :, None
    ]
    held = (found.lower[:, 1] <= risks) & (risks <= found.upper[:, 1])
    coverage = (stats.binom.pmf(events, size, risks) * held).sum(axis=1)
    assert coverage.min() > 0.925


def test_none_of_8_against_42_of_192_is_no_finding():
    assert stats.fisher_exact([[0, 8], [42, 150]]).pvalue == pytest.approx(0.21, abs=0.005)
    found = tables([0, 42], [8, 192])
    assert 0.1 < found.p_value[0, 3] < 0.4
    assert found.lower[0, 3] < 0 < found.upper[0, 3]
    assert np.isnan(found.estimate[0, 4])  # a ratio to 0


@pytest.mark.parametrize("sizes", [(14, 146), (4, 100), (30, 30), (40, 200)])
def test_false_findings_on_proportions_stay_near_5_percent(sizes):
    events = np.meshgrid(*(np.arange(size + 1) for size in sizes))
    significant = tables(events, sizes).p_value[:, 3:] < 0.05
    rates = [
        np.prod(
            [stats.binom.pmf(x, n, risk) for x, n in zip(events, sizes, strict=True)], axis=0
        ).ravel()
        @ significant
        for risk in (0.005, 0.02, 0.08, 0.2, 0.5)
    ]
    assert 0.02 < np.max(rates) < 0.07


@pytest.mark.parametrize("kind", ["normal", "skewed", "mostly zero"])
def test_false_findings_on_a_small_level_of_numbers_stay_near_5_percent(kind):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 160))
    if kind != "normal":
        values = np.exp(values) * (rng.random(values.shape) < (1 if kind == "skewed" else 0.1))
    found = summarised(values[:, :14], values[:, 14:], binary=False)
    assert (found.p_value[:, 3:] < 0.05).mean(axis=0).max() < 0.06


def test_a_risk_ratio_has_katzs_interval():
    found = tables([60, 90], [300, 300])
    katz = stats.contingency.relative_risk(90, 300, 60, 300).confidence_interval()
    assert found.estimate[0, 4] == pytest.approx(1.5)
    assert (found.lower[0, 4], found.upper[0, 4]) == pytest.approx(katz, rel=0.003)
