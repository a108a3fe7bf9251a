"""A treatment effect in words: what was found, how, and what it assumes."""

import math
from collections.abc import Iterator

from translate_cohorts.report.kit.cells import Row, amount, interval, number, p_value, stated
from translate_cohorts.report.kit.effects import Comparison, comparisons
from translate_cohorts.report.kit.estimates import by_estimand
from translate_cohorts.report.kit.results import Results

_MOST_NAMED = 4


def effect_sentences(results: Results) -> list[str]:
    """One anchor's effects, which open its report. A study without any has none."""
    found = comparisons(results)[:_MOST_NAMED] if results.anchor else []
    sentences = [sentence for each in found for sentence in _says(results, each)]
    if any(math.isfinite(each.steps["plain"]["estimate"]) for each in found):
        sentences.append("An effect is causal only if the arms were randomised.")
    return list(dict.fromkeys(sentences))


def _says(results: Results, effect: Comparison) -> Iterator[str]:
    row, what = effect.steps["recommended"], "risk" if effect.estimand.is_risk else "mean"
    if not math.isfinite(row["lower"]):
        yield f"“{effect.estimand.label}” cannot be estimated, or is withheld."
        return
    yield (
        f"The difference in the {what} of “{effect.estimand.label}” is "
        f"{amount(row, row['estimate'])} ({results.confidence} interval "
        f"{interval(row, unit=False)}; {stated(p_value(row['p_value']))})."
    )
    if effect.margin is not None:
        verdict = "is non-inferior" if row["non_inferior"] == "yes" else "is not shown to be so"
        yield (
            f"With {amount(row, effect.margin)} as the margin for non-inferiority, the treated arm "
            f"{verdict} (one-sided {stated(p_value(row['p_margin']))})."
        )
    if "score" in effect.steps:
        yield "It is adjusted for a score that the other cohorts trained on the covariates."
    if effect.lent:
        yield "The other cohorts' own effects lend to it, as if theirs were the same treatment."
    if "score" in effect.steps or effect.lent:
        yield "Each arm's own value is estimated apart, so the two need not differ by this much."
    if results.has("controls"):
        yield from _controls(results, effect, row)


def _controls(results: Results, effect: Comparison, row: Row) -> Iterator[str]:
    table = results["controls"]
    table = table[(table["outcome"] == row["outcome"]) & (table["group"] == "all")]
    table = table[table["other"] == f"{row['treatment']}={row['control']}"]
    for estimand in by_estimand(results, table, by="group"):
        prior = estimand.groups["all"]["all"]
        if "controls" not in effect.steps:
            yield "No other cohort had controls to lend."
            return
        expected = f"{amount(prior, prior['estimate'])} ({interval(prior, unit=False)})"
        null = effect.margin or 0
        if prior["single_arm"]:
            yield (
                f"The anchor has no controls. The other cohorts predict {expected} for them, which "
                f"is worth {number(prior['n_prior'])} patients. That assumes that the anchor, "
                "untreated, would differ from them no more than they differ from each other. "
                "Nothing here can check it, and the test does not keep its level if it is wrong."
            )
            if not row["lower"] <= null <= row["upper"]:
                room = min(row["lower"] - null, row["upper"] - null, key=abs)
                yield (
                    f"The conclusion tips if that prediction is {amount(row, abs(room))} too "
                    f"{'low' if room > 0 else 'high'}, beyond the doubt that it allows for."
                )
            return
        yield (
            f"The other cohorts' controls predict {expected} for the anchor's, and borrowing them "
            f"was worth {number(prior['n_borrowed'])} more control patients."
            + " The anchor's controls disagree with them, so the prior has largely let go."
            * (prior["alike"] < 0.5)
        )
        needed = effect.steps["controls"]["n_needed"]
        subject = (
            "Without the other cohorts' effects, the conclusion"
            if effect.lent
            else "The conclusion"
        )
        if needed > 0:
            yield f"{subject} tips at about {number(max(needed, 1))} borrowed controls."
        elif needed == 0:
            yield f"{subject} is the same from no borrowed controls to all of them."
        yield (
            "With borrowed controls the test no longer keeps its level: if the anchor's controls "
            "have drifted from the others, false findings are commoner than the p-value says."
        )
