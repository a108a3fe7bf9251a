"""Diagnostics as tidy tables of aggregates."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.analysis import (
    IW,
    METHODS,
    NAIVE,
    TRANSLATE,
    WEIGHTED,
    Plan,
    Probabilities,
    weigh,
)
from translate_cohorts.method.inference.resampling import Stream, generator
from translate_cohorts.method.sample import Floats
from translate_cohorts.method.weights import diagnostics
from translate_cohorts.method.weights.alignment import Alignment
from translate_cohorts.method.weights.classifiers import Classifier, held_out_probabilities
from translate_cohorts.study.study import Study
from translate_cohorts.study.tidy import Tables, stack_tables

_FEWEST_TO_DESCRIBE = 5  # the quartiles of fewer values are the values
_MOST_LEVELS_SHOWN = 12
_FAR = 20  # times commoner in the anchor than elsewhere: too rare elsewhere to be matched
_LITTLE_OVERLAP = 0.2  # of the anchor


def classifier_tables(
    study: Study, classifier: Classifier, probabilities: Probabilities, seed: int
) -> Tables:
    """`classifier`, `calibration` and `separation`, which are the same for every anchor."""
    sample = study.sample
    shares = sample.sizes / len(sample)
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
                "log_loss": diagnostics.log_loss(sample.cohort, held_out),
                "baseline_log_loss": -shares @ np.log(shares),
                "floor": classifier.floor,
                "floored_share": (fitted <= classifier.floor).any(axis=1).mean(),
            }
        )
        for code, name in enumerate(study.cohorts):
            curve = diagnostics.calibration_curve(1.0 * (sample.cohort == code), held_out[:, code])
            curves += [(model, name, *point) for point in curve]
    between = [
        diagnostics.between_cohort_share(column, sample.cohort, sample.n_cohorts)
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
    sample, by_anchor = study.sample, {}
    for anchor in plan.anchors:
        alignments = weigh(sample, probabilities, plan.weighting, anchor)
        members = plan.weighting.members(anchor, sample.n_cohorts)
        rows = {study.cohorts[c]: sample.cohort == c for c in np.flatnonzero(members).tolist()}
        ratio = diagnostics.anchor_odds_ratio(probabilities.joint, sample.sizes * members, anchor)
        overlap = [
            (name, r.sum(), (ratio[r] > _FAR).mean(), (ratio[r] < 1 / _FAR).mean())
            for name, r in rows.items()
        ]
        quantities = {"odds_ratio": ratio, "weight": alignments[TRANSLATE].weights}
        histograms = [
            (quantity, name, low, high, n)
            for quantity, values in quantities.items()
            for name, r in rows.items()
            for edges, counts in [diagnostics.doubling_histogram(values[r], 7)]
            for low, high, n in zip(edges[:-1], edges[1:], counts, strict=True)
        ]
        by_anchor[study.cohorts[anchor]] = {
            "balance": _balance(study, alignments, rows, study.cohorts[anchor]),
            "weights": _weights(alignments, {**rows, "all": members[sample.cohort]}),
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


def baseline_table(table: CohortTable) -> pd.DataFrame:
    """Each column by cohort and over `all`: a row for a number, a row a level for a category."""
    frame, roles = table.frame, table.roles
    codes, cohorts = code_labels(frame[roles.cohort])
    selections = {name: codes == c for c, name in enumerate(cohorts)} | {"all": codes >= 0}
    rows = []
    for name in dict.fromkeys(filter(None, (roles.subgroup, *roles.covariates, *roles.outcomes))):
        column, levels = frame[name], []
        if is_numeric(column) and column.dropna().isin([0, 1]).all():
            column, levels = column.map({0: "no", 1: "yes"}), ["yes"]
        elif not is_numeric(column):
            # Rare levels are pooled for length, and because they may be someone's id.
            counts = column.value_counts()
            shown = counts[counts >= _FEWEST_TO_DESCRIBE].index[:_MOST_LEVELS_SHOWN]
            column = column.astype(object).where(column.isin(shown) | column.isna(), "(other)")
            levels = [*sorted(shown), *(["(other)"] if len(shown) < len(counts) else [])]
        role = "outcome" if name in roles.outcomes else "covariate"
        for cohort, selected in selections.items():
            values = column[selected].dropna()
            base = {"column": name, "role": role, "cohort": cohort, "n": selected.sum()}
            base |= {"missing": selected.sum() - len(values), "level": ""}
            rows += [{**base, "level": v, "count": (values == v).sum()} for v in levels]
            if not levels:
                rows.append({**base, **_summary(values)})
    keys = ["column", "role", "level", "cohort", "n", "missing", "count"]
    return pd.DataFrame(rows).reindex(columns=[*keys, "mean", "sd", "q1", "median", "q3"])


def _summary(values: "pd.Series[float]") -> dict[str, float]:
    if len(values) < _FEWEST_TO_DESCRIBE:
        return {}
    q1, median, q3 = values.quantile([0.25, 0.5, 0.75])
    return {"mean": values.mean(), "sd": values.std(), "q1": q1, "median": median, "q3": q3}


def _balance(
    study: Study, alignments: Mapping[int, Alignment], rows: Mapping[str, np.ndarray], anchor: str
) -> pd.DataFrame:
    sample, covariates = study.sample, slice(study.sample.n_covariates)
    externals = {name: r for name, r in rows.items() if name != anchor}
    externals["all"] = np.any(list(externals.values()), axis=0)
    columns = np.hstack([sample.covariates, sample.outcomes])
    terms = [
        *(
            (c, t, "covariate")
            for c, t in zip(study.feature_sources[covariates], study.feature_names, strict=False)
        ),
        *((outcome.source, outcome.name, "outcome") for outcome in study.outcomes),
    ]
    table = pd.DataFrame(
        [(cohort, *term) for cohort in externals for term in terms],
        columns=["cohort", "column", "term", "role"],
    )
    for name, method in (("before", NAIVE), ("after", TRANSLATE), ("after_iw", IW)):
        others: Floats = np.array(list(externals.values())) * alignments[method].weights
        table[name] = diagnostics.standardised_differences(
            columns, 1.0 * rows[anchor], others
        ).ravel()
    return table


def _weights(alignments: Mapping[int, Alignment], rows: Mapping[str, np.ndarray]) -> pd.DataFrame:
    records = []
    for method in (IW, TRANSLATE):
        for cohort, selected in rows.items():
            weights = alignments[method].weights[selected]
            low, median, high = np.quantile(weights, [0.05, 0.5, 0.95])
            records.append(
                {
                    "method": METHODS[method],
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


def _distributions(study: Study, alignments: Mapping[int, Alignment]) -> pd.DataFrame:
    records = []
    for outcome, values in zip(study.outcomes, study.sample.outcomes.T, strict=True):
        points = np.empty(0) if outcome.binary else diagnostics.round_grid(values)
        for method in WEIGHTED:
            weights = alignments[method].weights
            if (np.isfinite(values) & (weights > 0)).sum() >= _FEWEST_TO_DESCRIBE:
                curve = diagnostics.distribution_function(values, weights, points)
                records += [
                    (METHODS[method], outcome.name, *p) for p in zip(points, curve, strict=True)
                ]
    return pd.DataFrame(records, columns=["method", "outcome", "point", "cdf"])
