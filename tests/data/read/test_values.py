import re

import numpy as np
import pandas as pd
import pytest

from tests.support.tables import load, save
from translate_cohorts.support.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(values, sep=",", **settings):
        frame = pd.DataFrame({"site": "A", "hba1c": values})
        return load(save(tmp_path / "t.csv", frame.to_csv(index=False, sep=sep)), **settings)

    return read


@pytest.mark.parametrize(
    ("values", "table", "expected"),
    [
        (["1,234", "5"], {"thousands": ","}, [1234, 5]),
        (["1,234", "5"], {"decimal": ","}, [1.234, 5]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1,234", "2,000.5"], {}, [1234, 2000.5]),
        (["1.234", "2.000,5"], {}, [1234, 2000.5]),
        (["1.234", "5"], {}, [1.234, 5]),
        (["1.234", "5"], {"thousands": "."}, [1234, 5]),
        (["1\u202f234,5", "1'000"], {}, [1234.5, 1000]),
        (["−1.5", "+2", "1E3", ".5"], {}, [-1.5, 2, 1000, 0.5]),
        (["TRUE", "false", ""], {}, [1, 0, np.nan]),
        (["1", ".a", "#N/A", "NaN"], {}, [1, np.nan, np.nan, np.nan]),
        (["1", "-99.0", "Not done"], {"missing": [-99, "not done"]}, [1, np.nan, np.nan]),
        (["1", "<0.5", "≥ 20"], {"censored": "limit"}, [1, 0.5, 20]),
        (["1", "<0.5"], {"censored": "missing"}, [1, np.nan]),
        (["1", "2", "3", "90+", "89 or older"], {"censored": "limit"}, [1, 2, 3, 90, 89]),
        (["１２．５", "－３", "٤٢"], {}, [12.5, -3, 42]),
        (["1", "NA"], {"not_missing": ["NA"]}, [1, np.nan]),
    ],
)
def test_numbers_are_read_as_the_file_or_the_settings_show(read, values, table, expected):
    np.testing.assert_array_equal(read(values, table=table).frame["hba1c"], expected)


@pytest.mark.parametrize(
    ("values", "sep", "setting"),
    [
        (["5", "1,234"], ",", "table.thousands"),
        (["5.5", "1,234"], ",", "table.thousands"),
        (["5", "1.234"], ";", "table.decimal"),
        (["5.5", "6,5", "7.5"], ",", "table.decimal"),
        (["5", "<0.5"], ",", "table.censored"),
        (["5", "<0.5", "<0.5", "<0.5"], ",", "table.censored"),
        (["5", "see notes"], ",", "table.missing"),
        (["5", "pending", "6", *["pending"] * 20], ",", "table.missing"),
        (["5 %", "40 mmol/mol", *(f"{i} %" for i in range(20))], ",", "'%', 'mmol/mol'"),
        (["45", "6 months", "3", "70"], ",", "columns.hba1c.recode"),
        (["2", "3a", "3", "4"], ",", "columns.hba1c.type"),
        (["45", "90+", "70"], ",", "table.censored"),
    ],
)
def test_an_unclear_number_names_its_column_row_and_setting(read, values, sep, setting):
    with pytest.raises(
        InputError, match=f"column 'hba1c', row 3: '{re.escape(values[1])}'.*{setting}"
    ):
        read(values, sep)


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    path = save(tmp_path / "t.csv", "Title\n\nsite,hba1c\nA,5\n\nA,<1\n")
    with pytest.raises(InputError, match="row 6"):
        load(path)


def test_other_columns_show_that_a_comma_is_the_decimal_mark(tmp_path):
    path = save(tmp_path / "t.csv", "site;bmi;hba1c\nA;22,5;1,234\n")
    assert load(path).frame["hba1c"].tolist() == [1.234]


def test_bands_are_categories(read):
    bands = ["<18", "18-64", ">64"]
    assert read(bands).frame["hba1c"].tolist() == bands


def test_codes_can_be_declared_categories(read):
    table = read(["1", "2.0", "3+"], columns={"hba1c": {"type": "category"}})
    assert table.frame["hba1c"].tolist() == ["1", "2", "3+"]


def test_declared_categories_keep_their_letter_case(read):
    genotypes = ["AA", "Aa", "aa", "AA"]
    merged = read(genotypes)
    assert set(merged.frame["hba1c"]) == {"AA"}
    assert any("columns.hba1c.type" in note for note in merged.notes)
    kept = read(genotypes, columns={"hba1c": {"type": "category"}})
    assert kept.frame["hba1c"].tolist() == genotypes


def test_values_set_aside_by_a_setting_are_counted(read):
    table = read(["1", "<1", "<2", "999"], table={"censored": "missing", "missing": [999]})
    assert table.cleaning.to_numpy().tolist() == [
        ["hba1c", "censored", 2],
        ["hba1c", "listed in table.missing", 1],
    ]


def test_na_as_a_cohort_has_to_be_settled(tmp_path):
    path = save(tmp_path / "t.csv", "site,hba1c\nEU,5\nNA,6\n")
    with pytest.raises(InputError, match=r"column 'site', row 3.*table\.not_missing"):
        load(path)
    assert load(path, table={"not_missing": ["NA"]}).frame["site"].tolist() == ["EU", "NA"]
    assert load(path, table={"missing": ["NA"]}).frame["site"].tolist() == ["EU"]


def test_cohorts_coded_as_numbers_are_named_by_their_code(tmp_path):
    path = save(tmp_path / "t.csv", "site,hba1c\n1,5\n1.0,6\nNA,7\n02,8\n")
    assert load(path).frame["site"].tolist() == ["1", "1", "02"]


def test_two_columns_of_one_name_have_to_be_settled(tmp_path):
    path = save(tmp_path / "t.csv", "site,hba1c,HbA1c \nA,5,6\n")
    with pytest.raises(InputError, match=r"row 1: columns 2 and 3.*table\.duplicate_columns"):
        load(path)
    for which, value in {"first": 5, "last": 6}.items():
        assert load(path, table={"duplicate_columns": which}).frame.iloc[0, 1] == value


def test_trouble_in_unused_columns_stops_nothing(tmp_path):
    path = save(tmp_path / "t.csv", "site,hba1c,crp,x,x\nA,5,<1,1,2\nB,6,3,1,2\n")
    assert load(path).frame.to_dict("list") == {"site": ["A", "B"], "hba1c": [5, 6]}


@pytest.mark.parametrize(
    ("form", "unit"),
    [("{} mmHg", "mmHg"), ("{}%", "%"), ("${}", "$"), ("{} mg/dL", "mg/dL"), ("{} °C", "°C")],
)
def test_a_unit_in_every_cell_is_the_columns_unit(read, form, unit):
    numbers = [n + 0.5 for n in range(12)]
    table = read([*map(form.format, numbers), "NA"])
    np.testing.assert_array_equal(table.frame["hba1c"], [*numbers, np.nan])
    assert table.described == {"hba1c": {"unit": unit}}


def test_a_unit_in_a_few_cells_is_that_of_the_rest(read):
    assert read(["110", "120 mmHg", "140"]).frame["hba1c"].tolist() == [110, 120, 140]


def test_a_few_doses_stay_categories_unless_declared_numeric(read):
    doses = ["5 mg", "10 mg", "5 mg"]
    table = read(doses)
    assert table.frame["hba1c"].tolist() == doses
    assert "columns.hba1c.type to numeric" in table.notes[0]
    assert read(doses, columns={"hba1c": {"type": "numeric"}}).frame["hba1c"].tolist() == [5, 10, 5]


def test_spreadsheet_errors_are_missing_and_counted(read):
    table = read(["1", "#DIV/0!", "#VALUE!", "#NAME?", "#N/A", "#WERT!", "Err:502"])
    assert table.frame["hba1c"].count() == 1
    assert table.cleaning.to_numpy().tolist() == [["hba1c", "spreadsheet error", 6]]
