"""The summary of a run: all that the report may know, and no patient's row."""

import platform
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.analysis import IW, TRANSLATE, Estimates, Plan, Probabilities
from translate_cohorts.study.diagnose import overlap_findings
from translate_cohorts.study.study import Study
from translate_cohorts.study.tidy import Tables, ess_tables, result_tables
from translate_cohorts.support.archive import Archive
from translate_cohorts.support.names import fold
from translate_cohorts.support.version import library_versions

_ROUGH_BELOW = 30  # replicates


def summarise(
    table: CohortTable,
    study: Study,
    plan: Plan,
    probabilities: Probabilities,
    passes: Estimates,
    diagnostics: Tables,
    checks: Mapping[str, Any],
    config: Mapping[str, Any],
) -> Archive:
    """`passes` holds the point estimates and then each bootstrap replicate."""
    point = Estimates(passes.values[0], passes.ess[0])
    replicates = Estimates(passes.values[1:], passes.ess[1:])
    tables = {
        **result_tables(study, plan, probabilities, point, replicates, config["inference"]),
        **ess_tables(study, plan, probabilities, replicates),
        **diagnostics,
        "flow": table.flow,
        "cleaning": table.cleaning,
    }
    findings = [*overlap_findings(tables), *replicate_findings(tables["estimates"], replicates)]
    described = {fold(name): column for name, column in config["columns"].items()}
    facts = {
        "config": config,
        "roles": asdict(table.roles),
        "cohorts": dict(zip(study.cohorts, study.sample.sizes.astype(int).tolist(), strict=True)),
        "levels": study.levels,
        "outcomes": [asdict(outcome) for outcome in study.outcomes],
        "columns": {name: described[fold(name)] for name in table.frame if fold(name) in described},
        "encoded_covariates": study.sample.n_covariates,
        "classifier": {k: v for k, v in vars(plan.classifier).items() if k != "estimator"},
        "replicates": len(replicates.values),
        "folders": checks["folders"],
        "findings": [*checks["findings"], *map(asdict, findings)],
        "notes": table.notes,
        "checksums": table.checksums,
        "versions": {"python": platform.python_version(), **library_versions()},
    }
    return Archive("summary", facts, tables=tables)


def replicate_findings(estimates: pd.DataFrame, replicates: Estimates) -> Iterator[Finding]:
    """Warn of a bootstrap that is too short, or that lost fits or estimates on the way."""
    total = len(replicates.values)
    if not total:
        return
    if total < _ROUGH_BELOW:
        yield Finding(
            "few_replicates",
            f"With {total} bootstrap replicates the standard errors, the guarded estimates and "
            "the verdict are rough. Raise bootstrap.replicates to 100 or more before reporting.",
        )
    if lost := int(np.isnan(replicates.ess[..., [IW, TRANSLATE]]).any(axis=(1, 2)).sum()):
        yield Finding(
            "failed_fits",
            f"In {lost} of {total} bootstrap replicates the classifier could not be fitted or the "
            "anchor was not drawn; the weighted methods' standard errors rest on the others. "
            "Choose a simpler classifier, or fewer covariates.",
        )
    thin = estimates[estimates["estimate"].notna() & (estimates["failed_replicates"] > 0)]
    thin = thin[thin["method"] == "anchor_only"]
    for anchor, rows in thin.groupby("anchor", sort=False):
        yield Finding(
            "failed_replicates",
            f"For the anchor {anchor!r}, {len(rows)} estimates were undefined in up to "
            f"{rows['failed_replicates'].max()} of {total} bootstrap replicates, which drew too "
            "few patients of a level or with an outcome. Their standard errors rest on the other "
            "replicates; see the column failed_replicates.",
            str(anchor),
        )
