"""Papers' figures as people type them. Expected values are worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import make_frame
from tests.support.sites import evidence_of, figures, said

Z, Z_90, T_24 = 1.959964, 1.644854, 2.063899  # from tables


def share(events, n):
    return events / n, math.sqrt(events / n * (1 - events / n) / (n - 1))


@pytest.fixture
def read(tmp_path):
    def read(*lines, frame=None, **asked):
        (tmp_path / "papers.csv").write_text("\n".join(lines), encoding="utf-8")
        asked = {"by": None, "estimands": ["mean", "median", "correlation"]} | asked
        return evidence_of(frame, [tmp_path / "papers.csv"], **asked)

    return read


@pytest.mark.parametrize(
    ("heading", "row", "expected"),
    [
        ("events", "12/40", share(12, 40)),
        ("events", "30% (12/40)", share(12, 40)),
        ("%", "30.0% (12 of 40)†", share(12, 40)),
        ("n\tmean (SD)", "25\t7.2 (3.1) **", (7.2, 0.62)),
        ("n/N (%)", "12 / 40 (30.0%)", share(12, 40)),
        ("events", '"130 of 1,210"', share(130, 1210)),
        ("N\tn (%)", "1 210\t130 (10.7)", share(130, 1210)),
        ("n\tevents", "1.210\t130", share(130, 1210)),
        ("n\tr", "30\t7", share(7, 30)),
        ("ni\txi", "30\t7", share(7, 30)),
        ("n\testimate", "40\t0.25", share(10, 40)),
        ("n\testimate", "30\t23.3%", share(7, 30)),
        ("n\t%", "4000\t23", share(920, 4000)),
        ("n\trisk", "1001\t0.2", (0.2, 0.4 / math.sqrt(1000))),
        ("n\tmean (SD)", "25\t7.2 (3.1)", (7.2, 0.62)),
        ("n\tMean ± SD", "n = 25\t−7·2 ± 3·1", (-7.2, 0.62)),
        ("n\tmean", "25\t7,2 (3,1)", (7.2, 0.62)),
        ("n\tmean", "25\t7.2 mmol/L (SE 3.1)", (7.2, 3.1)),
        ("n\tmean (SEM)", "25\t7.2 (3.1)", (7.2, 3.1)),
        ("n\tmean\tsd", "25\t1,210\t1,000.5", (1210, 200.1)),
        ("ni\tmi\tsdi", "25\t7\t2", (7, 0.4)),
        ("mean (90% CI)", "-7 [-8 to -6]", (-7, 1 / Z_90)),
        ("mean\t95% CI\tn", "-7\t(-8–-6)\t25", (-7, 1 / T_24)),
        ("estimate (95% CI)", "150 (140,160)", (150, 10 / Z)),
        ("estimate", "20% (15%-25%)", (0.2, 0.05 / Z)),
        ("estimate\tlower 90% CI\tupper 90% CI", "7\t6\t8", (7, 1 / Z_90)),
        ("estimate\tci.lb\tci.ub\tconfidence level", "7\t6\t8\t90%", (7, 1 / Z_90)),
        ("yi\tvi", "7\t0.09", (7, 0.3)),
        ("yi\tsei", "7\t0.3", (7, 0.3)),
        ("TE\tseTE", "7\t0.3", (7, 0.3)),
        # A normal median's standard error is 1.2533 σ / √n, and its quartiles are 1.349 σ apart.
        ("n\tmedian (IQR)", "100\t6 (3, 21)", (6, 1.2533 * 18 / 1.349 / 10)),
        ("n\tmedian\tq1\tq3", "100\t6\t3\t21", (6, 1.2533 * 18 / 1.349 / 10)),
        ("n\tmedian\tIQR", "100\t6\t18", (6, 1.2533 * 18 / 1.349 / 10)),
        ("ni\tri\tother", "103\t0.6\ty2", (0.6, 0.064)),
    ],
)
def test_each_way_of_typing_gives_its_estimate_and_standard_error(read, heading, row, expected):
    evidence = read(f"study\toutcome\t{heading}", f"P\ty1\t{row}")
    ((names, estimate),) = figures(evidence).items()
    assert (estimate, math.sqrt(figures(evidence, "variance")[names])) == pytest.approx(
        expected, rel=1e-4
    )
    assert (names[1] == "median") == ("median" in heading)
    assert "lopsided" not in said(evidence)


def test_rbests_table_needs_no_outcome_where_the_study_has_one(read):
    assert figures(read("study,n,r", "P,30,7", outcomes=["y1"])) == {
        ("P", "mean", "y1", "", "all"): 7 / 30
    }
    with pytest.raises(tc.InputError, match="no column 'outcome'"):
        read("study,n,r", "P,30,7")


def test_a_stated_variance_comes_with_no_size_to_replace_it_by(read):
    evidence = read(
        "cohort,outcome,n,events,estimate,lower,upper", "P,y1,4000,,0.2,0.15,0.25", "Q,y1,40,8,,,"
    )
    assert list(figures(evidence, "patients").values()) == [4000, 40]
    np.testing.assert_array_equal(evidence.own.size[:, 0, 0], [np.nan, 40])
    assert evidence.own.variance[0, 0, 0] == pytest.approx((0.05 / Z) ** 2, rel=1e-3)


@pytest.mark.parametrize("gap", ["NR", "not reported", "", "–", "n.a."])
def test_an_incomplete_row_is_named_and_leaves_no_trace(read, gap):
    rows = ["P,y1,,25,7,2", f"Q,y1,,25,0.9,{gap}", f"R,y1,Male,25,9,{gap}", "R,y1,Female,25,5,2"]
    evidence = read("cohort,outcome,sex,n,mean,sd", *rows, by="sex")
    assert {(c, group): x for (c, *_, group), x in figures(evidence).items()} == {
        ("P", "all"): 7,
        ("R", "Female"): 5,  # and not R's overall mean
    }
    assert "'Q', 'y1' has no sd" in said(evidence)
    assert "'R', 'y1', 'Male' has no sd" in said(evidence)


def test_every_heading_and_row_that_is_not_used_is_named(read):
    evidence = read(
        "cohort,site,outcome,statistic,n,estimate,se,follow-up",
        "P,x,y1,mean,25,7,2,NR",
        "P,x,y1,sd,25,7,2,12",
        "Total (95% CI),,y1,mean,25,7,2,",
        "NR: not reported",
    )
    assert list(figures(evidence).values()) == [7]
    for words in ("'site', 'follow-up'", "'statistic'", "the sd of 'y1'", "row 4", "row 5"):
        assert words in said(evidence)


@pytest.mark.parametrize(
    ("row", "warned"),
    [
        ("mean,,6,3,21", True),
        ("mean,,7.0,5.0,10.3", True),
        ("mean,,7.0,5.0,10.0", False),
        ("mean,,7,6,9", False),  # within rounding
        ("median,,6,3,21", True),
        ("mean,,0.95,0.085,1.06", True),
        ("odds ratio,x1,0.95,0.085,1.06", True),
        ("odds ratio,x1,0.95,0.85,1.06", False),
        ("mean,,0.025,0.0006,0.1316", False),  # binom.test(1, 40)
        ("sd,,10,6.88,18.26", False),  # from chi-squared on 9 degrees of freedom
        ("correlation,y2,0.9,0.62,0.98", False),
    ],
)
def test_a_lopsided_interval_is_pointed_out(read, row, warned):
    evidence = read("cohort,outcome,estimand,other,estimate,lower,upper", f"P,y1,{row}")
    assert ("lopsided" in said(evidence)) == warned


@pytest.mark.parametrize(
    ("row", "words"),
    [("400,134,,18", "standard error of 'y1' in 'B'"), ("400,134,0.9,", "deviation of 'y1' in 'B'")]
    + [
        (row, None)
        for row in (
            "400,134,,0.9",
            "400,134,5,",
            "60,134,2.5,",
            "9,134,,10",
            "400,134,,6",
            "16,134,,12",
            "400,134,0.3,",
        )
    ],
)
def test_an_sd_and_an_se_that_changed_places_are_pointed_out(read, row, words):
    rows = ["A,y1,60,129,18,", f"B,y1,{row}", "C,y1,300,135,17,"]
    found = read("cohort,outcome,n,mean,sd,se", *rows).findings
    assert [words in f.message for f in found if f.kind == "mistaken_spread"] == [True] * bool(
        words
    )


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
@pytest.mark.parametrize("ratio", ["odds ratio", "rate ratio", "hazard ratio", "risk ratio"])
def test_a_ratio_enters_only_a_model_of_its_own_kind(read, ratio, family):
    lines = f"cohort,outcome,other,{ratio} (95% CI)", "P,y1,x1,2 (1 to 4)"
    model = [tc.Regression("y1 ~ x1", family=family)]
    if (ratio, family) in {("odds ratio", "logistic"), ("rate ratio", "poisson")}:
        assert list(figures(read(*lines, estimands=model)).values()) == [math.log(2)]
        logs = "cohort,outcome,other,estimand,yi,vi", f"P,y1,x1,{ratio},0.7,0.1"
        assert list(figures(read(*logs, estimands=model)).values()) == [0.7]
    else:
        with pytest.raises(tc.InputError, match=f"the {ratio} of 'y1'.*model is {family}"):
            read(*lines, estimands=model)


def trial(column, *levels):
    return pd.DataFrame({"site": "A", column: levels * 20, "y1": [0, 0, 0, 1, 1] * 8})


@pytest.mark.parametrize(
    ("heading", "row", "column", "levels", "reference"),
    [
        ("ai,n1i,ci,n2i", "4,40,9,50", "arm", ("Aspirin", "Placebo"), None),
        ("ai,bi,ci,di", "4,36,9,41", "treated", ("Yes", "No"), None),
        ("tpos,tneg,cpos,cneg", "4,36,9,41", "aspirin", ("Y", "N"), "N"),
        ("event.e,n.e,event.c,n.c", "4,40,9,50", "arm", ("A", "B"), "B"),
        ("event.e,event.c,treated,control", "4/40,9/50,new,old", "drug", ("new", "old"), None),
    ],
)
def test_two_arms_become_the_levels_that_they_are(read, heading, row, column, levels, reference):
    asked = {"frame": trial(column, *levels), "by": column, "reference": reference}
    found = figures(read(f"studlab,{heading}", f"P,{row}", outcomes=["y1"], **asked))
    assert [found["P", "mean", "y1", "", group] for group in (*levels, "all")] == pytest.approx(
        [4 / 40, 9 / 50, 13 / 90]
    )


def test_two_arms_of_means_need_no_rows(read):
    heading = "study,outcome,n.e,mean.e,sd.e,n.c,mean.c,sd.c"
    evidence = read(heading, "P,y1,25,7,2,100,9,3", "Q,y1,25,6,2,,,", by="arm")
    assert {(c, g): v for (c, *_, g), v in figures(evidence, "variance").items() if g != "all"} == {
        ("P", "treated"): 0.16,
        ("P", "control"): 0.09,
        ("Q", "treated"): 0.16,
    }
    assert ("Q", "mean", "y1", "", "all") not in figures(evidence)


@pytest.mark.parametrize("asked", [{}, {"by": "sex"}, {"by": "sex", "reference": "Female"}])
def test_two_arms_are_not_taken_for_other_levels(read, asked):
    with pytest.raises(tc.InputError, match=r"papers\.csv has rows with a treated and a control"):
        read("study,outcome,ai,n1i,ci,n2i", "P,y1,4,40,9,50", frame=make_frame((60,)), **asked)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["cohort,outcome,other,ri,ni", "P,y1,y2,0.5,50", "P,y2,Y1,0.4,50"], "twice, as row 2"),
        (["cohort,outcome,n,r", "P,y1,30,0.4"], "under events or r"),
        (["cohort,outcome,n,N", "P,y1,3,40"], "no column of figures"),
        (["cohort,outcome,n,N,mean", "P,y1,3,40,2"], "'n' and 'N' mean the same"),
        (["cohort;outcome;n;mean;sd", "P;y1;30;1,210;90"], "two ways"),
        (["cohort,outcome,n,mean,sd", "P,y1,30,<5,2"], r"row 2: .*'<5' under 'mean'"),
        (["cohort,outcome,n,mean,sd", "P,y1,30,3k,900"], "'k' beside its number"),
        (["cohort,outcome,n,events", "P,y1,50,12/40"], "its n twice"),
        (["cohort,outcome,n (%),total", "P,y1,12 (40%),40"], "not events / n"),
        (["cohort,outcome,n,median (IQR)", "P,y1,40,2 (3-9)"], "impossible quartiles"),
        (["cohort,outcome,n,median (range)", "P,y1,40,4 (3-9)"], "incomplete"),
    ],
)
def test_what_cannot_be_read_is_refused_without_advice_on_settings(read, lines, words):
    with pytest.raises(tc.InputError, match=words) as refusal:
        read(*lines)
    assert "table." not in str(refusal.value)


def test_a_pair_is_one_estimand_in_either_order(read):
    evidence = read("cohort,outcome,other,ri,ni", "P,y1,y2,0.5,50", "Q,y2,y1,0.4,50")
    assert list(figures(evidence).values()) == [0.5, 0.4]


def test_a_number_below_1_with_only_n_is_a_share_unless_others_have_an_sd(read):
    lines = "cohort,outcome,n,estimate,sd", "P,y1,40,0.25,", "P,y2,40,0.9,", "Q,y2,40,0.8,0.2"
    evidence = read(*lines)
    assert {name[0:3:2] for name in figures(evidence)} == {("P", "y1"), ("Q", "y2")}
    assert "read as a share of the patients, in the row for 'P', 'y1'." in said(evidence)


def test_a_hazard_ratio_and_no_other_enters_a_cox_model(read):
    model = [tc.Regression("Surv(y2, y1) ~ x1", family="cox")]
    frame = make_frame((60,)).assign(y1=[0, 1] * 30, y2=np.arange(1, 61))
    asked = {"frame": frame, "estimands": model}
    evidence = read("cohort,outcome,term,HR (95% CI)", "P,y1,x1,2 (1-4)", **asked)
    assert figures(evidence)["P", "coefficient", "y1", "x1", "all"] == math.log(2)
    with pytest.raises(tc.InputError, match="model is cox, and estimates hazard ratios"):
        read("cohort,outcome,term,OR (95% CI)", "P,y1,x1,2 (1-4)", **asked)


@pytest.mark.parametrize("named", [{"anchor": "p"}, {"anchors": ["P", "Q"]}])
def test_an_anchors_incomplete_row_is_refused_with_what_it_lacks(tmp_path, named):
    (tmp_path / "papers.csv").write_text("cohort,n,mean,sd\nP,25,7,NR\nQ,25,7,2\nR,25,8,2")
    with pytest.raises(tc.InputError, match=r"row 2.*has no sd.*is an anchor"):
        tc.borrow(outcomes=["y"], summaries=tmp_path / "papers.csv", **named)


def test_a_ratio_that_lacks_the_modelled_level_is_told_the_models_name(read):
    frame = make_frame().assign(vital=lambda rows: np.where(rows["y1"] > 0, "Dead", "Alive"))
    evidence = read(
        "cohort,outcome,estimand,other,estimate,lower,upper",
        "P,vital,odds ratio,sex=Male,2,1,4",
        frame=frame,
        estimands=[tc.Regression("vital ~ sex", "logistic")],
    )
    assert "outcomes are 'vital=Dead'; their terms, 'Intercept', 'sex=Male'" in said(evidence)
