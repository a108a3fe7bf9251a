"""Tables of one anchor's estimates."""

import math
from collections.abc import Mapping

from translate_cohorts.report.kit.cells import (
    BLANK,
    Row,
    by_estimand,
    differing_levels,
    interval,
    number,
    p_value,
    percent,
    plural,
    significance,
    with_error,
)
from translate_cohorts.report.kit.methods import LABELS, RECOMMENDED
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Table

Rows = list[str | list[Cell | str]]
_RIVALS = ("iw", "hpp", "translate")  # the paper's transfer learning methods


def recommended(results: Results, kind: str) -> Table:
    """The guarded estimates, with the evidence on borrowing for each."""
    estimates = results["estimates"]
    chosen = estimates[estimates["estimand"] == kind]
    rows: Rows = []
    for label, groups, digits in by_estimand(results, chosen):
        rows.append(label)
        for group, methods in groups.items():
            row = methods[RECOMMENDED]
            rows.append(
                [
                    results.group_label(group),
                    Cell(number(row["estimate"], digits), bold=True, note=row["note"]),
                    interval(row, digits),
                    *([p_value(row["p_adjusted"]) * row["contrast"]] if results.levels else []),
                    number(row["n_anchor"]),
                    number(row["equivalent_n"]),
                    percent(row["borrowed"]),
                    number(methods["translate"]["gap_z"], 1),
                ]
            )
    data = chosen[chosen["method"] == RECOMMENDED]
    gaps = chosen.loc[chosen["method"] == "translate", "gap_z"].to_numpy()
    least = results.settings.report.min_cell
    return Table(
        f"Recommended {plural(kind)} for {results.anchor}",
        [
            *("Group", "Estimate", f"{results.confidence} interval"),
            *(["p"] if results.levels else []),
            *("Anchor patients", "As precise as", "Borrowed", "TRANSLATE's gap (z)"),
        ],
        rows,
        "Guarded estimates. Anchor patients: those with the outcome measured (for a "
        "difference, in the smaller level)"
        + (f", rounded down to a multiple of {least}" if least > 1 else "")
        + ". As precise as: the anchor patients that it would take to match this precision without "
        "borrowing. Borrowed: the share of the anchor's sampling noise that the other cohorts "
        "replaced. Gap: TRANSLATE minus anchor only, in standard errors of that difference; "
        "beyond ±2, chance is an unlikely reason."
        + (f" A difference is significant at {significance(results)}." if results.levels else ""),
        data=data.assign(gap_z=gaps),
    )


def by_method(results: Results, kind: str) -> Table:
    """Every method side by side. For means, this is the paper's Table 2."""
    chosen = results["estimates"][results["estimates"]["estimand"] == kind]
    names = [method for method in LABELS if (chosen["method"] == method).any()]
    rows: Rows = []
    for label, groups, digits in by_estimand(results, chosen):
        differing = {m: differing_levels(results, (g[m] for g in groups.values())) for m in names}
        rows.append(label)
        for group, methods in groups.items():
            best = _most_precise(methods, digits)
            cells = [
                Cell(
                    with_error(methods[m]["estimate"], methods[m]["se"], digits),
                    bold=m in best,
                    underline=group in differing[m],
                    note=methods[m]["note"],
                )
                for m in names
            ]
            rows.append([results.group_label(group), *cells])
    *others, last = (LABELS[method] for method in _RIVALS if method in names)
    caption = (
        f"Estimate (standard error). Bold: the smallest standard error among {', '.join(others)} "
        f"and {last}, which says nothing of bias."
    )
    if results.levels:
        caption += f" Underlined: levels that differ significantly ({significance(results)})."
    title = f"{plural(kind).capitalize()} for {results.anchor}, by method"
    return Table(title, ["Group", *(LABELS[m] for m in names)], rows, caption, data=chosen)


def _most_precise(methods: Mapping[str, Row], digits: int) -> set[str]:
    """Standard errors that print alike share the honour, as in the paper."""
    errors = {m: methods[m]["se"] for m in _RIVALS if m in methods and methods[m]["se"] >= 0}
    smallest = number(min(errors.values(), default=math.nan), digits)
    return {method for method, se in errors.items() if number(se, digits) == smallest}


def comparisons(results: Results, kind: str) -> Table:
    """TRANSLATE against each other method, on the same resamples."""
    chosen = results["comparisons"][results["comparisons"]["estimand"] == kind]
    names = [method for method in LABELS if (chosen["method"] == method).any()]
    rows: Rows = []
    for label, groups, digits in by_estimand(results, chosen):
        rows.append(label)
        for group, methods in groups.items():
            cells = [_comparison(methods[m], digits, results.alpha) for m in names]
            rows.append([results.group_label(group), *cells])
    return Table(
        f"TRANSLATE minus each other method: {plural(kind)} for {results.anchor}",
        ["Group", *(LABELS[method] for method in names)],
        rows,
        "Difference (paired standard error) and p-value. "
        f"Bold: significant ({significance(results)}).",
        data=chosen,
    )


def _comparison(row: Row, digits: int, alpha: float) -> Cell:
    if math.isnan(row["difference"]):
        return Cell(BLANK, note=row.get("note") or "one of the two methods has no estimate")
    text = with_error(row["difference"], row["se"], digits)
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
            plural(row["estimand"]).capitalize(),
            row["headline"],
            *(number(row[name], 2) for name in ("gain", "claimed_gain", "gap")),
            p_value(row["p_value"]),
            percent(row["coverage"]),
        ]
        for row in chosen.to_dict("records")
    ]
    return Table(
        f"The evidence behind the verdict for {results.anchor}",
        ["Family", "Verdict", "Guarded gain", "TRANSLATE's claimed gain", "Gap", "p", "Coverage"],
        rows,
        "Gain: anchor only's variance over the method's. Gap: the root mean square of TRANSLATE's "
        "gaps, near 1 if they are chance; p tests this. Coverage: how often TRANSLATE's 95% "
        "intervals would hold the truth with the bias that the gap implies.",
        text_columns=2,
        data=chosen,
    )
