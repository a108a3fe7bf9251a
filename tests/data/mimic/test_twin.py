"""The extraction of the open demo, against a second one that is written out stay by stay."""

from math import nan

import pandas as pd
import pytest

DAY = pd.Timedelta(days=1)
# Items, plausible values, and what makes one value worse than another.
FIRST_DAY = {
    "lactate": ([50813], 0.1, 30, lambda x: x),
    "creatinine": ([50912], 0.1, 28.28, lambda x: x),
    "platelets": ([51265], 0.001, 9999, lambda x: -x),
    "fio2": ([50816, 223835], 21, 100, lambda x: x),
    "heart_rate": ([220045], 20, 220, lambda x: abs(x - 75)),
    "mean_bp": ([220052, 220181], 40, 200, lambda x: abs(x - 90)),
    "respiratory_rate": ([220210], 4, 60, lambda x: abs(x - 19)),
    "temperature": ([223761, 223762], 20, 43, lambda x: abs(x - 38)),
    "wbc": ([51301], 0, 1000, lambda x: abs(x - 11.5)),
    "sodium": ([50983], 80, 200, lambda x: abs(x - 145)),
    "hematocrit": ([51221], 5, 80, lambda x: abs(x - 45.5)),
    "bun": ([51006], 1, 300, lambda x: x),
    "glucose": ([50931], 1, 3000, lambda x: abs(x - 130)),
    "albumin": ([50862], 0.5, 10, lambda x: abs(x - 3.5)),
    "bilirubin": ([50885], 0.1, 100, lambda x: x),
}


def read(folder, name, *times):
    return pd.read_csv(folder / f"{name}.csv.gz", parse_dates=list(times), low_memory=False)


def in_common_unit(row):
    if row.itemid == 223761:
        return round((row.valuenum - 32) * 5 / 9, 2)
    if row.itemid in (50816, 223835) and row.valuenum <= 1:
        return 100 * row.valuenum
    if pd.isna(row.valuenum) and str(row.comments).startswith("<"):
        return float(row.comments.split()[0].strip("<*."))
    return row.valuenum


def described(stay, events, procedures):
    day = [row for row in events if stay.intime <= row.charttime <= stay.intime + DAY]
    found = {}
    for name, (items, lowest, highest, badness) in FIRST_DAY.items():
        numbers = sorted(in_common_unit(row) for row in day if row.itemid in items)
        numbers = sorted(x for x in numbers if lowest <= x <= highest)
        found[name] = max(numbers, key=lambda x, f=badness: round(f(x), 6), default=nan)
    for name, item, lowest, highest in (("height", 226730, 100, 250), ("weight", 226512, 20, 400)):
        numbers = [row.valuenum for row in events if row.itemid == item]
        found[name] = next((x for x in numbers if lowest <= x <= highest), nan)
    examinations = {}
    for row in day:
        if row.itemid in (220739, 223900, 223901):
            examinations.setdefault(row.charttime, {})[row.itemid] = row.valuenum
    whole = [sum(parts.values()) for parts in examinations.values() if len(parts) == 3]
    before = (stay.intime - stay.admittime) / DAY * 24
    return found | {
        "gcs": min(whole, default=nan),
        "age": min(stay.anchor_age + stay.admittime.year - stay.anchor_year, 90),
        "hours_before_unit": before if before >= 0 else nan,
        "ventilated": any(
            row.stay_id == stay.stay_id
            and row.starttime <= stay.intime + DAY
            and row.endtime >= stay.intime
            for row in procedures
        ),
        "died_in_hospital": stay.hospital_expire_flag,
        "died_in_unit": stay.deathtime <= stay.outtime,
        "unit_days": stay.los,
        "hospital_days": (stay.dischtime - stay.admittime) / DAY,
    }


def plainly(folder):
    stays = read(folder, "icu/icustays", "intime", "outtime")
    stays = stays.merge(read(folder, "hosp/admissions", "admittime", "dischtime", "deathtime"))
    stays = stays.merge(read(folder, "hosp/patients")).sort_values("intime")
    lab = read(folder, "hosp/labevents", "charttime")
    lab = lab[lab["itemid"].isin([item for items, *_ in FIRST_DAY.values() for item in items])]
    chart = read(folder, "icu/chartevents", "charttime").assign(comments="")
    procedures = read(folder, "icu/procedureevents", "starttime", "endtime")
    procedures = list(procedures[procedures["itemid"].isin([225792, 225794])].itertuples())
    rows = {}
    for stay in stays.drop_duplicates("hadm_id").itertuples():
        events = [
            *lab[lab["subject_id"] == stay.subject_id].itertuples(),
            *chart[chart["stay_id"] == stay.stay_id].sort_values("charttime").itertuples(),
        ]
        rows[stay.stay_id] = described(stay, events, procedures)
    return pd.DataFrame.from_dict(rows, orient="index").sort_index().astype(float)


def test_every_stay_has_the_values_of_a_plain_extraction(mimic_demo, extract):
    expected = plainly(mimic_demo)
    frame = extract(mimic_demo, diagnoses="all").frame.set_index("stay_id").rename_axis(None)
    pd.testing.assert_frame_equal(frame[expected.columns], expected)
    assert len(frame) == 128
    assert frame["died_in_hospital"].sum() == 15
    outcomes = frame[["lactate", "creatinine", "platelets", "fio2"]]
    assert outcomes.count().tolist() == [78, 127, 124, 62]
    assert outcomes.mean().tolist() == pytest.approx([2.818, 1.589, 199.21, 75.90], rel=3e-4)


def test_the_demo_has_seven_stays_with_lung_sepsis(mimic_demo, extract):
    assert len(extract(mimic_demo).frame) == 7
