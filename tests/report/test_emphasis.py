"""The paper's rules for bold, underline and frames, on hand-made estimates."""

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle

from tests.support.summaries import row_of
from translate_cohorts.report.figures.estimates import correlations
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import styled
from translate_cohorts.report.tables.estimates import by_method
from translate_cohorts.settings.model import InferenceSettings, Settings

VALUES = {"all": 0.3, "F": 0.1, "M": 0.5, "M - F": 0.4}


def made_up(errors, p_adjusted, kind="mean", other="", level=0.95):
    rows = [
        {"method": method, "estimand": kind, "outcome": "y", "other": other, "group": group}
        | {"estimate": value, "se": se, "note": "", "anchor": "A", "contrast": group == "M - F"}
        | {"p_adjusted": p_adjusted.get(method, 0.5) if group == "M - F" else np.nan}
        for method, se in errors.items()
        for group, value in VALUES.items()
    ]
    settings = Settings(inference=InferenceSettings(level=level, adjust="holm"))
    return Results({}, {"estimates": pd.DataFrame(rows)}, settings, "table", "A")


def marked(results, group, emphasis):
    cells = row_of(by_method(results, "mean"), group)
    return [method for method, cell in cells.items() if getattr(cell, emphasis)]


def test_bold_is_the_smallest_error_among_the_transfer_methods_only():
    errors = {"naive": 0.01, "iw": 0.3, "hpp": 0.25, "translate": 0.2, "guarded": 0.1}
    assert marked(made_up(errors, {}), "Overall", "bold") == ["TRANSLATE"]


def test_errors_that_print_alike_are_both_bold_and_a_missing_one_is_not():
    errors = {"iw": np.nan, "hpp": 0.201, "translate": 0.199}
    assert marked(made_up(errors, {}), "F", "bold") == ["HPP", "TRANSLATE"]


def test_both_levels_are_underlined_where_the_adjusted_p_is_significant():
    errors, p = {"iw": 0.1, "hpp": 0.1, "translate": 0.1}, {"iw": 0.049, "hpp": 0.051}
    found = [marked(made_up(errors, p), group, "underline") for group in ("Overall", "F", "M")]
    assert found == [[], ["IW"], ["IW"]]
    assert marked(made_up(errors, p, level=0.9), "F", "underline") == ["IW", "HPP"]


def test_the_first_level_is_above_the_diagonal_and_differences_are_bold_and_framed():
    errors = dict.fromkeys(["naive", "anchor_only", "translate", "adaptive"], 0.025)
    with styled():
        figure = correlations(made_up(errors, {"translate": 0.01}, "correlation", "z")).figure
    assert len(figure.axes) == 4
    for axes in figure.axes:
        differs = axes.get_title("left") == "TRANSLATE"
        texts = {text.get_position(): text.get_text() for text in axes.texts}
        assert axes.yaxis_inverted()
        assert texts == {(1, 0): "10.0\n(2.5)", (0, 1): "50.0\n(2.5)"}
        assert {text.get_weight() for text in axes.texts} == {"bold" if differs else "normal"}
        assert sum(isinstance(patch, Rectangle) for patch in axes.patches) == 2 * differs
