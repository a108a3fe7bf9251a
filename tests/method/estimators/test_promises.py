"""The six promises of the recommended answer, on seeded studies that try to break them."""

import warnings

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
KEYS = ["estimand", "outcome", "other", "group"]
ENDS = ["estimate", "lower", "upper"]


def study(seed=0, sizes=(150, 900, 600)):
    """Cohorts A, B and so on that are alike: y has mean 130 and SD 13, and 20% died."""
    rng, n = np.random.default_rng(seed), sum(sizes)
    x = rng.normal(size=n)
    return pd.DataFrame(
        {
            "site": np.repeat(list("ABCDEFGH"[: len(sizes)]), sizes),
            "sex": rng.choice(["F", "M"], n),
            "x": x,
            "y": 130 + 5 * x + rng.normal(0, 12, n),
            "z": x + rng.normal(size=n),
            "died": 1 * (rng.random(n) < 0.2),
        }
    )


def borrow(frame, outcomes=("y",), estimands="mean", **arguments):
    asked = {"outcomes": list(outcomes), "estimands": estimands}
    return tc.borrow(frame, cohort="site", anchor="A", **asked, **arguments)


def of(table, method="adaptive"):
    return pd.DataFrame(table[table["method"] == method]).set_index(KEYS)


def warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [str(each.message) for each in caught if "too far" in str(each.message)]


def papers(tmp_path, *lines, outcomes=("y",), **arguments):
    (tmp_path / "papers.csv").write_text("\n".join(lines))
    return borrow(None, outcomes, summaries=tmp_path / "papers.csv", **arguments)


@pytest.mark.parametrize("seed", range(12))
def test_the_answer_stays_by_the_anchors_own_whatever_the_study(seed):
    rng = np.random.default_rng(seed)
    sizes = (rng.choice([12, 40, 200]), *rng.choice([30, 500], rng.integers(1, 5)))
    frame = study(seed, sizes)
    n, shift = len(frame), frame["site"].map(dict(zip("ABCDE", rng.normal(size=5), strict=True)))
    frame = frame.assign(
        sex=rng.choice(list("FMX"), n, p=[0.6, 0.3, 0.1]),
        y=frame["y"] + 4 * shift,
        z=np.exp(1.5 * frame["z"] + shift / 3) * (rng.random(n) < 0.4),
        died=1 * (rng.random(n) < 0.1 * np.exp(shift)),
        grade=rng.choice(list("abc"), n, p=[0.7, 0.25, 0.05]),
        days=rng.exponential(50, n),
        w=np.exp(rng.normal(0, seed % 2, n)),
    )
    models = [tc.Regression("died ~ x", "logistic"), tc.Survival("days", "died", at=[20, 40])]
    table = borrow(
        frame,
        ["y", "z", "died", "grade"],
        ["mean", "sd", "median", "correlation", *models],
        by="sex",
        ratios=True,
        covariates=["x"],
        weights="w",
        level=(0.95, 0.8)[seed % 5 == 0],
        guarantee=("tests", "all", "none")[seed % 3],
    )
    found, own = of(table), of(table, "anchor_only")
    assert found["lower"].isna().equals(own["lower"].isna())
    found, own = found[own["lower"].notna()], own[own["lower"].notna()]
    assert (found["borrowed"] > 0.1).any()
    assert found["estimate"].between(own["lower"], own["upper"]).all()
    assert found["estimate"].between(found["lower"], found["upper"]).all()
    widths = (found["upper"] - found["lower"]) / (own["upper"] - own["lower"])
    assert widths.max() <= 2 + 1e-9

    tested = found[found["p_value"].notna()].reset_index()
    null, alpha = 1 * tested["group"].str.contains(" / "), (0.05, 0.2)[seed % 5 == 0]
    assert (tested["p_value"] < alpha).equals((tested["lower"] > null) | (tested["upper"] < null))


@pytest.mark.parametrize("sizes", [(150, 900), (150, 900, 600), (150, 900, 600, 80, 300)])
@pytest.mark.parametrize("fault", [1300, 130_000, 1e7, "times", "over", "plus"])
def test_a_wild_cohort_is_left_out_and_named(fault, sizes):
    frame = study(1, sizes)
    in_b = frame["site"] == "B"
    whole = {"times": frame["y"] * 88.4, "over": frame["y"] / 1000, "plus": frame["y"] + 100}
    frame["y"] = frame["y"].mask(
        in_b if fault in whole else frame.index == 200, whole.get(fault, fault)
    )
    asked = {"estimands": ["mean", "sd", "correlation"], "by": "sex"}
    table, said = warned(lambda: borrow(frame, ["y", "z"], **asked))
    assert len(said) == 1 and "'y'" in said[0] and "'B'" in said[0]
    clean = borrow(frame[~in_b], ["y", "z"], **asked) if len(sizes) > 2 else table
    found, expected = of(table), of(clean, "adaptive" if len(sizes) > 2 else "anchor_only")
    gaps = (found[ENDS] - expected[ENDS]).div(of(table, "anchor_only")["se"], axis=0)
    assert gaps.query("outcome == 'y'").abs().max(axis=None) < 0.25


@pytest.mark.parametrize(
    ("sizes", "typos", "named"),
    [
        ((150, 900), {200: 1300, 300: 1310, 400: 1250}, "'B' is"),
        (
            (150, 900, 600),
            {**dict.fromkeys(range(200, 204), 13_000), 1100: 1300, 1101: 1300},
            "'B', 'C'",
        ),
        ((150, 900), {0: 400, **dict.fromkeys(range(200, 204), 13_000)}, "'B' is"),
        (
            (150, 900, 600, 600),
            {0: 500, 1100: 900, 1700: 900, **dict.fromkeys(range(200, 230), 9e4)},
            "'B' is",
        ),
    ],
)
def test_several_wild_values_do_not_hide_each_other(sizes, typos, named):
    frame = study(1, sizes)
    frame.loc[list(typos), "y"] = list(typos.values())
    (said,) = warned(lambda: borrow(frame))[1]
    assert f"In 'y', {named}" in said


def test_two_equal_camps_are_named_and_not_mixed(tmp_path):
    frame = study(1, (150, 900, 600, 500))
    frame["y"] += 65 * frame["site"].isin(["B", "C"])
    table, (said,) = warned(lambda: borrow(frame))
    assert "'B', 'C'" in said and of(table)["borrowed"].item() == 0
    table, (said,) = warned(
        lambda: papers(tmp_path, "cohort,outcome,n,mean,sd", "A,y,60,129,18", "B,y,400,134,0.9")
    )
    assert "'B'" in said and of(table)["borrowed"].item() == 0


def test_of_the_real_tables_only_the_mistyped_ph_is_wild(icu2012, sites):
    icu = pd.read_csv(icu2012).rename(columns={"unit": "site"})
    tables = {"ph": (icu, ["ph", "gcs", "fio2", "sofa", "lactate", "creatinine", "ventilated"])}
    for path in sites.glob("*.csv.gz"):
        frame = pd.read_csv(path)
        tables[path.name] = frame, [column for column in frame if column.startswith("y_")]
    for name, (frame, outcomes) in tables.items():
        frame["site"] = frame["site"].astype(str).replace({str(frame["site"].iloc[0]): "A"})
        kinds = ["mean", "median", "quantile", "correlation"]
        said = warned(lambda f=frame, y=outcomes, k=kinds: borrow(f, y, k))[1]
        assert [text[:22] for text in said] == ["In 'ph', 'Coronary' is"] * (name == "ph")


def test_a_wild_predictor_does_not_flatten_the_slope():
    frame = study(2)
    frame.loc[200, "x"] = 9999
    table, said = warned(lambda: borrow(frame, ["z"], tc.Regression("y ~ x")))
    assert len(said) == 1 and "'x'" in said[0] and "'B'" in said[0]
    expected = of(borrow(frame[frame["site"] != "B"], ["z"], tc.Regression("y ~ x")))
    assert of(table)[ENDS].to_numpy() == pytest.approx(expected[ENDS].to_numpy())


def test_cohorts_that_merely_differ_are_not_called_wild():
    frame = study(3, (150, 900, 600, 25))
    frame["y"] = np.where(frame["site"] == "B", 3 * frame["y"] - 240, frame["y"])
    frame["z"] = np.exp(1.3 * frame["z"])
    frame["x"] += 10 * frame["site"].map(ord)  # all far apart, so that none stands out
    assert warned(lambda: borrow(frame, ["y", "z", "x"], ["mean", "correlation"]))[1] == []


def test_a_standard_deviation_typed_as_a_standard_error_does_no_harm(tmp_path):
    lines = ["cohort,outcome,n,mean,sd,se", "A,y,60,129,18,", "C,y,300,135,17,"]
    table, said = warned(lambda: papers(tmp_path, *lines, "B,y,400,134,,18"))
    assert "'B'" in said[0]
    assert of(table)[ENDS].to_numpy() == pytest.approx(
        of(papers(tmp_path, *lines))[ENDS].to_numpy()
    )


def test_a_small_steady_anchor_keeps_its_own_spread(tmp_path):
    lines = ["A,y,9,12,6", "B,y,140,50,42", "C,y,90,25,18", "D,y,70,61,30"]
    found = of(papers(tmp_path, "cohort,outcome,n,mean,sd", *lines)).iloc[0]
    assert [found["lower"], found["upper"]] == pytest.approx([8.3, 16.1], abs=1.3)  # by metafor


@pytest.mark.parametrize("n", ["4000", ""])
def test_a_stated_variance_is_not_replaced_by_the_binomial_one(tmp_path, n):
    heading = "cohort,outcome,n,events,estimate,lower,upper"
    table = papers(tmp_path, heading, f"A,y,{n},,0.2,0.15,0.25", "B,y,500,200,,,", "C,y,800,360,,,")
    for method in ("anchor_only", "adaptive"):
        found = of(table, method).iloc[0]
        assert 0.095 < found["upper"] - found["lower"] < 0.125


def test_a_clustered_designs_variance_is_not_lowered():
    frame = study(4, (400, 2000, 2000))
    frame["ward"] = frame.index // 20
    effects = np.random.default_rng(0).normal(0, 8, 220)[frame["ward"]]
    frame["y"] += np.where(frame["site"] == "A", effects, 25)
    table = borrow(frame, cluster="ward", guarantee="none")
    assert of(table)["se"].item() > 0.9 * of(table, "anchor_only")["se"].item()


@pytest.mark.parametrize("seed", range(3))
def test_cohorts_of_women_lend_to_women_alone(seed):
    frame = study(seed)
    frame["y"] += 15 * (frame["sex"] == "M")
    frame = frame[(frame["site"] == "A") | (frame["sex"] == "F")]
    table = borrow(frame, by="sex")
    found, own = (of(table, m).droplevel([0, 1, 2]) for m in ("adaptive", "anchor_only"))
    pd.testing.assert_frame_equal(found.loc[["all", "M"], ENDS], own.loc[["all", "M"], ENDS])
    assert "changed the intervals little" not in table.attrs["verdict"]
    lenders = frame.loc[frame["site"] != "A", "y"].mean()
    assert abs(found["estimate"]["F"] - lenders) < 0.8 * abs(own["estimate"]["F"] - lenders)
    assert found["estimate"]["M - F"] == pytest.approx(
        found["estimate"]["M"] - found["estimate"]["F"]
    )
    assert found["p_value"]["M - F"] == pytest.approx(own["p_value"]["M - F"], rel=1e-6)


def test_a_cohort_gives_nothing_to_a_rare_level_that_it_lacks():
    frame = study(5, (400, 900, 600))
    frame.loc[(frame.index % 14 == 0) & (frame["site"] != "B"), "sex"] = "X"
    shares = borrow(frame, by="sex").contributions.set_index(["cohort", "group"])["weight"]
    assert shares["B", "X"] == 0
    assert min(shares["B", "all"], shares["B", "F"], shares["C", "X"]) > 0.05


@pytest.mark.parametrize("share_of_men", [0, 0.1])
def test_an_anchor_with_another_mix_of_levels_is_compared_like_with_like(share_of_men):
    frame = study(6, (300, 3000, 3000))
    frame.loc[:299, "sex"] = np.where(np.arange(300) < 300 * share_of_men, "M", "F")
    frame["y"] += 5 * (frame["sex"] == "M")
    found = of(borrow(frame, by="sex")).droplevel([0, 1, 2])
    assert found["borrowed"]["all"] > 0.5
    assert found["estimate"]["all"] == pytest.approx(130 + 5 * share_of_men, abs=0.6)


def test_a_paper_with_no_subgroups_lends_to_the_whole_alone(tmp_path):
    (tmp_path / "p.csv").write_text("cohort,outcome,n,mean,sd\nP,y,2000,130,13")
    found = of(borrow(study(0, (150,)), by="sex", summaries=tmp_path / "p.csv"))["borrowed"]
    assert (found > 0).tolist() == [True, False, False, False]


@pytest.mark.parametrize("value", [0, 1, 7.5])
def test_outcomes_that_never_vary_change_nothing(value):
    frame, blank = study(7), {f"never{k}": value for k in range(10)}
    frame.loc[frame["site"] == "A", "y"] += 2.5
    asked = {"estimands": ["mean", "sd", "correlation"], "by": "sex", "covariates": ["x"]}
    before = of(borrow(frame, ["y", "died"], **asked))
    after = of(borrow(frame.assign(**blank), ["y", "died", *blank], **asked)).loc[before.index]
    pd.testing.assert_frame_equal(after[[*ENDS, "p_value"]], before[[*ENDS, "p_value"]], rtol=1e-7)


def test_outcomes_with_next_to_no_events_prove_little():
    frame = study(7)
    frame.loc[frame["site"] == "A", "y"] += 2.5
    rare = {f"rare{k}": 1 * (frame.index == 200 + 140 * k) for k in range(10)}
    before, after = (of(borrow(frame.assign(**rare), ["y", *more])) for more in ([], rare))
    assert after["borrowed"].iloc[0] == pytest.approx(before["borrowed"].iloc[0], abs=0.03)
