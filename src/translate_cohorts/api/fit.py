"""What `align` returns."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.api import display
from translate_cohorts.api.arguments import plain
from translate_cohorts.api.estimands import Regression, Survival
from translate_cohorts.api.moments import Moments, with_moments
from translate_cohorts.api.prepare import changes, from_rows, question, warn
from translate_cohorts.api.weights import Weights
from translate_cohorts.data.cohort.assemble import with_roles
from translate_cohorts.data.cohort.checks import check_grouping
from translate_cohorts.data.cohort.table import CohortTable, Roles
from translate_cohorts.method.analysis import Passes, estimate, run_replicates, stack, weigh
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.inference.verdict import DISTRUST
from translate_cohorts.method.plan import Plan, Probabilities
from translate_cohorts.method.sample import Sample
from translate_cohorts.settings.layers import complete
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.encode import encode, regroup, with_variables
from translate_cohorts.study.estimands import estimand_findings, needed_columns
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.intake import check_reference
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.repeats import refuse_undeclared_repeats, undeclared_strata
from translate_cohorts.study.results.diagnose import classifier_tables, weight_tables
from translate_cohorts.study.results.summary import Fitted, weighted_results
from translate_cohorts.study.results.tidy import ess_tables
from translate_cohorts.study.size import limit_table
from translate_cohorts.study.study import Study
from translate_cohorts.support.archive import Archive, read_archive, write_archive
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Wanted = str | Regression | Survival | Moments

_REPLICATES_A_TASK = 5
_SETTINGS_OF_A_FIT = ("anchors", "externals", "encoding", "classifier", "weights", "seed")


class Fit(Weights):
    """Weights with the data behind them, ready to estimate. Made by `align` or `load`."""

    def __init__(
        self,
        frame: pd.DataFrame,
        table: CohortTable,
        study: Study,
        settings: Settings,
        probabilities: Probabilities,
        estimator: Any,
    ) -> None:
        self._frame, self._table, self._study = frame, table, study
        self._settings, self._probabilities, self._estimator = settings, probabilities, estimator
        plan = self._plan(study, settings)
        anchor, sample = plan.anchors[0], study.sample
        fitted = weigh(sample, probabilities, plan.weighting, anchor)["translate"]
        super().__init__(
            study.cohorts[anchor], study.cohorts, sample.cohort, fitted, frame.index, table.rows
        )

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()}\nClassifier: {self._settings.classifier.name}. "
            "ESS is not precision: estimate() says what borrowing gained."
        )

    def estimate(
        self,
        by: Hashable | Sequence[Hashable] | None = None,
        *,
        reference: Hashable | None = None,
        ratios: bool = False,
        estimands: Sequence[Wanted] | Wanted = ("mean", "correlation"),
        quantiles: Sequence[float] = (0.25, 0.75),
        cdf: Mapping[str, Sequence[float]] | None = None,
        replicates: int = 500,
        se: str = "bootstrap",
        cluster: Hashable | None = None,
        strata: Hashable | None = None,
        level: float = 0.95,
        adjust: str = "none",
        guarantee: str = "tests",
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate by every method. The rows of the method `adaptive` are the recommended ones.

        Args:
            by: A column whose levels are estimated separately and compared, or a list of two
                columns, whose combinations are.
            reference: The level that the others are compared with. By default it is the first.
            ratios: Whether to compare levels by their ratio as well as by their difference.
            estimands: Of "mean", "sd", "variance", "median", "quantile", "cdf", "covariance"
                and "correlation", and any `Regression`, `Survival` or `Moments`.
            quantiles: The levels for "quantile".
            cdf: The points for "cdf", by outcome.
            replicates: Bootstrap resamples, each with a refitted classifier; 0 for none.
            se: "bootstrap", or "asymptotic" for the logistic and known classifiers.
            cluster: A column to resample by, such as the hospital, instead of the patient.
            strata: A column of a survey's strata. Clusters may be numbered within them.
            level: The intervals' confidence level.
            adjust: For the contrasts' p-values: "none", "holm", "bonferroni" or "bh".
            guarantee: Which recommended intervals keep their level whatever the truth: those of
                "tests", "all" or "none". Under "tests" the others miss at most twice as often.
            n_jobs: Processes for the bootstrap, -1 for all cores. It does not change the result.

        Returns:
            The columns of estimates.csv. Its `attrs["verdict"]` says what borrowing gained, and
            `plot()` draws the report's figures. A verdict against TRANSLATE's intervals also
            comes as a `CohortWarning`.
        """
        layer, custom = question(
            by=by,
            reference=reference,
            cluster=cluster,
            strata=self._table.roles.strata if strata is None else strata,
            estimands=estimands,
            quantiles=quantiles,
            cdf=cdf,
            ratios=ratios,
            level=level,
            adjust=adjust,
            guarantee=guarantee,
        )
        uncertainty = {"bootstrap": {"replicates": replicates}, "inference": {"se": se}}
        settings = complete([self._settings.plain(), layer, plain(uncertainty)])
        if settings.estimands.standardised:
            raise InputError('estimands: "standardised" needs no weights. Ask borrow for it.')

        # The features stay those that the classifier saw, whatever role a column takes now.
        grouping = (settings.subgroups, settings.bootstrap.cluster)
        used = needed_columns(settings.estimands)
        rows = with_roles(self._table, self._frame, *grouping, used, settings.table.strata)
        limit_table(rows, settings, 1)
        check_reference(rows, settings.reference)
        warn(note for note in changes(rows) if note not in self._table.notes)
        warn(finding.message for finding in check_grouping(rows, [self.anchor]))
        refuse_undeclared_repeats(self._frame, settings)
        warn(finding.message for finding in estimand_findings(rows, settings.estimands))
        warn(undeclared_strata(self._frame, settings))
        study = regroup(self._study, rows, settings.reference)
        study = with_variables(study, rows.frame, settings.estimands, rows.levels)
        study, own = with_moments(study, self._table, custom)
        plan = self._plan(study, settings, own)
        numbers = range(1, 1 + (settings.bootstrap.replicates if se == "bootstrap" else 0))
        if numbers:
            self._require_classifier()

        with threadpool_limits(1):
            point = stack([estimate(study.sample, self._probabilities, plan)])
            passes = [point, *_bootstrap(study.sample, plan, numbers, n_jobs)]
            values, ess = zip(*((part.values, part.ess) for part in passes), strict=True)
            joined = Passes(np.concatenate(values), np.concatenate(ess))
            evidence = gather_evidence(study, plan.estimands)
            fitted = Fitted(plan, self._probabilities, joined)
            tables, findings = weighted_results(study, fitted, evidence, settings)
        verdict = tables["verdicts"].iloc[0]
        text = tables["estimates"].attrs["verdict"] = f"{verdict['headline']} {verdict['detail']}"
        warn(finding.message for finding in evidence.findings)
        warn(finding.message for finding in findings if finding.kind != "few_replicates")
        warn([text] if verdict["verdict"] == DISTRUST else [])
        return display.shown(tables, settings)

    def diagnostics(self) -> dict[str, pd.DataFrame]:
        """Tables of aggregates on the weights and the classifier.

        They are `balance`, `overlap`, `weights`, `histograms`, `distributions`, `classifier`,
        `calibration` and `separation`.
        """
        self._require_classifier()
        study, plan = self._study, self._plan(self._study, self._settings)
        with threadpool_limits(1):
            return weight_tables(study, plan, self._probabilities) | classifier_tables(
                study, plan.classifier, self._probabilities, plan.seed
            )

    def plot(self, name: str = "balance") -> "Figure":
        """One of the report's figures on the weights, as a matplotlib figure.

        The names are balance, overlap, distributions, ess, shares and calibration.
        """
        study, plan = self._study, self._plan(self._study, self._settings)
        tables = self.diagnostics() if name == "calibration" else {}  # only this needs a refit
        tables |= weight_tables(study, plan, self._probabilities)
        tables |= ess_tables(study, plan, self._probabilities, stack([]))
        return display.figure(name, tables, self._settings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the fit for `load`. The file holds the frame's rows: guard it as you do them."""
        # With every option written out, a later change of a default leaves this fit as it is.
        options = self._plan(self._study, self._settings).classifier.options
        config = self._settings.overlaid({"classifier": {"options": options}}).plain()
        facts = {"roles": asdict(self._table.roles), "config": config}
        arrays = {"rows": self._table.rows, **vars(self._probabilities)}
        write_archive(Archive("fit", facts, arrays, {"frame": _storable(self._frame)}), path)

    def _plan(self, study: Study, settings: Settings, custom: Sequence[Estimand] = ()) -> Plan:
        estimator = self._estimator
        if self._lacks_classifier:  # any will do for a plan under which nothing is refitted
            from sklearn.dummy import DummyClassifier

            estimator = DummyClassifier()
        return analyses([study], settings, estimator, custom)[0].plan

    @property
    def _lacks_classifier(self) -> bool:
        return self._settings.classifier.name == "sklearn" and self._estimator is None

    def _require_classifier(self) -> None:
        if self._lacks_classifier:
            raise InputError(
                "This fit's classifier was a scikit-learn object, which a file cannot hold. "
                "To refit it, pass it again: load(path, classifier=...)."
            )


def read_fit(path: str | os.PathLike[str], estimator: Any) -> Fit:
    """Open a file written by `Fit.save`."""
    archive = read_archive(path, "fit", "Give a file written by Fit.save.")
    arrays, frame = dict(archive.arrays), archive.tables["frame"]
    # Release 0.1.0 stored the default eICU study's other settings beside these.
    stored = {key: archive.facts["config"][key] for key in _SETTINGS_OF_A_FIT}
    if stored["classifier"]["name"] == "random_forest":  # and had scikit-learn's trees alone
        stored["classifier"]["options"].setdefault("engine", "sklearn")
    settings = complete([stored, {"data": {"source": "table"}}])
    table = from_rows(frame, arrays.pop("rows"), Roles.from_json(archive.facts["roles"]))
    return Fit(frame, table, encode(table, settings), settings, Probabilities(**arrays), estimator)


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


def _bootstrap(sample: Sample, plan: Plan, numbers: range, n_jobs: int) -> list[Passes]:
    """The replicates of these numbers, a few to each part."""
    starts = range(0, len(numbers), _REPLICATES_A_TASK)
    spans = [numbers[start : start + _REPLICATES_A_TASK] for start in starts]
    if n_jobs == 1:
        return [run_replicates(sample, plan, span) for span in spans]
    from sklearn.utils.parallel import Parallel, delayed

    return list(Parallel(n_jobs)(delayed(_run_span)(sample, plan, span) for span in spans))


def _run_span(sample: Sample, plan: Plan, span: Sequence[int]) -> Passes:
    with threadpool_limits(1):
        return run_replicates(sample, plan, span)
