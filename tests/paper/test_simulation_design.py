"""The simulated populations are those that the paper describes."""

from dataclasses import replace

import numpy as np
import pytest

from translate_cohorts.paper.simulation.design import DESIGNS, draw, true_values


def large_draw(design):
    return draw(design, 400_000, np.random.default_rng(0))


@pytest.mark.parametrize("name", DESIGNS)
def test_true_values_are_the_moments_of_a_large_anchor(name):
    design = replace(DESIGNS[name], anchor_share=0.9, covariate_shift=1.0)
    cohort, _, outcomes = large_draw(design)
    y = outcomes[cohort == 0]
    measured = [*y.mean(axis=0), *y.std(axis=0), np.cov(y.T)[0, 1]]
    assert list(true_values(design).values()) == pytest.approx(measured, abs=0.004)


@pytest.mark.parametrize(("name", "share", "shift"), [("table1", 0.1, 0.5), ("printed", 0.05, 1.5)])
def test_the_external_cohort_differs_as_the_paper_says(name, share, shift):
    cohort, covariates, outcomes = large_draw(replace(DESIGNS[name], covariate_shift=1.0))
    x, y = covariates[cohort == 1], outcomes[cohort == 1]
    noise = y - x.sum(axis=1)[:, None]
    assert 1 - cohort.mean() == pytest.approx(share, abs=0.002)
    assert x.mean(axis=0) == pytest.approx([0.2, 0.05, 0, 1], abs=0.003)
    assert noise.mean(axis=0) == pytest.approx([shift, shift], abs=0.004)
    assert np.cov(noise.T).ravel() == pytest.approx([0.36, 0.18, 0.18, 0.36], abs=0.004)


def test_subgroups_differ_outside_the_anchor_only():
    design = replace(DESIGNS["table1"], anchor_share=0.5, subgroup_gap=0.3)
    cohort, covariates, outcomes = large_draw(design)

    def contrast(code):
        y, level = outcomes[cohort == code], covariates[cohort == code, -1]
        return y[level == 1].mean() - y[level == 0].mean()

    assert [contrast(0), contrast(1)] == pytest.approx([0, 0.3], abs=0.012)
