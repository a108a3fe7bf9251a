"""Parquet, Feather, R, Stata, SAS and SPSS, beyond the plain case."""

import ctypes
import datetime
import uuid
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.support.tables import load, save
from translate_cohorts.support.errors import InputError

SMALL = pd.DataFrame({"site": ["Zürich", "Bern", "Bern"], "hba1c": [6.5, np.nan, 8.0]})
R_FILES = Path(__file__).with_name("r")  # written by write.R there


def assert_small(table):
    pd.testing.assert_frame_equal(table.frame.rename(columns=str.lower), SMALL)


def write_sas7bdat(path):
    """Through ReadStat's own writer, which pyreadstat contains but does not offer."""
    from pyreadstat import _readstat_writer

    library = ctypes.CDLL(_readstat_writer.__file__)
    if not hasattr(library, "readstat_begin_writing_sas7bdat"):
        pytest.skip("this build of pyreadstat hides ReadStat's functions")

    def call(name, *arguments):
        function = getattr(library, f"readstat_{name}")
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*arguments))

    chunks = []

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def collect(start, size, _):
        chunks.append(ctypes.string_at(start, size))
        return size

    writer = call("writer_init")
    call("set_data_writer", writer, collect)
    site = call("add_variable", writer, b"site", 0, ctypes.c_size_t(8))
    hba1c = call("add_variable", writer, b"hba1c", 5, ctypes.c_size_t(8))
    call("begin_writing_sas7bdat", writer, None, ctypes.c_long(len(SMALL)))
    for name, value in SMALL.to_numpy():
        call("begin_row", writer)
        call("insert_string_value", writer, site, name.encode())
        if np.isnan(value):
            call("insert_missing_value", writer, hba1c)
        else:
            call("insert_double_value", writer, hba1c, ctypes.c_double(value))
        call("end_row", writer)
    call("end_writing", writer)
    call("writer_free", writer)
    return save(path, b"".join(chunks))


def test_a_sas_data_set_is_read(tmp_path):
    assert_small(load(write_sas7bdat(tmp_path / "t.sas7bdat")))


def test_a_portable_spss_file_is_read(tmp_path):
    pyreadstat.write_por(SMALL.replace("Zürich", "Zug"), str(tmp_path / "t.por"))
    frame = load(tmp_path / "t.por").frame
    assert frame["SITE"].tolist() == ["Zug", "Bern", "Bern"]
    np.testing.assert_allclose(frame["HBA1C"], SMALL["hba1c"])


def test_a_compressed_spss_file_is_read_with_its_labels(tmp_path):
    labels = {"hba1c": "Glycated haemoglobin"}
    pyreadstat.write_sav(SMALL, str(tmp_path / "t.zsav"), compress=True, column_labels=labels)
    table = load(tmp_path / "t.zsav")
    assert_small(table)
    assert table.described == {"hba1c": {"label": "Glycated haemoglobin"}}


@pytest.mark.parametrize("stated", [None, "latin-1", "Windows-1252"])
@pytest.mark.parametrize("kind", ["xport", "dta", "sav"])
def test_text_in_a_western_code_page_is_read_whether_or_not_that_is_stated(tmp_path, kind, stated):
    path = tmp_path / f"t.{kind.replace('xport', 'xpt')}"
    getattr(pyreadstat, f"write_{kind}")(SMALL.replace("Zürich", "Z?rich"), str(path))
    save(path, path.read_bytes().replace(b"Z?rich", "Zürich".encode("cp1252")))
    assert_small(load(path, table={"encoding": stated}))
    with pytest.raises(InputError, match=r"cannot be read as utf-8\. Correct table\.encoding"):
        load(path, table={"encoding": "utf-8"})


def test_a_date_past_the_year_9999_stops_only_a_study_that_uses_it(tmp_path):
    path = tmp_path / "t.sav"
    pyreadstat.write_sav(SMALL.assign(seen=9e13), str(path), variable_format={"seen": "DATETIME20"})
    assert_small(load(path))
    with pytest.raises(InputError, match="'seen' holds dates"):
        load(path, covariates=["seen"])


def test_a_label_on_one_value_of_a_measurement_leaves_it_a_number(tmp_path):
    path, frame = tmp_path / "t.dta", pd.DataFrame({"site": "A", "hba1c": [50, 60, 90, 90]})
    pyreadstat.write_dta(frame, str(path), variable_value_labels={"hba1c": {90: "90 or older"}})
    table = load(path)
    assert table.frame["hba1c"].tolist() == [50, 60, 90, 90]
    assert "value labels" in table.notes[0]


@pytest.mark.parametrize("write", [pq.write_table, pa.feather.write_feather])
def test_columns_of_odd_types_stop_nothing(tmp_path, write):
    odd = {
        "key": pa.array([uuid.UUID(int=2**127 + n).bytes for n in range(3)], pa.uuid()),
        "blob": pa.array([b"\xff\xfe"] * 3, pa.large_binary()),
        "fixed": pa.array([b"\xff\xfe"] * 3, pa.binary(2)),
        "garbled": pa.array([b"\xff"] * 3).view(pa.string()),
        "far": pa.array([[2**50]] * 3, pa.list_(pa.timestamp("ms"))),
        "half": pa.array(np.ones(3, np.float16)),
        "nothing": pa.nulls(3),
        "stay": pa.array([datetime.timedelta(hours=36)] * 3),
    }
    write(pa.table({**pa.Table.from_pandas(SMALL).to_pydict(), **odd}), tmp_path / "t.bin")
    assert_small(load(tmp_path / "t.bin"))
    table = load(tmp_path / "t.bin", covariates=["stay"], table={"id": "key"})
    assert (table.frame["key"].nunique(), set(table.frame["stay"])) == (3, {1.5})
    with pytest.raises(InputError, match="'far' holds values of the type"):
        load(tmp_path / "t.bin", covariates=["far"])


def test_a_folder_of_parquet_parts_is_one_table(tmp_path):
    SMALL.to_parquet(tmp_path / "parts", partition_cols=["site"], index=False)
    save(tmp_path / "parts" / "_SUCCESS", "")
    table = load(tmp_path / "parts")
    assert table.frame["site"].tolist() == ["Bern", "Bern", "Zürich"]
    np.testing.assert_array_equal(table.frame["hba1c"], [np.nan, 8, 6.5])
    assert len(table.checksums) == 2


@pytest.mark.parametrize("name", ["table.rds", "workspace.RData"])
def test_r_columns_of_each_class_are_read_as_r_shows_them(name):
    assert_small(load(R_FILES / name))
    names = ["count", "ill", "day", "stay", "sex", "town"]
    table = load(R_FILES / name, covariates=names)
    assert table.frame[names].astype(object).fillna("NA").to_dict("list") == {
        "count": [1, "NA", 3],
        "ill": [1, "NA", 0],
        "day": ["2020-01-01 00:00:00", "NA", "2020-01-03 00:00:00"],
        "stay": [0.5, 1, "NA"],
        "sex": ["Male", "Female", "Male"],
        "town": ["Genève", "NA", "Sion"],
    }
    assert table.described["sex"] == {"label": "Sex at birth"}
    with pytest.raises(InputError, match="'nested' holds lists"):
        load(R_FILES / name, covariates=["nested"])


def test_one_of_several_r_tables_has_to_be_named():
    with pytest.raises(InputError, match=r"several data frames.*table\.sheet.*north, south"):
        load(R_FILES / "two.RData")
    assert load(R_FILES / "two.RData", table={"sheet": "all"}).frame.to_dict("list") == {
        "site": ["north", "south"],
        "hba1c": [6, 7],
    }


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.xls", "<html><table><tr><td>site</td></tr></table></html>", "a web page"),
        ("t.xpt", "**COMPRESSED** " * 9, "CPORT"),
    ],
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        load(save(tmp_path / name, content))
    assert "is truncated" not in str(refusal.value)


@pytest.mark.parametrize("remark", [b"caf\xe9", b"a\0b", b'"two\nlines' + b"." * 200_000 + b'"'])
def test_an_unused_remark_of_any_bytes_stops_no_text_file(tmp_path, remark):
    rows = f"site,hba1c,remark\nZürich,6.5,é\nBern,,{'x' * 2000}\nBern,8,".encode()
    assert_small(load(save(tmp_path / "t.csv", rows + remark)))


def test_codes_that_haven_declares_missing_are_missing():
    frame = load(R_FILES / "declared.rds", covariates=["town"]).frame
    np.testing.assert_array_equal(frame["hba1c"], [6, np.nan, np.nan, 7])
    assert frame["town"].fillna("").tolist() == ["Sion", "", "Zug", ""]


def test_a_workspace_that_only_r_can_open_is_told_from_a_damaged_one(tmp_path):
    with pytest.raises(InputError, match=r"RData holds an R object.*fitted model.*saveRDS"):
        load(R_FILES / "fitted.RData")
    with pytest.raises(InputError, match="truncated"):
        load(save(tmp_path / "t.RData", (R_FILES / "fitted.RData").read_bytes()[:-99]))


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_files_and_streams_are_read_with_polars_categories(tmp_path, writer):
    names = pa.array(["Zürich", "Bern"], pa.string_view())
    site = pa.DictionaryArray.from_arrays(pa.array([0, 1, 1], pa.uint32()), names)
    table = pa.table({"site": site, "hba1c": SMALL["hba1c"]})
    with writer(tmp_path / "t.arrow", table.schema) as file:
        file.write(table)
    assert_small(load(tmp_path / "t.arrow"))


DAYS = [1.25, 0.5, np.nan, 400]


@pytest.mark.parametrize(
    ("kind", "shown", "ticks"),
    [
        ("sav", "DTIME11", 86_400),
        ("sav", "TIME11.2", 86_400),
        ("xport", "TIME8", 86_400),
        ("xport", "HHMM5", 86_400),
        ("dta", "%tcHH:MM:SS", 86_400_000),
    ],
)
def test_a_statistical_packages_durations_keep_their_days(tmp_path, kind, shown, ticks):
    path = tmp_path / f"t.{kind.replace('xport', 'xpt')}"
    frame = pd.DataFrame({"site": "A", "hba1c": np.multiply(DAYS, ticks)})
    getattr(pyreadstat, f"write_{kind}")(frame, str(path), variable_format={"hba1c": shown})
    table = load(path)
    np.testing.assert_allclose(table.frame["hba1c"], DAYS)
    assert table.described["hba1c"]["unit"] == "days"


@pytest.mark.parametrize(
    "shown", ["[h]:mm", "h:mm", "mm:ss.0", 'd "days" hh:mm', "[$-F400]h:mm:ss"]
)
def test_a_workbooks_durations_keep_their_days_and_its_dates_stay_dates(tmp_path, shown):
    book = openpyxl.Workbook()
    book.active.append(["site", "hba1c", "seen"])
    for row, days in enumerate(DAYS, 2):
        book.active.append(["A", None if np.isnan(days) else days, 43831.5])
        book.active.cell(row, 2).number_format = shown
        book.active.cell(row, 3).number_format = "d/m h:mm"
    book.save(tmp_path / "t.xlsx")
    frame = load(tmp_path / "t.xlsx", covariates=["seen"]).frame
    np.testing.assert_allclose(frame["hba1c"], DAYS)
    assert set(frame["seen"]) == {"2020-01-01 12:00:00"}


@pytest.mark.parametrize("shown", ["[h]:mm", "h:mm:ss"])
def test_an_old_workbooks_durations_keep_their_days(tmp_path, shown):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, (site, days) in enumerate([("site", "hba1c"), ("A", 1.25), ("A", 0.5)]):
        sheet.write(row, 0, site)
        sheet.write(row, 1, days, xlwt.easyxf(num_format_str=shown))
    book.save(tmp_path / "t.xls")
    assert load(tmp_path / "t.xls").frame["hba1c"].tolist() == [1.25, 0.5]
