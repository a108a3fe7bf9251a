"""What `align` returns."""

import os
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits

from translate_cohorts.api.arguments import as_list, plain
from translate_cohorts.api.moments import Moments, with_moments
from translate_cohorts.api.weights import Weights
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.method.analysis import (
    TRANSLATE,
    Estimates,
    Plan,
    Probabilities,
    estimate,
    run_replicates,
    stack,
    weigh,
)
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Ints, Sample
from translate_cohorts.settings.layers import Config, complete
from translate_cohorts.study.diagnose import classifier_tables, weight_tables
from translate_cohorts.study.encode import encode, regroup
from translate_cohorts.study.study import Study, make_plan
from translate_cohorts.study.summary import replicate_findings
from translate_cohorts.study.tidy import result_tables
from translate_cohorts.support.archive import Archive, read_archive, write_archive
from translate_cohorts.support.errors import CohortWarning, InputError
from translate_cohorts.support.names import label

_REPLICATES_A_TASK = 5


class Fit(Weights):
    """Weights with the data behind them, ready to estimate. Made by `align` or `load`."""

    def __init__(
        self,
        frame: pd.DataFrame,
        rows: Ints,
        roles: Roles,
        config: Config,
        probabilities: Probabilities,
        estimator: Any,
    ) -> None:
        self._frame, self._rows, self._roles = frame, rows, roles
        self._config, self._probabilities, self._estimator = config, probabilities, estimator
        study = self._study()
        plan = self._plan(study, config)
        anchor = plan.anchors[0]
        fitted = weigh(study.sample, probabilities, plan.weighting, anchor)[TRANSLATE]
        super().__init__(
            study.cohorts[anchor], study.cohorts, study.sample.cohort, fitted, frame.index, rows
        )

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()}\nClassifier: {self._config['classifier']['name']}. "
            "ESS is not precision: estimate() says whether borrowing helped."
        )

    def estimate(
        self,
        by: Hashable | None = None,
        *,
        estimands: Sequence[str | Moments] | str | Moments = ("mean", "correlation"),
        quantiles: Sequence[float] = (0.25, 0.75),
        cdf: Mapping[str, Sequence[float]] | None = None,
        replicates: int = 500,
        se: str = "bootstrap",
        cluster: Hashable | None = None,
        level: float = 0.95,
        adjust: str = "none",
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate by every method. The rows of the method `guarded` are the recommended ones.

        Args:
            by: A column whose levels are estimated separately and contrasted.
            estimands: Of "mean", "sd", "variance", "median", "quantile", "cdf", "covariance"
                and "correlation", and any `Moments` of your own.
            quantiles: The levels for "quantile".
            cdf: The points for "cdf", by outcome.
            replicates: Bootstrap resamples, each with a refitted classifier; 0 for none.
            se: "bootstrap", or "asymptotic" for the logistic and known classifiers.
            cluster: A column to resample by, such as the hospital, instead of the patient.
            level: The intervals' confidence level.
            adjust: For the contrasts' p-values: "none", "holm", "bonferroni" or "bh".
            n_jobs: Processes for the bootstrap, -1 for all cores. It does not change the result.

        Returns:
            The columns of estimates.csv. Its `attrs["verdict"]` says whether borrowing helped,
            and a verdict against TRANSLATE's intervals also comes as a `CohortWarning`.
        """
        wanted = as_list(estimands)
        custom = [item for item in wanted if isinstance(item, Moments)]
        kinds = [item for item in wanted if not isinstance(item, Moments)]
        settings = {
            "estimands": {
                "kinds": ["mean"] if custom and not kinds else kinds,
                "quantiles": quantiles,
                "cdf": cdf or {},
            },
            "bootstrap": {"replicates": replicates},
            "inference": {"se": se, "level": level, "adjust": adjust},
        }
        config = complete([self._config, plain(settings)])
        config["estimands"]["kinds"] = kinds  # may be empty here, unlike in a config file
        study, own = with_moments(self._study(by, cluster), self._table(self._roles), custom)
        plan = self._plan(study, config, own)
        if se == "asymptotic":
            replicates = 0
        if replicates:
            self._require_classifier()

        with threadpool_limits(1):
            point = estimate(study.sample, self._probabilities, plan)
            bootstrap = _bootstrap(study.sample, plan, replicates, n_jobs)
            tables = result_tables(
                study, plan, self._probabilities, point, bootstrap, config["inference"]
            )
        table, verdict = tables["estimates"], tables["verdicts"].iloc[0]
        table.attrs["verdict"] = f"{verdict['headline']} {verdict['detail']}"
        doubts = [
            f.message for f in replicate_findings(table, bootstrap) if f.kind != "few_replicates"
        ]
        for message in doubts + [table.attrs["verdict"]] * (verdict["verdict"] == "distrust"):
            warnings.warn(message, CohortWarning, stacklevel=2)
        return table

    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """Tables of aggregates on the weights and the classifier.

        They are `balance`, `overlap`, `weights`, `histograms`, `distributions`, `classifier`,
        `calibration` and `separation`.
        """
        self._require_classifier()
        study = self._study()
        plan = self._plan(study, self._config)
        with threadpool_limits(1):
            return weight_tables(study, plan, self._probabilities) | classifier_tables(
                study, plan.classifier, self._probabilities, plan.seed
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the fit for `load`. The file holds the frame's rows: guard it as you do them."""
        facts = {"roles": asdict(self._roles), "config": self._config}
        arrays = {"rows": self._rows, **vars(self._probabilities)}
        write_archive(Archive("fit", facts, arrays, {"frame": _storable(self._frame)}), path)

    def _table(self, roles: Roles) -> CohortTable:
        return from_frame(self._frame.iloc[self._rows], roles)

    def _study(self, by: Hashable | None = None, cluster: Hashable | None = None) -> Study:
        # The features must be those that the classifier saw, whatever role a column takes now.
        study = encode(self._table(self._roles), self._config)
        subgroup, unit = (None if name is None else label(name) for name in (by, cluster))
        roles = replace(self._roles, covariates=(), subgroup=subgroup, cluster=unit)
        return regroup(study, self._table(roles))

    def _plan(self, study: Study, config: Config, custom: Sequence[Estimand] = ()) -> Plan:
        # Any classifier will do for a plan under which nothing is refitted.
        estimator = DummyClassifier() if self._lacks_classifier else self._estimator
        return make_plan(study, config, estimator, custom)

    @property
    def _lacks_classifier(self) -> bool:
        settings = self._config["classifier"]
        return settings["name"] == "sklearn" and self._estimator is None

    def _require_classifier(self) -> None:
        if self._lacks_classifier:
            raise InputError(
                "This fit's classifier was a scikit-learn object, which a file cannot hold. "
                "To refit it, pass it again: load(path, classifier=...)."
            )


def read_fit(path: str | os.PathLike[str], estimator: Any) -> Fit:
    """Open a file written by `Fit.save`."""
    archive = read_archive(path, "fit", "Give a file written by Fit.save.")
    arrays = dict(archive.arrays)
    rows = arrays.pop("rows")
    roles, config = Roles.from_json(archive.facts["roles"]), complete([archive.facts["config"]])
    return Fit(archive.tables["frame"], rows, roles, config, Probabilities(**arrays), estimator)


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame as Parquet can hold it: names as text, and columns of mixed objects as text."""
    stored = frame.set_axis([label(name) for name in frame.columns], axis="columns")
    stored = stored.loc[:, ~stored.columns.duplicated()]
    for name, column in stored.items():
        kind = pd.api.types.infer_dtype(column.astype(object))
        if kind in ("mixed", "mixed-integer", "complex"):
            stored[name] = column.map(label, na_action="ignore").astype("string")
        elif isinstance(column.dtype, pd.CategoricalDtype) and kind != "string":
            # Parquet would give numbered categories back as numbers.
            stored[name] = column.cat.rename_categories(label)
    stored.attrs = {}
    return stored


def _bootstrap(sample: Sample, plan: Plan, replicates: int, n_jobs: int) -> Estimates:
    if not replicates:
        return stack([])
    spans = np.array_split(np.arange(1, replicates + 1), -(-replicates // _REPLICATES_A_TASK))
    parts = Parallel(n_jobs)(delayed(_run_span)(sample, plan, span.tolist()) for span in spans)
    return Estimates(
        np.concatenate([p.values for p in parts]), np.concatenate([p.ess for p in parts])
    )


def _run_span(sample: Sample, plan: Plan, span: Sequence[int]) -> Estimates:
    with threadpool_limits(1):
        return run_replicates(sample, plan, span)
