"""Small generated cohorts whose truth is known."""

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.method.analysis import estimate, fit_probabilities, stack
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import encode, encode_pools
from translate_cohorts.study.intake import read_rows, run_checks
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.results.diagnose import diagnostic_tables
from translate_cohorts.study.results.summary import Fitted, summarise_run
from translate_cohorts.study.storage.bootstrap import shard_replicates
from translate_cohorts.study.study import make_plan
from translate_cohorts.workflow.planning import bootstrap_replicates

COLUMNS = {"cohort": "site", "covariates": ["x1", "x2", "sex"], "outcomes": ["y1", "y2"]}


def make_frame(sizes=(150, 600, 450), case_mix=0.0, outcome_shift=0.0, seed=0):
    """Sites A, B, C and so on. In A, y1 has mean 0.25 (0.5 in men, 0 in women) and y2 mean 0.

    The other sites' x1 is higher by `case_mix`, and their outcomes by `outcome_shift` given x.
    """
    rng = np.random.default_rng(seed)
    site = np.repeat([chr(ord("A") + k) for k in range(len(sizes))], sizes)
    external, male = site != "A", rng.random(len(site)) < 0.5
    x1, x2, e1, e2 = rng.normal(size=(4, len(site)))
    x1 += case_mix * external
    return pd.DataFrame(
        {
            "site": site,
            "sex": np.where(male, "Male", "Female"),
            "x1": x1,
            "x2": x2,
            "y1": x1 + 0.5 * male + e1 + outcome_shift * external,
            "y2": 0.5 * x1 + x2 + e2 + outcome_shift * external,
        }
    )


def make_study(frame, roles=None, **settings):
    """A study of the frame and its plan, with anchor A and a logistic classifier by default."""
    given = {**COLUMNS, "subgroup": "sex", **(roles or {})}
    config = complete([{"anchors": ["A"], "classifier": {"name": "logistic"}}, settings])
    study = encode(from_frame(frame, Roles(**given)), config)
    return study, make_plan(study, config)


def run_summary(settings):
    """What the workflow would gather for a study of tables or summaries, made in this process."""
    table = read_rows(settings)
    checks, studies = run_checks(table, settings), encode_pools(table, settings)
    planned, fits, probabilities = analyses(studies, settings), {}, {}
    numbers = range(1, 1 + bootstrap_replicates(settings.plain()))
    replicates = list(shard_replicates(planned, numbers, {}, None))
    for k, each in planned.items():
        sample, plan = each.study.sample, each.plan
        probabilities[k] = fit_probabilities(sample, plan.classifier, plan.seed)
        passes = [estimate(sample, probabilities[k], plan), *(r[k] for r in replicates)]
        fits[k] = Fitted(plan, probabilities[k], stack(passes))
    diagnostics = diagnostic_tables(table, planned, probabilities)
    return summarise_run(table, studies, settings, checks, fits, diagnostics)
