"""Diagnostics as tidy tables of aggregates.

Means, shares and quantiles use the sampling weights, if there are any. Counts are of rows.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.analysis import weigh
from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.inference.resampling import Stream, generator
from translate_cohorts.method.plan import Plan, Probabilities
from translate_cohorts.method.sample import Ints
from translate_cohorts.method.weights import diagnostics
from translate_cohorts.method.weights.alignment import Alignment
from translate_cohorts.method.weights.classifiers import Classifier, held_out_probabilities
from translate_cohorts.study.disclosure.counting import rows_of
from translate_cohorts.study.pools import Analysis
from translate_cohorts.study.results.characteristics import FEWEST_TO_DESCRIBE, baseline_table
from translate_cohorts.study.results.tidy import Tables, stack_tables
from translate_cohorts.study.study import Study

_FAR = 20  # times commoner in the anchor than elsewhere: too rare elsewhere to be matched
_LITTLE_OVERLAP = 0.2  # of the anchor
_CELLS_AT_ONCE = 2**23  # balance takes a large table a few columns at a time
_BALANCED_BY = {"before": "naive", "after": "translate", "after_iw": "iw"}


def diagnostic_tables(
    table: CohortTable, analyses: Mapping[int, Analysis], probabilities: Mapping[int, Probabilities]
) -> Tables:
    """All of a run's diagnostics. With several classifiers, their tables are given by anchor."""
    parts = [{"baseline": baseline_table(table)}] if len(table.frame) else []
    for position, analysis in analyses.items():
        study, plan, fitted = analysis.study, analysis.plan, probabilities[position]
        judged = classifier_tables(study, plan.classifier, fitted, plan.seed)
        if len(analyses) > 1:
            judged = stack_tables({study.cohorts[anchor]: judged for anchor in plan.anchors})
        parts += [judged, weight_tables(study, plan, fitted)]
    return join_tables(parts)


def join_tables(parts: Iterable[Tables]) -> Tables:
    """Each table's rows from all the parts that have that table."""
    found: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        for name, table in part.items():
            found.setdefault(name, []).append(table)
    return {
        name: pd.concat([t for t in tables if len(t)] or tables, ignore_index=True)
        for name, tables in found.items()
    }


def classifier_tables(
    study: Study, classifier: Classifier, probabilities: Probabilities, seed: int
) -> Tables:
    """How well the cohorts are told apart, which is the same for every anchor of the study.

    `classifier` has each model's held-out log loss, beside that of guessing the cohorts' shares.
    `calibration` compares predicted and observed shares. `separation` ranks the columns by how
    much of their variance lies between the cohorts.
    """
    sample, weight = study.sample, study.sample.weight
    shares = sample.masses / sample.masses.sum()
    models, curves = [], []
    for model, view, fitted in (
        ("joint", sample, probabilities.joint),
        ("covariate", sample.without_outcomes(), probabilities.covariate),
    ):
        rng = generator(seed, 0, Stream.DIAGNOSTICS)
        held_out = held_out_probabilities(view, classifier.for_view(model == "joint"), rng)
        models.append(
            {
                "model": model,
                "log_loss": diagnostics.log_loss(sample.cohort, held_out, weight),
                "baseline_log_loss": -shares @ np.log(shares),
                "floor": classifier.floor,
                "floored_share": (fitted <= classifier.floor).any(axis=1).mean(),
            }
        )
        for code, name in enumerate(study.cohorts):
            member = 1.0 * (sample.cohort == code)
            curve = diagnostics.calibration_curve(member, held_out[:, code], weight)
            curves += [(model, name, *point) for point in curve]
    between = [
        diagnostics.between_cohort_share(column, sample.cohort, sample.n_cohorts, weight)
        for column in sample.features.T
    ]
    separation = pd.DataFrame(
        {"column": study.feature_sources, "term": study.feature_names, "between_share": between}
    ).sort_values("between_share", ascending=False, kind="stable")
    return {
        "classifier": pd.DataFrame(models),
        "calibration": pd.DataFrame(
            curves, columns=["model", "cohort", "n", "predicted", "observed"]
        ),
        "separation": separation.drop_duplicates("column", ignore_index=True),
    }


def weight_tables(study: Study, plan: Plan, probabilities: Probabilities) -> Tables:
    """`balance`, `weights`, `histograms`, `overlap` and `distributions`, for each anchor."""
    sample, mass, by_anchor = study.sample, study.sample.mass, {}
    rows = dict(zip(study.cohorts, rows_of(sample.cohort, sample.n_cohorts), strict=True))
    for anchor in plan.anchors:
        alignments = weigh(sample, probabilities, plan.weighting, anchor)
        ratio = diagnostics.anchor_odds_ratio(probabilities.joint, sample.masses, anchor)
        ends = (ratio > _FAR, ratio < 1 / _FAR)
        overlap = [
            (name, len(r), *(np.average(far[r], weights=mass[r]) for far in ends))
            for name, r in rows.items()
        ]
        quantities = {"odds_ratio": ratio, "weight": alignments["translate"].weights}
        histograms = [
            (quantity, name, low, high, n)
            for quantity, values in quantities.items()
            for name, r in rows.items()
            for edges, counts in [diagnostics.doubling_histogram(values[r], 7)]
            for low, high, n in zip(edges[:-1], edges[1:], counts, strict=True)
        ]
        by_anchor[study.cohorts[anchor]] = {
            "balance": _balance(study, alignments, anchor),
            "weights": _weights(alignments, {**rows, "all": np.arange(len(sample))}),
            "histograms": pd.DataFrame(
                histograms, columns=["quantity", "cohort", "low", "high", "n"]
            ),
            "overlap": pd.DataFrame(
                overlap, columns=["cohort", "n", "anchor_like", "external_like"]
            ),
            "distributions": _distributions(study, alignments),
        }
    return stack_tables(by_anchor)


def overlap_findings(tables: Tables) -> Iterator[Finding]:
    """Warn where the classifier finds much of the anchor unlike anyone else."""
    if "overlap" not in tables:
        return
    overlap, balance = tables["overlap"], tables["balance"]
    own = overlap[overlap["anchor"] == overlap["cohort"]]
    for anchor, share in zip(own["anchor"], own["anchor_like"], strict=True):
        if share >= _LITTLE_OVERLAP:
            terms = balance[(balance["anchor"] == anchor) & (balance["cohort"] == "all")]
            largest = terms.loc[terms["before"].abs().nlargest(3).index, "column"].unique()
            message = (
                f"Little overlap: {share:.0%} of the anchor {anchor!r} are of a kind over {_FAR} "
                "times rarer in the other cohorts, which weighting cannot make up for. The cohorts "
                f"differ most in {', '.join(map(repr, largest))}; leave out a column that only "
                "marks the site."
            )
            yield Finding("overlap", message, anchor)


def _balance(study: Study, alignments: Mapping[str, Alignment], anchor: int) -> pd.DataFrame:
    """Each external cohort's distance from the anchor, and that of `all` of them, by term."""
    from scipy import sparse

    sample, n_covariates = study.sample, study.sample.n_covariates
    covariates = zip(study.feature_sources[:n_covariates], study.feature_names, strict=False)
    terms = [
        *((source, name, "covariate") for source, name in covariates),
        *((outcome.source, outcome.name, "outcome") for outcome in study.outcomes),
    ]
    externals = [code for code in range(sample.n_cohorts) if code != anchor]
    table = pd.DataFrame(
        [
            (c, *term)
            for c in (*(study.cohorts[code] for code in externals), "all")
            for term in terms
        ],
        columns=["cohort", "column", "term", "role"],
    )

    # Sparse, as (methods × cohorts) by rows would not fit in memory for many cohorts.
    member = sparse.csr_array((np.ones(len(sample)), (sample.cohort, np.arange(len(sample)))))
    member = sparse.vstack([member[externals], sparse.csr_array([1.0 * (sample.cohort != anchor)])])
    others = sparse.vstack([member * alignments[m].weights for m in _BALANCED_BY.values()], "csr")
    width = max(_CELLS_AT_ONCE // len(sample), 1)
    differences = [
        diagnostics.standardised_differences(
            block[:, first : first + width],
            alignments["anchor_only"].weights,
            others,
            sample.weight,
        )
        for block in (sample.covariates, sample.outcomes[:, : len(study.outcomes)])
        for first in range(0, block.shape[1], width)
    ]
    table[list(_BALANCED_BY)] = np.hstack(differences).reshape(len(_BALANCED_BY), -1).T
    return table


def _weights(alignments: Mapping[str, Alignment], rows: Mapping[str, Ints]) -> pd.DataFrame:
    records = []
    for method in ("iw", "translate"):
        for cohort, selected in rows.items():
            weights = alignments[method].weights[selected]
            low, median, high = np.quantile(weights, [0.05, 0.5, 0.95])
            records.append(
                {
                    "method": method,
                    "cohort": cohort,
                    "n": len(weights),
                    "p05": low,
                    "median": median,
                    "p95": high,
                    "largest_share": diagnostics.largest_share(weights, 1),
                    "top_percent_share": diagnostics.largest_share(
                        weights, -(-len(weights) // 100)
                    ),
                }
            )
    return pd.DataFrame(records)


def _distributions(study: Study, alignments: Mapping[str, Alignment]) -> pd.DataFrame:
    records = []
    weighted = [name for name, method in METHODS.items() if method.has_weights]
    for outcome, values in zip(study.outcomes, study.sample.outcomes.T, strict=False):
        points = np.empty(0) if outcome.binary else diagnostics.round_grid(values)
        for method in weighted:
            weights = alignments[method].weights
            if (np.isfinite(values) & (weights > 0)).sum() >= FEWEST_TO_DESCRIBE:
                curve = diagnostics.distribution_function(values, weights, points)
                records += [(method, outcome.name, *p) for p in zip(points, curve, strict=True)]
    return pd.DataFrame(records, columns=["method", "outcome", "point", "cdf"])
