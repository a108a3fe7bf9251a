"""Tables of one anchor's weights, and of whether they did their job."""

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.report.kit.cells import BLANK, counted, number, percent
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table

WEIGHTED = ("iw", "translate")
IMBALANCE = 0.1  # the customary limit of a standardised difference


def ess(results: Results) -> Table:
    """What each cohort gives, under each weighting."""
    table = results["ess"]
    found = {(row["method"], row["cohort"]): row for row in table.to_dict("records")}
    rows: Rows = []
    for cohort in table.loc[table["method"] == "translate", "cohort"]:
        texts = [number(found["translate", cohort]["n"])]
        for method in WEIGHTED:
            texts += [
                number(found[method, cohort]["ess"]),
                percent(found[method, cohort]["share"], 1),
            ]
        rows.append([results.cohort_label(cohort), *map(counted, texts)])
    return Table(
        f"Effective sample size and share of the weight for {results.anchor}",
        ["Cohort", "Patients", "IW ESS", "IW share", "TRANSLATE ESS", "TRANSLATE share"],
        rows,
        "The effective sample size (ESS) measures how even the weights are. It is not precision: "
        "a large ESS also appears when the intervals are wrong.",
        data=table,
    )


def ess_gain(results: Results) -> Table | None:
    """The spread of TRANSLATE's ESS minus IW's."""
    if not results["ess_gain"]["replicates"].any():
        return None
    (row,) = results["ess_gain"].to_dict("records")
    cells = [number(row["gain"]), number(row["median"])]
    cells += [
        f"{number(row[a])} to {number(row[b])}" for a, b in (("lower", "upper"), ("min", "max"))
    ]
    return Table(
        f"TRANSLATE's ESS minus IW's for {results.anchor}",
        ["In the data", "Bootstrap median", "Central 95%", "Range", "Above zero"],
        [[*cells, percent(row["share_positive"])]],
        f"Over {number(row['replicates'])} bootstrap replicates.",
        text_columns=0,
        data=results["ess_gain"],
    )


def balance(results: Results) -> Table:
    """Each term's standardised difference for the pooled externals; the CSV has each cohort."""
    table = results["balance"]
    rows: Rows = []
    for role, terms in table[table["cohort"] == "all"].groupby("role"):
        rows.append(f"{role}s".capitalize())
        for row in terms.to_dict("records"):
            values = (row[name] for name in ("before", "after_iw", "after"))
            rows.append([results.label(row["term"]), *map(_difference, values)])
    return Table(
        f"Standardised differences from {results.anchor}",
        ["Column", "Before weighting", "After IW", "After TRANSLATE"],
        rows,
        f"The other cohorts together, against the anchor. Bold: beyond ±{IMBALANCE}. "
        "The CSV file has each cohort.",
        data=table,
    )


def _difference(value: float) -> Cell:
    text = number(value, 2)
    reason = "not measured, not varying, or withheld" if text == BLANK else ""
    return Cell(text, bold=abs(value) > IMBALANCE, note=reason)


def weights(results: Results) -> Table:
    """How uneven the weights are."""
    rows: Rows = []
    for method, cohorts in results["weights"].groupby("method", sort=False):
        rows.append(METHODS[str(method)].label)
        rows += [
            [
                results.cohort_label(row["cohort"]),
                *(counted(number(row[name], 2)) for name in ("p05", "median", "p95")),
                *(percent(row[name], 1) for name in ("largest_share", "top_percent_share")),
            ]
            for row in cohorts.to_dict("records")
        ]
    return Table(
        f"Spread of the weights for {results.anchor}",
        ["Cohort", "5th percentile", "Median", "95th percentile", "Largest weight", "Top 1%"],
        rows,
        "Weights average 1. The last two columns are shares of the cohort's whole weight; if "
        "they are large, a few patients carry the estimates, and weights.trim may help.",
        data=results["weights"],
    )


def overlap(results: Results) -> Table:
    """How much of each cohort has no counterpart on the other side."""
    rows: Rows = [
        [
            results.cohort_label(row["cohort"]),
            *(counted(percent(row[name], 1)) for name in ("anchor_like", "external_like")),
        ]
        for row in results["overlap"].to_dict("records")
    ]
    return Table(
        f"Patients with few counterparts, for {results.anchor}",
        ["Cohort", "Of a kind rare outside the anchor", "Of a kind rare in the anchor"],
        rows,
        "Rare means over 20 times rarer, as the classifier sees it. Weighting cannot stand in "
        "for anchor patients of a kind that the other cohorts lack.",
        data=results["overlap"],
    )
