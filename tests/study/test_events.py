import numpy as np
import pandas as pd
import pytest

from translate_cohorts.study.events import read_event, tie_times
from translate_cohorts.support.errors import InputError


@pytest.mark.parametrize(
    ("name", "no", "yes", "named", "note"),
    [
        ("died", 0, 1, (), None),
        ("died", False, True, (), None),
        ("died", "No", "YES", (), None),
        ("died", "Unchecked", "Checked", (), None),
        ("vital", "Survived", "Died", (), None),
        ("sensor_failed", 0, 1, (), None),
        ("status", 1, 2, (), "2 is the event"),
        ("status", 2, 1, ("1",), None),
        ("status", "Well", "Relapse", ("relapse",), None),
        ("CNSR", 0, 1, (), "censoring flag"),
        ("os_cens", "no", "yes", (), "censoring flag"),
        ("CNSR", 1.0, 0.0, ("0",), None),
        ("censored", True, False, ("0",), None),
    ],
)
def test_an_event_is_read_as_people_code_it(name, no, yes, named, note):
    events, notes = read_event(pd.Series([no, yes, None, yes], name=name), "here", named)
    np.testing.assert_array_equal(events, [0, 1, np.nan, 1])
    assert [note in text for text in notes] == [True] * (note is not None)


@pytest.mark.parametrize("values", [[0, 1, 2], ["Well", "Relapse"], [0, 1, 9], ["M", "F"]])
def test_an_event_is_never_guessed(values):
    with pytest.raises(InputError, match="event_value"):
        read_event(pd.Series(values, name="status"), "here")


def test_a_named_event_must_be_there_and_competing_ones_are_pointed_out():
    status = pd.Series([0, 1, 2], name="status")
    with pytest.raises(InputError, match="never '3'"):
        read_event(status, "here", ("3",))
    events, (note,) = read_event(status, "here", ("2",))
    assert events.tolist() == [0, 0, 1]
    assert "competing" in note
    events, (note,) = read_event(status[:1], "here", ("2",))  # a site with no event
    assert events.tolist() == [0]
    assert "never '2'" in note


def test_a_column_of_only_1_is_pointed_out():
    _, (note,) = read_event(pd.Series([1, 1], name="status"), "here")
    assert "1 in every row" in note


def test_only_rounding_error_is_tied_even_beside_a_wild_time():
    times = np.array([0.1 + 0.2, 0.3, 0.300001, np.nan, 1e15])
    np.testing.assert_array_equal(tie_times(times), [0.3, 0.3, 0.300001, np.nan, 1e15])
    seconds = np.array([1e9, 1e9 + 1e-6, 1e9 + 60])
    np.testing.assert_array_equal(tie_times(seconds), [1e9, 1e9, 1e9 + 60])
