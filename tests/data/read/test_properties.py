"""Seeded property tests of the parsers that are our own."""

import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.tables import load, save, table_config
from translate_cohorts.cli.starter import starter_config
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.read import read_source
from translate_cohorts.support.errors import InputError

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
PIECES = [
    *("site", "hba1c", "A", "B", "Total", "mean", "yes", "N", "TRUE", "NA", "years", "#N/A", ""),
    *("0", "1", "999", "-9", "1,234", "1.234", "1e999", "-", ".", "<", "+", "%", " mg", "$", "inf"),
    *("５", "²", "é", "ı", "ſ", '"', " ", "\t", ";", "'", "\n", "\r", "\0", "\ufeff", "sep="),
]
fields = st.lists(st.sampled_from(PIECES), max_size=3).map("".join)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "t.csv"


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def read_or_refused(path, **table):
    """Any error but `InputError` fails the test."""
    with contextlib.suppress(InputError):
        config = table_config(path, table=table)
        read = assemble(read_source(config), config)
        assert list(read.frame.columns.str.lower()) == ["site", "hba1c"]
        assert read.frame.iloc[:, 0].notna().all()
        check(read, [], partial=True)


@seeded
@given(
    st.sampled_from([b"", b"site,hba1c\n", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04"]), st.binary()
)
def test_any_bytes_give_a_table_or_a_refusal(path, start, rest):
    read_or_refused(save(path, start + rest))


@seeded
@given(st.lists(st.lists(fields, max_size=3).map(",".join), max_size=6), st.integers(0, 3))
def test_any_lines_around_a_header_give_a_table_or_a_refusal(path, lines, place):
    save(path, "\n".join([*lines[:place], "site,hba1c", *lines[place:]]))
    read_or_refused(path)
    with contextlib.suppress(InputError):
        starter_config([path], path.parent, {}, warn=lambda message: None)


@seeded
@given(
    st.lists(st.one_of(fields, st.floats().map(repr)), min_size=1, max_size=25),
    st.sampled_from(",;"),
    st.sampled_from(["error", "limit", "missing"]),
)
def test_any_cells_give_a_column_or_a_refusal(path, values, delimiter, censored):
    rows = [("AB"[n % 2], value) for n, value in enumerate(values)]
    read_or_refused(save(path, as_csv([("site", "hba1c"), *rows], delimiter)), censored=censored)


@seeded
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=2, max_size=12),
    st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(",;\t"),
    st.sampled_from([[], [["Registry export"], []]]),
)
def test_numbers_in_any_convention_are_read_exactly(path, cents, marks, delimiter, title):
    written = [f"{n / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]}) for n in cents]
    rows = [*title, ("site", "hba1c"), *(("A", text) for text in written)]
    table = load(save(path, as_csv(rows, delimiter)))
    np.testing.assert_array_equal(table.frame["hba1c"], np.array(cents) / 100)
