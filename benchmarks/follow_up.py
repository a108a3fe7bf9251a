"""What aligning on a censored outcome does when follow-up differs between cohorts.

All the data are synthetic. Survival is the same in every cohort, so any error of TRANSLATE's beyond
noise comes from the follow-up. Usage: python benchmarks/follow_up.py [classifier] [repeats]
"""

import sys

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.method.analysis import estimate, fit_probabilities
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode
from translate_cohorts.study.results.curves import follow_up_findings
from translate_cohorts.study.study import make_plan

SIZES = {"A": 300, "B": 1500, "C": 1500}
ANCHOR_DAYS, AT = 365, 180  # follow-up is uniform from half of a cohort's longest to all of it
EXTERNAL_DAYS = (120, 240, 330, 365, 730)
ALIGNED = (("marker",), ("died",), ("died", "days"))
HAZARDS = np.array([1 / 900, 1 / 300])  # a day, for the mild and the severe half of the patients
TRUTH = np.exp(-HAZARDS * AT).mean()


def draw(external_days, rng):
    site = np.repeat(list(SIZES), list(SIZES.values()))
    severe = rng.integers(2, size=len(site))
    death = rng.exponential(1 / HAZARDS[severe])
    end = np.where(site == "A", ANCHOR_DAYS, external_days) * rng.uniform(0.5, 1, len(site))
    marker = rng.normal(severe)
    columns = {"days": np.minimum(death, end), "died": 1.0 * (death <= end), "marker": marker}
    return pd.DataFrame({"site": site, "severe": severe, **columns})


def one(frame, aligned, classifier):
    """The errors of anchor-only and TRANSLATE, and whether the warning came."""
    survival = [{"time": "days", "event": "died", "at": [AT]}]
    asked = {"anchors": ["A"], "estimands": {"kinds": [], "survival": survival}}
    settings = complete([asked, {"classifier": {"name": classifier}}])
    roles = Roles("site", ("severe",), aligned, used=("days", "died"))
    study = encode(from_frame(frame, roles), settings)
    plan = make_plan(study, settings)
    point = estimate(study.sample, fit_probabilities(study.sample, plan.classifier, 0), plan)
    errors = {name: point.of(name)[0, 0, 0] - TRUTH for name in ("anchor_only", "translate")}
    return {**errors, "warned": any(follow_up_findings(study, plan, settings.estimands))}


def main(classifier="logistic", repeats=100):
    rng, rows = np.random.default_rng(0), []
    for days in EXTERNAL_DAYS:
        for _ in range(int(repeats)):
            frame = draw(days, rng)
            for aligned in ALIGNED:
                case = {"external days": days, "aligned": " and ".join(aligned)}
                rows.append({**case, **one(frame, aligned, classifier)})
    print(f"Synthetic data, {classifier}. Mean error in survival at {AT} days, of {TRUTH:.3f}:")
    cases = pd.DataFrame(rows).groupby(["aligned", "external days"], sort=False)
    table = cases.mean().assign(se_of_translate=cases["translate"].sem())
    print(table.sort_index().round(3).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
