"""The report's sentences: what the answer means, and what the run did, fit for a manuscript."""

import math
from collections.abc import Mapping
from typing import Any

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.estimates import SURVIVAL, plural, role, significance
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.terms import models_sentence
from translate_cohorts.report.tables.answer import truth_held

# Each is filled from the classifier's options. The page's full config has the others.
_CLASSIFIERS = {
    "random_forest": "a random forest of {trees:,} trees",
    "xgboost": "{trees:,} rounds of gradient-boosted trees of depth {depth} (XGBoost)",
    "logistic": "multinomial logistic regression",
    "qda": "quadratic discriminant analysis",
    "bart": "Bayesian additive regression trees ({trees:,} trees and {draws:,} draws)",
    "sklearn": "a scikit-learn classifier",
}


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
    return f"{count} cohort{'s' * (count != 1)}"


def methods_paragraph(results: Results) -> str:
    """The whole analysis, as a manuscript's methods would give it."""
    sentences = [data_sentence(results), *_design(results), *_recommended(results)]
    if "translate" in results.methods:
        sentences += [*_weighting(results), _standard_errors(results)]
    version = results.facts["versions"]["translate-cohorts"]
    sentences += [
        _summaries(results),
        f"Intervals are at {results.confidence}, and two-sided tests were significant at "
        f"{significance(results)}.",
        f"We used translate-cohorts {version} with seed {results.settings.seed}.",
    ]
    return " ".join(filter(None, sentences))


def _design(results: Results) -> list[str]:
    settings, roles = results.settings, results.facts.get("roles") or {}
    outcomes, covariates, subgroups = (
        listed([results.label(name) for name in names])
        for names in (
            roles.get("outcomes", settings.outcomes),
            roles.get("covariates", ()),
            settings.subgroups,
        )
    )
    lenders = "all other cohorts" if settings.externals == "all" else listed(settings.externals)
    kinds = listed([plural(k) for k in results.kinds if k not in ("coefficient", *SURVIVAL)])
    each = "each " * (len(results.anchors) > 1)
    sentences = [f"{listed(results.anchors)} {each}served as the anchor, borrowing from {lenders}."]
    if kinds:
        sentences.append(f"We estimated {kinds} of {outcomes}.")
    sentences.append(models_sentence(results))
    sentences += [
        f"We estimated Kaplan–Meier survival free of {results.label(curve.event)}"
        + (f" = {v if isinstance(v, str) else ' or '.join(v)}" if (v := curve.event_value) else "")
        + f", and its restricted mean, at {results.label(curve.time, unit=True)} "
        + listed([f"{time:g}" for time in curve.at])
        + (f", with each row at risk from {results.label(curve.entry)}." if curve.entry else ".")
        for curve in settings.estimands.survival
    ]
    if results.levels:
        how = "differences and ratios" if settings.estimands.ratios else "differences"
        sentences.append(
            f"Estimates were made overall and by {subgroups}, "
            f"whose levels were compared by their {how}."
        )
    if roles.get("weight"):
        sentences.append(
            f"Sampling weights ({results.label(roles['weight'])}) entered every estimate and "
            "standard error, and the classifier."
        )
    if roles.get("strata"):
        sentences.append(
            f"Standard errors allowed for the strata ({results.label(roles['strata'])})."
        )
    return [
        *sentences,
        "Only rows with every outcome measured were kept."
        if settings.complete_cases
        else "Each estimate used the rows with its outcomes measured; none was imputed.",
        f"The covariates were {covariates}." if covariates else "There were no covariates.",
    ]


def _recommended(results: Results) -> list[str]:
    adjusted = results.has("likeness") and results["likeness"]["case_mix"].notna().any()
    return [
        f"The primary estimates ({RECOMMENDED}) came from a Bayesian hierarchical model of each "
        "cohort's own estimate, which learns how far the cohorts differ and shrinks the anchor's "
        "estimate toward those that resemble it.",
        "It was averaged with a model in which the covariates explain the differences."
        * bool(adjusted),
    ]


def _weighting(results: Results) -> list[str]:
    classifier: Mapping[str, Any] = results.facts["classifier"]
    weights = results.settings.weights
    if classifier["name"] == "known":
        model = "For TRANSLATE, cohort probabilities were supplied with the data"
    else:
        model = "For TRANSLATE, cohort probabilities given the covariates and outcomes came from "
        model += _CLASSIFIERS.get(classifier["name"], "a classifier").format_map(
            classifier["options"]
        )
    recalibrated = "recalibrated and " * (classifier["calibration"] != "none")
    steps = ["scaled to mean 1 in each cohort" if weights.normalize else "not rescaled"]
    if weights.trim:
        steps.insert(0, f"capped at their {weights.trim:g} quantile")
    shares = "were prespecified" if weights.shares else "maximised the effective sample size"
    return [
        f"{model}, and were {recalibrated}kept above {classifier['floor']:g}.",
        "Its weights (Guha, Xu and Li) were formed from alignment factors that were "
        f"{listed(steps)}, and cohort shares that {shares}.",
    ]


def _standard_errors(results: Results) -> str:
    replicates, cluster = results.facts["replicates"], results.facts["roles"]["cluster"]
    if results.settings.inference.se == "asymptotic":
        return "Its standard errors came from large-sample theory."
    if replicates < 2:
        return "There were too few bootstrap replicates to give it standard errors."
    refit = ", refitting the classifier" * (results.facts["classifier"]["name"] != "known")
    return (
        f"Its standard errors came from {replicates:,} bootstrap replicates that resampled "
        f"{f'clusters ({cluster})' if cluster else 'patients'} within cohorts{refit}."
    )
