"""Tables that are the same for every anchor, or that set the anchors side by side."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import pandas as pd

from translate_cohorts.report.kit.cells import (
    BLANK,
    Row,
    counted,
    decimals,
    number,
    percent,
    records,
)
from translate_cohorts.report.kit.estimates import plural
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table

MODELS = {"joint": "Covariates and outcomes (TRANSLATE)", "covariate": "Covariates alone (IW)"}
_MOST_COLUMNS = 24  # of cohorts


def _columns(results: Results, cohorts: Iterable[str]) -> tuple[list[str], str]:
    """The cohorts that get a column, anchors before others, and what to say of those that don't."""
    named = [cohort for cohort in dict.fromkeys(cohorts) if cohort != "all"]
    kept = set(sorted(named, key=lambda cohort: cohort not in results.anchors)[:_MOST_COLUMNS])
    caption = f" The CSV file has all {len(named)} cohorts." * (len(named) > _MOST_COLUMNS)
    return [*(cohort for cohort in named if cohort in kept), "all"], caption


def _heading(cohort: str) -> str:
    return "All" if cohort == "all" else cohort


def anchors(results: Results) -> Table | None:
    """Each anchor's size, and what borrowing gained for it."""
    if len(results.anchors) < 2:
        return None
    verdicts = results["verdicts"]
    data = verdicts.loc[
        verdicts["estimand"] == "all", ["anchor", "verdict", "headline", "n_anchor"]
    ]
    leading = results.of_kind(*results.kinds[:1], table="likeness").set_index("anchor")
    ess = results.tables.get("ess", pd.DataFrame(columns=["anchor", "method", "cohort", "ess"]))
    composite = ess[ess["cohort"] == "all"].pivot(index="anchor", columns="method", values="ess")
    further: dict[str, Any] = {
        "equivalent_n": leading["equivalent_n"],
        "ess_translate": composite.get("translate", {}),
        "ess_iw": composite.get("iw", {}),
        "gain": leading["gain"],
        "spread": leading["spread"],
    }
    data = data.assign(
        **{name: data["anchor"].map(of).astype(float) for name, of in further.items()}
    )
    rows: Rows = [
        [
            results.cohort_label(row["anchor"]),
            number(row["n_anchor"]),
            number(row["gain"], 1),
            number(row["spread"], 2),
        ]
        for row in data.to_dict("records")
    ]
    return Table(
        "What borrowing gained for each anchor",
        ["Anchor", "Patients", "Gain", "Typical gap between cohorts"],
        rows,
        "Gain: the factor by which the anchor would have to grow to match the recommended "
        f"{plural(results.kinds[0])} without borrowing. The gap is in standard deviations of one "
        "patient's value.",
        data=data,
    )


def baseline(results: Results) -> Table:
    """Who is in each cohort."""
    shown, others = _columns(results, results["baseline"]["cohort"])
    table = results["baseline"][results["baseline"]["cohort"].isin(shown)]
    sizes = table.drop_duplicates("cohort")
    rows: Rows = [["Patients", *(counted(number(n)) for n in sizes["n"])]]
    described: dict[str, dict[str, list[Row]]] = {}
    for row in records(table):
        described.setdefault(row["column"], {}).setdefault(row["level"], []).append(row)
    for column, levels in described.items():
        rows.append(results.label(column, unit=True))
        for level, cohorts in levels.items():
            if level:
                shares = (_share(r["count"], r.get("share", r["count"] / r["n"])) for r in cohorts)
                rows.append([level, *shares])
            else:
                digits = decimals(row["sd"] for row in cohorts)
                for name, form in _SUMMARIES.items():
                    rows.append([name, *(_summary(form, row, digits) for row in cohorts)])
        if any(row["missing"] != 0 for row in cohorts):
            rows.append(
                ["Missing", *(_share(r["missing"], r["missing"] / r["n"]) for r in cohorts)]
            )
    return Table(
        "Baseline characteristics by cohort",
        ["Characteristic", *map(_heading, sizes["cohort"])],
        rows,
        "Counts come with their percentage of the cohort, and rare levels are pooled."
        + " Percentages of levels, means and quartiles use the sampling weights."
        * ("share" in table)
        + " To protect patients, counts and other figures are rounded, and may not add up."
        * (results.settings.report.min_cell > 1)
        + others,
        data=results["baseline"],
    )


_SUMMARIES = {"Mean (SD)": "{mean} ({sd})", "Median (quartiles)": "{median} ({q1} to {q3})"}


def _summary(form: str, row: Row, digits: int) -> Cell:
    if math.isnan(row["mean"]):
        return Cell(BLANK, note="too few values to describe, or withheld")
    names = ("mean", "sd", "q1", "median", "q3")
    return Cell(form.format_map({name: number(row[name], digits) for name in names}))


def _share(count: float, share: float) -> Cell:
    return counted(BLANK if math.isnan(count) else f"{number(count)} ({percent(share, 1)})")


def flow_with_totals(results: Results) -> pd.DataFrame:
    """The flow with the cohort `all`, which is blank wherever a part of it was withheld."""
    table = results["flow"]
    totals = table.groupby(["step", "criterion"], as_index=False)[["n"]].sum(skipna=False)
    both = pd.concat([table, totals.assign(cohort="all")])
    return both.sort_values("step", kind="stable", ignore_index=True)


def flow(results: Results) -> Table:
    """The rows left after each criterion."""
    table = flow_with_totals(results)
    cohorts, others = _columns(results, table["cohort"])
    rows: Rows = []
    for _, step in table.groupby("step"):
        counts = dict(zip(step["cohort"], step["n"], strict=True))
        rows.append(
            [step["criterion"].iloc[0], *(counted(number(counts.get(c, 0))) for c in cohorts)]
        )
    header = ["Criterion", *map(_heading, cohorts)]
    return Table("Rows left after each criterion", header, rows, others.strip(), data=table)


def cleaning(results: Results) -> Table:
    """The values that were changed or set aside."""
    table = results["cleaning"]
    rows: Rows = [
        [results.label(row["column"]), row["reason"], counted(number(row["n"]))]
        for row in table.to_dict("records")
    ]
    header = ["Column", "Reason", "Values"]
    return Table("Values changed or set aside", header, rows, text_columns=2, data=table)


def definitions(results: Results) -> Table | None:
    """What each variable means in each source, if there are several."""
    origins, roles = results.origins, results.facts.get("roles")
    if len(origins) < 2 or not roles:
        return None
    used = {*roles["covariates"], *roles["outcomes"], *roles["used"], *roles["crossed"]}
    used.add(roles["subgroup"])
    columns = sorted(origins[0]["definitions"], key=lambda column: column not in used)
    lines = [("(stays)", True, o["heading"], o["stays"]) for o in origins]
    lines += [(c, c in used, o["heading"], o["definitions"][c]) for c in columns for o in origins]
    rows: Rows = [["Which stays", *(origin["stays"] or BLANK for origin in origins)]]
    for is_used, block in groupby(columns, key=lambda column: column in used):
        rows.append("In the study" if is_used else "Left out, so as not to tell the sources apart")
        rows += [
            [results.label(c, unit=True), *(o["definitions"][c] or BLANK for o in origins)]
            for c in block
        ]
    return Table(
        "What each variable means in each source",
        ["Variable", *(origin["heading"] for origin in origins)],
        rows,
        "A source with a dash states no definition. Check its own against the others."
        * any(not origin["stays"] for origin in origins),
        text_columns=1 + len(origins),
        data=pd.DataFrame(lines, columns=["column", "used", "database", "definition"]),
    )


def for_anchor(row: Row) -> str:
    """Anchors that borrow from different cohorts each have a classifier, so its rows name one."""
    return f", for {row['anchor']}" if "anchor" in row else ""


def classifier(results: Results) -> Table:
    """How well cohorts can be told apart."""
    table = results["classifier"]
    rows = [
        [
            MODELS[row["model"]] + for_anchor(row),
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
    top = (
        table.sort_values("between_share", ascending=False, kind="stable")
        .head(most)
        .to_dict("records")
    )
    return Table(
        "Columns that separate the cohorts most",
        ["Column", "Variance between cohorts"],
        [
            [results.label(row["term"]) + for_anchor(row), percent(row["between_share"], 1)]
            for row in top
        ],
        "The share of each column's variance that lies between cohorts. One near 100% marks the "
        "site rather than the patient. The CSV file has every column.",
        data=table,
    )
