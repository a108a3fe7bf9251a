"""The limit on a study's estimates."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc
from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.estimands import make_estimands
from translate_cohorts.study.size import limit_estimates

# Each way in, under a cap of 3 GB and 30 seconds of processor time. Making the list of estimands
# is the first costly step, so it is put out of reach.
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
import numpy as np, pandas as pd, translate_cohorts as tc
from translate_cohorts.settings.layers import complete
from translate_cohorts.study import estimands
from translate_cohorts.workflow.preflight import preflight

estimands.build_estimands = None
frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 1900))).add_prefix("y")
asked = {"outcomes": list(frame), "cohort": "site"}
frame = frame.assign(site=np.arange(60) % 30)
frame.iloc[:, -301:].to_csv("rows.csv", index=False)
run = {**asked, "data": {"source": "table", "path": "rows.csv"}, "anchors": "all"}
for attempt in (
    lambda: tc.borrow(frame, anchor=0, **asked),
    lambda: tc.summarize(frame, **asked),
    lambda: preflight(complete([run])),
    lambda: preflight(complete([run, {"outcomes": asked["outcomes"][-300:]}])),
):
    try:
        attempt()
    except tc.InputError as error:
        print(error)
"""


def settings_of(**layer):
    return complete([{"data": {"source": "table"}, **layer}])


def test_too_many_estimates_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    *wide, anchors = done.stdout.splitlines()
    assert len(wide) == 3
    for message in wide:
        assert "1,805,950 estimates" in message  # 1,900 × 1,901 / 2
        assert "leave correlation out" in message
        assert "at most 999 of the 1,900 outcomes" in message
    assert "1,354,500 estimates (45,150 estimands, for 30 anchors)" in anchors


def test_the_count_is_that_of_the_estimands_that_would_be_made():
    kinds = ["mean", "sd", "median", "quantile", "covariance", "correlation"]
    asked = {"kinds": kinds, "quantiles": [0.1, 0.2, 0.9], "cdf": {"a": [1, 2]}}
    outcomes = [Outcome(name, name) for name in "abcd"]
    made = len(make_estimands(outcomes, (), settings_of(estimands=asked).estimands)) * 3 * 7
    limit_estimates(settings_of(estimands=asked, limits={"estimates": made}), 4, 2, 7)
    with pytest.raises(tc.InputError, match=f"has {made} estimates.*fewer anchors"):
        limit_estimates(settings_of(estimands=asked, limits={"estimates": made - 1}), 4, 2, 7)


@pytest.mark.parametrize(("outcomes", "levels", "anchors"), [(300, 4, 2), (10, 2, 3000)])
def test_large_real_studies_are_within_the_limit_and_twice_as_large_are_not(
    outcomes, levels, anchors
):
    limit_estimates(settings_of(), outcomes, levels, anchors)
    with pytest.raises(tc.InputError, match="the limit is 500,000"):
        limit_estimates(settings_of(), outcomes, levels, 2 * anchors)


def test_the_levels_of_categories_and_of_the_subgroup_count():
    row = np.arange(600)
    frame = pd.DataFrame({f"c{j}": (row % 30).astype(str) for j in range(10)}).add("k")
    with pytest.raises(tc.InputError, match="45,150 estimands, for all patients and 25 subgroup"):
        tc.borrow(
            frame.assign(site=row % 2, band=row % 25),
            cohort="site",
            anchor=0,
            outcomes=list(frame),
            by="band",
        )
