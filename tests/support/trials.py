"""Made-up trials, and the published one that RBesT's introduction analyses."""

import numpy as np
import pandas as pd

import translate_cohorts as tc

# Responders and patients in eight placebo arms (Baeten and others, 2013).
PLACEBO = {"r": [23, 12, 19, 9, 39, 6, 9, 10], "n": [107, 44, 51, 39, 139, 20, 78, 35]}


def trial(treated=150, controls=50, others=3, drift=0.0, effect=0.0, both=False, seed=0):
    """The anchor A, and other cohorts of 300 controls, or of both arms. x explains half of y."""
    rng = np.random.default_rng(seed)
    site = np.repeat(list("ABCDEFGH")[: others + 1], [treated + controls, *[300] * others])
    drug = (np.arange(len(site)) < treated) | (
        both & (site != "A") & (np.arange(len(site)) % 2 > 0)
    )
    x = rng.normal(size=len(site))
    y = x + rng.normal(size=len(site)) + effect * drug + drift * (site == "A")
    arm, sex = np.where(drug, "drug", "placebo"), rng.choice(["F", "M"], len(site))
    return pd.DataFrame({"site": site, "arm": arm, "sex": sex, "x": x, "y": y, "died": 1 * (y > 1)})


def counted(treated, controls):
    """The anchor A alone, from the events and the patients of each arm."""
    died = [1 * (i < events) for events, n in (treated, controls) for i in range(n)]
    arm = ["drug"] * treated[1] + ["placebo"] * controls[1]
    return pd.DataFrame({"site": "A", "arm": arm, "died": died})


def placebo_arms(folder):
    path = folder / "placebo.csv"
    pd.DataFrame({"study": [f"Study {k}" for k in range(8)], **PLACEBO}).to_csv(path, index=False)
    return path


def run(frame, outcome="y", external_controls=False, margin=None, control="placebo", **options):
    effect = tc.Effect(outcome, "arm", control, external_controls, margin)
    return tc.borrow(frame, **{"cohort": "site", "anchor": "A", "estimands": [effect], **options})


def row(result, method="adaptive", estimand="effect", group="all"):
    chosen = result.query("method == @method and estimand == @estimand and group == @group")
    return chosen.iloc[0]


def step(result, name):
    return result.effects.query("step == @name and estimand == 'effect' and group == 'all'").iloc[0]
