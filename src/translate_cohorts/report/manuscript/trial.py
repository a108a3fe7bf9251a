"""How a trial's effects were estimated, and what they leave in doubt. It goes by what was done."""

from collections.abc import Iterator

import pandas as pd

from translate_cohorts.method.trial.controls import UNLIKE
from translate_cohorts.report.kit.cells import listed, percent
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.manuscript import references
from translate_cohorts.report.manuscript.estimands import name_of
from translate_cohorts.support.names import fold


def effect_methods(results: Results) -> Iterator[str]:
    """The comparisons, and then each step that any of them took."""
    if not results.has("effects"):
        return
    table = results["effects"]
    margins = {tuple(map(fold, e.columns)): e.margin for e in results.settings.estimands.effects}
    for (outcome, treatment), rows in table.groupby(["outcome", "treatment"], sort=False):
        outcome, treatment, control = str(outcome), str(treatment), rows["control"].iloc[0]
        arms = listed([arm for arm in rows["arm"].unique() if arm != control])
        is_risk = outcome in results.binary
        by = "risk difference, risk ratio and odds ratio" if is_risk else "difference in means"
        yield (
            f"We compared {results.label(outcome)} between the arms of "
            f"{name_of(results, treatment)} ({arms} against {control}) by the {by}, using the "
            "patients with both recorded."
        )
        if (margin := margins.get((fold(outcome), fold(treatment)))) is not None:
            size = f"{100 * margin:g} points" if is_risk else f"{margin:g}"
            yield (
                f"The margin for non-inferiority was {size.replace('-', '−')}, tested on one side "
                f"at {results.alpha / 2:g}."
            )
    yield "The anchor-only comparison is unadjusted."
    if len(scored := table[table["step"] == "score"]):
        yield (
            f"The recommended one{_which(results, scored)} was adjusted, by analysis of "
            f"covariance, for a prognostic score ({references.SCORE}). The score came from a ridge "
            "regression on the covariates in the other cohorts, and never saw the anchor's "
            "outcomes or arms; it was not used where an arm had very few patients or events."
        )
    if len(borrowed := table[table["step"] == "controls"]):
        yield (
            f"The control arm{_which(results, borrowed)} borrowed from the other cohorts' controls "
            f"through a robust meta-analytic predictive prior ({references.CONTROLS}), which gave "
            f"a {percent(UNLIKE)} chance to the anchor's being unlike them"
            + ", after their outcomes were moved to the anchor's mean score" * bool(len(scored))
            + ". What is said below of tests and intervals does not hold for these comparisons."
        )
    if len(lent := table[table["effects_lent"]]):
        yield f"The other cohorts' own effects{_which(results, lent)} then lent, as described next."
    else:
        yield "No other cohort's effect was borrowed."


def _which(results: Results, rows: pd.DataFrame) -> str:
    """Which outcomes and anchors took a step, if not all did."""
    said = ""
    for column, word, name in (("outcome", "for", results.label), ("anchor", "in", str)):
        if rows[column].nunique() < results["effects"][column].nunique():
            said += f" {word} {listed([name(each) for each in rows[column].unique()], 6)}"
    return said


def effect_limitations(results: Results) -> Iterator[str]:
    if not results.has("effects"):
        return
    table = results["effects"]
    yield (
        "An effect is causal only if the arms were randomised, and the covariates were measured "
        "before treatment."
    )
    if table["effects_lent"].any():
        yield "Borrowing the other cohorts' effects assumes that their treatment was the same."
    if (table["step"] == "controls").any():
        yield (
            "Borrowed controls were not randomised with the anchor's patients. If they differ from "
            "its own, the effect is biased, and false findings are commoner than the p-value says."
        )
        if results["controls"]["single_arm"].any():
            yield "With no controls of its own, an anchor cannot show whether they do."
