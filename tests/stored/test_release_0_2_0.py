"""What release 0.2.0 stored of one synthetic study. Never regenerate the files.

Patient i, from 0 to 119, is in cohort A below 40, has y = i, is Male if i is odd, and died on day
10 if 4 divides i. The others were followed for 100 days. The summary is of cohort B.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.settings.layers import complete, read_layer
from translate_cohorts.study.storage.store import join_shards, read_probabilities, read_studies

STORED = Path(__file__).with_name("0.2.0")


def test_its_config_keeps_its_meaning():
    config = complete([read_layer(STORED / "config.yaml")])
    assert config.estimands.regressions[0].formula == "y ~ x"
    assert config.estimands.survival[0].at == (30,)
    assert config.estimands.ratios


def test_its_cohort_table_opens_whole():
    table = read_cohort(STORED / "cohort.parquet")
    assert table.frame["y"].tolist() == list(range(120))
    assert (table.roles.cohort, table.roles.subgroup) == ("site", "sex")


def test_its_encoded_study_and_probabilities_open_whole():
    (study,) = read_studies(STORED / "encoded.zip")
    assert study.sample.sizes.tolist() == [40, 80]
    assert [variable.name for variable in study.variables] == ["days", "died", "x", "y"]
    joint = read_probabilities(STORED / "probabilities.zip")[0].joint
    assert joint.sum(axis=1) == pytest.approx(np.ones(120), abs=1e-3)


def test_its_weights_open_whole():
    weights = pd.read_parquet(STORED / "weights.parquet")
    assert weights["row"].tolist() == list(range(120))
    assert weights["weight"].mean() == pytest.approx(1)


def test_its_shard_opens_whole():
    arrays = join_shards([STORED / "shard.zip"], "shard", "51d6884bdcd98984", range(1, 3))
    assert arrays["values"].shape == (2, 1, 6, 6, 3)


@pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
def test_its_fit_opens_whole():
    table = tc.load(STORED / "fit.zip").estimate(estimands="mean", replicates=0)
    own = table[table["method"] == "anchor_only"].set_index("outcome")["estimate"]
    assert own.to_dict() == pytest.approx({"y": 19.5, "died": 0.25})


@pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
def test_its_summary_opens_whole():
    frame = pd.DataFrame({"site": "A", "y": np.arange(40.0, 80), "sex": ["Female", "Male"] * 20})
    summaries = [STORED / "summary.json"]
    asked = {"outcomes": ["y"], "by": "sex", "estimands": "mean"}
    lent = tc.borrow(frame, cohort="site", anchor="A", summaries=summaries, **asked).contributions
    assert lent.loc[lent["cohort"] == "B", "estimate"].tolist() == [79.5, 79, 80]
