"""From a cohort table to a study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import (
    code_labels,
    code_units,
    encode_features,
    encode_outcomes,
    is_numeric,
    quantile_bins,
)
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.sample import Floats, Ints, Sample
from translate_cohorts.study.study import Study
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve


def encode(table: CohortTable, config: Mapping[str, Any]) -> Study:
    """Encode the table under the `encoding` settings (and `classifier`'s, if it is known)."""
    frame, roles, rare_share = table.frame, table.roles, config["encoding"]["rare_share"]
    cohort, cohorts = code_labels(frame[roles.cohort])
    patient = code_units(frame[roles.patient]) if roles.patient else np.arange(len(frame))

    covariates = encode_features(frame, roles.covariates, rare_share)
    outcome_features = encode_features(frame, roles.outcomes, rare_share)
    features = np.hstack([covariates.values, outcome_features.values])
    measured = encode_outcomes(frame, roles.outcomes)
    binary = (np.isin(measured.values, (0, 1)) | np.isnan(measured.values)).all(axis=0)

    known = None
    if config.get("classifier", {}).get("name") == "known":
        names = list(config["classifier"]["options"].get("columns", {}))
        given = frame[list(roles.probabilities)].set_axis(names, axis="columns")
        known = checked_probabilities(given, cohort, cohorts, "classifier.options.columns")

    sample = Sample(
        cohort=cohort,
        n_cohorts=len(cohorts),
        features=features,
        binned=quantile_bins(features),
        n_covariates=len(covariates.names),
        outcomes=measured.values,
        group=np.full(len(frame), -1),
        n_groups=0,
        patient=patient,
        unit=patient,
        count=np.ones(len(frame)),
        known=known,
    )
    study = Study(
        sample=sample,
        cohorts=cohorts,
        levels=(),
        outcomes=tuple(map(Outcome, measured.names, measured.sources, np.ravel(binary).tolist())),
        feature_names=covariates.names + outcome_features.names,
        feature_sources=covariates.sources + outcome_features.sources,
    )
    return regroup(study, table)


def regroup(study: Study, table: CohortTable) -> Study:
    """The study with the table's subgroup and resampling unit, on which no fit depends."""
    frame, roles, sample = table.frame, table.roles, study.sample
    if roles.cluster not in (None, roles.patient):
        sample = replace(sample, unit=code_units(frame[roles.cluster]), clustered=True)
    if roles.subgroup is None:
        return replace(study, sample=sample)
    group, levels = code_labels(frame[roles.subgroup])
    return replace(study, sample=replace(sample, group=group, n_groups=len(levels)), levels=levels)


def checked_probabilities(
    given: pd.DataFrame, cohort: Ints, cohorts: Sequence[str], setting: str
) -> Floats:
    """Probabilities from elsewhere, one column a cohort, put in the cohorts' order."""
    names = [resolve(column, cohorts, setting, "cohort") for column in given.columns]
    if sorted(names) != sorted(cohorts) or len(given) != len(cohort):
        raise InputError(
            f"{setting} needs one row for each of the {len(cohort):,} rows, and one column for "
            f"each cohort: {', '.join(cohorts)}."
        )
    if not all(is_numeric(column) for _, column in given.items()):
        raise InputError(f"{setting} must hold numbers.")
    values = given.to_numpy(dtype=float, na_value=np.nan)[:, [names.index(c) for c in cohorts]]
    bad = ~((values >= 0).all(axis=1) & (np.abs(values.sum(axis=1) - 1) < 0.01))
    if bad.any():
        raise InputError(
            f"{setting}: in {bad.sum():,} rows (the first is row {bad.argmax() + 1}) the values "
            "are missing, negative, or do not sum to 1. Give each row's cohort probabilities."
        )
    impossible = values[np.arange(len(values)), cohort] == 0
    if impossible.any():
        raise InputError(
            f"{setting}: {impossible.sum():,} rows have probability 0 of their own cohort, which "
            "makes their weight infinite. Floor the probabilities, at 0.0001 for example."
        )
    return values
