"""The functions that start an analysis."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from translate_cohorts.api.arguments import plain
from translate_cohorts.api.fit import Fit, read_fit
from translate_cohorts.api.prepare import prepare
from translate_cohorts.api.weights import Weights
from translate_cohorts.data.cohort.column_types import as_frame, as_text
from translate_cohorts.data.cohort.encoding import code_labels
from translate_cohorts.method.analysis import fit_probabilities
from translate_cohorts.method.weights import alignment
from translate_cohorts.settings.layers import complete
from translate_cohorts.study.encode import checked_probabilities
from translate_cohorts.study.pools import analyses, find_pools
from translate_cohorts.study.study import make_weighting
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label, resolve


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
    weights: Hashable | None = None,
    seed: int = 0,
    strata: Hashable | None = None,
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
        externals: The cohorts to borrow from. The rest get weight 0, and have no effect.
        shares: Prespecified alignment proportions by cohort. By default they maximise the ESS.
        normalize: Scale each cohort's alignment factors to mean 1. False is the paper as printed.
        trim: Cap each external cohort's factors at this quantile.
        patient: A column that identifies patients with several rows.
        weights: A column of sampling weights, if the rows come from a survey. Only their relative
            sizes within a cohort matter, and the fit's own weights include them.
        seed: Fixes every random draw, those of a later bootstrap too.
        strata: A column of a survey's strata, for the standard errors of `estimate`.

    Raises:
        InputError: For bad input. Doubts about the data come as `CohortWarning`.
    """
    if anchor is None:
        raise InputError("anchor is not set. Name the cohort to estimate for.")
    frame, named = as_frame(frame), isinstance(classifier, str)
    method = {
        "classifier": {
            "name": classifier if named else "sklearn",
            "options": options or {},
            "calibration": calibration,
            "folds": folds,
            "floor": floor,
        },
        "weights": {"normalize": normalize, "shares": shares, "trim": trim},
        "seed": seed,
    }
    prepared = prepare(
        frame,
        cohort=cohort,
        anchor=anchor,
        covariates=covariates,
        outcomes=outcomes,
        externals=externals,
        patient=patient,
        weights=weights,
        strata=strata,
        estimands="mean",
        more=method,
    )
    table, study, settings = prepared.table, prepared.study, prepared.settings
    assert table is not None
    assert study is not None
    plan = analyses([study], settings, None if named else classifier)[0].plan
    with threadpool_limits(1):
        probabilities = fit_probabilities(study.sample, plan.classifier, plan.seed)
    return Fit(frame.copy(), table, study, settings, probabilities, plan.classifier.estimator)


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
    settings = complete([plain({"anchors": [label(anchor)], "weights": weights})])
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
    name = resolve(anchor, cohorts, "anchor", "cohort")
    find_pools(settings, cohorts)
    fixed = make_weighting(settings.weights, cohorts).shares
    result = alignment.align(
        cohort, theta, cohorts.index(name), normalize=normalize, shares=fixed, trim=trim
    )
    return Weights(name, cohorts, cohort, result, index)


def load(path: str | os.PathLike[str], classifier: Any = None) -> Fit:
    """Reopen a fit stored by `Fit.save`.

    A file holds no code. So to bootstrap a fit whose classifier was a scikit-learn object, pass
    that object again as `classifier`; its weights and point estimates need nothing.
    """
    return read_fit(path, classifier)
