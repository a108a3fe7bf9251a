"""The sentences that stand beside the answer."""

import math

from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.estimates import plural, role
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.tables.answer import truth_held


def asides(results: Results) -> list[str]:
    """What else a reader of one anchor's answer must know."""
    return list(filter(None, [_truth(results), _summaries(results)]))


def _truth(results: Results) -> str:
    held = truth_held(results)
    held = held[held["method"].isin(results.leading_methods)]
    if held.empty:
        return ""
    totals = held.groupby("method")[["hold", "intervals"]].sum().to_dict("index")
    counts = [
        f"{role(method)} {totals[method]['hold']} of {totals[method]['intervals']}"
        for method in results.leading_methods
        if method in totals
    ]
    kinds = listed([plural(kind) for kind in held["estimand"].unique()])
    return (
        f"Since the data are made up, the truth is known. Counting all the {kinds}"
        f"{', subgroups included' * bool(results.levels)}, these intervals hold it: "
        f"{'; '.join(counts)}."
    )


def _summaries(results: Results) -> str:
    """Which cohorts had no rows, and what could therefore not be done."""
    if not results.summarised:
        return ""
    text = f"Known only by a summary or by published figures: {listed(results.summarised, 12)}."
    if results.has("likeness") and results["likeness"]["case_mix"].isna().all():
        text += " Case-mix adjustment was not done, since summaries carry no covariates."
    if not results.has("ess"):
        return f"{text} TRANSLATE and the other methods that need patients' rows were not run."
    used = [cohort for cohort in results["ess"]["cohort"].unique() if cohort != "all"]
    return f"{text} TRANSLATE and the other methods that need rows used only {listed(used, 12)}."


def data_sentence(results: Results) -> str:
    """Where the data came from, and how much there is."""
    sizes, parts = results.facts["cohorts"], []
    if sizes:
        total = sum(sizes.values()) if results.settings.report.min_cell <= 1 else math.nan
        if results.has("baseline"):
            total = results["baseline"].loc[results["baseline"]["cohort"] == "all", "n"].iloc[0]
        rows = "rows" if math.isnan(total) else f"{total:,.0f} rows"
        column = results.label(results.facts["roles"]["cohort"])
        count = sum(cohort not in results.summarised for cohort in sizes)
        sources = listed([origin["title"] for origin in results.origins])
        parts.append(f"{rows} from {sources}, in {_cohorts(count)} by {column}")
    if results.summarised:
        parts.append(f"summaries or published figures of {_cohorts(len(results.summarised))}")
    return f"We analysed {', and '.join(parts)}."


def _cohorts(count: int) -> str:
    return f"{count:,} cohort{'s' * (count != 1)}"
