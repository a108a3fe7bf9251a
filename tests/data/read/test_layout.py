"""What a table holds beside its patients: totals, headings, merged cells and several sheets."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.support.tables import load, registry, save
from translate_cohorts.support.errors import InputError

ROLES = {"covariates": ["age", "bmi"], "subgroup": "sex", "table": {"id": "patient"}}
CLEAN = registry(Alder=14, Birch=12).round(1)
HEADER, *ROWS = CLEAN.to_csv(index=False).splitlines()
UNITS, LABELS = ",,,years,(kg/m²),%", "Record,Study site,Sex at birth,Age in years,BMI,HbA1c"


def sums(rows, start):
    return start + ",".join(f"{total:.1f}" for total in rows[["age", "bmi", "hba1c"]].sum())


FURNISHED = {
    "total": [HEADER, *ROWS, sums(CLEAN, ",Total,,")],
    "total in the first column": [HEADER, *ROWS, "TOTAL:,,,26,26,23", "", "Source: the registry"],
    "total on top": [HEADER, sums(CLEAN, ",Grand total,,"), *ROWS],
    "means": [HEADER, *ROWS, ",,Mean,55.2,27.1,7.0", ",,SD,18.0,4.1,1.0"],
    "subtotals": [
        *(HEADER, *ROWS[:14], sums(CLEAN[:14], ",Alder,Total,")),
        *(*ROWS[14:], sums(CLEAN[14:], ",Birch,Total,"), sums(CLEAN, ",Total,,")),
    ],
    "subtotals by name": [
        HEADER,
        *ROWS[:14],
        ",Alder total,,14,,",
        *ROWS[14:],
        ",Birch total,,12,,",
    ],
    "repeated header": [HEADER, *ROWS[:14], "\ufeff" + HEADER.upper(), *ROWS[14:]],
    "units": [HEADER, UNITS, *ROWS],
    "labels and units, twice": [HEADER, LABELS, UNITS, *ROWS[:9], HEADER, LABELS, UNITS, *ROWS[9:]],
    "labels above the names": [LABELS.replace("BMI,HbA1c", "Mass index,Sugar"), HEADER, *ROWS],
}


def assert_clean(table):
    pd.testing.assert_frame_equal(table.frame, CLEAN, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("form", FURNISHED)
def test_rows_that_are_no_patients_are_left_out_with_a_note(tmp_path, form):
    table = load(save(tmp_path / "t.csv", "\n".join(FURNISHED[form])), ROLES)
    assert_clean(table)
    assert any("Not read as data in t.csv" in note for note in table.notes)


def test_headings_describe_their_columns(tmp_path):
    table = load(save(tmp_path / "t.csv", "\n".join([HEADER, LABELS, UNITS, *ROWS])), ROLES)
    assert table.described["bmi"] == {"label": "BMI", "unit": "kg/m²"}
    assert table.described["sex"] == {"label": "Sex at birth"}


@pytest.mark.parametrize("rows", [[25], [0, 7, 25], list(range(0, 26, 2))])
@pytest.mark.parametrize("column", ["sex", "site"])
def test_patients_are_kept_whose_category_is_called_total(tmp_path, column, rows):
    frame = CLEAN.assign(**{column: CLEAN[column].mask(CLEAN.index.isin(rows), "Total")})
    table = load(save(tmp_path / "t.csv", frame), ROLES)
    assert table.frame[column].tolist() == frame[column].tolist()


def test_a_first_patient_with_words_for_numbers_is_no_heading(tmp_path):
    path = save(tmp_path / "t.csv", "\n".join([HEADER, "X1,Cedar,,pending,pending,pending", *ROWS]))
    with pytest.raises(InputError, match="row 2: 'pending'"):
        load(path)


def test_a_header_that_comes_again_in_another_order_is_refused(tmp_path):
    turned = CLEAN[["site", "patient", "sex", "bmi", "age", "hba1c"]].to_csv(index=False)
    with pytest.raises(InputError, match="row 28: the header comes again"):
        load(save(tmp_path / "t.csv", "\n".join([HEADER, *ROWS, turned])))


def test_files_that_state_different_units_are_refused_until_one_is_converted(tmp_path):
    files = {
        site: save(tmp_path / f"{site}.csv", f"sex,hba1c\n,{unit}\nF,{value}\n")
        for site, unit, value in [("A", "g/L", 120), ("B", "g/dL", 13)]
    }
    with pytest.raises(InputError, match=r"g/L in .*A.csv and in g/dL in .*B.csv"):
        load(files)
    columns = {"hba1c": {"cohorts": {"B": {"multiply": 10}}}}
    assert load(files, columns=columns).frame["hba1c"].tolist() == [120, 130]


def workbook(path, sheets, merged=()):
    """Write rows by sheet. `merged` has the first and last row, and the column, from 0."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for top, bottom, column in merged:
            sheet.merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    else:
        book = pytest.importorskip("xlwt").Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name, cell_overwrite_ok=True)
            for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
                sheet.write(row, column, value)
        for top, bottom, column in merged:
            sheet.merge(top, bottom, column, column)
    book.save(path)
    return path


def cells(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
def test_a_merged_cell_holds_for_every_row_that_it_spans(tmp_path, name):
    path = workbook(tmp_path / name, {"Data": cells(CLEAN)}, [(1, 14, 1), (15, 26, 1)])
    assert_clean(load(path, ROLES))


def test_merged_cells_saved_as_text_are_refused_by_their_cause(tmp_path):
    frame = CLEAN.assign(site=CLEAN["site"].drop_duplicates())
    with pytest.raises(InputError, match="merged cells"):
        load(save(tmp_path / "t.csv", frame))


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
@pytest.mark.parametrize("dropped", [[], ["site"]])
def test_all_sheets_are_stacked_as_files_are(tmp_path, name, dropped):
    sheets = {site: cells(rows.drop(columns=dropped)) for site, rows in CLEAN.groupby("site")}
    sheets["Codebook"] = [["variable", "code"], ["sex", 1], ["sex", 2]]
    sheets["Cover"] = [[2024], [5]]
    path = workbook(tmp_path / name, sheets)
    with pytest.raises(InputError, match=r"table\.sheet to all"):
        load(path)
    table = load(path, ROLES, table={"sheet": "all"})
    assert_clean(table)
    assert any("'Codebook', 'Cover'" in note for note in table.notes)


def test_a_formula_with_no_stored_result_is_refused_where_the_study_uses_it(tmp_path):
    rows = [["site", "age", "hba1c"], ["A", 50, 6], ["B", "=B2+1", 7]]
    path = workbook(tmp_path / "t.xlsx", {"Data": rows})
    assert load(path).frame["hba1c"].tolist() == [6, 7]
    with pytest.raises(InputError, match="'age' has formulas with no stored result"):
        load(path, covariates=["age"])


def test_a_row_of_units_that_holds_only_dashes_is_no_patient(tmp_path):
    table = load(save(tmp_path / "t.csv", "site,age,hba1c\n,-,-\nA,50,6\nB,60,7\n"))
    assert table.frame["hba1c"].tolist() == [6, 7]
