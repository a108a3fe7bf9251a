"""The simulation study's tables, from its tidy results."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from translate_cohorts.method.estimators import METHODS as _REGISTERED
from translate_cohorts.report.kit.table import Table

_LABELS = [(name, method.label) for name, method in _REGISTERED.items()]
_LABELS.insert(
    list(_REGISTERED).index("translate") + 1, ("translate_as_printed", "TRANSLATE as printed")
)
METHODS = dict(_LABELS)
DESIGNS = {"table1": "Design of Table 1", "printed": "Design as printed"}
SCENARIOS = {
    "dissimilar_y": "Y differs",
    "dissimilar_xy": "X and Y differ",
    "alike": "Cohorts otherwise alike",
}
FEATURES = {"mean_y1": "Mean of Y1", "sd_y2": "SD of Y2", "cov_y1_y2": "Covariance"}
PUBLISHED_N = 5000  # the size of the paper's Table 1

_NONE = "–"
_CLASSIFIERS = {"qda": "QDA", "logistic": "logistic model"}
_ERRORS = {"bootstrap": "bootstrap", "asymptotic": "large-sample standard errors"}
_KEYS = ["scenario", "feature", "method"]


def with_published(accuracy: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """The rows that Table 1 has too, with its `paper_abs_bias` and `paper_rmse`."""
    paper = published.pivot(index=_KEYS, columns="measure", values="value").add_prefix("paper_")
    ours = accuracy[(accuracy["design"] == "table1") & (accuracy["n"] == PUBLISHED_N)]
    # The paper's TRANSLATE stands beside both of ours.
    keys = ours[_KEYS].replace("translate_as_printed", "translate")
    return ours.join(keys.join(paper, on=_KEYS)[paper.columns]).dropna(subset="paper_rmse")


def published_table(compared: pd.DataFrame) -> Table:
    """Our bias and RMSE beside the paper's."""
    rows: list[str | Sequence[str]] = []
    for (scenario, feature), block in compared.groupby(["scenario", "feature"], sort=False):
        rows.append(f"{SCENARIOS[str(scenario)]}: {FEATURES[str(feature)]}")
        rows += [
            [
                METHODS[row["method"]],
                _with_error(row["bias"], row["bias_mcse"]),
                f"{row['mean_abs_error']:.3f}",
                f"{row['paper_abs_bias']:.2f}",
                _with_error(row["rmse"], row["rmse_mcse"]),
                f"{row['paper_rmse']:.2f}",
            ]
            for row in block.to_dict("records")
        ]
    return Table(
        f"Beside the paper's Table 1 (N = {PUBLISHED_N:,})",
        ["Method", "Bias", "Mean absolute error", "Paper's absolute bias", "RMSE", "Paper's RMSE"],
        rows,
        "Monte Carlo errors are in brackets. The paper's HPP column equals its naive column; ours "
        "is the anchor's predicted mean, and has no SD or covariance.",
        data=compared,
    )


def accuracy_table(accuracy: pd.DataFrame, design: str) -> Table:
    """Bias and RMSE of every method in one design."""
    return _by_feature(
        accuracy[accuracy["design"] == design],
        f"{DESIGNS[design]}: bias and RMSE",
        {
            "bias": lambda row: _with_error(row["bias"], row["bias_mcse"]),
            "RMSE": lambda row: _with_error(row["rmse"], row["rmse_mcse"]),
        },
        "Monte Carlo errors are in brackets. Guarded needs a bootstrap, so it has fewer repeats; "
        "accuracy.csv compares it with anchor only on the same ones.",
    )


def coverage_table(coverage: pd.DataFrame, design: str) -> Table:
    """Coverage and width of the intervals in one design."""
    return _by_feature(
        coverage[coverage["design"] == design],
        f"{DESIGNS[design]}: 95% intervals",
        {
            "coverage": lambda row: _with_error(row["coverage"], row["coverage_mcse"], 2),
            "width": lambda row: _with_error(row["width_ratio"], float("nan"), 2),
        },
        f"From {coverage['repeats'].max()} repeats, with Monte Carlo errors in brackets. Width is "
        "a ratio to anchor only.",
    )


def false_positive_table(rates: pd.DataFrame) -> Table:
    """How often each method finds a subgroup difference that the anchor does not have."""
    gaps = sorted(set(rates["external_gap"]))
    rows: list[str | Sequence[str]] = []
    for _, block in rates.groupby(["scenario", "classifier"], sort=False):
        first = block.iloc[0]
        rows.append(
            f"{SCENARIOS[first['scenario']]}; {_CLASSIFIERS[first['classifier']]}, "
            f"{_ERRORS[first['se']]}; {block['repeats'].max()} repeats"
        )
        for label, cells in _methods(block, "external_gap"):
            rows.append(
                [label, *(_with_error(cells[g]["rate"], cells[g]["rate_mcse"]) for g in gaps)]
            )
    return Table(
        f"False positives of subgroup contrasts (N = {rates['n'].iloc[0]:,})",
        ["Method", *(f"External difference {gap:g}" for gap in gaps)],
        rows,
        "The share of 5% tests, of both outcomes' means, that reject a true contrast of 0. Monte "
        "Carlo errors are in brackets.",
        data=rates,
    )


def _by_feature(
    results: pd.DataFrame, title: str, measures: dict[str, Callable[[Any], str]], caption: str
) -> Table:
    """A block for each size and scenario, a row a method, and the `measures` of each feature."""
    rows: list[str | Sequence[str]] = []
    for (n, scenario), block in results.groupby(["n", "scenario"], sort=False):
        rows.append(f"{SCENARIOS[str(scenario)]}, N = {n:,}")
        for label, cells in _methods(block, "feature"):
            texts = [
                word(cells[feature]) if feature in cells else _NONE
                for feature in FEATURES
                for word in measures.values()
            ]
            rows.append([label, *texts])
    header = [f"{feature}: {measure}" for feature in FEATURES.values() for measure in measures]
    if failed := results["failed"].max():
        caption += f" An estimate was undefined in up to {failed} repeats, which it leaves out."
    return Table(title, ["Method", *header], rows, caption, data=results)


def _methods(block: pd.DataFrame, column: str) -> Iterator[tuple[str, dict[Any, Any]]]:
    """Each method's label, and its rows by their value in `column`."""
    for method, label in METHODS.items():
        if len(own := block[block["method"] == method]):
            yield label, own.set_index(column).to_dict("index")


def _with_error(value: float, error: float, digits: int = 3) -> str:
    if pd.isna(value):
        return _NONE
    text = f"{value:z.{digits}f}".replace("-", "−")
    return text if pd.isna(error) else f"{text} ({error:.{digits}f})"
