"""Solve for a planted patient from sums of the published figures, and compare with a blind guess.

Each of many made-up sites has its own secret. The solver is told every true size, and uses the
mean of all the copies of a figure that it can find. Where one is withheld it guesses the average
secret. With no threshold the same sums give each secret exactly, which shows that they are right.
"""

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from tests.support.cohorts import run_summary
from tests.support.sites import summarize
from translate_cohorts.settings.layers import complete

SITES, N, LEAST = 16, 300, 11
MODELS = ["a ~ icu + vent", "b ~ smoker", "c ~ code"]
OUTCOMES = ["b", "c", "code", "dose", "died", "days", "score", "by14", "by30"]


def site(rng, n, planted=True):
    """A site's rows and its secrets. A secret count runs from 1 to 10."""
    row, secret = np.arange(n), dict(zip("cefg", rng.integers(1, LEAST, 4), strict=True))
    if not planted:
        secret = dict.fromkeys(secret, 30)
    order = {name: rng.permutation(n) for name in ("c", "e", "f", "g")}
    rows = pd.DataFrame({name: rng.normal(size=n) for name in ("a", "b")})
    few = row < (1 if planted else 40)
    rows["vent"] = 1.0 * (row >= n // 2)
    rows["icu"] = np.maximum(rows["vent"], few)
    rows["smoker"] = np.where(row == 0, np.nan, row % 3 == 0)
    rows["code"] = 1.0 + row % 2
    rows["c"] = 1.0 * np.where(row % 2, row // 2 < secret["c"], order["c"] < n / 3)
    rows["dose"] = np.where(few, rng.uniform(5, 50, n), 0)
    early, by14 = rng.integers(n // 6, n // 4, 2)
    rows["died"] = 1.0 * (order["e"] < early + secret["e"])
    rows["days"] = np.where(order["e"] < early, rng.uniform(1, 180, n), 365)
    rows["days"] = rows["days"].mask(rows["died"].eq(1) & rows["days"].eq(365), 250)
    rows["score"] = 1.0 * (order["f"] < n // 3) + (order["f"] < secret["f"])
    rows["by14"], rows["by30"] = (1.0 * (order["g"] < by14 + k) for k in (0, secret["g"]))
    return rows, secret | {"a": rows["a"][0], "b": rows["b"][0], "d": rows["dose"][0]}


def study(sites=SITES, n=N, planted=True, seed=0):
    rng, names = np.random.default_rng(seed), [f"S{k:03}" for k in range(sites)]
    rows, secrets = zip(*(site(rng, n, planted) for _ in names), strict=True)
    frame = pd.concat(rows, keys=names, names=["site", None]).reset_index("site")
    return frame.reset_index(drop=True), pd.DataFrame(secrets, names)


def from_summary(frame, least, _):
    asked = ["mean", "variance", "correlation", tc.Survival("days", "died", at=[180])]
    asked += map(tc.Regression, MODELS)
    sent = summarize(frame, outcomes=OUTCOMES, by=None, estimands=asked, min_cell=least)
    names = [cohort.name for cohort in sent.cohorts]
    return {e[:3]: pd.Series(sent.own.estimate[:, k, 0], names) for k, e in enumerate(sent.entries)}


def from_report(frame, least, folder):
    frame.assign(age=np.arange(len(frame)) % 7).to_parquet(folder / "rows.parquet")
    settings = {
        "data": {"source": "table", "path": str(folder / "rows.parquet")},
        "cohort": "site",
        "anchors": ["S000"],
        "subgroup": None,
        "covariates": ["age"],
        "outcomes": OUTCOMES,
        "estimands": {
            "kinds": ["mean", "variance", "correlation"],
            "regressions": [{"formula": formula} for formula in MODELS],
            "survival": [{"time": "days", "event": "died", "at": [180]}],
        },
        "classifier": {"name": "logistic"},
        "bootstrap": {"replicates": 0},
        "report": {"min_cell": least},
    }
    tables = run_summary(complete([settings])).tables
    own, baseline = tables["contributions"], tables["baseline"].query("cohort != 'all'")
    own = own.assign(middle=(own["lower"] + own["upper"]) / 2).set_index("cohort")
    copies = {k: [t["estimate"]] for k, t in own.groupby(["estimand", "outcome", "other"])}
    copies["mean", "b", ""].append(own.query("estimand == 'mean' & outcome == 'b'")["middle"])
    for name, table in baseline.set_index("cohort").groupby("column"):
        mean = table["mean"].fillna(table["count"] / table["n"])
        copies.setdefault(("mean", name, ""), []).append(mean)
    return {key: pd.concat(each, axis=1).mean(axis=1) for key, each in copies.items()}


def solved(figures, frame):
    """Each site's secrets, as the sums give them."""
    sites = frame.groupby("site")
    n, smokers = sites.size(), sites["smoker"].sum()

    def figure(kind, outcome, other=""):
        return figures.get((kind, outcome, other), np.nan * n)

    def fitted(response, **terms):
        slopes = (figure("coefficient", response, term) * x for term, x in terms.items())
        return figure("coefficient", response, "Intercept") + sum(slopes)

    score, risk = figure("mean", "score"), figure("mean", "c")
    together = figure("correlation", "c", "code") * np.sqrt(risk * (1 - risk)) / 2 + risk / 2
    return pd.DataFrame(
        {
            "a": fitted("a", icu=1),
            "b": n * figure("mean", "b") - (n - 1) * fitted("b", smoker=smokers / (n - 1)),
            "c": (fitted("c", code=2) * n / 2).fillna(together * n),
            "d": n * figure("mean", "dose"),
            "e": n * (figure("mean", "died") - 1 + figure("survival", "died", "180")),
            "f": n * (figure("variance", "score") + score**2 - score) / 2,
            "g": n * (figure("mean", "by30") - figure("mean", "by14")),
        }
    )


def errors(found, secrets):
    """The solver's root mean squared errors, in those of a blind guess."""
    found = found.fillna(secrets.mean())
    return np.sqrt(((found - secrets) ** 2).mean()) / secrets.std(ddof=0)


@pytest.mark.parametrize("published", [from_summary, from_report])
def test_sums_that_gave_a_patient_back_do_no_better_than_a_blind_guess(published, tmp_path):
    frame, secrets = study()
    exact = solved(published(frame, 0, tmp_path), frame)
    assert exact.notna().all(axis=None) and errors(exact, secrets).max() < 1e-3
    found = solved(published(frame, LEAST, tmp_path), frame)
    assert (errors(found, secrets) > 1 - 1e-9).all()
    assert found["b"].count() == SITES  # there, rounding alone protects the patient


@pytest.mark.parametrize("n", [30, 100])
def test_the_rounding_grows_as_the_site_shrinks(n):
    frame, secrets = study(60, n)
    asked = {"outcomes": ["b"], "by": None, "estimands": ["mean", tc.Regression("b ~ row")]}
    frame["row"] = np.where(frame["smoker"].isna(), np.nan, frame.index % n - n / 2)
    own = summarize(frame, **asked).own.estimate[..., 0]
    found = pd.Series(n * own[:, 0] - (n - 1) * own[:, 1], secrets.index)
    assert found.count() > 50 and errors(found.to_frame("b"), secrets[["b"]])["b"] > 1.5


def test_the_same_figures_are_published_where_nobody_stands_out(tmp_path):
    frame, _ = study(3, planted=False)
    assert solved(from_summary(frame, LEAST, tmp_path), frame).notna().all(axis=None)
