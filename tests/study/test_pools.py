"""A cohort that is left out has no effect, and cohorts with no rows can take part."""

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame, run_summary
from translate_cohorts.data.read import read_source
from translate_cohorts.method.analysis import fit_probabilities, stack
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode_pools
from translate_cohorts.study.intake import cohort_table
from translate_cohorts.study.pools import analyses, find_pools
from translate_cohorts.study.storage import store
from translate_cohorts.study.storage.bootstrap import finished_replicates, shard_replicates
from translate_cohorts.study.storage.weights import write_weights
from translate_cohorts.workflow.preflight import preflight

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")


@pytest.fixture(scope="module")
def frame():
    """Sites A and B, and between them in every order a site with other values and levels."""
    frame = make_frame((60, 150, 90), case_mix=0.3).replace({"site": {"C": "AA"}})
    frame.loc[::7, "x2"] = np.nan
    odd = frame["site"] == "AA"
    frame.loc[odd, ["x1", "x2", "y1"]] = 30 * frame.loc[odd, ["x1", "x2", "y1"]] + 50
    frame.loc[odd & (frame.index % 3 == 0), "sex"] = "Diverse"
    return frame.sample(frac=1, random_state=0)


def settings_for(frame, folder, **changes):
    path = None
    if frame is not None:
        frame.to_parquet(path := str(folder / f"{len(frame)}.parquet"))
    base = {
        **COLUMNS,
        "data": {"source": "table", "path": path},
        "anchors": ["A"],
        "subgroup": "sex",
        "classifier": {"name": "logistic"},
        "bootstrap": {"replicates": 12},
    }
    return complete([base, changes])


def planned(settings):
    table = cohort_table(read_source(settings), settings)
    return table, analyses(encode_pools(table, settings), settings)


def test_anchors_share_a_pool_when_they_have_the_same_members():
    settings = complete([{"anchors": ["a", "B", "C", "D"], "externals": ["B", "D"]}])
    pools = {"".join(p.anchors): "".join(p.cohorts) for p in find_pools(settings, list("ABCDE"))}
    assert pools == {"A": "ABD", "BD": "BD", "C": "BCD"}
    (pool,) = find_pools(complete([{"anchors": "all"}]), list("ABC"))
    assert pool.anchors == pool.cohorts == tuple("ABC")


@pytest.mark.parametrize("classifier", ["logistic", "random_forest"])
def test_a_second_anchor_changes_none_of_the_firsts_tables(frame, tmp_path, classifier):
    common = {"externals": ["B"], "classifier": {"name": classifier}}
    alone = run_summary(settings_for(frame[frame["site"] != "AA"], tmp_path, **common))
    beside = run_summary(settings_for(frame, tmp_path, anchors=["AA", "A"], **common))

    assert set(beside.tables["estimates"]["anchor"]) == {"A", "AA"}
    for name in set(alone.tables) - {"baseline", "flow", "cleaning"}:
        expected, found = alone.tables[name], beside.tables[name].query("anchor == 'A'")
        found = found[list(expected)].reset_index(drop=True)
        pd.testing.assert_frame_equal(
            found, expected, check_exact=True, check_dtype=False, obj=name
        )


def test_the_weights_file_has_each_pools_own_weights(frame, tmp_path):
    shares = {"A": 0.4, "AA": 0.4, "B": 0.6}
    settings = settings_for(
        frame, tmp_path, anchors=["AA", "A"], externals=["B"], weights={"shares": shares}
    )
    table, both = planned(settings)
    fits = {k: fit_probabilities(a.study.sample, a.plan.classifier, 1) for k, a in both.items()}
    write_weights(table, both, fits, tmp_path / "weights.parquet")

    found = pd.read_parquet(tmp_path / "weights.parquet").query("anchor == 'A'")
    assert (found.query("cohort == 'AA'")[["weight", "iw_weight"]] == 0).all(axis=None)
    two = frame[frame["site"] != "AA"]
    fit = tc.align(two, anchor="A", classifier="logistic", shares={"A": 0.4, "B": 0.6}, **COLUMNS)
    assert found.query("cohort != 'AA'")["weight"].tolist() == pytest.approx(fit.weights.tolist())


def test_several_pools_survive_their_files(frame, tmp_path):
    settings = settings_for(frame, tmp_path, anchors=["AA", "A"], externals=["B"])
    _, both = planned(settings)
    store.write_studies([each.study for each in both.values()], tmp_path / "encoded.zip")
    fingerprint = store.shard_fingerprint(both)
    reread = analyses(store.read_studies(tmp_path / "encoded.zip"), settings)
    assert store.shard_fingerprint(reread) == fingerprint

    done = list(shard_replicates(both, [1, 2], {}, tmp_path / "fits"))
    assert len(list((tmp_path / "fits").glob("*/*.zip"))) == 4
    results = {k: stack([each[k] for each in done]) for k in both}
    store.write_shard(results, [1, 2], fingerprint, shard := tmp_path / "1-2.zip")
    for k in both:
        found = finished_replicates([shard], fingerprint)[2][k].values
        np.testing.assert_array_equal(found, done[1][k].values)


def test_the_api_never_reads_a_cohort_that_is_left_out(frame):
    frame = frame.assign(x1=frame["x1"].astype(object).mask(frame["site"] == "AA", "not done"))
    arguments = {"anchor": "A", "classifier": "logistic", **COLUMNS}
    fit = tc.align(frame, externals=["B"], **arguments)
    without = tc.align(frame[frame["site"] != "AA"], **arguments)
    assert (fit.weights[frame["site"] == "AA"] == 0).all()
    pd.testing.assert_frame_equal(*(f.estimate("sex", replicates=3) for f in (fit, without)))
    for name, table in fit.diagnostics().items():
        pd.testing.assert_frame_equal(table, without.diagnostics()[name])


def test_known_probabilities_are_taken_given_the_pools_cohorts():
    frame = make_frame((60, 60, 60))
    odds = np.exp(0.3 * frame["x1"])
    frame = frame.assign(A=odds / (odds + 3), B=1 / (odds + 3), C=2 / (odds + 3))
    options = {"columns": {name: name for name in "ABC"}}
    fit = tc.align(frame, anchor="A", externals="B", classifier="known", options=options, **COLUMNS)
    ratio = (fit.weights / odds)[frame["site"] == "B"]
    assert ratio.std() < 1e-12 < ratio.mean()


class TestSummaries:
    @pytest.fixture
    def rows(self):
        return make_frame((90, 200, 150))

    @pytest.fixture
    def files(self, rows, tmp_path):
        for site, part in rows.groupby("site"):
            summary = tc.summarize(part, cohort="site", outcomes=["y1", "y2"], by="sex", min_cell=0)
            summary.save(tmp_path / f"{site}.json")
        return lambda sites: {"summaries": [str(tmp_path / f"{site}.json") for site in sites]}

    @pytest.mark.parametrize("with_rows", ["AB", "A", "BC", ""])
    def test_any_cohort_may_come_as_a_summary(self, rows, files, tmp_path, with_rows):
        pooled = run_summary(settings_for(rows, tmp_path, covariates=[]))
        kept = rows[rows["site"].isin(list(with_rows))] if with_rows else None
        data = files(sorted(set("ABC") - set(with_rows)))
        preflight(settings := settings_for(kept, tmp_path, covariates=[], data=data))
        mixed = run_summary(settings)

        found, expected = (s.tables["estimates"].query("recommended") for s in (mixed, pooled))
        gap = found["estimate"].to_numpy() - expected["estimate"].to_numpy()
        assert np.abs(gap / expected["se"].to_numpy()).max() < 0.1
        weighted = with_rows == "AB"
        assert ("translate" in set(mixed.tables["estimates"]["method"])) == weighted
        assert mixed.facts["pools"][0]["weighted"] == list("AB" * weighted)
        assert ("used only 'A', 'B'" if weighted else "No classifier") in mixed.facts["notes"][-1]

    def test_externals_may_name_a_summary(self, rows, files, tmp_path):
        two = rows[rows["site"] != "C"]
        summary = run_summary(settings_for(two, tmp_path, data=files("C"), externals=["c"]))
        assert set(summary.tables["contributions"]["cohort"]) == {"A", "C"}

    @pytest.mark.parametrize(
        ("sites", "changes", "message"),
        [("BC", {}, "'B' is given twice"), ("C", {"externals": ["D"]}, "Valid choices: A, C")],
    )
    def test_preflight_holds_names_to_both(self, rows, files, tmp_path, sites, changes, message):
        two = rows[rows["site"] != "C"]
        with pytest.raises(tc.InputError, match=message):
            preflight(settings_for(two, tmp_path, data=files(sites), **changes))
