"""The compiled tree against scikit-learn's, and scikit-learn's forest against the release."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame, make_study
from translate_cohorts.method.weights.classifiers import cohort_probabilities, configure, tree
from translate_cohorts.method.weights.classifiers.forest import _bags
from translate_cohorts.method.weights.diagnostics import log_loss
from translate_cohorts.settings.model import ClassifierSettings


def forest(sample, seed=0, **options):
    chosen = configure(ClassifierSettings(options=options, calibration="none"))
    return cohort_probabilities(sample, chosen, np.random.default_rng(seed))


def one_tree(n_cohorts, values):
    """Our votes and scikit-learn's. Every column is tried and no cuts tie, so nothing is random."""
    rng = np.random.default_rng(n_cohorts)
    binned = rng.choice(values, (3000, 4)).astype(np.float32)
    cohort = (binned[:, 0] // 8 + binned[:, 1] // 16 + rng.integers(2, size=3000)) % n_cohorts
    cohort, mass = cohort.astype(int), rng.uniform(0.2, 3, 3000).astype(np.float32)
    bag, rest = np.split(rng.permutation(3000), [2000])
    votes = np.zeros((3000, n_cohorts))
    tree.Grower(binned, cohort, mass, leaf_size=25, n_tried=4).vote(bag, rest, 0, votes)
    reference = DecisionTreeClassifier(min_samples_leaf=25).fit(binned[bag], cohort[bag], mass[bag])
    expected = np.zeros_like(votes)
    expected[np.ix_(rest, reference.classes_)] = reference.predict_proba(binned[rest])
    return votes, expected


@pytest.mark.parametrize(
    ("n_cohorts", "values"), [(2, range(32)), (5, range(32)), (250, [0, 3, 9, 20, 31])]
)
def test_a_tree_is_scikit_learns_and_predicts_only_rows_outside_its_bag(n_cohorts, values):
    votes, expected = one_tree(n_cohorts, values)
    np.testing.assert_allclose(votes, expected, atol=1e-9)


def test_a_tree_grows_where_no_cache_can_be_written(monkeypatch):
    def read_only(*arguments, **keywords):
        raise PermissionError

    monkeypatch.setattr(tree, "FileLock", read_only)
    uncached = tree.compiled.__wrapped__()
    monkeypatch.setattr(tree, "compiled", lambda: uncached)
    assert uncached.stats.cache_path is None
    np.testing.assert_allclose(*one_tree(3, range(32)), atol=1e-9)


def twice(number):
    return 2 * number


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_then_serves(monkeypatch, tmp_path, suffix):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(tree, "_grow", twice)  # which compiles in a moment
    monkeypatch.setattr(tree, "_SIGNATURE", "int64(int64)")
    tree.compiled.__wrapped__()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    whole = file.read_bytes()
    file.write_bytes(whole[:100].ljust(len(whole), b"\0"))

    repaired, later = tree.compiled.__wrapped__(), tree.compiled.__wrapped__()
    assert (repaired(4), later(4)) == (8, 8)
    assert (len(repaired.stats.cache_hits), len(later.stats.cache_hits)) == (0, 1)


def test_columns_that_are_not_binned_never_reach_the_compiled_code():
    sample = make_study(make_frame())[0].sample
    for binned in (sample.features, sample.binned + 1, sample.binned * np.nan):
        with pytest.raises(ValueError, match="32 bins"):
            forest(replace(sample, binned=binned))


def test_a_forest_follows_from_its_seed():
    sample = make_study(make_frame(case_mix=1.0))[0].sample
    assert np.array_equal(forest(sample, 1), forest(sample, 1))
    assert not np.array_equal(forest(sample, 1), forest(sample, 2))


def test_a_node_looks_past_constant_columns():
    sample = make_study(make_frame((200, 200)))[0].sample
    binned = np.column_stack([np.zeros((400, 30)), sample.cohort])
    assert log_loss(sample.cohort, forest(replace(sample, binned=binned))) < 0.02


def test_leaves_larger_than_the_bag_give_the_cohorts_shares():
    sample = make_study(make_frame((400, 1200), case_mix=3.0))[0].sample
    assert forest(sample, leaf_size=10**30)[:, 0] == pytest.approx(0.25, abs=0.02)


def test_beyond_many_patients_a_bag_grows_with_their_square_root():
    def bag_size(patients, engine):
        options = {"trees": 2, "row_share": 0.5, "engine": engine}
        return len(next(_bags(np.arange(patients), options, np.random.default_rng(0)))[0])

    assert [bag_size(n, "histogram") for n in (100, 10_000, 40_000)] == [50, 5000, 10_000]
    assert bag_size(40_000, "sklearn") == 20_000


def test_both_engines_classify_as_well():
    sample = make_study(make_frame((600, 900, 900), case_mix=1.0, outcome_shift=0.5))[0].sample
    ours, theirs = (
        log_loss(sample.cohort, forest(sample, engine=engine))
        for engine in ("histogram", "sklearn")
    )
    assert ours == pytest.approx(theirs, abs=0.01)


def test_the_sklearn_engine_gives_the_weights_of_the_first_release():
    # From version 0.1.0, with its default forest.
    options = {"engine": "sklearn"}
    fit = tc.align(make_frame(case_mix=0.5), anchor="A", seed=1, options=options, **COLUMNS)
    assert fit.ess == pytest.approx(996.56348, rel=1e-6)
    released = [0.548948157, 0.799809716, 0.511888119]
    assert np.asarray(fit.weights)[[200, 700, 1100]] == pytest.approx(released, rel=1e-6)


def test_the_papers_preset_can_be_combined_with_another_classifier():
    chosen = configure(ClassifierSettings(name="logistic", options={"engine": "sklearn"}))
    assert chosen.options == {"penalty": 1.0}
