import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import make_frame, make_study
from translate_cohorts.method.analysis import run_replicates
from translate_cohorts.method.inference.resampling import assign_folds, resample


@pytest.fixture(scope="module")
def two_stays_each():
    frame = make_frame().rename_axis("patient").reset_index()
    return make_study(pd.concat([frame, frame]), {"patient": "patient"})[0].sample


def test_cohort_sizes_are_kept_and_patients_drawn_whole(two_stays_each):
    drawn = resample(two_stays_each, 0, 1)
    assert drawn.sizes.tolist() == [300, 1200, 900]
    assert set(np.bincount(drawn.patient)) == {0, 2}
    assert (pd.Series(drawn.count).groupby(drawn.patient).nunique() == 1).all()
    assert len(drawn) / len(two_stays_each) == pytest.approx(1 - np.exp(-1), abs=0.03)


def test_folds_keep_patients_whole_and_cohorts_even(two_stays_each):
    fold = assign_folds(two_stays_each, 3, np.random.default_rng(0))
    assert (pd.Series(fold).groupby(two_stays_each.patient).nunique() == 1).all()
    assert pd.crosstab(fold, two_stays_each.cohort).to_numpy().tolist() == [[100, 400, 300]] * 3


def test_cluster_resampling_gives_the_unbiased_variance_of_few_clusters():
    frame = make_frame((40, 40)).assign(hospital=np.arange(80) // 10)
    sample = make_study(frame, {"cluster": "hospital"})[0].sample
    draws = [resample(sample, 0, replicate) for replicate in range(1, 3001)]
    means = [np.average(d.outcomes[:, 0], weights=d.count * (d.cohort == 0)) for d in draws]
    expected = frame[:40].groupby("hospital")["y1"].mean().var() / 4
    assert np.var(means) == pytest.approx(expected, rel=0.08)


def test_a_replicate_depends_on_the_seed_and_its_number_alone():
    study, plan = make_study(make_frame(), classifier={"name": "random_forest"})
    together = run_replicates(study.sample, plan, [1, 2]).values
    np.testing.assert_array_equal(run_replicates(study.sample, plan, [2]).values[0], together[1])
    assert not np.allclose(together[0, 0, 0], together[1, 0, 0])
