"""The simulation study's page, and its summary for the terminal."""

from pathlib import Path

import pandas as pd

from translate_cohorts.paper.simulation.figure import draw_ess
from translate_cohorts.paper.simulation.tables import (
    DESIGNS,
    FEATURES,
    METHODS,
    SCENARIOS,
    accuracy_table,
    coverage_table,
    false_positive_table,
    published_table,
    with_published,
)
from translate_cohorts.report.kit.page import Picture, Section, write_page
from translate_cohorts.report.kit.table import Table, write_table
from translate_cohorts.support.files import BUNDLE

_LABEL = "Synthetic data"
_DESIGN = (
    "Each data set has an anchor and one external cohort, four covariates and two outcomes. The "
    "cohorts differ in their outcomes (Y differs), or in one covariate as well (X and Y differ). "
    "Cohort probabilities come from quadratic discriminant analysis (QDA).",
    "The paper's text and its Table 1 disagree, so there are two designs. Table 1 comes out with "
    "10% of the rows in the anchor and an outcome shift of 0.5; the text prints 5% and 1.5. True "
    "values follow from the design by algebra.",
    "TRANSLATE scales each cohort's alignment factors to mean 1; TRANSLATE as printed does not. "
    "IW and augmented assume that cohorts differ in covariates only, which is false here.",
)
_CONTRASTS = (
    "A fair coin splits the rows into two subgroups. Their outcomes are alike in the anchor, so "
    "any difference found is false. In the external cohort they are alike too, or differ."
)
_NO_INTERVALS = "No intervals were computed. Set simulation.coverage_repeats above 0 for them."


def write_report(folder: Path) -> None:
    """From the tidy results in `folder`, write its tables, its figure and index.html."""
    accuracy, coverage, rates, ess = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("accuracy", "coverage", "false_positives", "ess")
    )

    def saved(table: Table, name: str) -> Table:
        write_table(table, folder / "tables" / name, label=_LABEL)
        return table

    errors = [saved(accuracy_table(accuracy, d), f"accuracy_{d}") for d in DESIGNS]
    if len(compared := with_published(accuracy, _published())):
        errors.insert(0, saved(published_table(compared), "beside_paper"))
    intervals = [
        saved(coverage_table(coverage, d), f"coverage_{d}") for d in DESIGNS if len(coverage)
    ]
    boxplots = Picture(
        draw_ess(ess, folder / "figures" / "ess", _LABEL),
        "Effective sample size across repeats",
        "TRANSLATE's ESS equals the sum of its cohorts' exactly; as printed, only in the limit.",
    )
    sections = [
        Section("Design", [f"There are {_repeats(accuracy)} repeats of each setting.", *_DESIGN]),
        Section("Effective sample size", [boxplots]),
        Section("Accuracy", errors),
        Section("Coverage", intervals or [_NO_INTERVALS]),
        Section(
            "Subgroup contrasts",
            [_CONTRASTS, saved(false_positive_table(rates), "false_positives")],
        ),
    ]
    banner = "Synthetic data: every number here is simulated, and none describes a patient."
    write_page(folder / "index.html", "The simulation study", sections, banner)


def simulation_digest(reports_folder: Path) -> str:
    """RMSE in the design of the paper's Table 1, at the smallest size, beside the paper's."""
    accuracy = pd.read_csv(reports_folder / "accuracy.csv")
    rows = accuracy[(accuracy["design"] == "table1") & (accuracy["n"] == accuracy["n"].min())]
    paper = with_published(rows, _published())["paper_rmse"]
    texts = rows["rmse"].map("{:.3f}".format).str.cat(paper.map(" ({:.2f})".format), na_rep="")
    lines = [
        f"{_LABEL}: RMSE over {_repeats(rows)} repeats of {rows['n'].min():,} rows, in the design "
        "of the paper's Table 1.",
        *(["The paper's values are in brackets."] if len(paper) else []),
    ]
    for scenario, block in rows.assign(text=texts).groupby("scenario", sort=False):
        cells = block.pivot(index="method", columns="feature", values="text").fillna("-")
        lines += ["", _line(SCENARIOS[str(scenario)], list(FEATURES.values()))]
        lines += [
            _line(f"  {label}", [str(cells.loc[method, feature]) for feature in FEATURES])
            for method, label in METHODS.items()
            if method in cells.index
        ]
    guarded = rows[rows["method"] == "guarded"]
    if len(guarded) and _repeats(guarded) < _repeats(rows):
        lines += ["", f"Guarded is from the {_repeats(guarded)} repeats with a bootstrap."]
    return "\n".join(lines)


def _line(name: str, cells: list[str]) -> str:
    return (name.ljust(25) + "".join(cell.ljust(15) for cell in cells)).rstrip()


def _repeats(accuracy: pd.DataFrame) -> int:
    return int((accuracy["repeats"] + accuracy["failed"]).max())


def _published() -> pd.DataFrame:
    return pd.read_csv(BUNDLE / "workflow" / "published" / "table1.csv")
