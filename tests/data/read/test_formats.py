import bz2
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from tests.support.tables import load, registry, save
from translate_cohorts.support.errors import InputError

ROLES = {"covariates": ["age", "bmi"], "subgroup": "sex", "table": {"id": "patient"}}
CLEAN = registry(**{"Zürich": 12, "Besançon": 9}).round(12)
CSV = CLEAN.to_csv(index=False)
HEADER, *ROWS = CSV.splitlines()

TEXTS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-be"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "pipes": CLEAN.to_csv(index=False, sep="|"),
    "excel's hint": "sep=;\n" + CLEAN.to_csv(index=False, sep=";"),
    "title": "Registry export, May\n\n" + CSV,
    "padded title": "Registry export,,,,,\n,,,,,\n" + CSV,
    "footer": CSV + "\nSource: the registry\n",
    "empty rows": "\n".join(["", HEADER, "", *ROWS[:5], ",,,,,", "  ", *ROWS[5:], ""]),
    "r's write.csv": CLEAN.to_csv(na_rep="NA"),
    "r's write.table": CLEAN.set_axis(range(1, 22)).to_csv(sep=" ", index_label=False, na_rep="NA"),
    "NULL": CLEAN.to_csv(index=False, na_rep="NULL"),
    "dots": CLEAN.to_csv(index=False, na_rep="."),
    "stray spaces": CSV.replace(",", " , "),
    "spaces around quotes": CSV.replace(",Male,", ', "Male" ,'),
    "trailing delimiters": "\n".join([HEADER, *(row + "," for row in ROWS)]),
    "labels in another case": CSV.replace("Zürich", "ZÜRICH", 2).replace("Male", "male", 1),
    "labels typed otherwise": CSV.replace("Male", "Male.", 1).replace("Female", "Ｆemale", 1),
    "remarks over two lines": CLEAN.assign(remark='said "no",\nthen yes').to_csv(index=False),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode("utf-16")),
    "xz": lzma.compress(CSV.encode()),
    "zstandard": pa.compress(CSV.encode(), "zstd", asbytes=True),
}
WRITERS = {
    "t.parquet": lambda frame, path: frame.astype({"site": "category"}).to_parquet(path),
    "t.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "t.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "t.sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "t.xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "t.csv.zip": lambda frame, path: frame.to_csv(path, index=False),
    "text.xls": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
}


def assert_clean(table):
    pd.testing.assert_frame_equal(table.frame, CLEAN, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("form", TEXTS)
def test_text_as_people_save_it_reads_as_the_clean_table(tmp_path, form):
    assert_clean(load(save(tmp_path / "t.csv", TEXTS[form]), ROLES))


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_reads_as_the_clean_table(tmp_path, name):
    WRITERS[name](CLEAN, tmp_path / name)
    assert_clean(load(tmp_path / name, ROLES))


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx", "t.dta", "t.sav", "t.csv.zip"])
def test_a_truncated_file_is_named(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](CLEAN, path)
    save(path, path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=f"{name}.*truncated"):
        load(path)


def test_a_truncated_gzip_is_named(tmp_path):
    with pytest.raises(InputError, match=r"t\.csv\.gz is truncated"):
        load(save(tmp_path / "t.csv.gz", TEXTS["gzip"][:-30]))


def test_floats_survive_text_to_the_last_bit(tmp_path):
    values = np.random.default_rng(1).lognormal(0, 20, 2000)
    text = "site,hba1c\n" + "".join(f"A,{value!r}\n" for value in values.tolist())
    assert (load(save(tmp_path / "t.csv", text)).frame["hba1c"] == values).all()


@pytest.mark.parametrize("name", ["t.parquet", "t.dta"])
def test_single_precision_gives_the_number_that_was_typed(tmp_path, name):
    frame = pd.DataFrame({"site": ["A", "B"], "hba1c": np.float32([6.1, 7.3])})
    WRITERS[name](frame, tmp_path / name)
    assert load(tmp_path / name).frame["hba1c"].tolist() == [6.1, 7.3]


def test_long_integer_ids_keep_every_digit(tmp_path):
    ids = [2**60, 2**60 + 1]
    pd.DataFrame({"id": ids, "site": [1, 2], "hba1c": [6, 7]}).to_parquet(tmp_path / "t.parquet")
    table = load(tmp_path / "t.parquet", table={"id": "id"})
    assert table.frame["id"].tolist() == ["1152921504606846976", "1152921504606846977"]


@pytest.mark.parametrize(
    ("name", "write"), [("t.dta", pyreadstat.write_dta), ("t.sav", pyreadstat.write_sav)]
)
def test_value_labels_name_codes_unless_the_column_is_declared_numeric(tmp_path, name, write):
    path = tmp_path / name
    frame = pd.DataFrame({"site": [1, 2, 3], "died": [0, 1, 0], "hba1c": [6, 99, 7]})
    labels = {"site": {1: "A", 2: "B"}, "died": {0: "No", 1: "Yes"}, "hba1c": {99: "Refused"}}
    write(frame, str(path), variable_value_labels=labels)
    with pytest.raises(InputError, match=r"'hba1c', row 2: 'Refused'.*table\.missing"):
        load(path)
    settings = {"outcomes": ["hba1c", "died"], "table": {"missing": ["Refused"]}}
    read = load(path, settings).frame
    assert read["site"].tolist() == ["A", "B", "3"]
    assert read["died"].tolist() == ["No", "Yes", "No"]
    assert read["hba1c"].isna().tolist() == [False, True, False]
    coded = load(path, settings, columns={"died": {"type": "numeric"}}).frame
    assert coded["died"].tolist() == [0, 1, 0]


def test_one_of_several_sheets_has_to_be_named(tmp_path):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        CLEAN.head(3).to_excel(book, sheet_name="Pilot", index=False)
        CLEAN.to_excel(book, sheet_name="Main", index=False)
    with pytest.raises(InputError, match=r"table\.sheet.*Pilot, Main"):
        load(path)
    assert_clean(load(path, ROLES, table={"sheet": "main"}))
    assert_clean(load(path, ROLES, table={"sheet": 2}))


def test_a_sheet_of_remarks_is_passed_over_with_a_note(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"About": ["Exported in May"]}).to_excel(book, sheet_name="Notes", index=False)
        CLEAN.to_excel(book, sheet_name="Main", index=False)
    table = load(tmp_path / "t.xlsx", ROLES)
    assert_clean(table)
    assert any("'Main' is read" in note for note in table.notes)


def test_a_workbook_may_mix_stored_numbers_with_typed_ones(tmp_path):
    book = openpyxl.Workbook()
    for row in (["site", "hba1c"], [1, 1.234], ["1", "6,5"], [2.0, "NA"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    frame = load(tmp_path / "t.xlsx").frame
    assert frame["site"].tolist() == ["1", "1", "2"]
    np.testing.assert_array_equal(frame["hba1c"], [1.234, 6.5, np.nan])


@pytest.mark.parametrize(
    ("encoding", "sites"),
    [("cp1251", ["Москва", "Новосибирск", "Казань"]), ("cp1250", ["Łódź", "Wrocław", "Gdańsk"])],
)
def test_other_code_pages_are_detected_and_said(tmp_path, encoding, sites):
    text = "site,hba1c\n" + "".join(f"{site},6\n" for site in sites)
    table = load(save(tmp_path / "t.csv", text.encode(encoding)))
    assert table.frame["site"].tolist() == sites
    assert any("table.encoding" in note for note in table.notes)


def test_the_layout_can_be_stated(tmp_path):
    path = save(tmp_path / "t.txt", "a:b:c\nsite:hba1c\nKöln:6\n".encode("cp850"))
    table = load(path, table={"delimiter": ":", "header_row": 2, "encoding": "cp850"})
    assert table.frame.to_dict("list") == {"site": ["Köln"], "hba1c": [6]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("site,hba1c\n", "no rows"),
        ("site\nA\n", "table.delimiter"),
        ("\n".join(ROWS), "no header"),
        ("site,age,hba1c\nA,50,6\nB,5,0,7\nB,60,8\n", "row 3: the row has 4 fields"),
        ("site,age,hba1c\nA,50,6\nB,7", "row 3: the row has 2 fields"),
        ('site,hba1c,remark\nA,6,"open\nB,7,x\nB,8,y\n', "row 2: a quote is not closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9, "not a table"),
        ("site,hba1c\nKöln,6\n".encode() + "Zürich,7\n".encode("cp1252"), "mixes UTF-8"),
    ],
)
def test_a_malformed_file_is_refused_without_showing_a_row(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(save(tmp_path / "t.csv", content))
    assert "t.csv" in str(refusal.value)
    assert "P000" not in str(refusal.value)


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", CSV)
        archive.writestr("b.csv", CSV)
    with pytest.raises(InputError, match="holds 2 files"):
        load(tmp_path / "t.zip")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("limit", "size"), [("rows", 21), ("columns", 6)])
def test_limits_hold_in_every_format(tmp_path, name, limit, size):
    WRITERS[name](CLEAN, tmp_path / name)
    with pytest.raises(InputError, match=f"limits.{limit}"):
        load(tmp_path / name, limits={limit: size - 1})


def test_too_many_rows_are_refused_before_the_end_of_the_file_is_reached(tmp_path):
    packed = gzip.compress(b"site,hba1c\n" + b"A,6\n" * 2_000_000)
    with pytest.raises(InputError, match=r"limits\.rows"):
        load(save(tmp_path / "t.csv.gz", packed[:-20]), limits={"rows": 1000})


def test_a_file_at_the_limits_is_read(tmp_path):
    path = save(tmp_path / "t.csv", TEXTS["empty rows"])
    assert_clean(load(path, ROLES, limits={"rows": 21, "columns": 6, "cohorts": 2}))
