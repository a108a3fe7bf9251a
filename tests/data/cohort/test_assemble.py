from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.support.tables import flow_counts, load, save, table_config
from translate_cohorts.data.cohort.assemble import assemble, from_frame, with_roles
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.rows import keep_cohorts
from translate_cohorts.data.cohort.table import (
    NO_COHORT,
    CohortTable,
    Roles,
    read_cohort,
    write_cohort,
)
from translate_cohorts.data.read import read_source
from translate_cohorts.settings.layers import complete, defaults
from translate_cohorts.support.errors import InputError

TABLE = """\
Patient ID,Site,sex,ward,age,hba1c
1,A,F,1,30,5
2,A,,1,400,6
3,B,M,,50,
4,B,F,2,60,inf
5,C,M,3,70,9
6,,M,3,80,7
"""


@pytest.fixture
def path(tmp_path):
    return save(tmp_path / "t.csv", TABLE)


@pytest.fixture
def eicu():
    config = defaults()
    frame = pd.DataFrame(30.0, range(3), list(config["columns"])).assign(
        stay_id=[1, 2, 3],
        patient_id=["a", "b", "c"],
        region=["West", "West", "South"],
        hospital=[7, 7, 8],
        sex=["Male", "Female", "Male"],
        unit_type=["MICU", "SICU", "MICU"],
    )
    steps = [(0, "All", "West", 9), (0, "All", "South", 5), (0, "All", "Midwest", 4)]
    steps += [(1, "Septic", "West", 2), (1, "Septic", "South", 1), (1, "Septic", "Midwest", 0)]
    flow = pd.DataFrame(steps, columns=["step", "criterion", "cohort", "n"])
    return CohortTable(frame, Roles("region", (), (), id="stay_id", patient="patient_id"), flow)


def test_roles_take_the_tables_spelling_and_other_columns_are_not_kept(path):
    table = load(path, covariates=["AGE ", "sex"], subgroup="Sex", table={"id": "patient  id"})
    assert table.roles == Roles("Site", ("age", "sex"), ("hba1c",), "sex", id="Patient ID")
    assert "ward" not in table.frame


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cohort": None}, "cohort is not set.*Patient ID, Site, sex"),
        ({"outcomes": []}, "outcomes is not set.*age, hba1c"),
        ({"covariates": ["agee"]}, "covariates.*Did you mean 'age'"),
        ({"bootstrap": {"cluster": "x"}}, "bootstrap.cluster: there is no column"),
        ({"columns": {"agee": {"unit": "y"}}}, "columns: there is no column"),
        ({"covariates": ["site"]}, "covariates: 'Site' is the cohort column"),
        ({"outcomes": ["site"]}, "outcomes: 'Site' is the cohort column"),
        ({"subgroup": "site"}, "subgroup: 'Site' is the cohort column"),
        ({"subgroup": "hba1c"}, "also an outcome"),
        ({"cohort_groups": {"X": ["A"], "Y": ["a"]}}, "'A' is in both 'X' and 'Y'"),
        ({"cohort_groups": {"X": ["D"]}}, "cohort_groups.X.*A, B, C"),
        ({"cohort_groups": {"all": ["A"]}}, "named 'all'.*cohort_groups"),
        ({"externals": ["D"]}, "externals: there is no cohort 'D'"),
        ({"columns": {"hba1c": {"range": [9, 1]}}}, "lowest, highest"),
        ({"subgroup": "sex", "columns": {"sex": {"range": [0, 1]}}}, "holds text"),
        ({"limits": {"cohorts": 2}}, "limits.cohorts"),
        ({"subgroup": "ward", "limits": {"levels": 2}}, "'ward'.*limits.levels"),
    ],
)
def test_a_bad_setting_is_refused_by_name(path, settings, message):
    with pytest.raises(InputError, match=message):
        load(path, settings)


def test_a_column_listed_twice_is_an_outcome(path):
    table = load(path, covariates=["age", "hba1c"])
    assert table.roles.covariates == ("age",)
    assert any("both outcome and covariate" in note for note in table.notes)


def test_every_row_left_out_is_counted(path):
    table = load(path, anchors=["a"], externals=["B"], complete_cases=True)
    assert flow_counts(table) == [
        {"A": 2, "B": 2, "C": 1, NO_COHORT: 1},
        {"A": 2, "B": 2, "C": 1},
        {"A": 2, "B": 2},
        {"A": 2},
    ]
    assert table.frame["hba1c"].tolist() == [5, 6]


def test_anchors_do_not_matter_while_every_cohort_is_external(path):
    pd.testing.assert_frame_equal(load(path, anchors=["nowhere"]).frame, load(path).frame)


def test_infinite_and_implausible_values_are_set_aside_and_counted(path):
    table = load(path, covariates=["age"], columns={"age": {"range": [50, 120]}})
    np.testing.assert_array_equal(table.frame["age"], [np.nan, np.nan, 50, 60, 70])
    assert table.cleaning.to_numpy().tolist() == [
        ["hba1c", "infinite", 1],
        ["age", "outside 50 to 120", 2],
    ]


def test_groups_rename_rows_and_flow_alike(eicu):
    table = assemble(eicu, complete([{"cohort_groups": {"Rest": ["south", "Midwest"]}}]))
    assert table.frame["region"].tolist() == ["West", "West", "Rest"]
    assert flow_counts(table) == [{"West": 9, "Rest": 9}, {"West": 2, "Rest": 1}]


def test_rows_with_no_subgroup_stay(path):
    table = load(path, subgroup="sex")
    assert table.frame["sex"].isna().tolist() == [False, True, False, False, False]
    assert any("only in the group all" in note for note in table.notes)


def test_a_subgroup_level_named_all_is_told_from_the_composite(tmp_path):
    table = load(save(tmp_path / "t.csv", "site,arm,hba1c\nA,all,5\nA,some,6\n"), subgroup="arm")
    assert table.frame["arm"].tolist() == ["arm: all", "some"]


def test_rows_with_no_cluster_get_their_own(path):
    wards = load(path, bootstrap={"cluster": "ward"}).frame["ward"]
    assert pd.factorize(wards)[0].tolist() == [0, 0, 1, 2, 3]


def test_an_undeclared_id_that_repeats_is_pointed_out(tmp_path):
    rows = "".join(f"{i // 2},A,5\n" for i in range(60))
    table = load(save(tmp_path / "t.csv", "patient_id,site,hba1c\n" + rows))
    assert any("repeated ids in 'patient_id'" in note for note in table.notes)


def test_the_unit_type_as_cohort_leaves_the_default_covariates(eicu):
    table = assemble(eicu, complete([{"cohort": "unit_type"}]))
    assert set(defaults()["covariates"]) - set(table.roles.covariates) == {"unit_type"}
    assert list(table.frame) == list(eicu.frame)


def test_an_extra_cohort_joins_eicu_on_the_columns_it_has(tmp_path, eicu):
    mine = save(tmp_path / "m.csv", "stay_id;Age;SEX;Lactate\n1;61;female;2,5\n9;72;male;99\n")
    table = assemble(eicu, complete([{"data": {"extra": {"Mine": str(mine)}}}]))
    added = table.frame[table.frame["region"] == "Mine"]
    assert added["sex"].tolist() == ["Female", "Male"]
    np.testing.assert_array_equal(added["lactate"], [2.5, np.nan])
    assert table.roles.covariates == ("age", "sex")
    assert table.frame["stay_id"].is_unique
    assert table.frame["patient_id"].nunique() == 5
    assert [step["Mine"] for step in flow_counts(table)] == [2, 2]
    assert table.cleaning.to_numpy().tolist() == [["lactate", "outside 0.1 to 30", 1]]
    assert str(mine) in table.checksums
    said = " ".join(table.notes)
    assert "lacks these covariates" in said
    assert "more than one file" in said
    write_cohort(table, tmp_path / "cohort.parquet")
    pd.testing.assert_frame_equal(read_cohort(tmp_path / "cohort.parquet").frame, table.frame)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "age,hba1c\n50,6\n", "already has a cohort"),
        ("D", "age,crp\n50,6\n", "none of the outcomes"),
        ("D", "crp,hba1c\n50,6\n", "none of the covariates"),
        ("D", "age,hba1c\nold,6\n", "column 'age', row 2"),
    ],
)
def test_an_extra_cohort_that_does_not_fit_is_refused(tmp_path, path, name, text, message):
    extra = {name: str(save(tmp_path / "extra.csv", text))}
    with pytest.raises(InputError, match=message):
        load(path, covariates=["age"], data={"extra": extra})


def test_a_frame_of_any_dtypes_becomes_numbers_and_text_and_is_left_alone():
    frame = pd.DataFrame(
        {
            0: [1.0, 2.0, 1.0],
            "flag": pd.array([True, None, False], "boolean"),
            "count": pd.array([1, None, 3], "Int64"),
            "boxed": np.array([Decimal("1.5"), None, 2], object),
            "stage": pd.Categorical([3, 1, None]),
            "smoker": [True, False, True],
            "unused": [[], {}, None],
        }
    ).set_axis(["z", "z", "a"])
    before = frame.copy()
    roles = Roles("0", ("flag", "count", "stage"), ("boxed",), subgroup="smoker")
    expected = {
        "0": ["1", "2", "1"],
        "smoker": ["True", "False", "True"],
        "flag": [1, np.nan, 0],
        "count": [1, np.nan, 3],
        "stage": ["3", "1", None],
        "boxed": [1.5, np.nan, 2],
    }
    pd.testing.assert_frame_equal(from_frame(frame, roles).frame, pd.DataFrame(expected))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"site": ["A", None]}, "'site' is missing in 1 rows"),
        ({"y": [1, -np.inf]}, "infinite values in 'y'"),
        ({"y": [1, "<2"]}, "'y' mixes numbers and text"),
        ({"y": ["1", "<2"]}, "'y' holds numbers as text"),
        ({"site": ["A", "all"]}, "named 'all'"),
    ],
)
def test_a_frame_that_cannot_be_taken_whole_is_refused(change, message):
    frame = pd.DataFrame({"site": ["A", "B"], "y": [1, 2], **change})
    with pytest.raises(InputError, match=message):
        from_frame(frame, Roles("site", (), ("y",)))


WEIGHED = pd.DataFrame(
    {
        "site": list("AABBC"),
        "sex": ["F", "M", "F", None, "M"],
        "old": [0, 1, 1, 1, 0],
        "y": [1, 2, 3, 4, 5],
        "w": [2, 0, 1.5, 3, 1],
    }
)


def test_a_row_of_weight_zero_is_left_out_and_counted():
    table = from_frame(WEIGHED, Roles("site", (), ("y",), weight="W"))
    assert table.frame["w"].tolist() == [2, 1.5, 3, 1]
    assert table.rows.tolist() == [0, 2, 3, 4]
    assert flow_counts(table) == [{"A": 2, "B": 2, "C": 1}, {"A": 1, "B": 2, "C": 1}]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1, -1, 1, 1], "'w' is negative in 1 rows, of 'B'"),
        ([None, 1, 1, 1, None], "'w' is missing in 2 rows, of 'A', 'C'"),
        ([1, 1, 1, 1, np.inf], "'w' is infinite"),
        (list("abcde"), "'w' holds text"),
        (0, "0 in every row"),
    ],
)
def test_bad_sampling_weights_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        from_frame(WEIGHED.assign(w=weights), Roles("site", (), ("y",), weight="w"))


def test_roles_given_after_the_fit_keep_the_rows_and_cross_two_columns():
    table = keep_cohorts(from_frame(WEIGHED, Roles("site", ("old",), ("y",), weight="w")), "AB")
    grouped = with_roles(table, WEIGHED, by=["SEX", "old"], used=["w"])
    assert grouped.roles.subgroup == "sex × old"
    assert grouped.frame["sex × old"].fillna("none").tolist() == ["F, 0", "F, 1", "none"]
    assert grouped.frame["old"].tolist() == [0, 1, 1]
    assert with_roles(table, WEIGHED, by=["old"]).frame["old"].tolist() == ["0", "1", "1"]


def test_a_partial_table_need_not_hold_every_cohort_named(path):
    groups = {"AB": ["A", "B"], "Y": ["X"]}
    config = table_config(path, anchors=["Z"], externals=["Y", "AB"], cohort_groups=groups)
    table = assemble(read_source(config), config, partial=True)
    assert table.frame["Site"].tolist() == ["AB"] * 4
    assert [f.kind for f in check(table, ["Z"], partial=True)] == ["tiny_external"]


def test_roles_stored_before_there_were_weights_open():
    stored = {"cohort": "c", "covariates": [], "outcomes": ["y"], "subgroup": "s", "id": None}
    assert Roles.from_json(stored) == Roles("c", (), ("y",)).by("s")


def test_settings_clean_eicu_and_convert_an_extra_cohort_before_its_ranges_apply(tmp_path, eicu):
    mine = save(tmp_path / "m.csv", "age,sex,creatinine\n61,F,200\n72,M,9000\n")
    columns = {
        "creatinine": {"cohorts": {"Mine": {"multiply": 0.01}, "South": {"missing": [30]}}},
        "sex": {"recode": {"Female": "F", "Male": "M"}},
    }
    table = assemble(eicu, complete([{"data": {"extra": {"Mine": str(mine)}}, "columns": columns}]))
    np.testing.assert_array_equal(table.frame["creatinine"], [30, 30, np.nan, 2, np.nan])
    assert table.frame["sex"].tolist() == list("MFMFM")


def test_a_formula_and_a_survival_time_keep_their_columns(path):
    estimands = {
        "regressions": [{"formula": "hba1c ~ SEX"}],
        "survival": [{"time": "Age", "event": "ward", "at": [1]}],
    }
    table = load(path, estimands=estimands)
    assert table.roles.used == ("hba1c", "sex", "age", "ward")
    assert table.frame["age"].tolist() == [30, 400, 50, 60, 70]
