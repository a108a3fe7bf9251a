import gzip

import numpy as np
import pandas as pd
import pytest

from translate_cohorts.data import eicu
from translate_cohorts.paper import synthetic
from translate_cohorts.paper.synthetic import admissions, database
from translate_cohorts.settings.layers import complete
from translate_cohorts.support.errors import InputError

CONFIG = complete([])


def extracted(folder, scale, seed=1, full_size=False):
    synthetic.generate(folder, scale=scale, full_size=full_size, seed=seed)
    return eicu.extract(folder, CONFIG.eicu, threads=1, memory_mb=1024, scratch=folder.parent)


def sizes(table):
    return table.frame["region"].value_counts()[list(eicu.REGIONS)].tolist()


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return extracted(tmp_path_factory.mktemp("large") / "eicu", scale=3)


@pytest.fixture(scope="module")
def truth():
    return synthetic.true_values()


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


def test_the_truth_has_contrasts_and_pairs_in_the_configs_order(truth):
    wide = truth.pivot(index=["anchor", "outcome", "other"], columns="group", values="truth")
    assert np.allclose(wide["Male - Female"], wide["Male"] - wide["Female"])
    # Creatinine is 0.2 higher in men on the log scale.
    creatinine = wide.loc["West", "creatinine", ""]
    assert creatinine["Male"] / creatinine["Female"] == pytest.approx(np.exp(0.2), abs=0.005)
    place = CONFIG.outcomes.index
    assert all(place(a) < place(b) for _, a, b in wide.index if b)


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
