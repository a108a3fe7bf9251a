"""Which level a model takes as its reference, from words and from what files declare."""

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from translate_cohorts.data.cohort.assemble import assemble, from_frame
from translate_cohorts.data.cohort.levels import TRUTH, in_order
from translate_cohorts.data.cohort.table import Roles, read_cohort, write_cohort
from translate_cohorts.data.read.source import read_source
from translate_cohorts.settings.layers import complete

GRADES = ("low", "mid", "high")
FRAME = pd.DataFrame({"site": ["A", "B"] * 3, "y": range(6), "x": GRADES * 2})


@pytest.mark.parametrize(
    "expected",
    [
        "Unchecked|Checked", "Survived|Died", "control|Treated", "placebo|aspirin", "Nein|Ja",
        "N|J", "usual care|Intervention", "Standard|Experimental", "Placebo|High dose|Low dose",
        "control|case", "Home|Dead", "not intubated|intubated", "unblinded|blinded",
    ],
)  # fmt: skip
def test_the_usual_meaning_picks_the_reference(expected):
    levels = expected.split("|")
    assert in_order(levels[::-1]) == in_order(levels) == tuple(levels)


@pytest.mark.parametrize("levels", ["E|N|S", "T|W", "1|2", "2|10", "aspirin|Zinc", "F|M"])
def test_letters_and_numbers_have_no_usual_meaning(levels):
    assert in_order(levels.split("|")[::-1]) == tuple(levels.split("|"))


def test_a_declared_order_goes_before_the_usual_meaning():
    assert in_order(["No", "Unsure", "Yes"], ["yes"]) == ("Yes", "No", "Unsure")


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.Categorical(GRADES * 2, GRADES), GRADES),
        (pd.Categorical(["Zinc", "aspirin"] * 3), ("Zinc", "aspirin")),
        (pd.Categorical(["Treated", "control"] * 3), None),
        (pd.Categorical(["10", "2"] * 3), None),
        (pd.Categorical(["Died", "Lived"] * 3, ordered=True), ("Died", "Lived")),
        (pd.Categorical([3, 1] * 3, [3, 1]), ("3", "1")),
        (pd.array([True, False, None] * 2, "boolean"), TRUTH),
        (["Y", "no", "yes"] * 2, TRUTH),
        ([0, 1] * 3, None),
    ],
)
def test_a_frame_declares_its_order(column, expected):
    table = from_frame(FRAME.assign(x=column), Roles("site", (), ("y",), used=("x",)))
    assert table.levels.get("x") == expected


def test_levels_in_the_order_that_arrow_met_them_declare_nothing():
    arrow = pa.table({**FRAME.to_dict("list"), "x": pa.array(GRADES * 2).dictionary_encode()})
    table = from_frame(arrow, Roles("site", (), ("y",), used=("x",)))
    assert table.levels["x"] == ("high", "low", "mid")


def read(path, **column):
    layer = {"data": {"source": "table", "path": str(path)}, "cohort": "site", "covariates": []}
    config = complete(
        [{**layer, "outcomes": ["y", "x"], "subgroup": None, "columns": {"x": column}}]
    )
    write_cohort(assemble(read_source(config), config), path.with_name("stored"))
    return read_cohort(path.with_name("stored")).levels.get("x")


def test_files_and_the_config_declare_an_order(tmp_path):
    FRAME.assign(x=pd.Categorical(GRADES * 2, GRADES)).to_parquet(parquet := tmp_path / "t.parquet")
    assert read(parquet) == GRADES
    assert read(parquet, recode={"low": "least"}) == ("least", "mid", "high")
    assert read(parquet, levels=["MID"]) == ("MID",)
    with pytest.raises(ValueError, match=r"columns\.x\.levels: no row"):
        read(parquet, levels=["top", "bottom"])

    FRAME.assign(x=[True, False] * 3).to_csv(csv := tmp_path / "t.csv", index=False)
    assert read(csv) == TRUTH

    for labels, order in [(GRADES, GRADES), (("Yes", "No", "Unsure"), ("No", "Yes", "Unsure"))]:
        coded = {"x": dict(enumerate(labels, 1))}
        sav = tmp_path / "t.sav"
        pyreadstat.write_sav(FRAME.assign(x=[1, 2, 3] * 2), str(sav), variable_value_labels=coded)
        assert read(sav) == order
