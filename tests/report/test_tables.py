import csv
import re

import numpy as np
import pandas as pd
import pytest

from translate_cohorts.report.kit.cells import number
from translate_cohorts.report.kit.fonts import drawable
from translate_cohorts.report.kit.latex import escape
from translate_cohorts.report.kit.style import panels, save_figure, styled, wrap_all
from translate_cohorts.report.kit.table import Cell, Table, to_html, to_latex, write_csv


def test_csv_disarms_formulas_and_leaves_numbers(tmp_path):
    frame = pd.DataFrame(
        {"=name": ["=1+1", " @x", "-a", "-0.5"], "x": [-1.5, 2, 3, 4], "n": [1, np.nan, 3, 4]}
    )
    write_csv(frame, tmp_path / "t.csv", "synthetic")
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines())) == [
        ["'=name", "x", "n", "source"],
        ["'=1+1", "-1.5", "1", "synthetic"],
        ["' @x", "2.0", "", "synthetic"],
        ["'-a", "3.0", "3", "synthetic"],
        ["-0.5", "4.0", "4", "synthetic"],
    ]


def test_a_csv_file_reads_back_as_it_was(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "x": [*rng.normal(size=3) * 10.0 ** np.array([-300, 0, 25]), np.inf, np.nan],
            "whole": [1.0, -2.0, 0.0, 3.0, 1e15],
            'a "name", here': ['say "no"', "a,b", "two\nlines", None, "東京"],
            "flag": [True, False, True, True, False],
            "step": [1, -2, 3, 4, 5],
        }
    )
    for rows in (5, 0):
        write_csv(frame[:rows], tmp_path / "t.csv")
        found = pd.read_csv(tmp_path / "t.csv")
        pd.testing.assert_frame_equal(found, frame[:rows], rtol=1e-14, atol=0, check_dtype=rows > 0)


def test_emphasis_and_footnotes_reach_html_and_latex():
    cells = [Cell("1", bold=True), Cell("2", underline=True), Cell("–", note="too few")]
    table = Table("T", list("wxyz"), [["<i>", *cells]])
    html = to_html(table)
    assert all(part in html for part in ("&lt;i&gt;", "<b>1</b>", "<u>2</u>", "</sup> Too few."))
    assert r"$<$i$>$ & \textbf{1} & \underline{2} & --$^{a}$ \\" in to_latex(table)


def test_a_wide_and_long_latex_table_is_split_without_losing_a_cell():
    rows = [[f"r{i}", *(f"c{i}x{j}y" for j in range(21))] for i in range(80)]
    latex = to_latex(Table("T", ["", *map(str, range(21))], rows))
    assert all(latex.count(cell) == 1 for row in rows for cell in row[1:])
    assert max(part.count(r"\\") for part in latex.split(r"\toprule")) < 40
    assert max(line.count("&") for line in latex.splitlines()) <= 8


def test_a_block_that_runs_over_a_latex_page_repeats_its_heading():
    latex = to_latex(Table("T", ["x", "y"], ["Heading", *([["a", "1"]] * 50)]))
    assert latex.count(r"\begin{table}") == latex.count("Heading") == 2


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("é_%", r"\'{e}\_\%"),
        (r"\x{}", r"$\backslash$x\{\}"),
        ("O₂", "O$_2$"),
        ("東", "{[}U+6771{]}"),
    ],
)
def test_latex_prints_text_and_obeys_none(text, latex):
    assert escape(text) == latex


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(-0.001, 2, "0.00"), (-1234.56, 1, "−1,234.6"), (1.5e-9, 10, "1.5e−09"), (np.inf, 0, "–")],
)
def test_numbers_are_written_for_people(value, digits, text):
    assert number(value, digits) == text


def test_long_names_that_differ_only_in_the_middle_stay_distinct():
    names = [f"Highest concentration in serum of {x} during the first day in care" for x in "ab"]
    first, second = wrap_all(names, 14)
    assert first.startswith("…a ") and second.startswith("…b ")


def test_a_character_that_no_font_has_is_spelt_out():
    assert drawable("é\U000f0000") == "é[U+F0000]"


def test_a_figure_draws_other_alphabets_from_the_whole_font(tmp_path):
    with styled():
        figure, (axes,) = panels(1)
        axes.set_title("Київ and Ωμέγα")
        save_figure(figure, tmp_path / "a")
    assert axes.get_title("left") == "Київ and Ωμέγα"
    fonts = set(re.findall(rb"/BaseFont /\w+\+([\w-]+)", (tmp_path / "a.pdf").read_bytes()))
    assert {b"DejaVuSans-Bold", b"DejaVuSans-Bold-Common"} <= fonts


def test_equal_figures_give_equal_bytes(tmp_path):
    for name in "ab":
        with styled():
            figure, (axes,) = panels(1)
            axes.set_title(r"$\not{math$")
            save_figure(figure, tmp_path / name)
    for suffix in ("png", "pdf"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
