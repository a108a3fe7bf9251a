"""Plant a patient, and try to get them back from all that a run publishes.

The strongest check changes the patient's values and finds that nothing published changes: then no
arithmetic can recover them. Where their values must count, the known attacks are tried.
"""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import COLUMNS, make_frame, make_study, run_summary
from tests.support.summaries import write_report
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.pages.terminal import digest
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.disclosure import release

LEAST = 11
SECRET = 9.876543


def patients(**sizes):
    rng, n = np.random.default_rng(3), sum(sizes.values())
    return pd.DataFrame(
        {
            "patient": np.arange(n),
            "site": np.repeat(list(sizes), list(sizes.values())),
            "sex": np.resize(["F", "M"], n),
            "age": rng.normal(60, 10, n),
            "y": rng.normal(5, 1, n),
            "died": 1.0 * (rng.random(n) < 0.5),
            "cause": rng.choice(["heart", "lung"], n),
        }
    )


@pytest.fixture
def run(tmp_path):
    def run(frame, min_cell=LEAST, **settings):
        frame.to_parquet(tmp_path / "table.parquet")
        usual = {
            "data": {"source": "table", "path": str(tmp_path / "table.parquet")},
            "table": {"patient": "patient"},
            "cohort": "site",
            "anchors": ["A"],
            "subgroup": "sex",
            "covariates": ["age", "sex"],
            "outcomes": ["y", "died", "cause"],
            "classifier": {"name": "logistic"},
            "bootstrap": {"replicates": 2},
            "report": {"min_cell": min_cell},
        }
        summary = run_summary(complete([usual, settings]))
        summary.facts["checksums"].clear()  # that of the input file changes with any byte
        return summary

    return run


def published(summary):
    """The terminal's text, and the summary, which is all that the report is made from."""
    tables = {name: table.to_csv(index=False) for name, table in summary.tables.items()}
    return {"terminal": digest(summary), "facts": json.dumps(summary.facts), **tables}


def shows(summary, value):
    """Whether any published number is this one."""
    numbers = (table.select_dtypes("number").to_numpy(float) for table in summary.tables.values())
    return any(np.isclose(array, value, rtol=1e-9, atol=0).any() for array in numbers)


def plant(frame, secret, rows=1, **values):
    """Add one patient, with this many rows. Every value that they have follows from `secret`."""
    own = {"patient": 10_000 + len(frame), "site": "A", "sex": "F", "age": 8 * secret, "y": secret}
    own |= {"died": float(secret > 5), "cause": "heart" if secret > 5 else "lung", **values}
    return pd.concat([frame, pd.DataFrame([own] * rows)], ignore_index=True)


def with_loners(secret):
    """A table with a patient who stands alone in each way, whose values follow from `secret`."""
    frame = patients(A=120, C=83, D=240)
    frame.loc[0, "cause"] = f"kuru {secret}"  # a category of one
    frame.loc[frame["site"] == "C", "y"] = [secret] + [np.nan] * 82  # the only one measured
    frame = plant(frame, secret, site="One")
    frame = plant(frame, secret, LEAST, site="One with many rows")
    frame = plant(frame, secret, sex=f"other {secret}")
    frame = plant(frame, secret, LEAST, sex="X", site="D")
    frame = plant(frame, secret, sex=None)
    return plant(frame, secret, round(secret), site="Of a secret size")


def test_no_published_file_depends_on_a_patient_who_stands_alone(run, tmp_path):
    def files(secret):
        summary = run(with_loners(secret))
        folder = write_report(from_summary(summary), tmp_path / str(secret))
        written = (file for file in folder.rglob("*") if file.is_file())
        return published(summary) | {str(f.relative_to(folder)): f.read_bytes() for f in written}

    one, other = files(SECRET), files(2.5)
    assert {name.partition(".")[2] for name in one} >= {"html", "csv", "png", "tex"}
    assert [name for name in one if one[name] != other[name]] == []
    assert "kuru" in published(run(with_loners(SECRET), 0))["estimates"]


def test_a_small_anchor_leaves_no_size_to_subtract_and_the_others_are_reported(run):
    settings = {"anchors": ["A", "B", "C"], "externals": ["D"], "columns": {"y": {"multiply": 2}}}
    frame = patients(A=120, B=7, C=83, D=200)
    seven, five = run(frame, **settings), run(frame.drop(index=[120, 121]), **settings)
    assert published(seven) == published(five)
    assert list(seven.facts["folders"]) == ["A", "C"]
    assert "left out of the whole study" in " ".join(seven.facts["notes"])
    assert "also as anchors: 'B'" in " ".join(digest(seven).split())


@pytest.mark.parametrize("min_cell", [0, LEAST])
def test_no_quantile_or_curve_shows_an_extreme(run, min_cell):
    frame = patients(A=60, C=83, D=200)
    estimands = {"kinds": ["median", "quantile"], "quantiles": [0.01, 0.99]}
    summary = run(frame, min_cell, outcomes=["y"], estimands=estimands)
    for _, values in frame.groupby("site")["y"]:
        assert not shows(summary, values.min()) and not shows(summary, values.max())
    medians = summary.tables["contributions"].query("estimand == 'median' and group == 'all'")
    exact = frame.groupby("site")["y"].median()[medians["cohort"]].to_numpy()
    assert (abs(medians["estimate"] - exact) <= medians["se"] * min(min_cell, 0.75)).all()


@pytest.mark.parametrize("rows", [1, LEAST])
def test_with_no_threshold_a_lone_patients_value_is_not_printed(run, rows):
    frame = plant(plant(patients(A=60, C=83), SECRET, rows, sex="X"), SECRET, rows, site="B")
    summary = run(plant(frame, SECRET, rows, sex="absent from the anchor", site="C"), 0)
    assert not shows(summary, SECRET) and not shows(summary, 8 * SECRET)
    own = summary.tables["estimates"].query("method == 'anchor_only' and outcome == 'y'")
    assert own.query("estimand == 'mean' and group in ['all', 'F', 'M']")["estimate"].notna().all()


def totals(summary, frame, outcome, group="all"):
    """Each cohort's sum of the outcome, and the pool's, as far as published means tell them."""
    rows = frame if group == "all" else frame[frame["sex"] == group]
    sizes = rows.groupby("site")[outcome].count()
    query = f"estimand == 'mean' and outcome == '{outcome}' and group == '{group}'"
    own = summary.tables["contributions"].query(query).set_index("cohort")["estimate"] * sizes
    naive = summary.tables["estimates"].query(f"{query} and method == 'naive'")["estimate"].item()
    return own, naive * sizes.sum()


def test_few_events_in_an_external_cohort_do_not_follow_from_the_pooled_rate(run):
    frame = patients(A=120, B=90, C=83, D=200)
    frame.loc[frame["site"] == "B", "died"] = [1.0] * 2 + [0.0] * 88
    own, pooled = totals(run(frame, 0), frame, "died")
    assert pooled - own.drop("B").sum() == pytest.approx(2)

    summary = run(frame.assign(w=1.0), table={"weight": "w"})
    own, pooled = totals(summary, frame, "died")
    assert np.isnan(own["B"]) and pooled - own.sum() >= LEAST
    counts = summary.tables["baseline"].query("column == 'died'").set_index("cohort")
    assert (
        set(counts[["count", "share"]].dropna(how="all").index)
        == set(own.dropna().index)
        == {"A", "D"}
    )
    for name in ("balance", "separation"):
        rows = summary.tables[name].query("column == 'died'")
        assert len(rows) and rows.select_dtypes("number").isna().all(axis=None)


def test_a_level_measured_in_one_patient_does_not_follow_from_the_other_level(run):
    frame = patients(A=120, B=90, C=83, D=200)
    women = frame.index[(frame["site"] == "B") & (frame["sex"] == "F")]
    frame.loc[women, "y"] = [SECRET] + [np.nan] * (len(women) - 1)

    def attacks(summary):
        (everyone, _), (men, _), (own, pooled) = (
            totals(summary, frame, "y", group) for group in ("all", "M", "F")
        )
        return np.isclose([everyone["B"] - men["B"], pooled - own.drop("B").sum()], SECRET)

    assert attacks(run(frame, 0)).all()
    assert not attacks(run(frame)).any()


def test_no_count_or_difference_of_counts_is_small(run):
    frame = patients(A=120, C=83, D=200)
    frame.loc[:2, "y"], frame.loc[5:8, "age"], frame.loc[300:302, "site"] = 999, np.nan, None
    frame["ward"] = np.where(frame.index % 97 < 4, "burns", np.resize(["east", "west"], 403))
    frame = plant(frame, 5.1, LEAST, age=300)
    ranges = {"y": {"range": [0, 20]}, "age": {"range": [0, 120]}}
    summary = run(frame, columns=ranges, covariates=["age", "ward"])
    tables = summary.tables
    assert len(tables["cleaning"]) == 2 and tables["cleaning"]["n"].isna().all()
    for name, table in tables.items():
        counts = table.filter(["n", "n_anchor", "count", "missing"])
        assert not ((counts > 0) & (counts < LEAST)).any(axis=None), name
    wards = tables["baseline"].query("column == 'ward'").groupby("cohort")
    unsaid = wards["n"].first() - wards["count"].sum()
    assert (unsaid >= LEAST).all()
    assert tables["histograms"].groupby("quantity")["n"].sum().eq(411).all()
    curve = tables["distributions"].query("method == 'anchor_only'")["cdf"] * (117 + LEAST)
    assert len(curve) > 3 and np.diff([0, *curve, 117 + LEAST]).min() >= LEAST - 4


def test_a_survival_curve_has_no_step_of_a_few_deaths(run):
    frame = patients(A=200, C=150, D=200)
    frame["days"] = np.where(frame["died"], 100 * np.random.default_rng(0).random(550), 100)
    estimands = {"survival": [{"time": "days", "event": "died", "at": [50, 100]}]}
    tables = run(frame, outcomes=["y"], estimands=estimands).tables
    sizes = {"all": 200, "F": 100, "M": 100}
    for group, curve in tables["curves"].query("method == 'anchor_only'").groupby("group"):
        deaths = -np.diff(curve["survival"] * sizes[group]).round()
        assert len(deaths) >= 2 and deaths.min() >= LEAST
    assert (tables["at_risk"]["at_risk"] % LEAST == 0).all()


def test_a_table_that_the_gate_does_not_know_is_not_published():
    frame = make_frame()
    study, plan = make_study(frame)
    table = from_frame(frame, Roles(**COLUMNS))
    with pytest.raises(LookupError, match="'rows'"):
        release({}, {"rows": frame}, table, study, plan.estimands, {"A": ["B", "C"]}, LEAST)
