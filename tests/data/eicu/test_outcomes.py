import pandas as pd
import pytest

from translate_cohorts.data import eicu
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.paper import synthetic
from translate_cohorts.settings.layers import complete
from translate_cohorts.support.errors import InputError


def column(table, name):
    return [None if pd.isna(value) else value for value in table.frame[name]]


def set_aside(table):
    return {(row.column, row.reason): row.n for row in table.cleaning.itertuples()}


@pytest.fixture
def series(tables):
    tables.stay(1)
    tables.stay(2)
    for minute, value in [(-1, 9), (0, 2), (700, 1), (1440, 6), (1441, 12)]:
        tables.lab(1, "lactate", minute, value)
        tables.lab(1, "platelets x 1000", minute, 10 * value)
    return tables.write()


@pytest.mark.parametrize(
    ("changes", "lactate", "platelets"),
    [
        ({}, 6, 10),
        ({"value": "first"}, 2, 20),
        ({"value": "mean"}, 3, 30),
        ({"window": [None, 0]}, 9, 20),
        ({"window": [1440, None]}, 12, 60),
        ({"window": [None, None], "value": "mean"}, 6, 60),
    ],
)
def test_the_window_includes_both_ends(series, extract, changes, lactate, platelets):
    table = extract(series, **changes)
    assert column(table, "lactate") == [lactate, None]
    assert column(table, "platelets") == [platelets, None]


def test_fio2_is_a_percentage_however_it_was_charted(tables, extract):
    read_as = {"40": 40, "40.0": 40, "40%": 40, " 45 % ": 45, "0.4": 40, "0.29": 29, "1": 100}
    read_as |= {"0.21": 21, "21": 21, "100": 100}
    read_as |= dict.fromkeys(["0", "0.2", "2", "15", "101", "4000", "RA", "nan", "inf"])
    for stay, entry in enumerate(read_as):
        tables.stay(stay)
        tables.chart(stay, 10, entry)
    table = extract(tables.write())
    assert column(table, "fio2") == list(read_as.values())
    assert set_aside(table) == {
        ("fio2", "below the plausible range"): 4,
        ("fio2", "above the plausible range"): 2,
        ("fio2", "not a number"): 3,
    }


def test_fio2_comes_from_four_labels_and_the_lab(tables, extract):
    labels = ["FiO2", "FIO2 (%)", "O2 Percentage", "Set Fraction of Inspired Oxygen (FIO2)", "SaO2"]
    for stay, label in enumerate(labels):
        tables.stay(stay)
        tables.chart(stay, 10, 50, label)
    tables.stay(9)
    tables.chart(9, 10, 50)
    tables.lab(9, "FiO2", 20, 0.6)
    assert column(extract(tables.write()), "fio2") == [50, 50, 50, 50, None, 60]


def test_lab_names_match_whole(tables, extract):
    tables.stay(1)
    tables.lab(1, "creatinine", 10, 1.5)
    tables.lab(1, "urinary creatinine", 20, 25)
    assert column(extract(tables.write()), "creatinine") == [1.5]


def test_the_last_revision_wins_even_if_it_has_no_number(tables, extract):
    for stay in (1, 2):
        tables.stay(stay)
    tables.lab(1, "lactate", 10, 2, revised=2000)
    tables.lab(1, "lactate", 10, 9, revised=30)
    tables.lab(2, "lactate", 10, 5, revised=30)
    tables.lab(2, "lactate", 10, "", revised=40)
    table = extract(tables.write())
    assert column(table, "lactate") == [2, None]
    assert set_aside(table) == {
        ("lactate", "replaced by a later revision"): 2,
        ("lactate", "not a number"): 1,
    }


def test_values_at_one_minute_count_once_each_and_the_worse_is_first(tables, extract):
    tables.stay(1)
    for minute, value in [(5, 40), (5, 0.4), (5, 50), (9, 90)]:
        tables.chart(1, minute, value)
    for value in (80, 70):
        tables.lab(1, "platelets x 1000", 5, value)
    first = extract(tables.write(), value="first")
    assert (column(first, "fio2"), column(first, "platelets")) == ([50], [70])
    assert column(extract(tables.folder, value="mean"), "fio2") == [60]


@pytest.fixture
def implausible(tables):
    tables.stay(1, admissionheight=1.7, admissionweight=400)
    tables.stay(2, age=5, admissionheight=600)  # not in the cohort, so not counted
    for minute, value in [(1, 30), (2, 31), (5000, 99), ("", 3)]:
        tables.lab(1, "lactate", minute, value)
    tables.lab(1, "platelets x 1000", 1, 0)
    tables.lab(2, "platelets x 1000", 1, 0)
    tables.chart(1, 1, 0.4)
    return tables.write()


def test_an_implausible_value_is_counted_and_never_clipped(implausible, extract):
    table = extract(implausible)
    values = [column(table, name) for name in ("lactate", "platelets", "height", "weight")]
    assert values == [[30], [None], [None], [400]]
    assert set_aside(table) == {
        ("height", "below the plausible range"): 1,
        ("lactate", "above the plausible range"): 1,
        ("lactate", "no time recorded"): 1,
        ("platelets", "below the plausible range"): 1,
    }


def test_ranges_are_settings(implausible, extract):
    table = extract(implausible, ranges={"lactate": [1, None], "weight": [None, 300]})
    assert [column(table, name) for name in ("lactate", "height", "weight")] == [
        [31],
        [1.7],
        [None],
    ]


def test_without_cleaning_values_stand_as_recorded(implausible, extract):
    table = extract(implausible, clean=False)
    values = [column(table, name) for name in ("lactate", "platelets", "height", "fio2")]
    assert values == [[31], [0], [1.7], [0.4]]


def test_the_number_of_threads_changes_no_bit(tmp_path, extract):
    synthetic.generate(tmp_path / "eicu", scale=0.5, full_size=False, seed=3)
    one, three = (
        extract(tmp_path / "eicu", threads=threads, value="mean", window=[None, None])
        for threads in (1, 3)
    )
    pd.testing.assert_frame_equal(one.frame, three.frame, check_exact=True)
    assert one.frame["stay_id"].is_monotonic_increasing
    assert one.flow.equals(three.flow)
    assert one.cleaning.equals(three.cleaning)


def test_the_window_runs_past_discharge_unless_it_is_cut_there(tables, extract):
    for stay, discharge in [(1, 600), (2, 5000), (3, "")]:
        tables.stay(stay, unitdischargeoffset=discharge)
        for minute, value in [(600, 2), (601, 5), (1441, 9)]:
            tables.lab(stay, "lactate", minute, value)
            tables.chart(stay, minute, 10 * value + 10)
    whole, cut = (extract(tables.write(), until_discharge=flag) for flag in (False, True))
    assert (column(whole, "lactate"), column(cut, "lactate")) == ([5, 5, 5], [2, 5, 5])
    assert column(cut, "fio2") == [30, 60, 60]
    assert "even after discharge" in " ".join(whole.notes)
    assert "no later than discharge" in " ".join(cut.notes)


def test_deaths_and_lengths_of_stay(tables, extract):
    stays = [
        ("Alive", "Expired", 720, -1440, 2880),
        ("Expired", "expired", 0, -360, 0),
        ("Alive", "Alive", 4320, 0, 14400),
        ("", "Unknown", -5, 100, 40),
        ("Alive", "", "soon", -60, ""),
    ]
    names = ["unitdischargestatus", "hospitaldischargestatus", "unitdischargeoffset"]
    names += ["hospitaladmitoffset", "hospitaldischargeoffset"]
    for stay, values in enumerate(stays):
        tables.stay(stay, **dict(zip(names, values, strict=True)))
    table = extract(tables.write())
    assert column(table, "died_in_unit") == [0, 1, 0, None, 0]
    assert column(table, "died_in_hospital") == [1, 1, 0, None, None]
    assert column(table, "unit_days") == [0.5, 0, 3, None, None]
    assert column(table, "hospital_days") == [3, 0.25, 10, None, None]
    assert set_aside(table) == {
        ("unit_days", "discharged before admission"): 1,
        ("hospital_days", "discharged before admission"): 1,
        ("hours_before_unit", "admitted to the unit before the hospital"): 1,
    }


def test_the_demos_deaths_and_stays_match_its_patient_table(eicu_demo, extract):
    frame = extract(eicu_demo, diagnoses="all").frame.set_index("stay_id")
    patient = pd.read_csv(eicu_demo / "patient.csv.gz", index_col=0).loc[frame.index]
    assert (
        frame["died_in_hospital"].sum() == (patient["hospitaldischargestatus"] == "Expired").sum()
    )
    assert frame["died_in_hospital"].count() == patient["hospitaldischargestatus"].count()
    assert frame["unit_days"].sum() * 1440 == pytest.approx(patient["unitdischargeoffset"].sum())


def test_an_export_without_the_discharge_columns_serves_a_study_that_needs_none(tables, extract):
    tables.stay(1)
    file = tables.write() / "patient.csv.gz"
    pd.read_csv(file).drop(columns=["unitdischargeoffset"]).to_csv(file, index=False)
    assert column(extract(tables.folder), "stay_id") == [1]
    eicu.check_columns(tables.folder, ["lactate", "died_in_unit"])
    with pytest.raises(InputError, match="no column unitdischargeoffset, which 'unit_days' needs"):
        eicu.check_columns(tables.folder, ["unit_days"])
    with pytest.raises(InputError, match=r"unitdischargeoffset, which eicu\.until_discharge"):
        extract(tables.folder, until_discharge=True)


@pytest.mark.parametrize("name", ["died_in_unit", "Died_in_hospital", "unit_days", "hospital_days"])
def test_what_is_known_only_at_discharge_is_no_covariate(series, extract, name):
    table = extract(series)
    assert name.lower() not in table.roles.covariates
    with pytest.raises(InputError, match="known only at discharge"):
        assemble(table, complete([{"covariates": ["age", name]}]))


def test_any_test_can_be_an_outcome_in_the_one_pass_over_the_lab(tables, extract):
    hostile = "K'); DROP TABLE stays; -- $value"
    for stay in (1, 2):
        tables.stay(stay)
    for minute, value in [(5, 4), (10, 3), (15, 6), (20, 45), (2000, 1)]:
        tables.lab(1, "potassium", minute, value)
    tables.lab(1, "urinary potassium", 5, 7)
    tables.lab(2, "lactate", 5, 2)
    tables.lab(2, "lactate", 9, 4)
    tables.lab(2, hostile, 5, 8)
    labs = {
        "highest_k": {"labname": "potassium", "range": [1, 12]},
        "lowest_k": {"labname": "Potassium", "worst": "lowest"},
        "lowest_lactate": {"labname": "lactate", "worst": "lowest"},
        hostile: {"labname": hostile},
    }
    lines = []
    table = extract(tables.write(), labs=labs, progress=lines.append)
    found = [column(table, name) for name in (*labs, "lactate")]
    assert found == [[6, None], [3, None], [None, 2], [None, 8], [None, 4]]
    assert set_aside(table) == {("highest_k", "above the plausible range"): 1}
    assert sum("lab.csv.gz" in line for line in lines) == 1
    assert "lowest_k was the lowest result of the test “Potassium”" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("labs", "message"),
    [
        ({"k": {"labname": "potasium"}}, r"eicu.labs.k.labname.*Did you mean 'potassium'"),
        ({"na": {"labname": "sodium"}}, "Other stays have"),
        ({"Sodium": {"labname": "sodium"}}, "already a column named 'Sodium'"),
        ({"k": {"labname": "potassium", "range": [9, 2]}}, "eicu.labs.k.range is reversed"),
    ],
)
def test_a_further_test_that_cannot_be_had_is_refused(tables, extract, labs, message):
    tables.stay(1)
    tables.stay(2, age=3)
    tables.lab(1, "potassium", 5, 4)
    tables.lab(2, "sodium", 5, 140)
    with pytest.raises(InputError, match=message):
        extract(tables.write(), labs=labs)
