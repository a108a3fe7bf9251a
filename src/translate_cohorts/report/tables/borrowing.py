"""Tables of what the recommended estimates borrowed, and of what they assume."""

import math
from collections.abc import Iterator

from translate_cohorts.report.kit.cells import number, percent, with_interval
from translate_cohorts.report.kit.estimates import Estimand, headline, in_blocks, kind_name
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Table

_MOST_COHORTS = 12  # under each estimand
_PRIORS = ("sceptical", "trusting")


def _heaviest(results: Results, estimand: Estimand) -> list[str]:
    """The other cohorts in an estimand of `contributions`, from the largest weight down."""
    rows = estimand.groups["all"]
    others = [cohort for cohort in rows if cohort != results.anchor]
    return sorted(others, key=lambda c: -rows[c]["weight"] if rows[c]["weight"] > 0 else 0)


def contributions(results: Results) -> Table:
    """Each cohort's own estimate, and its share of the recommended one."""

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        rows, others = estimand.groups["all"], _heaviest(results, estimand)
        for cohort in [results.anchor, *others[:_MOST_COHORTS]]:
            row = rows[cohort]
            note = "not measured in this cohort, or withheld" * math.isnan(row["estimate"])
            own = Cell(with_interval(row), note=note)
            yield [results.cohort_label(cohort), number(row["n"]), own, percent(row["weight"])]
        if rest := others[_MOST_COHORTS:]:
            weight = sum(w for cohort in rest if not math.isnan(w := rows[cohort]["weight"]))
            yield [f"{len(rest)} other cohorts", "", "", percent(weight)]

    return Table(
        f"What each cohort contributed for {results.anchor}",
        ["Cohort", "Patients", f"Own estimate ({results.confidence} interval)", "Weight"],
        in_blocks(results, headline(results, "contributions"), rows_of, by="cohort"),
        "Weight: the cohort's share of the recommended estimate. A cohort counts for more if it is "
        "large and if it resembles the anchor. Where covariates were used, that came "
        "before the weighting. The CSV file has every estimand, level and cohort.",
        data=results["contributions"],
    )


def sensitivity(results: Results) -> Table:
    """The recommended estimates under each prior."""

    def rows_of(estimand: Estimand) -> Iterator[list[Cell | str]]:
        rows = estimand.groups["all"]
        yield [estimand.label, *(with_interval(rows[p]) for p in _PRIORS)]

    blocks = in_blocks(results, headline(results, "sensitivity"), rows_of, by="prior")
    return Table(
        f"The recommended estimates for {results.anchor} under other priors",
        ["Outcome", "More sceptical", "More trusting"],
        blocks[1::2] + blocks[len(blocks) // 2 * 2 :],  # each row repeats its block's heading
        f"Estimate ({results.confidence} interval). The prior is how far cohorts are expected to "
        "differ before the data are seen. A sceptical one expects larger differences and borrows "
        "less. It matters most when there are few cohorts. The CSV file has every estimand.",
        data=results["sensitivity"],
    )


def likeness(results: Results) -> Table:
    """How far the cohorts differ, for each kind of estimand."""
    rows = [
        [
            kind_name(results, row["estimand"]).capitalize(),
            number(row["spread"], 2),
            number(row["gain"], 1),
            "not done" if math.isnan(row["case_mix"]) else percent(row["case_mix"]),
        ]
        for row in results["likeness"].to_dict("records")
    ]
    return Table(
        f"How alike the cohorts are, for {results.anchor}",
        ["Estimates", "Typical gap", "Gain", "Use of covariates"],
        rows,
        "Typical gap: between cohorts, in standard deviations of one patient's value. Gain: the "
        "factor by which the anchor would have to grow to be as precise without borrowing. "
        "Use of covariates: the weight of the model in which they explain the gaps. It moves the "
        "estimate toward what such patients usually have, and is no judgement of care.",
        data=results["likeness"],
    )
