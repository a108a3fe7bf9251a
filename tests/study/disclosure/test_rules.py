"""The rules one at a time, on hand-made tables, and against linear algebra on random ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.disclosure import protect, release_scores, review, rows_for
from translate_cohorts.study.disclosure.counts import small_steps, without_small_counts
from translate_cohorts.study.encode import encode, with_variables
from translate_cohorts.study.estimands import make_estimands, needed_columns
from translate_cohorts.support.errors import InputError

LEAST = 11


def table_of(frame, outcomes=("y",), used=()):
    optional = {"subgroup": "arm", "patient": "patient"}
    roles = {role: name for role, name in optional.items() if name in frame}
    return from_frame(frame, Roles("site", (), outcomes, used=used, **roles))


def hidden(frame, min_cell=LEAST, outcomes=("y",), pools=None, **estimands):
    """What is withheld, as {(estimand, outcome, other): cohorts by groups}."""
    config = complete([{"estimands": {"kinds": ["mean"], **estimands}}])
    table = table_of(frame, outcomes, needed_columns(config.estimands))
    study = with_variables(encode(table, config), table.frame, config.estimands)
    found = make_estimands(study.outcomes, study.variables, config.estimands)
    mask = review(study.sample, found, min_cell, pools).hidden
    return {(e.kind, e.outcome, e.other): mask[:, i] for i, e in enumerate(found)}


def cohorts(**sizes):
    site = np.repeat(list(sizes), list(sizes.values()))
    return pd.DataFrame({"site": site, "y": np.random.default_rng(0).normal(size=len(site))})


def test_with_no_threshold_the_table_is_untouched():
    table = table_of(cohorts(A=50, B=1))
    assert protect(table, 0) is table


def test_a_small_cohort_leaves_every_count_and_patients_are_what_is_counted():
    frame = cohorts(A=50, B=30, C=11)
    frame["patient"] = np.r_[np.arange(50), 100 + np.arange(30) // 3, 200 + np.arange(11)]
    table = protect(table_of(frame), LEAST)
    assert table.left_out == ("B",)
    assert dict(table.flow[["cohort", "n"]].to_numpy()) == {"A": 50, "C": 11}
    assert "'B'" in table.notes[-1]
    with pytest.raises(InputError, match="no cohort has 51 patients"):
        protect(table_of(frame), 51)


def test_rare_categories_are_merged_or_else_made_missing():
    frame = cohorts(A=40, B=40)
    frame["many"] = ["common"] * 68 + ["p", "q", "r"] * 4
    frame["few"] = ["common"] * 70 + ["p", "q"] * 5
    table = protect(table_of(frame, ("many", "few")), LEAST)
    assert table.frame["many"].value_counts().to_dict() == {"common": 68, "(rare)": 12}
    assert table.frame["few"].value_counts().to_dict() == {"common": 70}


def test_strays_are_left_out_only_where_that_leaves_the_cohort_what_it_was():
    frame = cohorts(A=100, B=30)
    frame["arm"] = ["m"] * 48 + ["f"] * 49 + [None] * 3 + ["m"] * 20 + ["f"] * 10
    table = protect(table_of(frame), LEAST)
    assert table.frame["site"].value_counts().to_dict() == {"A": 97, "B": 30}
    assert hidden(table.frame)["mean", "y", ""].tolist() == [[False] * 3, [False, True, True]]


@pytest.mark.parametrize("seed", range(40))
def test_no_combination_of_the_published_means_describes_a_small_cell(seed):
    """Each published mean is a known sum over cells. No small set of cells may be in their span."""
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 4, 10, 15, 40], (4, 3), p=[0.2, 0.05, 0.05, 0.05, 0.3, 0.35])
    sizes[:, 0] += 1
    sizes[0, 1] += 1
    site, arm = np.repeat(np.indices(sizes.shape).reshape(2, -1), sizes.ravel(), axis=1)
    frame = pd.DataFrame({"site": site, "arm": np.array(["a", "b", None])[arm]})
    pools = {0: [1, 2, 3]} if seed % 2 else {0: [3], 1: [3], 2: [3]}
    mask = hidden(frame.assign(y=rng.normal(size=len(frame))), pools=pools)["mean", "y", ""]

    groups = [np.ones(3), *np.eye(3)[:2]]
    sums = [np.outer(np.eye(4)[c], groups[g]) for c, g in np.argwhere(~mask)]
    for anchor, externals in pools.items():
        pool = np.isin(range(4), [anchor, *externals])
        sums += [np.outer(pool, groups[g]) for g in np.flatnonzero(~mask[anchor])]
    known = np.array([np.zeros(sizes.shape), *sums])[:, sizes > 0]
    cells = sizes[sizes > 0]
    subsets = (np.arange(1, 2 ** len(cells))[:, None] >> np.arange(len(cells))) & 1
    small = subsets[subsets @ cells < LEAST]
    unexplained = small - small @ np.linalg.pinv(known) @ known
    assert (np.abs(unexplained).max(axis=1, initial=0) > 1e-6).all()
    assert mask.any() == (len(small) > 0)


def test_few_events_take_the_smallest_external_with_them_and_no_events_are_shown():
    frame = cohorts(A=100, B=100, C=60, D=200, E=80)
    events = {"A": 40, "B": 2, "C": 30, "D": 50, "E": 0}
    frame["y"] = 1.0 * (frame.groupby("site").cumcount() < frame["site"].map(events))
    alone = hidden(frame, kinds=["mean", "sd"])
    pooled = hidden(frame, kinds=["mean", "sd"], pools={0: [1, 2, 3, 4]})
    for kind in ("mean", "sd"):
        assert alone[kind, "y", ""].ravel().tolist() == [False, True, False, False, False]
        assert pooled[kind, "y", ""].ravel().tolist() == [False, True, True, False, False]
    assert hidden(frame, pools={0: [1]})["mean", "y", ""][0, 0]
    assert not hidden(frame, 0)["mean", "y", ""].any()


def test_a_number_that_one_patient_alone_has_is_withheld():
    frame = cohorts(A=100, B=100).assign(y=[7.3] + [0] * 99 + [2.5] * 20 + [0] * 80)
    assert hidden(frame)["mean", "y", ""].ravel().tolist() == [True, False]


def test_two_common_events_that_seldom_meet_lose_their_correlation():
    frame = cohorts(A=100, B=100).assign(y=np.tile([1.0] * 40 + [0.0] * 60, 2))
    frame["z"] = np.r_[[0.0] * 39, [1.0] * 31, [0.0] * 30, np.arange(100) % 2]
    found = hidden(frame, outcomes=("y", "z"), kinds=["mean", "correlation"])
    assert not found["mean", "y", ""].any() and not found["mean", "z", ""].any()
    assert found["correlation", "y", "z"].ravel().tolist() == [True, False]


def test_quantiles_and_steps_of_a_distribution_function_need_patients_on_each_side():
    frame = cohorts(A=60, B=600).assign(y=np.r_[np.arange(60.0), np.arange(600.0) / 10])
    levels = {"kinds": ["quantile"], "quantiles": [0.01, 0.1, 0.25, 0.99]}
    for min_cell, expected in [(0, [1, 0, 0, 1]), (LEAST, [1, 1, 0, 1])]:
        assert [mask[0, 0] for mask in hidden(frame, min_cell, **levels).values()] == expected
    close = hidden(frame, cdf={"y": [29.5, 31.5]})
    assert not close["cdf", "y", "29.5"].any()
    assert close["cdf", "y", "31.5"].ravel().tolist() == [True, False]


def test_a_regression_goes_whole_under_a_threshold_and_term_by_term_without():
    frame = cohorts(A=90, B=90).assign(kind=["a"] * 44 + ["b"] * 45 + ["c"] + ["a", "b", "c"] * 30)
    model = {"kinds": [], "regressions": [{"formula": "y ~ kind"}]}
    assert all(mask.ravel().tolist() == [True, False] for mask in hidden(frame, **model).values())
    lone = [key[2] for key, mask in hidden(frame, 0, **model).items() if mask[0, 0]]
    assert lone == ["kind=c"]
    # With that patient as the reference, the intercept is their value.
    model["regressions"] = [{"formula": 'y ~ C(kind, ref="c")'}]
    assert hidden(frame, 0, **model)["coefficient", "y", "Intercept"][0, 0]


def test_an_odds_ratio_of_a_small_cell_is_withheld():
    frame = cohorts(A=100, B=100).assign(y=np.tile([1.0] * 40 + [0.0] * 60, 2))
    frame["drug"] = np.r_[[0.0] * 37, [1.0] * 33, [0.0] * 30, np.arange(100) % 2]
    found = hidden(frame, regressions=[{"formula": "y ~ drug", "family": "logistic"}])
    assert found["coefficient", "y", "drug"].ravel().tolist() == [True, False]


def test_survival_stops_at_the_first_interval_with_few_events():
    days = np.r_[np.arange(1.0, 21), 40, 50, np.arange(100.0, 178)]
    frame = cohorts(A=100, B=100).assign(days=np.r_[days, np.arange(1.0, 101)])
    frame["died"] = 1.0 * (frame["days"] <= 60)
    found = hidden(frame, survival=[{"time": "days", "event": "died", "at": [30, 60]}])
    assert not found["survival", "died", "30"].any() and not found["rmst", "died", "30"].any()
    assert found["survival", "died", "60"].ravel().tolist() == [True, False]
    early = hidden(frame, survival=[{"time": "days", "event": "died", "at": [10]}])
    assert early["survival", "died", "10"].all() and early["rmst", "died", "10"].all()


def test_the_known_truth_study_shows_no_truth_of_a_small_cell():
    frame = cohorts(A=50, B=50).assign(arm=["a"] * 49 + ["b"] + ["a", "b"] * 25)
    config = complete([{"estimands": {"kinds": ["mean"]}}])
    study = encode(table_of(frame), config)
    estimands = make_estimands(study.outcomes, (), config.estimands)
    scores = pd.DataFrame({"group": ["all", "a", "b", "b - a"]}).assign(
        estimand="mean", outcome="y", other="", truth=1.0, rmse_mcse=1.0, coverage=0.9
    )
    for rows, min_cell, shown in [(range(50), 0, 2), (range(100), 0, 4), (range(100), LEAST, 0)]:
        safe = release_scores(scores, study, estimands, np.array(rows), min_cell)
        assert safe[["truth", "rmse_mcse", "coverage"]].count().tolist() == [shown, shown, 4]


def test_a_count_of_rows_is_safe_only_past_what_a_few_patients_can_have():
    assert rows_for(3, np.array([0] * 11 + [1, 1, 2, 3])) == 14
    assert rows_for(LEAST, np.arange(500)) == LEAST


def test_small_counts_in_words_are_reworded():
    text = "3 rows lack it, 1,003 rows have it, and 20% of the anchor differ."
    expected = "fewer than 11 rows lack it, 1,003 rows have it, and many of the anchor differ."
    assert without_small_counts(text, LEAST) == expected


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(0, 30), min_size=1, max_size=7))
def test_no_step_between_the_flows_shown_counts_is_small(excluded):
    counts = np.cumsum([40, *excluded])[::-1]
    shown = counts[~small_steps(counts, LEAST)]
    assert not any(0 < step < LEAST for step in -np.diff(shown))
    assert (len(shown) < len(counts)) == any(0 < n < LEAST for n in excluded)


@pytest.mark.parametrize(("times", "withheld"), [(1.9, False), (2.1, True)])
def test_a_patient_dominates_who_moves_a_figure_twice_as_far_as_all_the_others(times, withheld):
    frame = cohorts(A=2000)
    frame.loc[0, "y"] = times * np.sqrt((frame["y"][1:] ** 2).sum())
    found = hidden(frame, kinds=["mean", "median"])
    assert found["mean", "y", ""].item() == withheld and not found["median", "y", ""].item()
    assert not hidden(frame, 0)["mean", "y", ""].item()


def test_a_patient_with_most_of_the_rows_dominates():
    frame = cohorts(A=200).assign(patient=np.maximum(np.arange(200), 99))
    frame.loc[:99, "y"] += 3
    assert hidden(frame)["mean", "y", ""].item()
    assert not hidden(frame.drop(columns="patient"))["mean", "y", ""].item()


def test_a_patient_far_out_in_a_covariate_dominates_though_the_line_passes_through_them():
    frame = cohorts(A=200, B=200).assign(x=np.tile(np.linspace(-1, 1, 200), 2))
    slope, intercept = np.polyfit(frame["x"][1:200], frame["y"][1:200], 1)
    frame.loc[0, ["x", "y"]] = 10, intercept + 10 * slope
    found = hidden(frame, regressions=[{"formula": "y ~ x"}])
    assert found["coefficient", "y", "x"].ravel().tolist() == [True, False]


def test_a_small_group_that_a_model_fits_by_itself_is_a_cell():
    frame = cohorts(A=100, B=100).assign(vent=np.tile(np.arange(100) < 50, 2) * 2 + 1)
    frame["icu"] = 1.0 * np.r_[np.arange(100) < 60, np.arange(100) < 61]
    found = hidden(frame, regressions=[{"formula": "y ~ icu + vent"}])
    assert found["coefficient", "y", "icu"].ravel().tolist() == [True, False]


def test_a_withheld_risk_does_not_come_back_from_a_regression():
    frame = cohorts(A=100, B=100).assign(x=np.arange(200) % 7, y=1.0 * (np.arange(200) % 100 < 40))
    frame["later"] = 1.0 * np.r_[np.arange(100) < 50, np.arange(100) < 51]
    found = hidden(frame, regressions=[{"formula": "later ~ x", "family": "logistic"}])
    assert not found["mean", "y", ""].any()
    assert found["coefficient", "later", "Intercept"].ravel().tolist() == [True, False]


@pytest.mark.parametrize("last", [1, LEAST - 1, LEAST])
def test_the_end_of_a_curve_does_not_time_the_last_patients_death(last):
    frame = cohorts(A=300).assign(days=np.arange(1.0, 301), died=np.tile([1, 0, 0], 100))
    frame.loc[: last - 1, ["days", "died"]] = [977, 1]
    found = hidden(frame, survival=[{"time": "days", "event": "died", "at": [200, 976, 2000]}])
    for kind in ("survival", "rmst"):
        assert not found[kind, "died", "200"].any()
        assert found[kind, "died", "976"].all() == (last < LEAST)
        assert found[kind, "died", "2000"].all() == (last < LEAST)
