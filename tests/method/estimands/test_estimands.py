"""The vectorised estimates against NumPy on rows written out as copies."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.cohorts import make_frame, make_study
from translate_cohorts.method.estimands.base import contrast_pairs
from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.registry import KINDS

TWINS = {
    "mean": np.mean,
    "sd": np.std,
    "variance": np.var,
    "median": np.median,
    "quantile": lambda y: np.quantile(y, 0.25, method="averaged_inverted_cdf"),
    "cdf": lambda y: np.mean(y <= 0.5),
    "covariance": lambda y, z: np.cov(y, z, ddof=0)[0, 1],
    "correlation": lambda y, z: np.corrcoef(y, z)[0, 1],
}
EVERYTHING = {
    "kinds": [name for name, kind in KINDS.items() if kind.build],
    "quantiles": [0.25],
    "cdf": {"y1": [0.5]},
}


def estimates(sample, plan, weights):
    return Estimation(sample, plan.estimands).estimates(weights[None])[0]


@pytest.mark.parametrize("origin", [0, 1e7])
def test_every_kind_matches_its_twin_on_the_rows_measured(origin):
    frame, rng = make_frame(), np.random.default_rng(0)
    frame["y2"] += origin
    for name in ("y1", "y2", "sex"):
        frame[name] = frame[name].mask(rng.random(len(frame)) < 0.2)
    study, plan = make_study(frame, estimands=EVERYTHING)
    weights = rng.integers(0, 4, len(frame))
    copies = frame.loc[frame.index.repeat(weights)]
    groups = [copies, copies[copies["sex"] == "Female"], copies[copies["sex"] == "Male"]]
    assert {estimand.kind for estimand in plan.estimands} == set(TWINS)
    for estimand, got in zip(
        plan.estimands, estimates(study.sample, plan, 1.0 * weights), strict=True
    ):
        columns = [("y1", "y2")[column] for column in estimand.columns]
        expected = [TWINS[estimand.kind](*g[columns].dropna().to_numpy().T) for g in groups]
        assert got == pytest.approx(expected, rel=1e-7), estimand.kind


def test_a_constant_outcome_has_no_spread_and_no_correlation():
    study, plan = make_study(make_frame(), estimands={"kinds": ["sd", "correlation"]})
    outcomes = study.sample.outcomes.copy()
    outcomes[1:, 0] = 0.1
    weights = np.r_[0, np.random.default_rng(0).random(len(outcomes) - 1)]
    sd, _, correlation = estimates(replace(study.sample, outcomes=outcomes), plan, weights)
    assert (sd == 0).all()
    assert np.isnan(correlation).all()


def test_few_levels_are_all_compared_and_many_against_the_first():
    assert contrast_pairs(3) == [(1, 0), (2, 0), (2, 1)]
    assert contrast_pairs(7) == [(level, 0) for level in range(1, 7)]
