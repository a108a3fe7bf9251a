"""Models as users ask for them: levels, Cox responses, warnings and what is refused."""

import warnings

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from translate_cohorts.api.prepare import prepare
from translate_cohorts.study.disclosure.counts import COUNTED
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.results.models import model_table

pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")
ASKED = {"cohort": "site", "anchor": "A", "outcomes": ["x"]}


@pytest.fixture(scope="module")
def frame():
    rng, size = np.random.default_rng(0), 600
    treated, died = rng.random(size) < 0.5, rng.random(size) < 0.7
    return pd.DataFrame(
        {
            "site": np.repeat(["A", "B"], size // 2),
            "arm": np.where(treated, "Treated", "control"),
            "grade": pd.Categorical.from_codes(rng.integers(3, size=size), ["low", "mid", "high"]),
            "smoker": rng.random(size) < 0.4,
            "x": rng.normal(size=size),
            "days": rng.exponential(np.where(treated, 200, 100)),
            "crossing": 100 * rng.weibull(np.where(treated, 2, 0.8)),
            "died": 1 * died,
            "flag": 1 - died,
            "box": np.where(died, "Checked", "Unchecked"),
            "vital": np.where(died, "Died", "Survived"),
        }
    )


def own(frame, formula, family="linear", **more):
    table = tc.borrow(frame, estimands=tc.Regression(formula, family), **ASKED, **more)
    table = table[(table["method"] == "anchor_only") & (table["group"] == "all")]
    return table.set_index(["outcome", "other"])["estimate"]


def test_checked_and_treated_are_compared_with_unchecked_and_control(frame):
    anchor = frame[frame["site"] == "A"]
    risk = anchor.groupby("arm")["died"].mean()
    odds = np.log(risk / (1 - risk))
    got = own(frame, "box ~ arm", "binomial")["box=Checked"]
    assert got["arm=Treated"] == pytest.approx(odds["Treated"] - odds["control"])


@pytest.mark.parametrize("by", [None, "grade", "smoker"])
def test_a_frames_order_and_its_true_or_false_reach_the_model(frame, by):
    terms = own(frame, "x ~ grade + smoker + smoker:days", by=by)["x"].index.tolist()
    assert terms[1:] == [
        "grade=mid",
        "grade=high",
        "smoker",
        "smoker=False:days",
        "smoker=True:days",
    ]


@pytest.mark.parametrize(
    "event", ["box", "vital", "vital == 'Died'", "1 - flag", "!flag", "flag == 0"]
)
def test_a_cox_model_takes_the_events_that_people_have(frame, event):
    got = own(frame, f"Surv(days, {event}) ~ arm", "cox")
    assert got.tolist() == pytest.approx(own(frame, "Surv(days, died) ~ arm", "cox").tolist())
    assert got.item() == pytest.approx(np.log(0.5), abs=0.3)


def test_summaries_stand_in_for_rows_in_cox_models_and_all_their_codings(frame):
    models = [
        tc.Regression("Surv(days, vital) ~ arm + smoker + smoker:x + strata(grade)", "cox"),
        tc.Regression("days ~ grade"),
    ]
    a, b = (rows for _, rows in frame.groupby("site"))
    sent = [
        tc.summarize(r, cohort="site", outcomes=["x"], estimands=models, min_cell=0) for r in (a, b)
    ]
    expected = tc.borrow(frame, estimands=models, **ASKED).query("method != 'naive'")
    for rows, summaries in [(a, sent[1:]), (None, sent)]:
        got = tc.borrow(rows, summaries=summaries, estimands=models, **ASKED).query(
            "method != 'naive'"
        )
        assert got["other"].tolist() == expected["other"].tolist()
        assert got["estimate"].tolist() == pytest.approx(expected["estimate"].tolist(), rel=1e-4)


def warned(frame, time, **more):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        own(frame, f"Surv({time}, died) ~ arm + x", "cox", **more)
    return [str(w.message) for w in caught if "proportional" in str(w.message)]


def test_crossing_hazards_are_warned_of_and_proportional_ones_are_not(frame):
    (message,) = warned(frame, "crossing")
    assert "for 'arm' in" in message
    assert "restricted mean" in message
    assert not warned(frame, "days")
    assert not warned(frame.assign(w=np.where(frame.index == 1, 9999, 1)), "days", weights="w")


def test_the_models_table_counts_the_rows_lost_but_no_small_number(frame):
    gaps = frame.assign(
        x=frame["x"].mask(frame.index < 25), days=frame["days"].mask(frame.index == 40)
    )
    models = [tc.Regression(f"Surv(days, vital) ~ {x}", "cox") for x in ("x", "arm")]
    ready = prepare(gaps, estimands=[*models, tc.Regression("died ~ arm")], **ASKED)
    evidence = gather_evidence(ready.study, ready.estimands)
    table = model_table(ready.study, evidence, "AB", ready.settings.estimands)["models"]
    assert table["n_missing"].tolist() == [26, 1, 0, 0, 0, 0]
    assert table["modelled"].tolist()[:3] == ["Died", "Died", ""]
    assert table["references"].tolist()[:2] == ["", "arm=control"]
    released = COUNTED["models"](table, 11)["n_missing"]
    assert released.tolist()[:3] == pytest.approx([22, np.nan, 0], nan_ok=True)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("x ~ .", "linear", "needs a column"),
        ("x ~ poly(days, 2)", "linear", r"has poly\(\)"),
        ("x ~ days^2", "linear", r"write I\(x\^2\)"),
        ("x ~ (1 | site)", "linear", "needs a column"),
        ("x ~ log(days, 2)", "linear", r"needs \)"),
        ("x ~ I(1 < days < 2)", "linear", r"needs \)"),
        ("x ~ arm:offset(days)", "linear", r"has offset\(\)"),
        ("x ~ I(days == 'long')", "linear", "Only a category"),
        ("x ~ I(" + "-" * 500 + "days)", "linear", "too long a calculation"),
        ("x ~ strata(arm)", "linear", "only a Cox model"),
        ("x ~ arm", "cox", "does not suit"),
        ("Surv(days, died) ~ arm", "linear", "does not suit"),
        ("Surv(days) ~ arm", "cox", "cannot be read"),
        ("Surv(days, died, type = 'left') ~ arm", "cox", "cannot be read"),
        ("Surv(days, days) ~ arm", "cox", "a column twice"),
        ("Surv(days, died) ~ 1", "cox", "needs a term"),
        ("Surv(days, died) ~ x + died", "cox", "both sides"),
        ("Surv(days, died) ~ x * strata(arm)", "cox", r"has strata\(\)"),
        ("Surv(days, died) ~ x + cluster(site)", "cox", "bootstrap.cluster"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_not_supported_is_refused(frame, formula, family, message):
    with pytest.raises(tc.InputError, match=message):
        own(frame, formula, family)


@pytest.mark.parametrize(
    ("right", "added"),
    [
        ("arm * x", ""),
        ("arm:x", ""),
        ("days:x + arm:x", ", and with arm compared in arm:x"),
        ("0 + x + arm:x", ", and without arm=Treated:x"),
        ("arm + smoker:x", ", and with both levels of smoker"),
    ],
)
def test_a_definition_is_the_released_one_only_for_the_same_model(frame, right, added):
    ready = prepare(frame, estimands=tc.Regression(f"died ~ {right}"), **ASKED)
    assert ready.estimands[0].definition.endswith(f", against arm=control{added}")
