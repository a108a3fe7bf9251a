"""The functions that start an analysis."""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from translate_cohorts.api.arguments import as_list, plain
from translate_cohorts.api.fit import Fit, read_fit
from translate_cohorts.api.weights import Weights
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.column_types import as_text
from translate_cohorts.data.cohort.encoding import code_labels
from translate_cohorts.data.cohort.roles import probability_columns
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.method.analysis import fit_probabilities
from translate_cohorts.method.weights import alignment
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import checked_probabilities, encode
from translate_cohorts.study.study import find_cohorts, make_plan, make_weighting
from translate_cohorts.support.errors import CohortWarning, InputError
from translate_cohorts.support.names import label


def align(
    frame: pd.DataFrame,
    *,
    cohort: Hashable,
    anchor: Hashable,
    covariates: Sequence[Hashable],
    outcomes: Sequence[Hashable],
    classifier: Any = "random_forest",
    options: Mapping[str, Any] | None = None,
    calibration: str = "auto",
    folds: int = 3,
    floor: float = 1e-4,
    externals: Iterable[Hashable] | None = None,
    shares: Mapping[Any, float] | None = None,
    normalize: bool = True,
    trim: float | None = None,
    patient: Hashable | None = None,
    seed: int = 0,
) -> Fit:
    """Learn weights that make every cohort resemble the anchor (the paper's Algorithm 1).

    Args:
        frame: One row a stay. Missing values are allowed anywhere but in `cohort`.
        cohort: The column that says which cohort a row is in.
        anchor: The cohort to estimate for.
        covariates: Columns that describe the case mix; numeric or categorical.
        outcomes: Columns to estimate; numeric, binary or categorical.
        classifier: "random_forest", "xgboost", "logistic", "qda", "bart", "known", or any
            scikit-learn classifier with `predict_proba`, which is cloned and cross-fitted.
        options: The named classifier's settings. "known" takes
            `{"columns": {cohort: column of its probability}}`.
        calibration: "auto", "none", "scale" or "linear".
        folds: For cross-fitting.
        floor: The smallest cohort probability.
        externals: The cohorts to borrow from. Rows of the rest get weight 0.
        shares: Prespecified alignment proportions by cohort. By default they maximise the ESS.
        normalize: Scale each cohort's alignment factors to mean 1. False is the paper as printed.
        trim: Cap each external cohort's factors at this quantile.
        patient: A column that identifies patients with several rows.
        seed: Fixes every random draw, those of a later bootstrap too.

    Raises:
        InputError: For bad input. Doubts about the data come as `CohortWarning`.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame must be a pandas DataFrame, not {type(frame).__name__}.")
    named = isinstance(classifier, str)
    settings = {
        "classifier": {
            "name": classifier if named else "sklearn",
            "options": options or {},
            "calibration": calibration,
            "folds": folds,
            "floor": floor,
        },
        "anchors": [label(anchor)],
        "externals": "all" if externals is None else [label(c) for c in as_list(externals)],
        "weights": {"normalize": normalize, "shares": shares, "trim": trim},
        "seed": seed,
    }
    config = complete([plain(settings)])
    roles = Roles(
        cohort=label(cohort),
        covariates=tuple(map(label, as_list(covariates))),
        outcomes=tuple(map(label, as_list(outcomes))),
        patient=None if patient is None else label(patient),
        probabilities=tuple(map(label, probability_columns(config))),
    )
    if not roles.outcomes:
        raise InputError("outcomes is empty. List the columns to estimate.")

    table = from_frame(frame, roles)
    codes, cohorts = code_labels(table.frame[table.roles.cohort])
    anchors = find_cohorts(config["anchors"], cohorts, "anchor")
    taking_part = make_weighting(config, cohorts, anchors).members(anchors[0], len(cohorts))
    rows = np.flatnonzero(taking_part[codes])
    table = from_frame(frame.iloc[rows], roles)
    for finding in check(table, [cohorts[anchors[0]]]):
        warnings.warn(finding.message, CohortWarning, stacklevel=2)

    study = encode(table, config)
    estimator = None if named else classifier
    plan = make_plan(study, config, estimator)
    with threadpool_limits(1):
        probabilities = fit_probabilities(study.sample, plan.classifier, plan.seed)
    return Fit(frame.copy(), rows, table.roles, config, probabilities, plan.classifier.estimator)


def align_probabilities(
    labels: "ArrayLike | pd.Series[Any]",
    probabilities: "ArrayLike | pd.DataFrame",
    anchor: Hashable,
    *,
    normalize: bool = True,
    shares: Mapping[Any, float] | None = None,
    trim: float | None = None,
) -> Weights:
    """Steps 2 to 6 of Algorithm 1, for cohort probabilities from elsewhere.

    Args:
        labels: Each row's cohort.
        probabilities: Each row's probability of each cohort: a DataFrame whose columns are
            named for the cohorts, or an array with them in sorted order, as scikit-learn gives.
        anchor: The cohort to estimate for.
        normalize: Scale each cohort's alignment factors to mean 1. False is the paper as printed.
        shares: Prespecified alignment proportions by cohort. By default they maximise the ESS.
        trim: Cap each external cohort's factors at this quantile.
    """
    weights = {"normalize": normalize, "shares": shares, "trim": trim}
    config = complete([plain({"weights": weights})])
    series = labels if isinstance(labels, pd.Series) else pd.Series(np.asarray(labels).tolist())
    if series.isna().any():
        raise InputError("labels has missing values. Give every row a cohort, or drop those rows.")
    cohort, cohorts = code_labels(as_text(series))
    index = series.index
    if isinstance(probabilities, pd.DataFrame):
        given = probabilities
        if not isinstance(labels, pd.Series):
            index = given.index
        elif not given.index.equals(index) and set(given.index) == set(index):
            raise InputError(
                "labels and probabilities have the same index in another order. "
                "Pass probabilities.loc[labels.index]."
            )
    else:
        array = np.asarray(probabilities)
        if array.shape != (len(cohort), len(cohorts)):
            raise InputError(
                f"probabilities has shape {array.shape}; give {len(cohort):,} rows, and a column "
                f"for each of {', '.join(cohorts)}."
            )
        given = pd.DataFrame(array, columns=[label(name) for name in sorted(series.unique())])
    theta = checked_probabilities(given, cohort, cohorts, "probabilities")
    anchors = find_cohorts([label(anchor)], cohorts, "anchor")
    weighting = make_weighting(config, cohorts, anchors)
    result = alignment.align(
        cohort, theta, anchors[0], normalize=normalize, shares=weighting.shares, trim=trim
    )
    return Weights(cohorts[anchors[0]], cohorts, cohort, result, index)


def load(path: str | os.PathLike[str], classifier: Any = None) -> Fit:
    """Reopen a fit stored by `Fit.save`.

    A file holds no code. So to bootstrap a fit whose classifier was a scikit-learn object, pass
    that object again as `classifier`; its weights and point estimates need nothing.
    """
    return read_fit(path, classifier)
