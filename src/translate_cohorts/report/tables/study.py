"""Tables that are the same for every anchor, or that set the anchors side by side."""

import math

import pandas as pd

from translate_cohorts.report.kit.cells import (
    BLANK,
    Row,
    counted,
    decimals,
    estimand_label,
    interval,
    number,
    percent,
    places,
    plural,
)
from translate_cohorts.report.kit.methods import RECOMMENDED
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Table
from translate_cohorts.report.tables.estimates import Rows

MODELS = {"joint": "Covariates and outcomes (TRANSLATE)", "covariate": "Covariates alone (IW)"}


def _heading(cohort: str) -> str:
    return "All" if cohort == "all" else cohort


def anchors(results: Results) -> Table | None:
    """Each anchor's verdict and sizes."""
    if len(results.anchors) < 2:
        return None
    verdicts, ess = results["verdicts"], results["ess"]
    composite = ess[ess["cohort"] == "all"].pivot(index="anchor", columns="method", values="ess")
    leading = verdicts[verdicts["estimand"].isin(results.kinds[:1])].set_index("anchor")
    data = verdicts.loc[
        verdicts["estimand"] == "all", ["anchor", "verdict", "headline", "n_anchor"]
    ]
    data = data.assign(
        equivalent_n=data["anchor"].map(leading.get("equivalent_n", {})).astype(float),
        ess_translate=data["anchor"].map(composite["translate"]),
        ess_iw=data["anchor"].map(composite["iw"]),
    )
    rows: Rows = [
        [anchor, headline, counted(number(n)), *map(number, sizes)]
        for anchor, _, headline, n, *sizes in data.itertuples(index=False, name=None)
    ]
    return Table(
        "The verdict for each anchor",
        ["Anchor", "Verdict", "Patients", "As precise as", "TRANSLATE ESS", "IW ESS"],
        rows,
        "As precise as: the anchor patients that it would take to match the guarded "
        f"{plural(next(iter(results.kinds), 'estimate'))} without borrowing. The effective sample "
        "size (ESS) measures how even the weights are, not precision.",
        text_columns=2,
        data=data,
    )


def leading_estimates(results: Results) -> pd.DataFrame:
    """Every method's overall estimates of the first kind, which is the mean if there is one."""
    table = results["estimates"]
    return table[table["estimand"].isin(results.kinds[:1]) & (table["group"] == "all")]


def anchor_estimates(results: Results) -> Table | None:
    """The recommended overall estimates of every anchor."""
    table = leading_estimates(results)
    table = table[table["method"] == RECOMMENDED]
    if len(results.anchors) < 2 or table.empty:
        return None
    rows: Rows = []
    for key, block in table.groupby(["estimand", "outcome", "other"], sort=False):
        records = block.to_dict("records")
        digits, cells = places(records), []
        for row in records:
            ends = f" ({interval(row, digits)})" if math.isfinite(row["lower"]) else ""
            cells.append(Cell(number(row["estimate"], digits) + ends, note=row["note"]))
        rows.append([estimand_label(results, *map(str, key)), *cells])
    return Table(
        f"Recommended {plural(results.kinds[0])} for each anchor",
        ["Outcome", *results.anchors],
        rows,
        f"Guarded estimate ({results.confidence} interval). Anchors borrow from each other, so "
        "their estimates are not independent; compare cohorts with the anchor-only estimates.",
        data=table,
    )


def baseline(results: Results) -> Table:
    """Who is in each cohort."""
    table = results["baseline"]
    sizes = table.drop_duplicates("cohort")
    rows: Rows = [["Patients", *(counted(number(n)) for n in sizes["n"])]]
    for column, block in table.groupby("column", sort=False):
        rows.append(results.label(str(column), unit=True))
        for level, cohorts in block.groupby("level", sort=False):
            records = cohorts.to_dict("records")
            if level:
                shares = (_share(r["count"], r["n"]) for r in records)
                rows.append([str(level), *shares])
            else:
                digits = decimals(cohorts["sd"])
                for name, form in _SUMMARIES.items():
                    rows.append([name, *(_summary(form, row, digits) for row in records)])
        if (block["missing"] != 0).any():
            rows.append(["Missing", *(_share(row["missing"], row["n"]) for row in records)])
    return Table(
        "Baseline characteristics by cohort",
        ["Characteristic", *map(_heading, sizes["cohort"])],
        rows,
        "Unweighted. Counts come with their percentage of the cohort; rare levels are pooled.",
        data=table,
    )


_SUMMARIES = {"Mean (SD)": "{mean} ({sd})", "Median (quartiles)": "{median} ({q1} to {q3})"}


def _summary(form: str, row: Row, digits: int) -> Cell:
    if math.isnan(row["mean"]):
        return Cell(BLANK, note="too few values to describe, or suppressed to protect such a cell")
    names = ("mean", "sd", "q1", "median", "q3")
    return Cell(form.format_map({name: number(row[name], digits) for name in names}))


def _share(count: float, n: float) -> Cell:
    return counted(BLANK if math.isnan(count) else f"{number(count)} ({percent(count / n, 1)})")


def flow(results: Results) -> Table | None:
    """The rows left after each criterion."""
    table = results["flow"]
    if table.empty:
        return None
    cohorts = sorted(table["cohort"].unique(), key=lambda cohort: cohort == "all")
    rows: Rows = []
    for _, step in table.groupby("step"):
        counts = dict(zip(step["cohort"], step["n"], strict=True))
        rows.append(
            [step["criterion"].iloc[0], *(counted(number(counts.get(c, 0))) for c in cohorts)]
        )
    header = ["Criterion", *map(_heading, cohorts)]
    return Table("Rows left after each criterion", header, rows, data=table)


def cleaning(results: Results) -> Table | None:
    """The values that were set aside or converted."""
    table = results["cleaning"]
    rows: Rows = [
        [results.label(row["column"]), row["reason"], counted(number(row["n"]))]
        for row in table.to_dict("records")
    ]
    header = ["Column", "Reason", "Values"]
    return Table("Values set aside", header, rows, text_columns=2, data=table) if rows else None


def classifier(results: Results) -> Table:
    """How well cohorts can be told apart."""
    table = results["classifier"]
    rows = [
        [
            MODELS[row["model"]],
            *(number(row[name], 3) for name in ("log_loss", "baseline_log_loss")),
            percent(row["floored_share"], 1),
        ]
        for row in table.to_dict("records")
    ]
    return Table(
        "The cohort classifier on held-out patients",
        ["Classifier", "Log loss", "Log loss by size alone", "Floored"],
        rows,
        "A log loss below that of guessing by cohort size means that the cohorts differ; one above "
        "it means that the classifier fits noise. Floored: patients with a probability raised to "
        f"{table['floor'].iloc[0]:g}.",
        data=table,
    )


def separation(results: Results, most: int = 10) -> Table:
    """The columns in which the cohorts differ most."""
    table = results["separation"]
    top = table.head(most).to_dict("records")
    return Table(
        "Columns that separate the cohorts most",
        ["Column", "Variance between cohorts"],
        [[results.label(row["term"]), percent(row["between_share"], 1)] for row in top],
        "The share of each column's variance that lies between cohorts. One near 100% marks the "
        "site rather than the patient. The CSV file has every column.",
        data=table,
    )
