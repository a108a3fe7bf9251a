import pandas as pd
import pytest

from translate_cohorts.data import eicu
from translate_cohorts.data.cohort.table import NO_COHORT, read_cohort, write_cohort
from translate_cohorts.settings.layers import complete
from translate_cohorts.support.errors import InputError


def ids(table):
    return table.frame["stay_id"].tolist()


def flow(table):
    return table.flow.groupby("cohort")["n"].agg(list).to_dict()


@pytest.fixture
def screened(tables):
    tables.stay(1, age=18)
    tables.stay(2, age="> 89", gender="Male", hospitalid=2)
    tables.stay(3, apacheadmissiondx="Sepsis, GI")
    tables.stay(4, apacheadmissiondx="", hospitalid=2)
    tables.stay(5, age=17)
    tables.stay(6, age="")
    for stay, gender in [(7, ""), (8, "Unknown"), (9, "Other")]:
        tables.stay(stay, gender=gender)
    tables.stay(10, hospitalid=3)
    tables.stay(11, hospitalid=99)
    tables.stay(12, patienthealthsystemstayid=1, unitvisitnumber=2)
    return tables.write()


def test_each_criterion_leaves_out_its_stays_and_counts_them(screened, extract):
    table = extract(screened)
    assert table.frame[["stay_id", "region", "sex", "age"]].to_numpy().tolist() == [
        [1, "Northeast", "Female", 18],
        [2, "West", "Male", 90],
    ]
    assert flow(table) == {
        "Northeast": [8, 7, 5, 2, 2, 1],
        "West": [2, 1, 1, 1, 1, 1],
        NO_COHORT: [2, 2, 2, 2, 0, 0],
    }


def test_a_region_is_needed_only_when_it_is_the_cohort(screened, extract):
    table = extract(screened, "Hospital")
    assert table.roles.cohort == "hospital"
    assert table.frame["hospital"].tolist() == ["1", "2", "3", "99"]
    assert flow(table)["3"] == [1, 1, 1, 1, 1]


def test_all_diagnoses_include_none_and_all_stays_include_later_ones(screened, extract):
    table = extract(screened, diagnoses="all", stays="all")
    assert ids(table) == [1, 2, 3, 4, 12]
    assert flow(table)["Northeast"] == [8, 6, 3, 3]


def test_diagnoses_match_in_any_letter_case(screened, extract):
    assert ids(extract(screened, diagnoses=["sepsis,  gi"])) == [3]


def test_the_first_stay_is_the_lowest_qualifying_visit_not_the_lowest_id(tables, extract):
    tables.stay(30, patienthealthsystemstayid=1, unitvisitnumber=2, apacheadmissiondx="Asthma")
    tables.stay(20, patienthealthsystemstayid=1, unitvisitnumber=9, uniquepid="a")
    tables.stay(10, patienthealthsystemstayid=1, unitvisitnumber=10, uniquepid="a")
    tables.stay(40, uniquepid="a")
    table = extract(tables.write())
    assert ids(table) == [20, 40]
    assert table.frame[table.roles.patient].tolist() == ["a", "a"]


def test_a_stay_qualifies_by_terms_only_if_it_has_every_one(tables, extract):
    problems = {
        2: ["shock|Sepsis|severe", "lung|pneumonia"],
        3: ["shock|sepsis", "infection|sepsis"],
        4: ["sepsis|due to pneumonia"],
    }
    tables.stay(1)
    for stay, strings in problems.items():
        tables.stay(stay, apacheadmissiondx="")
        for string in strings:
            tables.add("diagnosis", stay, diagnosisstring=string)
    folder, terms = tables.write(), ["sepsis", "Pneumonia"]
    assert ids(extract(folder, diagnosis_terms=terms)) == [1, 2, 4]
    assert ids(extract(folder, diagnosis_terms=terms, diagnoses=[])) == [2, 4]


def test_a_users_text_is_neither_sql_nor_a_pattern(tables, extract):
    odd = "Crohn's $value; -- 100%"
    tables.stay(1, apacheadmissiondx=odd)
    tables.stay(2)
    tables.add("diagnosis", 2, diagnosisstring="sepsis")
    assert ids(extract(tables.write(), diagnoses=[odd])) == [1]
    with pytest.raises(InputError, match=r"eicu\.diagnosis_terms.*'s%s'"):
        extract(tables.folder, diagnosis_terms=["s%s"])


def test_apache_takes_version_iva_and_reads_minus_one_as_missing(tables, extract):
    tables.stay(1, hospitaladmitoffset=-90)
    tables.stay(2, hospitaladmitoffset=-1)
    tables.stay(3)
    for stay, version, score in [(1, "IV", 50), (1, "IVa", 55), (2, "IV", 70), (2, "IVa", -1)]:
        tables.add("apachePatientResult", stay, apacheversion=version, apachescore=score)
    tables.add("apacheApsVar", 1, eyes=4, motor=6, verbal=3, heartrate=-1, dialysis=1)
    tables.add("apacheApsVar", 2, eyes=4, motor=6, verbal=-1, heartrate=88, dialysis=0)
    tables.add("apachePredVar", 1, oobventday1=1, hepaticfailure=0)
    folder = tables.write()
    expected = pd.DataFrame(
        {
            "apache_score": [55, None, None],
            "gcs": [13, None, None],
            "heart_rate": [None, 88, None],
            "ventilated": [1, None, None],
            "hepatic_failure": [0, None, None],
            "hours_before_unit": [1.5, 1 / 60, None],
        }
    )
    pd.testing.assert_frame_equal(extract(folder).frame[expected.columns], expected)
    by_dialysis = extract(folder, "dialysis")
    assert by_dialysis.frame["dialysis"].tolist()[:2] == ["1", "0"]
    assert set(flow(by_dialysis)) == {*eicu.cohort_names(folder, "dialysis"), NO_COHORT}


@pytest.mark.parametrize("table", ["patient", "apacheApsVar", "apachePatientResult"])
def test_a_repeated_stay_is_refused(tables, extract, table):
    tables.stay(1)
    tables.add("apacheApsVar", 1)
    tables.add("apachePatientResult", 1, apacheversion="IVa")
    tables.rows[table] *= 2
    with pytest.raises(InputError, match=f"{table}.csv.gz.*one row for each patientunitstayid"):
        extract(tables.write())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"diagnoses": ["Sepsis, pulmonry"]}, "Did you mean 'Sepsis, pulmonary'.*Sepsis, GI"),
        ({"diagnoses": []}, "both empty"),
        ({"ranges": {"lactat": [0, 1]}}, "eicu.ranges.*Did you mean 'lactate'"),
        ({"ranges": {"fio2": [100, 21]}}, r"eicu.ranges.fio2 is reversed: write \[21, 100\]"),
        ({"window": [1440, 0]}, r"eicu.window is reversed: write \[0, 1440\]"),
        ({"cohort": "lactate"}, "cohort.*region, hospital, unit_type"),
    ],
)
def test_a_bad_setting_is_refused_with_its_fix(screened, extract, changes, message):
    with pytest.raises(InputError, match=message):
        extract(screened, **changes)


def test_an_empty_cohort_names_the_criterion_that_emptied_it(tables, extract):
    tables.stay(1, age=12)
    with pytest.raises(InputError, match="Aged 18 or over"):
        extract(tables.write())


def test_cohort_names_need_no_large_table(screened):
    (screened / "lab.csv.gz").unlink()
    assert eicu.cohort_names(screened, "region") == ["Northeast", "West"]
    assert eicu.cohort_names(screened, "hospital") == ["1", "2", "3", "99"]


def test_the_table_has_the_configs_columns_and_survives_storage(screened, extract, tmp_path):
    config = complete([])
    table = extract(screened)
    assert tuple(table.frame) == eicu.COLUMNS
    assert set(config.covariates) <= set(table.roles.covariates)
    assert table.roles.outcomes == config.outcomes
    write_cohort(table, tmp_path / "cohort.parquet")
    stored = read_cohort(tmp_path / "cohort.parquet")
    assert flow(stored) == flow(table)
    assert stored.frame["sex"].tolist() == ["Female", "Male"]


def test_the_notes_follow_the_settings(screened, extract):
    notes = " ".join(extract(screened, window=[-360, None], value="mean", clean=False).notes)
    assert "the mean lactate" in notes
    assert "from minute -360 to the last record" in notes
    assert "as recorded" in notes
    assert "21 to 100" not in notes


def test_the_open_demo_gives_its_known_counts(eicu_demo, extract):
    sepsis = extract(eicu_demo).frame
    assert (len(sepsis), (sepsis["region"] == "Northeast").sum()) == (110, 10)
    everyone = extract(eicu_demo, diagnoses="all").frame
    counts = {"Northeast": 142, "Midwest": 714, "South": 649, "West": 462}
    assert everyone["region"].value_counts().to_dict() == counts
    # APACHE records the first day's worst creatinine independently of the lab table.
    apache = pd.read_csv(eicu_demo / "apacheApsVar.csv.gz", index_col="patientunitstayid")
    recorded = apache.loc[apache["creatinine"] > 0, "creatinine"]
    assert everyone.set_index("stay_id")["creatinine"].corr(recorded) > 0.98
