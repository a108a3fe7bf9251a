import gzip
import hashlib
import io
import subprocess
import sys

import duckdb
import pandas as pd
import pytest

from translate_cohorts.data import eicu
from translate_cohorts.data.eicu.tables import TABLES
from translate_cohorts.support.errors import InputError

SECRET = "31415"  # stands in a patient's row, and must stand in no message


@pytest.fixture
def filled(tables):
    tables.stay(1, age="> 89", admissionheight=170.2)
    tables.stay(2, hospitalid=2)
    tables.lab(1, "lactate", 10, 2.5)
    tables.chart(2, 10, "40%")
    tables.add("apacheApsVar", 1, wbc=10.2)
    return tables


def assert_read_rightly(table):
    shown = table.frame[["stay_id", "hospital", "age", "height", "wbc", "lactate", "fio2"]]
    assert shown.fillna(-9).to_numpy().tolist() == [
        [1, "1", 90, 170.2, 10.2, 2.5, -9],
        [2, "2", 60, -9, -9, -9, 40],
    ]


def frame(text):
    return pd.read_csv(io.StringIO(text))


def upper_header(text):
    header, _, rows = text.partition("\n")
    return f"{header.upper()}\n{rows}"


FORMS = {
    "unzipped and lower-cased": lambda name, text: (f"{name.lower()}.csv", text.encode()),
    "upper-cased": lambda name, text: (f"{name.upper()}.CSV", upper_header(text).encode()),
    "unzipped by a browser": lambda name, text: (f"{name}.csv.gz", text.encode()),
    "each in its own folder": lambda name, text: (f"{name}.csv/{name}.csv", text.encode()),
    "one folder down": lambda name, text: (f"2.0/{name}.csv", text.encode()),
    "saved on Windows": lambda name, text: (
        f"{name}.csv",
        text.replace("\n", "\r\n").encode("utf-8-sig"),
    ),
    "saved by R": lambda name, text: (f"{name}.csv", frame(text).to_csv(na_rep="NA").encode()),
    "zipped in two members": lambda name, text: (
        f"{name}.csv.gz",
        gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()) + bytes(8),
    ),
    "Parquet": lambda name, text: (f"{name}.parquet", frame(upper_header(text)).to_parquet()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_cohort(filled, extract, tmp_path, form):
    folder = tmp_path / "O'Neil's [1] *é"
    for table in TABLES:
        name, content = FORMS[form](table, filled.text(table))
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    assert_read_rightly(extract(folder))


def test_a_duckdb_file_is_read_and_left_as_it_was(filled, extract, settings, tmp_path):
    file = tmp_path / "O'Neil's eicu.duckdb"
    with duckdb.connect(file) as connection:
        connection.execute('CREATE SCHEMA "eicu crd"')
        for table in TABLES:
            connection.register("rows", frame(filled.text(table)))
            connection.execute(f'CREATE TABLE "eicu crd".{table.lower()} AS FROM rows')
    before = hashlib.sha256(file.read_bytes()).hexdigest()
    table = extract(file)
    assert_read_rightly(table)
    assert table.checksums == {file.name: before}
    assert set(eicu.locate(tmp_path, settings).values()) == {file}
    with duckdb.connect(file) as connection:
        connection.execute('DROP TABLE "eicu crd".lab')
    with pytest.raises(InputError, match="lacks the eICU table lab"):
        eicu.locate(file, settings)


def test_each_file_is_read_once_and_hashed_and_nothing_is_left(
    filled, extract, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    folder, lines = filled.write(), []
    (folder / "diagnosis.csv.gz").unlink()
    table = extract(folder, progress=lines.append)
    files = sorted(folder.iterdir())
    assert table.checksums == {f.name: hashlib.sha256(f.read_bytes()).hexdigest() for f in files}
    assert sorted(line.split()[-1] for line in lines) == [file.name for file in files]
    assert sorted(tmp_path.rglob("*")) == [folder, *files, tmp_path / "scratch"]


def test_missing_tables_are_named_with_what_was_looked_for(filled, settings):
    folder = filled.write()
    for name in ("lab", "diagnosis"):
        (folder / f"{name}.csv.gz").unlink()
    with pytest.raises(InputError, match=r"table lab\. Looked for lab.csv.gz, lab.csv, lab.parq"):
        eicu.locate(folder, settings)
    with pytest.raises(InputError, match="tables diagnosis, lab"):
        eicu.locate(folder, settings.overlaid({"diagnosis_terms": ["sepsis"]}))


def test_a_path_that_is_not_one_database_is_refused(filled, settings, tmp_path):
    (tmp_path / "empty").mkdir()
    filled.write().rename(tmp_path / "demo")
    refusals = {
        tmp_path / "absent": "Cannot read .*absent",
        tmp_path / "empty": "holds no eICU tables",
        filled.write() / "lab.csv.gz": "neither a folder nor a DuckDB file",
        tmp_path: "several databases: demo, eicu",
    }
    for path, message in refusals.items():
        with pytest.raises(InputError, match=message):
            eicu.locate(path, settings)


def test_a_quoted_comma_far_down_a_file_is_read(filled, extract):
    for minute in range(30_000):
        filled.chart(1, minute, 5, "PEEP")
    filled.chart(1, 10, 5, "Inspiratory Pressure, Set")
    assert_read_rightly(extract(filled.write()))


def stored(text):
    """Gzip without compression, so that a changed byte is still valid text."""
    return gzip.compress(text, compresslevel=0)


ROW = f"{SECRET},lactate,1,1,1,,,\n".encode()
DAMAGE = {
    "cut in half": (lambda text: stored(text)[: len(text) // 2], "cut short"),
    "cut in its trailer": (lambda text: stored(text)[:-1], "cut short"),
    "one digit changed": (lambda text: stored(text).replace(b"2.5", b"3.5"), "damaged"),
    "empty": (lambda text: b"", "is empty"),
    "a line too long": (lambda text: text + ROW[:-1] + b",7\n" + 9 * ROW, "line 20003"),
    "a line too short": (lambda text: text.replace(ROW, ROW[:8] + b"\n", 1), "line 3 "),
    "an open quote": (lambda text: text + b'1,"' + ROW, "line 20003"),
    "not UTF-8": (lambda text: text + ROW.replace(b"lac", b"\xe9"), "line 20003"),
    "no header": (lambda text: 9 * ROW, "no column patientunitstayid"),
    "a column missing": (lambda text: text.replace(b"labname", b"name"), "no column labname"),
    "text for a time": (
        lambda text: text + f"1,lactate,1,day {SECRET},1,,,\n".encode(),
        "labresultoffset of lab has a value that is not a number",
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_named_and_no_row_is_quoted(filled, extract, damage):
    spoil, message = DAMAGE[damage]
    folder = filled.write()
    (folder / "lab.csv.gz").write_bytes(spoil(filled.text("lab").encode() + 20_000 * ROW))
    with pytest.raises(InputError, match=f"lab.csv.gz.*{message}") as caught:
        extract(folder, threads=2)
    error = caught.value
    while error:
        assert SECRET not in str(error)
        error = error.__context__


def test_a_damaged_parquet_file_is_named(filled, extract):
    folder = filled.write()
    (folder / "lab.csv.gz").unlink()
    (folder / "lab.parquet").write_bytes(frame(filled.text("lab")).to_parquet()[:-20])
    with pytest.raises(InputError, match=r"lab\.parquet: cannot read"):
        extract(folder)


def test_importing_the_packages_loads_no_heavy_library():
    code = (
        "import sys, translate_cohorts.data.eicu, translate_cohorts.paper.synthetic;"
        "print(*{'duckdb', 'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
