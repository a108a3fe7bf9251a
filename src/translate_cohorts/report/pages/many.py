"""What is said of many anchors, and of their outcomes against case mix."""

import math
from collections.abc import Iterator

import numpy as np

from translate_cohorts.report.kit.cells import Row, listed, number, percent
from translate_cohorts.report.kit.many import across, noun, standardised
from translate_cohorts.report.kit.results import Results

_MOST_OUTCOMES = 4
_POOR_SLOPE = 0.8, 1.25


def opening(results: Results) -> str:
    """Who is flagged, and what borrowing gained."""
    name, sentences = noun(results), [flags(results)] if results.has("standardised") else []
    ratios = [
        (ours["upper"] - ours["lower"]) / (own["upper"] - own["lower"])
        for each in across(results, _MOST_OUTCOMES)
        for anchor, own in each.own.items()
        if (ours := each.recommended[anchor]) and 0 < own["upper"] - own["lower"] < math.inf
    ]
    if np.isfinite(ratios).any():
        gain = 1 - float(np.nanmedian(ratios))
        change = f"is {percent(abs(gain))} {'narrower' if gain > 0 else 'wider'} than"
        sentences.append(
            f"By borrowing from the others, a typical {name}'s interval "
            f"{change if abs(gain) >= 0.01 else 'is as wide as'} its own."
        )
    return " ".join([*sentences, no_ranks(results)])


def no_ranks(results: Results) -> str:
    return f"There is no league table here, because the ranks of small {noun(results)}s are noise."


def flags(results: Results) -> str:
    """The flagged anchors, or that there are none."""
    name, table = noun(results), results["standardised"].query("recommended")
    tested, flagged = table.dropna(subset="p_flag")["anchor"].nunique(), table[table["flag"] != ""]
    basis = "case mix, chance" if results["case_mix"]["adjusted"].all() else "chance"
    beyond = f"further from the rest than {basis} and the ordinary spread between {name}s explain"
    several = table["outcome"].nunique() > 1
    named = [
        f"{anchor} ({f'{results.label(outcome)}: ' * several}{flag})"
        for anchor, outcome, flag in flagged[["anchor", "outcome", "flag"]].itertuples(index=False)
    ]
    if named:
        text = (
            f"Flagged as {beyond}: {listed(named, most=8)}. A flag is a reason to check the data "
            "and ask why. It is no verdict on care."
        )
    else:
        who = f"None of {tested:,} {name}s is" if tested > 1 else f"The {name} is not"
        text = f"{who} flagged as {beyond}." * bool(tested)
    if untested := table["anchor"].nunique() - tested:
        text += f" Too little data leaves {untested:,} {name}{'s' * (untested > 1)} with no test"
        text += " that may be shown." if results.settings.report.min_cell > 1 else "."
    return text.strip()


def how_compared(results: Results) -> str:
    """What a standardised outcome is, and what it is not."""
    name = noun(results)
    return (
        f"A standardised outcome sets what happened in a {name} against what was expected for "
        f"patients like its own. It is not the {name}'s own risk, which is high wherever patients "
        f"are sick. Where {name}s differ only in the ordinary way, the chance that any is flagged "
        f"is at most {percent(results.alpha)}. A small {name} can be far off without a flag, and "
        "sickness that the prediction misses will look like a worse result."
    )


def predictions(results: Results) -> str:
    """Where each expected value came from, whom it leaves out, and how well it holds."""
    outcomes = standardised(results)[:_MOST_OUTCOMES]
    sentences = []
    if any(model["adjusted"] and not model["column"] for model, _ in outcomes):
        covariates = (results.facts.get("roles") or {}).get(
            "covariates", results.settings.covariates
        )
        sentences.append(
            f"Our prediction is a regression on {listed([results.label(c) for c in covariates], 8)}"
            f", learnt from other {noun(results)}s. Patients who lack a covariate, such as a "
            "severity score, stay in: the lack is itself a predictor."
        )
    for model, each in outcomes:
        sentences += _prediction(results, model, each.label)
    return " ".join(sentences)


def _prediction(results: Results, model: Row, label: str) -> Iterator[str]:
    def level(value: float) -> str:
        return percent(value, 1) if model["is_ratio"] else f"{value:.3g}"

    if not model["adjusted"]:
        yield f"{label} is not adjusted for case mix, for want of covariates or of events."
        return
    if model["column"]:
        overall = (
            f"the events are {number(model['overall'], 2)} times those expected"
            if model["is_ratio"]
            else f"observed less expected is {model['overall']:.3g}"
        )
        yield (
            f"{label} is predicted by the column {results.label(model['column'])}. Over all "
            f"patients {overall}, and flags compare with that."
        )
    if model["n_unpredicted"] != 0:
        share = model["n_unpredicted"] / (model["n_unpredicted"] + model["n"])
        known = math.isfinite(model["observed_unpredicted"] + model["observed"])
        yield (
            f"Patients with no prediction{f', {percent(share)} of all,' if share > 0 else ''} are "
            "left out of both the observed and the expected"
            + (
                f"; their outcome averages {level(model['observed_unpredicted'])}, against "
                f"{level(model['observed'])} for the rest"
            )
            * known
            + "."
        )
    measure = "a c-statistic" if model["is_ratio"] else "an R²"
    yield f"The prediction of {label} has {measure} of {number(model['discrimination'], 2)}" + (
        f" and a calibration slope of {number(model['slope'], 2)}, where 1 is ideal."
        if math.isfinite(model["slope"])
        else "."
    )
    if model["slope"] < _POOR_SLOPE[0] or model["slope"] > _POOR_SLOPE[1]:
        yield (
            "That is far from 1, so standardised values still depend on case mix. Flags allow for "
            "it."
        )
