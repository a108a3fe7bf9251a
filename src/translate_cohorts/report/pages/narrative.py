"""The methods paragraph: what this run did, in words fit for a manuscript."""

from collections.abc import Sequence

from translate_cohorts.report.kit.cells import BLANK, number, plural, significance
from translate_cohorts.report.kit.results import Results

_SOURCES = {
    "synthetic": "a synthetic database in the shape of eICU",
    "eicu": "the eICU Collaborative Research Database",
    "eicu-demo": "the open demo of the eICU Collaborative Research Database",
    "table": "the study's own table",
}
_CLASSIFIERS = {
    "random_forest": "a random forest",
    "xgboost": "gradient-boosted trees (XGBoost)",
    "logistic": "multinomial logistic regression",
    "qda": "quadratic discriminant analysis",
    "bart": "Bayesian additive regression trees",
    "sklearn": "a scikit-learn classifier",
}


def _listed(names: Sequence[str], most: int = 40) -> str:
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def data_sentence(results: Results) -> str:
    """Where the rows came from, and how many there are."""
    baseline = results["baseline"]
    total = number(baseline.loc[baseline["cohort"] == "all", "n"].iloc[0])
    rows = "rows" if total == BLANK else f"{total} rows"
    cohorts = f"{len(results.facts['cohorts'])} cohorts"
    column = results.label(results.facts["roles"]["cohort"])
    return f"We analysed {rows} from {_SOURCES[results.source]}, in {cohorts} by {column}."


def methods_paragraph(results: Results) -> str:
    sentences = [data_sentence(results), *_design(results), *_weighting(results)]
    sentences += _uncertainty(results)
    if (least := results.settings.report.min_cell) > 1:
        sentences.append(
            f"Counts below {least}, results that rest on them and cells that would reveal them "
            "were suppressed."
        )
    version = results.facts["versions"]["translate-cohorts"]
    sentences.append(f"We used translate-cohorts {version} with seed {results.settings.seed}.")
    return " ".join(sentences)


def _design(results: Results) -> list[str]:
    roles, config, anchors = results.facts["roles"], results.settings, _listed(results.anchors)
    outcomes = _listed([results.label(name) for name in roles["outcomes"]])
    covariates = _listed([results.label(name) for name in roles["covariates"]])
    externals = config.externals
    lenders = "all other cohorts" if externals == "all" else _listed(list(map(str, externals)))
    by = f", overall and by {results.label(roles['subgroup'])}" if roles["subgroup"] else ""
    kinds = _listed([plural(kind) for kind in results.kinds]) or "no features"
    several = len(results.anchors) > 1
    return [
        f"{anchors} {'each ' * several}served as the anchor, borrowing from {lenders}.",
        f"We estimated {kinds} of {outcomes}{by}.",
        "Only rows with every outcome measured were kept."
        if config.complete_cases
        else "Each estimate used the rows with its outcomes measured; none was imputed.",
        f"The covariates were {covariates}." if covariates else "There were no covariates.",
    ]


def _weighting(results: Results) -> list[str]:
    classifier, weights = results.facts["classifier"], results.settings.weights
    if classifier["name"] == "known":
        model = "Cohort probabilities were supplied with the data"
    else:
        options = ", ".join(f"{name} = {value}" for name, value in classifier["options"].items())
        model = "Cohort probabilities given the covariates and outcomes were estimated by "
        model += _CLASSIFIERS.get(classifier["name"], classifier["name"])
        model += f" ({options})" if options else ""
    if classifier["calibration"] != "none":
        model += f", recalibrated ({classifier['calibration']})"
    steps = ["scaled to mean 1 in each cohort" if weights.normalize else "not rescaled"]
    if weights.trim:
        steps.insert(0, f"capped at their {weights.trim:g} quantile")
    shares = "were prespecified" if weights.shares else "maximised the effective sample size"
    return [
        f"{model} and floored at {classifier['floor']:g}.",
        f"TRANSLATE weights (Guha, Xu and Li) were formed from alignment factors that were "
        f"{_listed(steps)}, and cohort shares that {shares}.",
        "The primary estimates were guarded: empirical Bayes shrinkage of the anchor-only "
        "estimates toward the augmented and then the pooled ones, which aims to lower the average "
        "error of a family of estimates rather than that of each.",
    ]


def _uncertainty(results: Results) -> list[str]:
    roles, replicates = results.facts["roles"], results.facts["replicates"]
    if results.settings.inference.se == "asymptotic":
        errors = "Standard errors came from large-sample theory."
    elif replicates < 2:
        return ["There were too few bootstrap replicates for standard errors, intervals or tests."]
    else:
        units = f"clusters ({roles['cluster']})" if roles["cluster"] else "patients"
        refit = (
            "" if results.facts["classifier"]["name"] == "known" else ", refitting the classifier"
        )
        errors = (
            f"Standard errors came from {replicates:,} bootstrap replicates that resampled "
            f"{units} within cohorts{refit}."
        )
    return [
        errors,
        f"Intervals are {results.confidence} Student intervals with Satterthwaite degrees of "
        f"freedom, and two-sided tests were significant at {significance(results)}.",
    ]
