import numpy as np
import pandas as pd
import pytest

from translate_cohorts.data.cohort.encoding import code_labels, encode_features, encode_outcomes


def standardised(values):
    return (np.array(values) - np.mean(values)) / np.std(values)


def test_a_missing_number_becomes_the_median_and_an_indicator():
    features = encode_features(pd.DataFrame({"age": [1, 2, np.nan, 9]}), ["age"], 0)
    assert features.names == ("age", "age (missing)")
    assert features.values[:, 0] == pytest.approx(standardised([1, 2, 2, 9]))
    assert features.values[:, 1] == pytest.approx(standardised([0, 0, 1, 0]))


def test_rare_levels_are_pooled_and_missing_is_a_level():
    ward = ["a"] * 10 + ["b"] * 5 + [None] * 3 + ["c", "d"]
    features = encode_features(pd.DataFrame({"ward": ward}), ["ward"], 0.1)
    counts = dict(zip(features.names, (features.values > 0).sum(axis=0), strict=True))
    assert counts == {"ward=a": 10, "ward=b": 5, "ward (missing)": 3, "ward (rare levels)": 2}


def test_columns_that_carry_nothing_are_left_out():
    frame = pd.DataFrame({"x": [1.0, 2, 3], "twin": [1.0, 2, 3], "flat": 1.0, "empty": np.nan})
    assert encode_features(frame, list(frame), 0).names == ("x",)


def test_an_entry_error_is_fenced_for_the_classifier_but_kept_in_the_outcome():
    frame = pd.DataFrame({"ph": [*np.linspace(7, 7.6, 999), 100]})
    assert encode_features(frame, ["ph"], 0).values.max() < 6
    assert encode_outcomes(frame, ["ph"]).values.max() == 100


def test_outcomes_are_never_imputed_and_categories_become_indicators():
    frame = pd.DataFrame({"y": [1.5, np.nan, 3], "fate": ["home", "ward", None]})
    outcomes = encode_outcomes(frame, ["y", "fate"])
    assert outcomes.names == ("y", "fate=home", "fate=ward")
    np.testing.assert_array_equal(
        outcomes.values, [[1.5, 1, 0], [np.nan, 0, 1], [3, np.nan, np.nan]]
    )


def test_numbered_labels_sort_as_numbers():
    codes, labels = code_labels(pd.Series(["10", "9", None]))
    assert (codes.tolist(), labels) == ([1, 0, -1], ("9", "10"))
