"""Strata, and weights that a few rows hold. `r/design.R` made the rows, and R's results."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.method.estimands.samples import kinds, regression, sample_of
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimands.survival import survival_estimands
from translate_cohorts.method.inference.resampling import resample
from translate_cohorts.support.heavy import heavy_units

FOLDER = Path(__file__).parent / "r"
ROWS = pd.read_csv(FOLDER / "design_rows.csv")
FROM_R = pd.read_csv(FOLDER / "design_results.csv").fillna({"other": ""})
STUDY = {"cohort": "site", "outcomes": ["y"], "weights": "w"}
ASKED = {"by": "sex", "estimands": ["mean", tc.Regression("y ~ x")]}
pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")


def doubts(frame, **more):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tc.borrow(frame, **{**STUDY, **more}, anchor="A", estimands="mean")
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("case", "cluster"), [("clusters", "psu"), ("rows", None)])
@pytest.mark.parametrize("route", ["borrow", "summary", "large-sample"])
def test_standard_errors_with_strata_are_those_of_survey(case, cluster, route):
    design = {"cluster": cluster, "strata": "stratum"}
    if route == "borrow":
        table = tc.borrow(ROWS, **STUDY, **ASKED, **design, anchor="A")
    elif route == "summary":
        summary = tc.summarize(ROWS, **STUDY, **ASKED, **design, min_cell=0)
        table = tc.borrow(summaries=summary, outcomes=["y"], **ASKED, anchor="A")
    else:
        fit = tc.align(
            ROWS, **STUDY, anchor="A", covariates=["x"], classifier="logistic", strata="stratum"
        )
        table = fit.estimate(**ASKED, cluster=cluster, se="asymptotic")
    keys = ["estimand", "other", "group"]
    both = FROM_R[FROM_R["case"] == case].merge(table[table["method"] == "anchor_only"], on=keys)
    assert len(both) == 5
    np.testing.assert_allclose(
        both["se_y"], both["se_x"], rtol=0.01 if route == "summary" else 1e-5
    )


@pytest.mark.parametrize("case", ["clusters", "rows"])
def test_the_bootstrap_within_strata_has_the_variance_of_survey(case):
    rows = ROWS[ROWS["site"] == "A"]
    stratum = rows["stratum"].to_numpy()
    unit = (10 * stratum + rows["psu"].to_numpy()) if case == "clusters" else np.arange(len(rows))
    sample = sample_of(rows["y"], weight=rows["w"].to_numpy(float), stratum=stratum, unit=unit)
    # The mean's linear part, for which the two variances agree exactly.
    mean, totals = np.average(rows["y"], weights=rows["w"]), []
    for replicate in range(1, 3001):
        drawn = resample(sample, 0, replicate)
        assert set(drawn.stratum) >= {1, 2, 3, 4}
        totals.append(drawn.mass @ (drawn.outcomes[:, 0] - mean) / sample.mass.sum())
    assert np.std(totals) == pytest.approx(FROM_R.query("case == @case")["se"].iloc[0], rel=0.04)


def test_a_cohort_of_lonely_clusters_is_never_resampled_away():
    sample = sample_of(np.arange(4), stratum=np.arange(4) // 2, unit=np.arange(4) // 2)
    assert {resample(sample, 0, replicate).mass.sum() for replicate in range(30)} == {4}


def test_each_stratum_costs_a_degree_of_freedom():
    pairs = np.arange(24) // 2
    own = own_estimates(sample_of(pairs + np.arange(24) % 2, stratum=pairs), kinds(1, "mean"))
    assert own.freedom.item() == pytest.approx(24 - 12)


def test_the_warnings_on_a_survey_design():
    assert "numbered within its strata?" in doubts(ROWS.drop(columns="stratum"), cluster="psu")
    many = ROWS.assign(psu=ROWS.index % 20)
    assert "Is 'stratum' a survey's strata" in doubts(many, cluster="psu")
    assert "strata" not in doubts(ROWS.assign(psu=ROWS.index // 5), cluster="psu")
    assert "have a single cluster" in doubts(ROWS, cluster="psu", strata="stratum")
    assert doubts(many, cluster="psu", strata="stratum") == ""
    gaps = ROWS.assign(stratum=ROWS["stratum"].where(ROWS.index > 5))
    assert "Some rows of 'A' have no value of 'stratum'" in doubts(gaps, strata="stratum")
    assert doubts(ROWS.assign(stratum=ROWS["stratum"][100:]), strata="stratum") == ""
    assert "several strata" in doubts(
        ROWS.assign(id=ROWS.index % 50), patient="id", strata="stratum"
    )


@pytest.mark.parametrize(
    ("heavy", "light", "dominates"),
    [
        ([51], 150, True),  # a quarter of the weight
        ([49], 150, False),
        ([41], 60, True),  # and 40 times the others
        ([39], 60, False),
        ([41] * 2, 150, True),
        ([41] * 3, 150, False),
        ([11] * 5, 54, True),  # half of the weight
        ([11] * 5, 56, False),
        ([9.9] * 5, 20, False),  # and 10 times the others
        ([11] * 6, 20, False),
        ([41] * 15, 150, True),  # four fifths of the weight
        ([41] * 15, 160, False),
        ([39] * 15, 100, False),
        ([41] * 16, 100, False),
        ([99] * 3, 2, False),  # most of the units are not a few
    ],
)
def test_which_weights_dominate(heavy, light, dominates):
    masses = np.array([*heavy, *[1] * light, 0])
    assert heavy_units(masses).tolist() == ((masses > 1) & dominates).tolist()


@pytest.mark.parametrize(("heavy", "cluster"), [(1, False), (3, False), (240, True)])
def test_variances_match_the_errors_where_a_few_units_hold_the_weight(heavy, cluster):
    repeats, n, rng = 100, 300, np.random.default_rng(1)
    cohort, row = np.divmod(np.arange(repeats * n), n)
    unit = cohort * n + (np.where(row < heavy, 0, row // 3) if cluster else row)
    noise = rng.normal(size=(3, repeats * n))
    error = (noise[0] + noise[1][unit]) / 2**0.5
    time = rng.exponential(size=repeats * n)
    columns = (noise[2] + error, noise[2], error > 0.5244, time, np.ones(repeats * n))
    weight = np.where((row < heavy) & (not cluster), 99_999.0, 1)
    sample = sample_of(*columns, cohort=cohort, n_cohorts=repeats, weight=weight, unit=unit)
    estimands = [
        *kinds(1, "mean", "sd", "median"),
        *kinds(2, "correlation"),
        kinds(3, "mean", binary=True)[2],
        regression("linear", 1)[0],
        *survival_estimands("", (3, 4), [1]),
    ]
    truth = [0, 2**0.5, 0, 0.5**0.5, 0.3, 0, np.exp(-1), 1 - np.exp(-1)]
    own = own_estimates(sample, estimands)
    errors, variance = own.estimate[..., 0] - truth, own.variance[..., 0]
    assert (np.mean(errors**2 < 4 * variance, axis=0) >= 0.85).all()
    assert 0.8 < variance[:, 0].mean() / np.mean(errors[:, 0] ** 2) < 2
    assert np.median(own.size[:, 0]) < 8


def test_a_heavy_row_widens_only_what_rests_on_it():
    y = np.random.default_rng(0).normal(size=(2, 100))
    y[0, 0], y[1, 0] = 0, np.nan
    fields = {"group": np.arange(100) % 2, "n_groups": 2}
    plain = own_estimates(sample_of(*y, **fields), kinds(2, "mean"))
    weight = np.r_[1e6, np.ones(99)]
    own = own_estimates(sample_of(*y, **fields, weight=weight), kinds(2, "mean"))
    np.testing.assert_allclose(own.variance[0, 1], plain.variance[0, 1])
    np.testing.assert_allclose(
        own.variance[0, 0], [y[0].var(), y[0, ::2].var(), plain.variance[0, 0, 2]], rtol=1e-3
    )
    np.testing.assert_allclose(own.freedom[0, 0, 0], plain.freedom[0, 0, 0])
    assert np.linalg.eigvalsh(own.covariance).min() > -1e-9

    y[0, 0] = 50  # so far off that the others' spread says nothing of it
    own = own_estimates(sample_of(*y, weight=weight), kinds(1, "mean"))
    assert own.variance.item() == pytest.approx((50 - y[0].mean()) ** 2 / 2, rel=1e-3)


def test_a_heavy_row_is_named_by_column_and_cohort():
    frame = ROWS.assign(w=ROWS["w"].mask(ROWS.index == 0, 9999))
    assert "In 'A', one or a few rows hold a large share of the sampling weight 'w'" in doubts(
        frame
    )
    means = tc.borrow(frame, **STUDY, anchor="A", estimands="mean").set_index("method")
    assert means["se"]["anchor_only"] >= 0.9 * ROWS["y"][:100].std()
    assert means["lower"]["adaptive"] < ROWS["y"].mean() < means["upper"]["adaptive"]
    within_level = ROWS.assign(w=np.where(ROWS.index == 100, 25, 1))
    assert "In 'B', within a level of 'stratum'," in doubts(within_level, by="stratum")
    measured = within_level.assign(y=ROWS["y"][:120])
    assert "In 'B', among the rows that have 'y'," in doubts(measured)
    wards = ROWS.assign(ward=np.maximum(ROWS.index, 80))
    assert "In 'A', one or a few values of 'ward'" in doubts(wards, cluster="ward", weights=None)


@pytest.mark.parametrize("rows", [3000, 10_000, 40_000])
def test_the_median_of_a_short_score_can_be_summarised(rows):
    frame = pd.DataFrame({"site": np.arange(2 * rows) % 2, "score": 1 + np.arange(2 * rows) % 3})
    asked = {"outcomes": ["score"], "estimands": "median"}
    summary = tc.summarize(frame, cohort="site", **asked)
    table = tc.borrow(summaries=summary, anchor=0, **asked).query("recommended")
    np.testing.assert_allclose(table[["estimate", "lower", "upper"]], 2, atol=1e-6)
