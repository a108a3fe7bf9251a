"""Tables of one anchor's estimates in full, and of the methods against each other."""

import math
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.kit.cells import (
    BLANK,
    Row,
    amount,
    interval,
    listed,
    number,
    p_value,
    percent,
    with_se,
)
from translate_cohorts.report.kit.estimates import (
    KEY,
    Estimand,
    differing_levels,
    in_blocks,
    kind_name,
    plural,
    significance,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Table
from translate_cohorts.report.tables.evidence import (
    Columns,
    as_precise_as,
    behind,
    both_tests,
    guarantee,
)

_RIVALS = ("iw", "hpp", "translate")  # the paper's transfer learning methods
_IN_THE_PAPER = ("naive", "anchor_only", *_RIVALS)


def recommended(results: Results, kind: str) -> Table:
    """The recommended estimates in every group, with what each borrowed."""
    chosen = results.of_kind(kind)
    paired = chosen[chosen["method"].isin([RECOMMENDED, "anchor_only"])]
    columns = Columns(results, paired)

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        for group, methods in estimand.groups.items():
            row = methods[RECOMMENDED]
            yield [
                results.group_label(group),
                Cell(amount(row, row["estimate"]), bold=True, note=row["note"]),
                interval(row),
                *[both_tests(methods)] * columns.shows("p_adjusted"),
                behind(results, row),
                as_precise_as(row),
                *[guarantee(row)] * columns.shows("guarantee"),
                percent(row["borrowed"]),
            ]

    own = chosen[chosen["method"] == RECOMMENDED]
    gaps = chosen.loc[chosen["method"] == "translate", [*KEY, "group", "gap_z"]]
    return Table(
        f"Recommended {plural(kind)} for {results.anchor}",
        [
            *("Group", "Estimate", f"{results.confidence} interval"),
            *columns.header[len(results.leading_methods) :],
            "Borrowed",
        ],
        in_blocks(results, paired, rows_of),
        f"{columns.caption} Borrowed: the other cohorts' share of the estimate.",
        data=own.drop(columns="gap_z").merge(gaps, "left", on=[*KEY, "group"])[own.columns],
    )


def table2(results: Results) -> Table | None:
    """The paper's Table 2: the means by its five methods, with the recommended ones beside them."""
    if "mean" not in results.kinds or "translate" not in results.methods:
        return None
    means = results.of_kind("mean")
    chosen = means[means["method"].isin([*_IN_THE_PAPER, RECOMMENDED]) & ~means["contrast"]]
    title = f"Means for {results.anchor} by the paper's methods, as in its Table 2"
    return _methods_table(results, title, means, chosen)


def by_method(results: Results, kind: str) -> Table:
    """Every method side by side."""
    chosen = results.of_kind(kind)
    title = f"{plural(kind).capitalize()} for {results.anchor}, by method"
    return _methods_table(results, title, chosen, chosen)


def _methods_in(table: pd.DataFrame) -> list[str]:
    present = set(table["method"].unique())
    return [method for method in METHODS if method in present]


def _methods_table(results: Results, title: str, table: pd.DataFrame, shown: pd.DataFrame) -> Table:
    """The methods and groups of `shown`, with emphasis from the contrasts in `table`."""
    names, groups = _methods_in(shown), list(shown["group"].unique())

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        rows = estimand.groups
        differing = {m: differing_levels(results, [g[m] for g in rows.values()]) for m in names}
        for group in groups:
            methods = rows[group]
            best = _most_precise(methods)
            cells = [
                Cell(
                    with_se(methods[m]),
                    bold=m in best,
                    underline=group in differing[m],
                    note=methods[m]["note"],
                )
                for m in names
            ]
            yield [results.group_label(group), *cells]

    caption = "Estimate (standard error)."
    if rivals := [METHODS[method].label for method in _RIVALS if method in names]:
        caption += f" Bold: the smallest standard error among {listed(rivals)}."
        caption += " It says nothing of bias."
    if results.levels:
        caption += f" Underlined: levels that differ significantly ({significance(results)})."
    if results.ratios.intersection(groups):
        caption += " A ratio's standard error is that of its logarithm."
    return Table(title, _header(names), in_blocks(results, table, rows_of), caption, data=shown)


def _header(methods: Sequence[str]) -> list[str]:
    return ["Group", *(METHODS[m].label + " (recommended)" * (m == RECOMMENDED) for m in methods)]


def _most_precise(methods: Mapping[str, Row]) -> set[str]:
    """Standard errors that print alike share the honour, as in the paper."""
    rivals = {m: methods[m] for m in _RIVALS if methods[m]["se"] >= 0}
    printed = {
        m: round(row["se"], row["se_digits"] + 2 * bool(row["unit"])) for m, row in rivals.items()
    }
    return {method for method, se in printed.items() if se == min(printed.values())}


def comparisons(results: Results, kind: str) -> Table | None:
    """TRANSLATE against each other method, on the same resamples."""
    chosen = results.of_kind(kind, table="comparisons")
    if chosen.empty:
        return None
    names = _methods_in(chosen)

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        for group, methods in estimand.groups.items():
            cells = [_comparison(methods[m], results.alpha) for m in names]
            yield [results.group_label(group), *cells]

    return Table(
        f"TRANSLATE minus each other method: {plural(kind)} for {results.anchor}",
        _header(names),
        in_blocks(results, chosen, rows_of),
        "Difference (paired standard error) and p-value. "
        f"Bold: significant ({significance(results)}).",
        data=chosen,
    )


def _comparison(row: Row, alpha: float) -> Cell:
    if math.isnan(row["difference"]):
        return Cell(BLANK, note=row.get("note") or "one of the two methods has no estimate")
    text = with_se(row, "difference")
    if math.isnan(row["p_adjusted"]):
        return Cell(text, note="no standard error, so no test")
    return Cell(f"{text}, {p_value(row['p_adjusted'])}", bold=row["p_adjusted"] < alpha)


def verdicts(results: Results) -> Table | None:
    """The evidence behind the verdict, for each kind of estimand."""
    chosen = results["verdicts"][results["verdicts"]["estimand"] != "all"]
    if chosen.empty or chosen["gap"].isna().all():
        return None
    rows = [
        [
            kind_name(results, row["estimand"]).capitalize(),
            *(number(row[name], 2) for name in ("gain", "claimed_gain", "gap")),
            p_value(row["p_value"]),
            percent(row["coverage"]),
        ]
        for row in chosen.to_dict("records")
    ]
    return Table(
        f"What borrowing gained, and whether TRANSLATE holds, for {results.anchor}",
        [
            "Estimates",
            "Recommended gain",
            "TRANSLATE's claimed gain",
            "Gap",
            "p",
            "Coverage",
        ],
        rows,
        "Gain: anchor only's variance over the method's. Gap: the root mean square of TRANSLATE's "
        "gaps, near 1 if they are chance; p tests this. Coverage: how often TRANSLATE's 95% "
        "intervals would hold the truth with the bias that the gap implies.",
        data=chosen,
    )
