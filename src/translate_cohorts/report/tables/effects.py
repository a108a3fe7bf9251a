"""How each treatment effect came about."""

from translate_cohorts.method.trial.controls import UNLIKE
from translate_cohorts.report.kit.cells import number, p_value, percent, with_interval
from translate_cohorts.report.kit.effects import comparisons
from translate_cohorts.report.kit.estimates import by_estimand
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Rows, Table


def effects(results: Results) -> Table | None:
    """Each effect after each step of the analysis."""
    found = comparisons(results)
    margins = any(each.margin is not None for each in found)
    rows: Rows = []
    for effect in found:
        rows.append(effect.estimand.label)
        for step, name in effect.named_steps.items():
            row = effect.steps[step]
            against = [row["non_inferior"], p_value(row["p_margin"])] * margins
            rows.append([name, with_interval(row), p_value(row["p_value"]), *against])
    header = ["Analysis", f"Difference ({results.confidence} interval)", "p"]
    header += ["Non-inferior", "One-sided p"] * margins
    caption = "Each line adds one step to the line above. P-values are not adjusted."
    title = f"Treatment effects in {results.anchor}, step by step"
    return Table(title, header, rows, caption, data=results["effects"]) if found else None


def controls(results: Results) -> Table:
    """What the other cohorts' controls predict, and what they were worth."""
    data = results["controls"]
    rows: Rows = [
        [
            estimand.label,
            results.group_label(group),
            with_interval(row),
            *(number(row[name]) for name in ("n_prior", "n_borrowed")),
            percent(row["alike"]),
        ]
        for estimand in by_estimand(results, data, by="group")
        for group, own in estimand.groups.items()
        for row in own.values()
    ]
    header = ["Control arm", "Group", "Predicted", "Worth beforehand", "Worth here", "Alike"]
    caption = (
        "Worth is in control patients: that of the prediction for a cohort that is alike, and what "
        "borrowing added once the anchor's own controls were seen. Alike is the chance that they "
        f"are like the others, which was {percent(1 - UNLIKE)} beforehand."
    )
    return Table(f"Borrowed controls for {results.anchor}", header, rows, caption, 2, data)
