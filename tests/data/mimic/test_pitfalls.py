"""Each of MIMIC-IV's pitfalls, on hand-made tables."""

import pandas as pd
import pytest

from tests.support.mimic import CREATININE, FIO2, LACTATE, PLATELETS, at
from translate_cohorts.data.mimic.codes import read_diagnoses
from translate_cohorts.settings.model import MimicSettings
from translate_cohorts.support.errors import InputError


def values(table, name):
    return [None if pd.isna(value) else value for value in table.frame[name]]


def test_codes_are_text_and_count_only_in_their_own_version(tables, extract):
    billed = {
        1: ["A409", "J12"],
        2: [(9, "0389"), (9, "486")],
        3: [(9, "78552"), "J1800"],
        4: ["R65.21", (9, "4800")],
        5: ["A419", "A400"],  # two of one list
        6: ["A419", "J110"],
        7: ["R6510", "J189"],
        8: [(9, "3890"), (9, "486")],  # 038 has lost its zero
        9: [(9, "99591"), (9, "4870")],
        10: [(9, "V4511"), (10, "0389"), (10, "486")],
        11: [(10, "V4511")],
    }
    for stay, codes in billed.items():
        tables.stay(stay, codes)
    folder = tables.write()
    assert values(extract(folder), "stay_id") == [1, 2, 3, 4]
    assert values(extract(folder, diagnoses=["icd9:V45.1", "A41 + J09-J11"]), "stay_id") == [6, 10]
    with pytest.raises(InputError, match="no unit stay has the codes of 'A41 \\+ I21'"):
        extract(folder, diagnoses=["A41", "A41 + I21"])


@pytest.mark.parametrize("text", ["sepsis", "J18-J12", "J12-486", "A41 +", "ICD10:410", "A4'--"])
def test_what_is_no_code_is_refused(text):
    with pytest.raises(InputError, match=r"mimic\.diagnoses: .* is no ICD code"):
        read_diagnoses(MimicSettings(diagnoses=(text,)))


def test_adults_first_stays_are_kept_and_counted(tables, extract):
    tables.stay(2, hadm_id=1, subject_id=1, first_careunit="Neuro Stepdown")
    tables.stay(1, intime=at(3000))  # a lower id, and a later stay
    tables.stay(3, anchor_age=16, anchor_year=2148)
    tables.stay(4, anchor_age=16, anchor_year=2149)
    tables.stay(5, anchor_age=91)
    tables.stay(6, anchor_age=88, anchor_year=2145)
    tables.stay(7, gender="")
    tables.stay(8, codes=())
    table = extract(tables.write())
    assert values(table, "stay_id") == [2, 3, 5, 6]
    assert values(table, "age") == [60, 18, 90, 90]
    assert table.flow["n"].tolist() == [8, 7, 6, 5, 4]
    assert values(extract(tables.folder, stepdown=False), "stay_id") == [1, 3, 5, 6]


def test_lab_results_are_matched_by_patient_and_time(tables, extract):
    tables.stay(1)
    later = {"admittime": at(50_000), "intime": at(50_000), "dischtime": at(60_000)}
    tables.stay(2, subject_id=1, outtime=at(51_000), **later)
    for minute, value in [
        (-1561, 11),
        (-1560, 9),
        (-1, 7),
        (0, 2),
        (1440, 3),
        (1440.5, 8),
        (50_010, 12),
    ]:
        tables.add(1, LACTATE, minute, value)
    tables.add(1, PLATELETS, 5, 90)
    tables.add(1, PLATELETS, 6, 250)
    tables.add(1, PLATELETS, 50_005, None, comments="<5*.  Verified by smear.")
    tables.add(1, CREATININE, 5, None, value="___", comments="Last was >4.")
    tables.add(1, CREATININE, 50_005, None, value="GREATER THAN 25")
    table = extract(tables.write())
    assert values(table, "lactate") == [3, 12]
    assert values(table, "platelets") == [90, 5]
    assert values(table, "creatinine") == [None, 25]
    # An open window takes in the hospital stay and the day before it, and no other stay.
    assert values(extract(tables.folder, window=[None, None]), "lactate") == [9, 12]


def test_the_chart_is_converted_and_cleaned_before_its_worst_value_is_found(tables, extract):
    charted = {
        FIO2: [(5, 0), (10, 0.5), (20, 40), (1500, 100)],
        220052: [(5, 801), (10, 39), (20, 125)],
        220181: [(30, 60)],
        220045: [(5, 100), (10, 50), (-5, 150), (1441, 150)],  # equally far from 75
        223762: [(5, 99), (10, 38.9)],
        223761: [(20, 95)],
        226707: [(-60, 70), (900, 60)],
        226512: [(3000, 80), (-5, 1)],
        220739: [(5, 1), (10, 3), (20, 4)],
        223900: [(10, 4), (20, 1)],
        223901: [(5, 1), (10, 5), (20, 6)],
    }
    tables.stay(1)
    tables.stay(2)
    for item, series in charted.items():
        for minute, number in series:
            tables.add(1, item, minute, number)
    for item, number in [(226707, 70), (226730, 177), (50816, 60), (225312, 70)]:
        tables.add(2, item, 0, number)
    for stay, start, end in [(1, -600, 0), (2, 1441, 2000), (2, -600, -1)]:
        row = {"stay_id": stay, "itemid": 225792, "starttime": at(start), "endtime": at(end)}
        tables.rows["procedureevents"].append(row)
    table = extract(tables.write())
    expected = {"fio2": 50, "mean_bp": 125, "heart_rate": 50, "temperature": 35, "gcs": 11}
    expected |= {"height": 177.8, "weight": 80, "ventilated": 1}
    assert table.frame.iloc[0][list(expected)].to_dict() == expected
    assert table.frame.iloc[1][["height", "fio2", "mean_bp", "ventilated"]].tolist() == [
        177,
        60,
        70,
        0,
    ]
    assert table.cleaning.groupby("column")["n"].sum().to_dict() == {
        "fio2": 1,
        "mean_bp": 2,
        "temperature": 1,
        "weight": 1,
    }


def test_deaths_lengths_of_stay_and_categories(tables, extract):
    dead = {"hospital_expire_flag": 1}
    tables.stay(1, race="HISPANIC/LATINO - CUBAN", deathtime=at(2880), **dead)
    tables.stay(2, race="BLACK/CAPE VERDEAN", deathtime=at(2881), admittime=at(30), **dead)
    tables.stay(3, race="UNABLE TO OBTAIN", first_careunit="Trauma SICU (TSICU)", **dead)
    tables.stay(4, outtime="", first_careunit="PACU")
    table = extract(tables.write())
    assert values(table, "died_in_hospital") == [1, 1, 1, 0]
    assert values(table, "died_in_unit") == [1, 0, None, 0]
    assert values(table, "unit_days") == [2, 2, 2, None]
    assert values(table, "hospital_days")[0] == 5
    assert values(table, "hours_before_unit") == [2, None, 2, 2]
    assert values(table, "ethnicity") == ["Hispanic", "African American", "Other/Unknown", None]
    assert values(table, "unit_type") == ["MICU", "MICU", "SICU", None]
