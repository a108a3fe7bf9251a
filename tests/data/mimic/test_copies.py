"""The forms in which users hold MIMIC-IV, and the ways in which a copy goes wrong."""

import gzip
import io

import duckdb
import pandas as pd
import pytest

from tests.support.mimic import FIO2, LACTATE
from translate_cohorts.support.errors import InputError

_TIMES = ("intime", "outtime", "admittime", "dischtime", "charttime")


@pytest.fixture
def filled(tables):
    tables.stay(1)
    tables.add(1, LACTATE, 5, 2.5, comments='Said "so",\non two lines')
    tables.add(1, FIO2, 5, 40)
    tables.write()
    return tables


def typed(text):
    frame = pd.read_csv(io.StringIO(text), dtype={"icd_code": str})
    return frame.astype({name: "datetime64[s]" for name in _TIMES if name in frame})


@pytest.mark.parametrize("form", ["release", "unzipped in one folder", "Parquet", "DuckDB"])
def test_every_form_gives_the_same_stay(filled, extract, tmp_path, form):
    path, shown = tmp_path / "O'Neil's [3.1]", []
    path.mkdir()
    if form == "release":
        filled.folder.rename(path / "3.1")
    for table in filled.rows:
        text, part = filled.text(table), filled.file(table).parent.name
        if form == "Parquet":
            (path / part).mkdir(exist_ok=True)
            typed(text).to_parquet(path / part / f"{table}.parquet")
        elif form == "DuckDB":
            with duckdb.connect(path / "mimic4.db") as connection:
                connection.register("rows", typed(text))
                connection.execute(f"CREATE SCHEMA IF NOT EXISTS mimiciv_{part}")
                connection.execute(f"CREATE TABLE mimiciv_{part}.{table} AS FROM rows")
        elif form != "release":
            (path / f"{table.upper()}.csv").write_text(text)
    table = extract(path, meter=lambda what, percent: shown.append(percent))
    assert table.frame[["lactate", "fio2", "unit_days"]].to_numpy().tolist() == [[2.5, 40, 2]]
    assert shown == sorted(set(shown))
    assert shown[-1] == 100


def rewritten(old, new):
    return lambda zipped: gzip.compress(gzip.decompress(zipped).replace(old, new))


@pytest.mark.parametrize(
    ("table", "spoil", "message"),
    [
        ("chartevents", None, r"lacks the MIMIC-IV table chartevents.*under hosp and icu"),
        ("labevents", rewritten(b"valuenum", b"number"), "labevents has no column valuenum"),
        ("chartevents", lambda zipped: zipped[:-12], r"chartevents\.csv\.gz is cut short"),
        ("admissions", rewritten(b"\n1,", b"\n2,"), "lacks the hadm_id of 1 unit stays"),
        ("icustays", rewritten(b"2150-03-01", b"1/3/50"), "intime .* not a date and time"),
    ],
)
def test_a_faulty_copy_is_refused_with_the_cause(filled, extract, table, spoil, message):
    file = filled.file(table)
    file.write_bytes(spoil(file.read_bytes())) if spoil else file.unlink()
    with pytest.raises(InputError, match=message):
        extract(filled.folder)


def test_mimic_iii_is_named_and_not_what_it_lacks(extract, tmp_path):
    (tmp_path / "ICUSTAYS.csv").write_text("ROW_ID,SUBJECT_ID,HADM_ID,ICUSTAY_ID,INTIME\n")
    (tmp_path / "PATIENTS.csv").write_text("ROW_ID,SUBJECT_ID,GENDER,DOB\n")
    with pytest.raises(InputError, match=r"ICUSTAYS\.csv is from MIMIC-III"):
        extract(tmp_path)


@pytest.mark.parametrize(
    ("table", "stays", "absent", "warned"),
    [
        *((t, 99, 10, True) for t in ("diagnoses_icd", "labevents", "chartevents")),
        ("procedureevents", 99, 10, True),
        ("diagnoses_icd", 100, 10, False),
        ("labevents", 19, 9, False),
    ],
)
def test_a_table_cut_at_the_end_of_a_line_is_warned_of(
    tables, extract, table, stays, absent, warned
):
    for k in range(stays):
        tables.stay(k, codes=("A419", "J189") if table != "diagnoses_icd" or k < 2 else ("I50",))
        tables.add(k, LACTATE, 5, 2.5)
        tables.add(k, FIO2, 5, 40)
        tables.rows["procedureevents"].append({"stay_id": k, "itemid": 224275})
    tables.rows[table] = [row for row in tables.rows[table] if row["stay_id"] < stays - absent]
    assert list(extract(tables.write()).cautions) == [table] * warned
