import gzip
import hashlib

import pytest

from tests.support.tables import flow_counts, load, save, table_config
from translate_cohorts.data.read import files, read_source
from translate_cohorts.settings.layers import complete
from translate_cohorts.support.errors import InputError


@pytest.fixture
def two(tmp_path):
    return [
        save(tmp_path / "north.csv", "id,sex,hba1c\n1,Male,5.5\n2,Male,6\n"),
        save(tmp_path / "south.csv.gz", gzip.compress(b"HbA1c;ID;Sex\n7,5;1;MALE\n")),
    ]


def test_files_without_a_cohort_column_are_cohorts_named_after_them(two):
    table = load(two, cohort=None, subgroup="sex")
    assert table.frame.to_dict("list") == {
        "cohort": ["north", "north", "south"],
        "sex": ["Male"] * 3,
        "hba1c": [5.5, 6, 7.5],
    }


def test_files_can_be_named_as_cohorts(two):
    table = load({"Up": two[0], 2: two[1]})
    assert flow_counts(table) == [{"Up": 2, "2": 1}]


def test_files_with_a_cohort_column_keep_it_and_their_ids(tmp_path):
    years = [save(tmp_path / f"{y}.csv", "id,site,hba1c\n1,A,5\n2,B,6\n") for y in (2020, 2021)]
    frame = load(years, table={"patient": "id"}).frame
    assert frame["site"].tolist() == ["A", "B", "A", "B"]
    assert frame["id"].nunique() == 2


def test_ids_that_restart_in_each_cohorts_file_are_told_apart(two):
    table = load(two, table={"id": "id"})
    assert table.frame["id"].is_unique
    assert any("more than one file" in note for note in table.notes)


def test_a_column_that_one_file_lacks_is_missing_there_and_said(tmp_path, two):
    table = load([two[0], save(tmp_path / "east.csv", "id,hba1c\n1,8\n")], covariates=["sex"])
    assert table.frame["sex"].isna().tolist() == [False, False, True]
    assert any("'sex' is not in 'east.csv'" in note for note in table.notes)


def test_numbers_in_one_file_and_text_in_another_are_refused(tmp_path, two):
    coded = save(tmp_path / "east.csv", "sex,hba1c\n1,8\n")
    with pytest.raises(InputError, match=r"'sex' holds numbers in .*east.csv and text in .*north"):
        load([two[0], coded], covariates=["sex"])


def test_two_files_of_one_name_are_not_merged(tmp_path, two):
    twin = save(tmp_path / "north.tsv", "id\thba1c\n1\t8\n")
    with pytest.raises(InputError, match="both be the cohort 'north'"):
        load([two[0], twin])


def test_each_file_has_its_checksum(two):
    expected = {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in two}
    assert read_source(table_config(two)).checksums == expected


def test_files_lists_the_tables_and_the_extra_cohorts(two):
    extra = {"data": {"extra": {"Mine": str(two[1])}}}
    assert files(table_config(two[0], extra)) == two
    assert files(complete([extra]), extra_only=True) == two[1:]


def test_files_refuses_what_is_missing_or_listed_twice(tmp_path, two):
    for path, message in [
        (tmp_path / "gone.csv", "no file .*gone.csv"),
        (tmp_path, "is a folder"),
        ([two[0], two[0]], "listed twice"),
    ]:
        with pytest.raises(InputError, match=message):
            files(table_config(path))


def test_the_real_icu_table_has_its_documented_cohorts(icu2012):
    table = load(icu2012, cohort="unit", outcomes=["lactate"])
    sizes = {"Coronary": 1167, "Cardiac surgery": 1656, "Medical": 2917, "Surgical": 2260}
    assert flow_counts(table) == [sizes]
