"""A large family is taken a part at a time, which must change nothing but the memory."""

import tracemalloc

import numpy as np
import pytest

from translate_cohorts.method.hierarchy import model
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.model import Family, Prior, fit, predict


def family(cohorts, estimands, peers=None):
    rng, shape = np.random.default_rng(0), (cohorts, estimands)
    unit = rng.uniform(0.5, 3, estimands)
    estimate = np.where(rng.random(shape) < 0.2, np.nan, rng.normal(0, 0.15, shape) * unit)
    variance = rng.uniform(0.002, 0.02, shape) * unit**2
    weight, lends = rng.uniform(0.3, 1, estimands), rng.random(shape) < 0.9
    return Family(estimate, variance, unit, weight, peers or Peers.of(cohorts), lends)


@pytest.mark.parametrize("peers", [None, Peers.of(24, list("abc") * 8, {"beds": range(24)})])
def test_parts_give_the_answer_of_the_whole(monkeypatch, peers):
    given = family(24, 7, peers), Prior(), np.array([0, 3, 4])
    whole, expected = fit(*given, itemised=True), predict(*given)
    monkeypatch.setattr(model, "_MOST_IN_A_PART", (3, 10**6))
    monkeypatch.setattr(model, "_CELLS_AT_ONCE", 14)
    for name, found in vars(fit(*given, itemised=True)).items():
        np.testing.assert_allclose(found, vars(whole)[name], rtol=1e-9, atol=1e-14, err_msg=name)
    np.testing.assert_allclose(predict(*given), expected)


def test_memory_hardly_grows_with_the_estimands():
    peaks = []
    for estimands in (4200, 12_600):
        tracemalloc.start()
        fit(family(3, estimands), Prior(), np.array([0]))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
