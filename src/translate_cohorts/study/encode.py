"""From a cohort table to a study: its columns as the arrays that the method works on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import (
    code_labels,
    code_units,
    encode_features,
    encode_outcomes,
    is_numeric,
    numbers,
    quantile_bins,
)
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.data.cohort.traits import cohort_traits
from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.sample import Floats, Ints, Sample, crossed, totals
from translate_cohorts.settings.model import ClassifierSettings, EstimandSettings, Settings
from translate_cohorts.study.curves import curve_variables
from translate_cohorts.study.effects import effect_variables
from translate_cohorts.study.models import check_model, find_models, model_variables
from translate_cohorts.study.pools import pooled_rows
from translate_cohorts.study.study import Study
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, resolve


def cohorts_of(table: CohortTable) -> tuple[str, ...]:
    """The cohorts that have rows, in the order of their codes."""
    return code_labels(table.frame[table.roles.cohort].drop_duplicates())[1]


def rows_of(table: CohortTable, cohorts: Collection[str]) -> CohortTable:
    """The table with only these cohorts' rows."""
    kept = table.frame[table.roles.cohort].isin(cohorts)
    return table if kept.all() else replace(table, frame=table.frame[kept].reset_index(drop=True))


def encode_pools(table: CohortTable, settings: Settings) -> list[Study]:
    """A study for each pool, made from that pool's rows as if the table held no others."""
    sets = pooled_rows(settings.anchors, settings.externals, cohorts_of(table))
    return [encode(rows_of(table, cohorts), settings) for cohorts in sets]


def encode(table: CohortTable, settings: Settings) -> Study:
    """The study of all the table's rows."""
    frame, roles, rare_share = table.frame, table.roles, settings.encoding.rare_share
    cohort, cohorts = code_labels(frame[roles.cohort])
    patient = code_units(frame[roles.patient]) if roles.patient else np.arange(len(frame))

    covariates = encode_features(frame, roles.covariates, rare_share)
    outcome_features = encode_features(frame, roles.outcomes, rare_share)
    features = np.hstack([covariates.values, outcome_features.values])
    measured = encode_outcomes(frame, roles.outcomes)
    binary = (np.isin(measured.values, (0, 1)) | np.isnan(measured.values)).all(axis=0)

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
        known=_known_probabilities(table, settings.classifier, cohort, cohorts),
        weight=sampling_weights(table, cohort) if roles.weight else None,
    )
    study = Study(
        sample=sample,
        cohorts=cohorts,
        levels=(),
        outcomes=tuple(map(Outcome, measured.names, measured.sources, np.ravel(binary).tolist())),
        feature_names=covariates.names + outcome_features.names,
        feature_sources=covariates.sources + outcome_features.sources,
        within=roles.within,
        traits=roles.traits,
        described=cohort_traits(table),
    )
    study = regroup(study, table, settings.reference)
    return with_variables(study, frame, settings.estimands, table.levels)


def with_variables(
    study: Study,
    frame: pd.DataFrame,
    settings: EstimandSettings,
    levels: Mapping[str, Sequence[str]] | None = None,
) -> Study:
    """The study with the columns that regressions, curves and effects use, after its outcomes.

    `frame` and `levels` are the cohort table's. Values that a model cannot take are refused here.
    """
    if not (study.variables or settings.regressions or settings.survival or settings.effects):
        return study
    coded = model_variables(frame, settings, levels or {}) | curve_variables(frame, settings)
    coded |= effect_variables(frame, study.sample.cohort, settings, levels or {})
    values = np.column_stack([study.sample.outcomes[:, : len(study.outcomes)], *coded.values()])
    variables = tuple(coded)
    for regression, named in find_models(study.outcomes, variables, settings).values():
        check_model(regression, named, values)
    return replace(study, sample=replace(study.sample, outcomes=values), variables=variables)


def regroup(study: Study, table: CohortTable, reference: str | None) -> Study:
    """The study with the table's subgroup, resampling unit and strata, on which no fit depends.

    The `reference` level, if these rows have it, goes first; the others are compared with it.
    """
    frame, roles = table.frame, table.roles
    sample = replace(study.sample, unit=study.sample.patient, stratum=None)
    if roles.cluster not in (None, roles.patient):
        sample = replace(sample, unit=code_units(frame[roles.cluster]), clustered=True)
    if roles.strata is not None:
        # Rows with no stratum make one of their own, as a cohort that is no survey does.
        stratum = crossed(sample.cohort, pd.factorize(frame[roles.strata])[0] + 1)
        sample = replace(sample, stratum=stratum, unit=crossed(stratum, sample.unit))
    if roles.subgroup is None:
        return replace(study, sample=sample)
    group, levels = code_labels(frame[roles.subgroup])
    if reference is not None and fold(reference) in map(fold, levels):
        first = levels.index(resolve(reference, levels, "reference", "level"))
        group = np.where(group == first, 0, group + ((group >= 0) & (group < first)))
        levels = (levels[first], *levels[:first], *levels[first + 1 :])
    return replace(study, sample=replace(sample, group=group, n_groups=len(levels)), levels=levels)


def sampling_weights(table: CohortTable, cohort: Ints) -> Floats:
    """Each row's sampling weight, scaled to mean 1 in its cohort; all 1 if the table has none.

    Surveys state their weights on scales of their own, which say nothing of how much each knows.
    """
    if table.roles.weight is None:
        return np.ones(len(cohort))
    weight = numbers(table.frame[table.roles.weight])
    weight = weight / weight.max()  # lest the sums overflow
    mean = totals(cohort, weight, 0) / np.bincount(cohort)
    return np.asarray(weight / mean[cohort])


def _known_probabilities(
    table: CohortTable, classifier: ClassifierSettings, cohort: Ints, cohorts: Sequence[str]
) -> Floats | None:
    """The user's own probabilities, given that a row is in one of this study's cohorts."""
    if classifier.name != "known":
        return None
    names = list(classifier.options.get("columns", {}))
    given = table.frame[list(table.roles.probabilities)].set_axis(names, axis="columns")
    outside = [name for name in names if fold(name) not in map(fold, cohorts)]
    setting = "classifier.options.columns"
    values = checked_probabilities(given, cohort, [*cohorts, *outside], setting)[:, : len(cohorts)]
    return values / values.sum(axis=1, keepdims=True) if outside else values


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
