"""The `columns` settings that change values."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.support.tables import load, registry, save
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.support.errors import InputError

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(values, column, **settings):
        frame = pd.DataFrame({"site": ["A", "A", "B", "C"], "hba1c": values})
        return load(save(tmp_path / "t.csv", frame), columns={"HbA1c": column}, **settings)

    return read


@pytest.mark.parametrize(
    ("values", "column", "expected", "counted"),
    [
        (
            ["5", "Pending", "999.0", "7"],
            {"missing": [999, "pending"]},
            [5, NAN, NAN, 7],
            {"missing-value code 999": 1, "missing-value code pending": 1},
        ),
        (
            ["5,5", "-9,9", "9.999", "7"],
            {"missing": [-9.9, 9999]},
            [5.5, NAN, NAN, 7],
            {"missing-value code -9.9": 1, "missing-value code 9999": 1},
        ),
        (
            [9, 1, 9, 2],
            {"cohorts": {"b": {"missing": [9]}}},
            [9, 1, NAN, 2],
            {"missing-value code 9 in b": 1},
        ),
        ([1, 2, 2, 3], {"recode": {1: 2, 2: 1}}, [2, 1, 1, 3], {"recoded": 3}),
        (
            ["Dead", "alive", "?", "Dead"],
            {"recode": {"dead": 1, "Alive": 0, "?": None}},
            [1, 0, NAN, 1],
            {"recoded": 3, "recoded as missing": 1},
        ),
        (
            [1, 2, 1, 1],
            {"recode": {1: "M", 2: "F"}, "cohorts": {"C": {"recode": {1: "F"}}}},
            ["M", "F", "M", "F"],
            {"recoded in C": 1, "recoded": 3},
        ),
        (["<1", "2", "3", "4"], {"recode": {"<1": 0.5}}, [0.5, 2, 3, 4], {"recoded": 1}),
        (
            [1, 999, 3, 4],
            {"missing": [999], "multiply": 10, "cohorts": {"B": {"add": 2}}, "range": [0, 45]},
            [10, NAN, NAN, 40],
            {
                "missing-value code 999": 1,
                "shifted by 2 in B": 1,
                "multiplied by 10": 3,
                "outside 0 to 45": 1,
            },
        ),
        (
            ["1 m", "2 m", "150 cm", "3 m"],
            {"type": "numeric", "cohorts": {"B": {"multiply": 0.01}}},
            [1, 2, 1.5, 3],
            {"multiplied by 0.01 in B": 1},
        ),
    ],
)
def test_each_change_is_made_once_and_counted(read, values, column, expected, counted):
    table = read(values, column)
    pd.testing.assert_series_equal(
        table.frame["hba1c"], pd.Series(expected, name="hba1c"), check_dtype=False
    )
    assert dict(table.cleaning[["reason", "n"]].to_numpy()) == counted


def test_a_setting_may_name_a_group_of_cohorts_or_one_within_it(read):
    column = {"cohorts": {"BC": {"multiply": 2, "recode": {3: 30}}, "C": {"add": 1}}}
    table = read([3, 2, 3, 4], column, cohort_groups={"BC": ["B", "C"]})
    assert table.frame["hba1c"].tolist() == [3, 2, 60, 9]


@pytest.mark.parametrize(
    ("values", "column", "message"),
    [
        ([1, 2, 3, 4], {"cohorts": {"D": {"add": 1}}}, "hba1c.cohorts: there is no cohort 'D'"),
        (list("wxyz"), {"multiply": 2}, "cannot convert.*recode"),
        ([1, 2, 3, 4], {"multiply": 0}, "other than 0"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(read, values, column, message):
    with pytest.raises(InputError, match=message):
        read(values, column)


def test_files_that_code_a_column_differently_are_joined_by_a_recode(tmp_path):
    north = save(tmp_path / "north.csv", "sex,hba1c\nMale,5\nFemale,6\n")
    south = save(tmp_path / "south.csv", "sex,hba1c\n1,7\n2,8\n")
    columns = {"sex": {"cohorts": {"south": {"recode": {1: "Male", 2: "Female"}}}}}
    for path in ([north, south], {"north": north, "South": south}):
        table = load(path, covariates=["sex"], columns=columns)
        assert table.frame["sex"].tolist() == ["Male", "Female"] * 2


def test_yes_and_no_are_one_value_however_each_file_spells_them(tmp_path):
    spellings = [("Yes", "no"), ("Y", "N"), (1, 0), ("TRUE", "FALSE")]
    files = [
        save(tmp_path / f"{n}.csv", f"arm,hba1c\n{yes},{yes}\n{no},{no}\n")
        for n, (yes, no) in enumerate(spellings)
    ]
    table = load(files, subgroup="arm")
    assert table.frame["hba1c"].tolist() == [1, 0] * 4
    assert table.frame["arm"].tolist() == ["Yes", "No"] * 4
    assert any("'hba1c' spells yes and no" in note for note in table.notes)
    assert load({"A": files[1]}).frame["hba1c"].tolist() == ["Y", "N"]


def test_a_frame_may_mix_booleans_words_and_codes_for_yes_and_no():
    frame = pd.DataFrame({"site": "A", "y": [True, "no", 1, None, "Y", 0.0]})
    read = from_frame(frame, Roles("site", (), ("y",))).frame["y"]
    np.testing.assert_array_equal(read, [1, 0, 1, NAN, 1, 0])


@pytest.mark.parametrize(
    "convert", [pa.Table.from_pandas, lambda frame: frame.convert_dtypes(dtype_backend="pyarrow")]
)
def test_tables_backed_by_arrow_give_the_same_cohort_table(convert):
    frame = registry().assign(stay=pd.to_timedelta(36, "h"), ill=lambda f: f["age"] > 50)
    roles = Roles("site", ("sex", "age", "ill"), ("hba1c", "stay"), patient="patient")
    table = from_frame(convert(frame), roles)
    pd.testing.assert_frame_equal(table.frame, from_frame(frame, roles).frame)
    assert set(table.frame["stay"]) == {1.5}
    assert table.notes == ("'stay' holds durations, which are read as days.",)
