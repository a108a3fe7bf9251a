"""This run beside the values that the paper published."""

import pandas as pd

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.report.kit.cells import listed, number, percent, with_error
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table
from translate_cohorts.report.pages.contents import Part, TableItem, TextItem
from translate_cohorts.support.files import BUNDLE


def _published(name: str) -> pd.DataFrame:
    return pd.read_csv(BUNDLE / "workflow" / "published" / f"{name}.csv")


def _anchor() -> str:
    return str(_published("cohorts")["cohort"].iloc[0])


def _obstacle(results: Results) -> str:
    if results.source != "eicu":
        used = listed([origin["title"] for origin in results.origins])
        return f"this run used {used}, and the paper used the full eICU database alone"
    if _anchor() not in results.anchors:
        return f"the paper's anchor is {_anchor()}, which is not among this run's anchors"
    return ""


def _applies(results: Results) -> bool:
    return results.settings.report.compare_with_paper and not _obstacle(results)


def introduction(results: Results) -> str | None:
    """What the comparison means, or why there is none."""
    if not results.settings.report.compare_with_paper:
        return None
    if obstacle := _obstacle(results):
        return f"The comparison with the published values does not apply: {obstacle}."
    return (
        "The paper does not define its cohort, so some difference is to be expected. If the sizes "
        "or the naive and anchor-only means differ, the cohort does, and translate-cohorts sweep "
        "searches for a nearer definition. If only the weighted results differ, look to the "
        "classifier."
    )


def sizes(results: Results) -> Table | None:
    """Cohort sizes, ESS and the anchor's share of the weight."""
    if not _applies(results):
        return None
    anchor = _anchor()
    ess = results.for_anchor(anchor)["ess"].set_index(["method", "cohort"]).to_dict("index")
    records = [
        ("n", cohort, n, results.facts["cohorts"].get(cohort, 0))
        for cohort, n in _published("cohorts").to_numpy()
    ]
    methods = _published("ess").to_numpy()
    records += [("ess", m, size, ess[m, "all"]["ess"]) for m, size, _ in methods]
    records += [("anchor_share", m, share, ess[m, anchor]["share"]) for m, _, share in methods]
    data = pd.DataFrame(records, columns=["quantity", "of", "published", "this_run"])
    data["difference"] = data["this_run"] - data["published"]
    headings = {"n": "Patients", "ess": "Composite ESS", "anchor_share": "Anchor's share of weight"}
    rows: Rows = []
    for quantity, heading in headings.items():
        rows.append(heading)
        for _, name, *values in data[data["quantity"] == quantity].to_numpy():
            texts = (percent(v, 1) if quantity == "anchor_share" else number(v) for v in values)
            rows.append([name if quantity == "n" else METHODS[name].label, *texts])
    return Table(
        "Sizes and weights beside the published ones",
        ["Quantity", "Published", "This run", "Difference"],
        rows,
        "The paper gives the anchor's share under IW only as roughly half.",
        data=data,
    )


def means(results: Results) -> Table | None:
    """Every cell of the paper's Table 2."""
    if not _applies(results):
        return None
    ours = results.for_anchor(_anchor())["estimates"]
    keys = ["outcome", "group", "method"]
    ours = ours.loc[ours["estimand"] == "mean", [*keys, "estimate", "se", "note"]]
    paper = _published("table2").rename(columns={"estimate": "published", "se": "published_se"})
    data = paper.merge(ours, on=keys, how="left").fillna({"note": "not estimated in this run"})
    data["difference_in_se"] = (data["estimate"] - data["published"]) / data["published_se"]
    data["se_difference"] = data["se"] - data["published_se"]
    rows: Rows = []
    for outcome, block in data.groupby("outcome", sort=False):
        rows.append(results.label(str(outcome), unit=True))
        rows += [
            [
                results.group_label(row["group"]),
                METHODS[row["method"]].label,
                with_error(row["published"], row["published_se"], 2),
                Cell(with_error(row["estimate"], row["se"], 2), note=row["note"]),
                Cell(number(row["difference_in_se"], 1), bold=abs(row["difference_in_se"]) > 2),
                number(row["se_difference"], 2),
            ]
            for row in block.to_dict("records")
        ]
    return Table(
        "Means beside the published ones",
        ["Group", "Method", "Published", "This run", "Difference in SEs", "SE minus published"],
        rows,
        "Estimate (standard error, SE). The difference is this run's estimate minus the published "
        "one, in published standard errors; bold beyond ±2.",
        text_columns=2,
        data=data,
    )


PUBLISHED = Part(
    "Beside the published study",
    [
        TextItem(introduction),
        TableItem("published_sizes", sizes, needs="ess"),
        TableItem("published_means", means),
    ],
)
