"""The summary file is untrusted: any bytes give a summary or an `InputError`."""

import contextlib
import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from tests.support.sites import evidence_of, summarize
from translate_cohorts.study.sites.file import parse_summary

ASKED = {"outcomes": ["y1", "died", "stage"]}
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@cache
def text():
    frame = make_frame((400,))
    frame["died"], frame["stage"] = frame["y2"] > 0, np.where(frame["x2"] > 0, "late", "early")
    return summarize(frame, **ASKED).text


def changed(path, value):
    document = holder = json.loads(text())
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = value
    return json.dumps(document).encode()


def paths(node, path=()):
    steps = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    return [p for step in steps for p in [(*path, step), *paths(node[step], (*path, step))]]


def line(number, *steps):
    """The estimates begin with the means of y1, died, stage=early and stage=late."""
    return ("cohorts", 0, "estimates", number, *steps)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_survives_an_editor_and_a_new_name(tmp_path, encoding):
    (tmp_path / "a.txt").write_text(text().replace("\n", "\r\n"), encoding=encoding)
    assert evidence_of(None, [tmp_path / "a.txt"], **ASKED).origins["A"].patients == 400


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("format_version",), 3, r"version 3.*Upgrade"),
        (("format",), "other", "not a summary"),
        (("cohorts", 0, "patients"), -400, "impossible"),
        (("cohorts", 0, "patients"), 300, "more patients than the cohort"),
        (("cohorts", 0, "name"), "\x1b[2J", "not readable text"),
        (("groups", 2), "Female", "twice"),
        (line(0, "estimate", 0), float("nan"), "impossible"),
        (line(0, "estimate", 0), "0.3", "impossible"),
        (line(0, "estimate", 0), 1e200, "too large"),
        (line(0, "estimate"), [1, 2], "each group"),
        (line(0, "covariance", 1, 1), -1, "negative"),
        (line(0, "covariance", 0, 1), 0.5, "unequal"),
        (line(0, "covariance", 0, 0), 1e-9, "contradict"),
        (line(0, "patients", 1), 10.5, "not a count"),
        (line(0, "patients", 0), 100, "more patients in a subgroup"),
        (line(0, "size", 0), 0, "impossible size"),
        (line(0, "size", 0), None, "lacks its counts"),
        (line(0, "overlap"), 0, "impossible overlap"),
        (line(1, "estimate", 0), 1.2, "outside the range"),
        (line(2, "estimate", 0), 0.9, "more than 1"),
        (line(4, "estimate", 0), -1.01, "outside the range"),
        (line(1, "outcome"), "y1", "twice"),
    ],
)
def test_damage_and_impossible_numbers_are_refused_by_name(path, value, words):
    with pytest.raises(tc.InputError, match=rf"^a\.json .*{words}"):
        parse_summary(changed(path, value), "a.json")


@pytest.mark.parametrize("contents", [b"", b"[" * 100_000, b"\xff\x00\x01", b'{"a": 1, "a": 2}'])
def test_what_is_not_json_is_damaged(contents):
    with pytest.raises(tc.InputError, match=r"a\.json is damaged"):
        parse_summary(contents, "a.json")


def test_a_path_that_is_no_file_is_named(tmp_path):
    with pytest.raises(tc.InputError, match=r"b\.json is not there"):
        evidence_of(None, [tmp_path / "b.json"])


@seeded
@given(st.floats(0, 1), st.integers(0, 40), st.binary(max_size=8))
def test_any_bytes_give_a_summary_or_an_input_error(where, cut, inserted):
    whole = text().encode()
    start = int(where * len(whole))
    with contextlib.suppress(tc.InputError):
        assert parse_summary(whole[:start] + inserted + whole[start + cut :], "a.json").cohorts


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@seeded
@given(st.data(), ANY_JSON)
def test_any_value_in_any_place_gives_sound_evidence_or_an_input_error(data, value):
    path = data.draw(st.sampled_from(paths(json.loads(text()))))
    with contextlib.suppress(tc.InputError):
        own = evidence_of(None, [parse_summary(changed(path, value), "a.json")], **ASKED).own
        known = np.isfinite(own.estimate)
        assert (own.variance[known] >= 0).all()
        assert (own.size[known] > 0).all()
