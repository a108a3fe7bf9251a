"""The faults of eICU's original rows, on hand-made tables and on a sample of the real ones."""

import pandas as pd
import pytest

from translate_cohorts.data import eicu
from translate_cohorts.data.database.engine import connect
from translate_cohorts.support.errors import InputError

BOUND = "given as a bound, which is taken as the value"
RECOVERED = "stored 100 times too large, and recovered"


def values(table, name):
    return [None if pd.isna(value) else value for value in table.frame[name]]


def counts(table, name):
    own = table.cleaning[table.cleaning["column"] == name]
    return dict(zip(own["reason"], own["n"], strict=True))


def test_a_bound_is_the_value_unless_it_is_in_another_unit(tables, extract):
    results = [
        (">20.50", "mmol/L", 20.5),
        (" < .5 ", "MMOL/L", 0.5),
        (">=15", "mEq/L", 15),
        (">12", None, 12),
        ("7.5", "mmol/L", 7.5),
        (">20", "mg/dL", None),
        (">20 mg/dL", None, None),
        (">1,200", None, None),
        (">31", "mmol/L", None),
        ("hemolyzed", "mmol/L", None),
    ]
    for stay, (text, unit, _) in enumerate(results):
        tables.stay(stay)
        tables.lab(stay, "lactate", 5, None, text=text, unit=unit, usual="mmol/L")
    tables.lab(0, "lactate", 9, 4, text=">25")  # a number beside the text stands
    tables.lab(0, "platelets x 1000", 5, None, text="<5", unit="10*3/uL", usual="K/mcL")
    tables.lab(1, "platelets x 1000", 5, None, text="<5000", unit="/mm3", usual="K/mcL")
    table = extract(tables.write())
    assert values(table, "lactate") == [value for *_, value in results]
    assert values(table, "platelets")[:2] == [5, None]
    assert counts(table, "lactate") == {
        BOUND: 4,
        "given only as a text, in another unit": 1,
        "not a number": 3,
        "above the plausible range": 1,
    }


def test_fio2_is_recovered_only_where_its_text_says_so(tables, extract):
    results = [(4000, "40.0", "%"), (10000, "100", "%"), (4000, "4000", "%"), (4000, None, "%")]
    results += [(40, "0.40", "%"), (30, "30", "lpm"), (60, "60", "mm(hg)"), (400, "4", "%")]
    for stay, (number, text, unit) in enumerate(results):
        tables.stay(stay)
        tables.lab(stay, "FiO2", 5, number, text=text, unit=unit, usual="%")
    table = extract(tables.write())
    assert values(table, "fio2") == [40, 100, None, None, 40, None, None, None]
    assert counts(table, "fio2")[RECOVERED] == 2
    assert values(extract(tables.folder, clean=False), "fio2")[:2] == [4000, 10000]


def test_several_units_are_told_from_several_spellings(tables, extract):
    tables.stay(1)
    for minute, unit in enumerate(["K/uL", "x10 3/uL", "THOU/UL", "10*9/l", None]):
        tables.lab(1, "platelets x 1000", minute, 200, unit=unit, usual="K/mcL")
    for name in ("sodium", "magnesium"):
        tables.lab(1, name, 5, 2, unit="mEq/L", usual="mmol/L")
    labs = {"na": {"labname": "sodium"}, "mg": {"labname": "magnesium"}}
    cautions = extract(tables.write(), labs=labs).cautions
    assert list(cautions) == ["mg"]
    assert "several units (mEq/L, mmol/L)" in cautions["mg"]


def test_step_down_stays_are_counted_and_can_be_left_out(tables, extract):
    tables.stay(1, unitstaytype="stepdown/other")
    tables.stay(2, unitstaytype="admit", patienthealthsystemstayid=1, unitvisitnumber=2)
    tables.stay(3)
    kept, without = extract(tables.write()), extract(tables.folder, stepdown=False)
    assert values(kept, "stay_id") == [1, 3]
    assert any("were kept: 1 stay(s)." in note for note in kept.notes)
    assert values(without, "stay_id") == [2, 3]
    assert without.flow.groupby("criterion")["n"].sum()["Not a step-down stay"] == 2


def test_what_cannot_be_is_missing_and_hospitals_have_their_traits(tables, extract):
    tables.rows["hospital"][0] |= {"teachingstatus": "t", "numbedscategory": ">= 500"}
    tables.rows["hospital"][1] |= {"teachingstatus": "False"}
    for stay, (offset, verbal, risk) in enumerate([(-90, 5, 0.25), (30, 0, -1)], 1):
        tables.stay(stay, hospitalid=stay, hospitaladmitoffset=offset)
        tables.add("apacheApsVar", stay, eyes=4, motor=6, verbal=verbal)
        for version, given in (("IV", 0.9), ("IVa", risk)):
            tables.add(
                "apachePatientResult", stay, apacheversion=version, predictedhospitalmortality=given
            )
    table = extract(tables.write())
    assert values(table, "hours_before_unit") == [1.5, None]
    assert values(table, "gcs") == [15, None]
    assert values(table, "teaching") == ["Yes", "No"]
    assert values(table, "beds") == [">= 500", None]
    assert values(table, "predicted_mortality") == [0.25, None]
    assert not {"teaching", "beds", "predicted_mortality"} & set(table.roles.covariates)

    (tables.folder / "hospital.csv.gz").write_text("hospitalid,region\n1,West\n")
    with pytest.raises(InputError, match="no column numbedscategory, which 'beds' needs"):
        eicu.check_columns(tables.folder, ["age", "beds"])


def test_the_original_lab_rows(eicu_demo, eicu_lab_sample, extract, tmp_path):
    folder = tmp_path / "eicu"
    folder.mkdir()
    for file in eicu_demo.iterdir():
        (folder / file.name).symlink_to(eicu_lab_sample if file.name == "lab.csv.gz" else file)
    labs = {"ionized": {"labname": "ionized calcium"}, "calcium": {"labname": "calcium"}}
    everything = {"diagnoses": "all", "stays": "all", "window": [None, None], "labs": labs}
    table = extract(folder, "hospital", **everything)
    rows = pd.read_csv(eicu_lab_sample)
    bounded = rows.loc[rows["labresulttext"] == ">20.50", "patientunitstayid"].unique()
    assert (table.frame.set_index("stay_id").loc[bounded, "lactate"] == 20.5).all()
    assert counts(table, "lactate")[BOUND] == 9
    assert counts(table, "fio2")[RECOVERED] == 11
    assert list(table.cautions) == ["ionized"]


def test_no_pool_of_threads_is_larger_than_the_job():
    with connect(threads=1) as connection:
        query = "SELECT value FROM duckdb_settings() WHERE name IN ('threads', 'async_threads')"
        assert {value for (value,) in connection.execute(query).fetchall()} == {"1"}
