"""The whole analysis as a paper's methods give it, for the page and for the manuscript.

Every sentence is made from the run's settings and results, and so says only what was done.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.method.hierarchy.model import Prior
from translate_cohorts.report.kit.cells import listed, number
from translate_cohorts.report.kit.estimates import kind_name
from translate_cohorts.report.kit.many import noun
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.manuscript import references
from translate_cohorts.report.manuscript.case_mix import comparison_methods
from translate_cohorts.report.manuscript.estimands import estimated, in_series, name_of
from translate_cohorts.report.manuscript.trial import effect_methods

_MOST_NAMED = 12  # cohorts
# Each is filled from the classifier's options. The page's full config has the others.
_CLASSIFIERS = {
    "random_forest": "a random forest of {trees:,} trees",
    "xgboost": "{trees:,} rounds of gradient-boosted trees of depth {depth} (XGBoost)",
    "logistic": "multinomial logistic regression",
    "qda": "quadratic discriminant analysis",
    "bart": "Bayesian additive regression trees ({trees:,} trees and {draws:,} draws)",
    "sklearn": "a scikit-learn classifier",
}
_ADJUSTMENTS = {
    "holm": "Holm's method",
    "bonferroni": "Bonferroni's method",
    "bh": "the method of Benjamini and Hochberg",
}


def methods_paragraphs(results: Results) -> dict[str, str]:
    """The methods of the whole study, by their subheadings."""
    parts = {
        "Data and cohorts": _cohorts(results),
        "What was estimated": [*estimated(results), *_missing(results), *_errors(results)],
        "Treatment effects": effect_methods(results),
        "Borrowing from the other cohorts": _borrowing(results),
        "Comparison with case mix": comparison_methods(results),
        "Intervals and tests": _tests(results),
        "Further analyses": [*_sensitivity(results), *_translate(results)],
        "Software": _software(results),
    }
    return {heading: text for heading, part in parts.items() if (text := paragraph(part))}


def paragraph(sentences: Iterable[str]) -> str:
    return " ".join(filter(None, sentences))


def roles_of(results: Results) -> Mapping[str, Any]:
    """A study of summaries alone has none."""
    return results.facts.get("roles") or {}


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _cohorts(results: Results) -> Iterator[str]:
    sizes, summarised = results.facts["cohorts"], list(results.facts["summarised"])
    if sizes:
        sources = [
            origin["title"] + f" ({origin.get('citation')})" * bool(origin.get("citation"))
            for origin in results.origins
        ]
        where = f" from {listed(sources)}" * (results.source != "table")
        rows = "records" if roles_of(results)["patient"] else "patients"
        yield (
            f"We analysed {number(sum(sizes.values()))} {rows}{where}, in "
            f"{count_of(len(sizes), 'cohort')} by {results.label(roles_of(results)['cohort'])}."
        )
    for origin in (origin for origin in results.origins if origin.get("stays")):
        yield f"{origin['heading']}: " * (len(results.origins) > 1) + origin["stays"]
    if summarised:
        yield (
            f"Of {count_of(len(summarised), 'further ' * bool(sizes) + 'cohort')} we had only "
            f"summaries or published figures: {in_series(summarised, _MOST_NAMED)}."
        )
    anchors, pools = results.anchors, results.facts["pools"]
    if len(anchors) == 1:
        others = [cohort for cohort in pools[0]["cohorts"] if cohort not in anchors]
        yield (
            f"The estimates are for {anchors[0]}, which we call the anchor. It borrowed "
            f"information from {in_series(others, _MOST_NAMED)}."
        )
    else:
        externals = results.settings.externals
        lenders = "all the other cohorts" if externals == "all" else listed(externals, _MOST_NAMED)
        named = (
            in_series(anchors)
            if len(anchors) <= _MOST_NAMED
            else count_of(len(anchors), noun(results))
        )
        yield (
            f"Each of {named} was in turn the anchor, which is the cohort that an estimate is for, "
            f"and borrowed information from {lenders}."
        )
    if covariates := roles_of(results).get("covariates"):
        named = in_series([results.label(name) for name in covariates])
        yield f"The {'covariates were' if covariates[1:] else 'covariate was'} {named}."


def _missing(results: Results) -> Iterator[str]:
    if not results.facts["cohorts"]:
        return
    if results.settings.complete_cases:
        yield "Only patients with every outcome measured were kept."
    else:
        yield "Each estimate used the patients who had its variables measured."
    yield "No outcome was imputed."
    uses = [
        results["likeness"]["case_mix"].count(),
        results.has("effects") and (results["effects"]["step"] == "score").any(),
        results.has("standardised") or "translate" in results.methods,
    ]
    if roles_of(results)["covariates"] and any(uses):
        yield (
            "Where the covariates served in a prediction, a missing number was replaced by the "
            "median, with an indicator, and a missing category was a level of its own."
        )


def _errors(results: Results) -> Iterator[str]:
    roles = roles_of(results)
    if not roles:
        yield "Each cohort's own estimates and standard errors came from what it had reported."
        return
    design = {
        "weight": "the sampling weights",
        "strata": "the strata",
        "cluster": "clustering",
    }
    allowed = [f"{w} ({results.label(roles[role])})" for role, w in design.items() if roles[role]]
    allowed += ["patients with several records"] * bool(roles["patient"])
    yield (
        "Each cohort's own estimates had robust (sandwich) standard errors"
        + f", which allowed for {listed(allowed)}" * bool(allowed)
        + "."
    )
    if results.facts["summarised"]:
        yield "Those of summaries and published figures came from what was reported."
    if roles["weight"]:
        yield "The weights entered every estimate."


def _borrowing(results: Results) -> Iterator[str]:
    yield (
        "We report each estimate from the anchor's patients alone (anchor only), and after "
        "borrowing (recommended), which is the primary one. Borrowing used a Bayesian hierarchical "
        "model of the cohorts' own estimates, which learns how far cohorts differ and draws the "
        "anchor toward those that resemble it. It assumes that the anchor differs from the other "
        "cohorts not much more than they differ from each other. The prior median of the standard "
        f"deviation between cohorts was {Prior.spread:g} of that between patients."
    )
    settings = results.settings
    if settings.within:
        group = name_of(results, settings.within)
        yield f"Cohorts were nested within {group}, and borrowed most from their own group."
    if settings.traits:
        traits = listed([name_of(results, trait) for trait in settings.traits])
        yield f"A cohort's expected value depended on {traits}."
    yield from _case_mix(results)
    yield (
        "A recommended estimate was kept inside the anchor's own interval, and its interval could "
        "be at most twice as wide."
    )


def _case_mix(results: Results) -> Iterator[str]:
    """The step is made for the plain means of rows, and only where every cohort has rows."""
    likeness = results["likeness"]
    adjusted = set(likeness.loc[likeness["case_mix"].notna(), "estimand"])
    modelled = set(likeness["estimand"]) - set(results.trial_kinds)
    kinds = [kind for kind in results.kinds if kind in modelled]
    done, others = (
        listed([kind_name(results, kind) for kind in kinds if (kind in adjusted) == side])
        for side in (True, False)
    )
    if not done:
        subject = f"Borrowing for the {others}" if results.trial_kinds else "Borrowing"
        why = ", since summaries carry no covariates" * bool(results.facts["summarised"])
        yield f"{subject} made no allowance for the cohorts' case mix{why}." * bool(others)
        return
    yield (
        f"For the {done}, the model was averaged with one in which differences in case mix, as a "
        "ridge regression on the covariates predicts them, explain part of the differences between "
        "cohorts. The estimates still describe the anchor's own mix of patients."
    )
    yield f"No such step was made for the {others}." * bool(others)


def _tests(results: Results) -> Iterator[str]:
    inference, table = results.settings.inference, results["estimates"]
    level, floor = results.confidence, f"{100 * (1 - 2 * results.alpha):g}%"
    is_tested = table.loc[table["method"] == RECOMMENDED, "p_value"].notna().any()
    full = (
        "the anchor's own test, in which the other cohorts decide only how the error rate is "
        f"shared between the two tails ({references.GUARANTEE})"
    )
    sure = "as far as the anchor's own does, whatever the other cohorts show"
    yield f"Confidence intervals (CI) are at {level}."
    if inference.guarantee == "none":
        yield (
            "Recommended intervals and tests came from the model's posterior distribution. They "
            "keep their level on average over cohorts, but not for one that is an exception."
        )
    elif inference.guarantee == "all":
        yield f"Each recommended interval inverts {full}. It keeps its level {sure}."
    else:
        if is_tested:
            yield (
                f"A recommended p-value and its interval come from {full}. Such a test keeps its "
                f"level {sure}."
            )
        source = "that test" if is_tested else f"{full},"
        yield (
            f"{'Other recommended' if is_tested else 'Recommended'} intervals have {level} "
            f"posterior probability and take in the {floor} interval of {source} so they cover the "
            f"truth about {level} of the time on average, and at least {floor} for any one anchor."
        ).replace("that test so", "that test, so")
    terms = table[(table["method"] == RECOMMENDED) & (table["estimand"] == "coefficient")]
    if (terms["guarantee"] == "none").any():
        yield "No level is claimed for a regression's term that rests on very few patients."
    yield "An interval need not be symmetric, so an estimate can lie near one of its ends."
    if results.binary & set(results.of_kind("mean")["outcome"]):
        yield (
            "The anchor's own interval for a proportion is Wilson's toward one half and Agresti "
            "and Coull's away from it"
            + ", and that for a difference of proportions is Newcombe's" * bool(results.levels)
            + "."
        )
    if is_tested:
        yield f"Tests were two-sided, and significant at p < {results.alpha:g}."
        if inference.adjust == "none":
            yield "They were not adjusted for multiplicity."
        else:
            yield (
                f"P-values, but not intervals, were adjusted by {_ADJUSTMENTS[inference.adjust]}, "
                "within each anchor and kind of estimate; differences between subgroups, their "
                "ratios and the other tests were separate families."
            )


def _sensitivity(results: Results) -> Iterator[str]:
    done = ["with priors that triple the expected spread between cohorts or cut it to a third"]
    done = done * results.has("sensitivity")
    if results.has("tipping"):
        table = results["tipping"]
        left_out = table[table["scenario"] == "without"].groupby("anchor")["cohort"].nunique()
        pools = results.facts["pools"]
        is_each = left_out.sum() == sum(len(p["anchors"]) * (len(p["cohorts"]) - 1) for p in pools)
        whom = "each other cohort" if is_each else "each of the cohorts that lent most"
        done += ["at steps from no borrowing to full pooling", f"and without {whom} in turn"]
    yield f"We repeated the analysis {'; '.join(done)}." * bool(done)


def _translate(results: Results) -> Iterator[str]:
    if "translate" not in results.methods:
        return
    classifier, weights = results.facts["classifier"], results.settings.weights
    yield (
        f"As a secondary analysis we used TRANSLATE ({references.TRANSLATE}), which weights the "
        "other cohorts' patients to resemble the anchor's."
    )
    if classifier["name"] == "known":
        model = "Cohort probabilities were supplied with the data"
    else:
        named = _CLASSIFIERS.get(classifier["name"], "a classifier")
        model = "Cohort probabilities given the covariates and outcomes came from "
        model += named.format_map(classifier["options"])
    recalibrated = "recalibrated and " * (classifier["calibration"] != "none")
    yield f"{model}, and were {recalibrated}kept above {classifier['floor']:g}."
    steps = [f"capped at their {weights.trim:g} quantile"] if weights.trim else []
    steps.append("scaled to mean 1 in each cohort" if weights.normalize else "not rescaled")
    shares = "were prespecified" if weights.shares else "maximised the effective sample size"
    yield f"Its alignment factors were {listed(steps)}, and the cohorts' shares {shares}."
    if results.facts["summarised"]:
        yield "It used only the cohorts whose patients' records we had."
    replicates, cluster = results.facts["replicates"], roles_of(results)["cluster"]
    if results.settings.inference.se == "asymptotic":
        yield "Its standard errors came from large-sample theory."
    elif replicates < 2:
        yield "There were too few bootstrap replicates to give it standard errors."
    else:
        units = f"clusters ({results.label(cluster)})" if cluster else "patients"
        refit = ", refitting the classifier" * (classifier["name"] != "known")
        yield (
            f"Its standard errors came from {replicates:,} bootstrap replicates that resampled "
            f"{units} within cohorts{refit}."
        )


def _software(results: Results) -> Iterator[str]:
    seed = f", with seed {results.settings.seed}" * ("translate" in results.methods)
    yield f"We used translate-cohorts {results.facts['versions']['translate-cohorts']}{seed}."
    if (least := results.settings.report.min_cell) > 1 and results.facts["cohorts"]:
        yield (
            f"To protect patients, figures that rest on fewer than {least} patients or events were "
            "withheld, with those that would give them away. The others were rounded to a fraction "
            "of their standard error, numbers of patients and events were rounded down to a "
            f"multiple of {least}, and a p-value stands for the middle of a band."
        )
