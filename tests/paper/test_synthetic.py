import gzip
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from translate_cohorts.data import eicu
from translate_cohorts.paper import synthetic
from translate_cohorts.paper.synthetic import admissions, database
from translate_cohorts.paper.synthetic import truth as truth_module
from translate_cohorts.settings.layers import complete
from translate_cohorts.support.errors import InputError

CONFIG = complete([])


def extracted(folder, scale, seed=1, full_size=False):
    synthetic.generate(folder, scale=scale, full_size=full_size, seed=seed)
    return eicu.extract(folder, CONFIG.eicu, threads=1, memory_mb=1024, scratch=folder.parent)


def sizes(table):
    return table.frame["region"].value_counts()[list(eicu.REGIONS)].tolist()


def estimates(anchors):
    """The names of the default study's estimates."""
    pairs = [("correlation", *pair) for pair in combinations(CONFIG.outcomes, 2)]
    keys = [*(("mean", name, "") for name in CONFIG.outcomes), *pairs]
    groups = ("all", "Male", "Female", "Male - Female")
    rows = [(anchor, *key, group) for anchor in anchors for key in keys for group in groups]
    return pd.DataFrame(rows, columns=["anchor", "estimand", "outcome", "other", "group"])


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return extracted(tmp_path_factory.mktemp("large") / "eicu", scale=3)


@pytest.fixture(scope="module")
def truth():
    return synthetic.true_values(estimates(eicu.REGIONS), CONFIG)


@pytest.mark.parametrize(
    ("scale", "expected"), [(1, [408, 3312, 1551, 1695]), (0.01, [4, 33, 16, 17])]
)
def test_the_real_sql_gives_the_papers_sizes_times_the_scale(tmp_path, scale, expected):
    table = extracted(tmp_path / "eicu", scale)
    assert sizes(table) == expected
    assert (table.flow.groupby("step")["n"].sum().diff().dropna() < 0).all()


def test_the_sql_finds_each_stays_true_outcomes_among_the_oddities(tmp_path, monkeypatch):
    batches, admit = [], admissions.admit

    def remembered(*arguments):
        batches.append(admit(*arguments))
        return batches[-1]

    monkeypatch.setattr(admissions, "admit", remembered)
    table = extracted(tmp_path / "eicu", scale=0.5, seed=2)
    true = pd.concat(map(pd.DataFrame, batches)).query("kind == 'cohort'").sort_values("id")
    assert table.frame["stay_id"].tolist() == true["id"].tolist()
    for outcome in eicu.OUTCOMES:
        measured = table.frame[outcome].notna().to_numpy()
        assert 0.7 < measured.mean() < 0.99
        assert table.frame[outcome][measured].tolist() == true[outcome][measured].tolist()
    assert table.cleaning["reason"].nunique() == 4
    assert table.frame["patient_id"].duplicated().any()


def test_a_large_sample_recovers_the_true_values(large, truth):
    errors = []
    for row in truth[truth["group"] != "Male - Female"].itertuples():
        stays = large.frame[large.frame["region"] == row.anchor]
        stays = stays if row.group == "all" else stays[stays["sex"] == row.group]
        if row.estimand == "mean":
            errors.append((stays[row.outcome].mean() - row.truth) / stays[row.outcome].sem())
        else:
            pair = stays[[row.outcome, row.other]].dropna()
            errors.append((pair.corr().iloc[0, 1] - row.truth) * np.sqrt(len(pair)))
    assert len(errors) == 4 * (4 + 6) * 3
    assert np.abs(errors).max() < 4
    assert np.sqrt(np.mean(np.square(errors))) < 1.3


def test_the_truth_has_contrasts(truth):
    wide = truth.pivot(index=["anchor", "outcome", "other"], columns="group", values="truth")
    assert np.allclose(wide["Male - Female"], wide["Male"] - wide["Female"])
    # Creatinine is 0.2 higher in men on the log scale.
    creatinine = wide.loc["West", "creatinine", ""]
    assert creatinine["Male"] / creatinine["Female"] == pytest.approx(np.exp(0.2), abs=0.005)


def test_the_truth_of_ratios_and_of_other_estimands(large):
    keys = [("mean", "", "Female / Male"), ("sd", "", "all"), ("quantile", "0.25", "all")]
    keys += [
        ("cdf", "1.5", "Male"),
        ("covariance", "lactate", "all"),
        ("coefficient", "age", "all"),
    ]
    wanted = pd.DataFrame(keys, columns=["estimand", "other", "group"])
    found = synthetic.true_values(wanted.assign(anchor="Midwest", outcome="creatinine"), CONFIG)
    stays = large.frame.query("region == 'Midwest'")
    y, men = stays["creatinine"], stays.loc[stays["sex"] == "Male", "creatinine"].dropna()
    seen = [np.exp(-0.2), y.std(), y.quantile(0.25), (men <= 1.5).mean(), y.cov(stays["lactate"])]
    assert found["truth"].tolist() == pytest.approx(seen, rel=0.08)


@pytest.mark.parametrize(
    ("changes", "rows"),
    [
        ({"eicu": {"diagnoses": "all", "stays": "all"}, "complete_cases": True}, 40),
        ({"subgroup": "ethnicity"}, 10),
        ({"columns": {"Sex": {"recode": {"Male": "Female", "Female": "Male"}}}}, 10),
        ({"columns": {"lactate": {"multiply": 9}}}, 24),
        ({"eicu": {"ranges": {"fio2": [30, 100]}}}, 24),
        ({"eicu": {"ranges": {"fio2": [30, 100]}}, "complete_cases": True}, 0),
        ({"eicu": {"value": "first"}}, 0),
        ({"eicu": {"until_discharge": True}}, 0),
        ({"eicu": {"window": [0, 720]}}, 0),
        ({"eicu": {"clean": False}}, 0),
        ({"cohort_groups": {"Northeast": ["Northeast", "West"]}}, 0),
        ({"table": {"weight": "age"}}, 0),
        ({"data": {"source": "eicu-demo"}}, 0),
    ],
)
def test_no_truth_is_given_where_the_settings_change_it(monkeypatch, changes, rows):
    monkeypatch.setattr(truth_module, "_STAYS", 100)
    assert len(synthetic.true_values(estimates(["Northeast"]), complete([changes]))) == rows


def test_the_seed_decides_every_byte(tmp_path):
    def content(name, seed):
        synthetic.generate(tmp_path / name, scale=0.02, full_size=False, seed=seed)
        return {file.name: file.read_bytes() for file in (tmp_path / name).iterdir()}

    assert content("a", 1) == content("b", 1) != content("c", 2)


def test_full_size_meets_each_row_count_and_keeps_the_cohort(tmp_path, monkeypatch):
    rows = {
        "patient": 6001,
        "apacheApsVar": 5003,
        "apachePatientResult": 9002,
        "diagnosis": 30_001,
        "lab": 200_003,
        "respiratoryCharting": 100_001,
    }
    monkeypatch.setattr(database, "FULL_ROWS", rows)
    assert sizes(extracted(tmp_path / "eicu", 0.1, full_size=True)) == [41, 331, 155, 170]
    for name, count in (rows | {"apachePredVar": 5003, "hospital": 208}).items():
        text = gzip.decompress((tmp_path / "eicu" / f"{name}.csv.gz").read_bytes())
        assert text.count(b"\n") == 1 + count


def test_the_tables_have_the_real_ones_columns(tmp_path, eicu_demo):
    synthetic.generate(tmp_path, scale=0.01, full_size=False, seed=1)
    headers = [
        [list(pd.read_csv(folder / file.name, nrows=0)) for file in sorted(tmp_path.iterdir())]
        for folder in (tmp_path, eicu_demo)
    ]
    assert len(headers[0]) == 8
    assert headers[0] == headers[1]


def test_a_scale_that_empties_a_region_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"synthetic\.scale"):
        synthetic.generate(tmp_path, scale=0.001, full_size=False, seed=1)
