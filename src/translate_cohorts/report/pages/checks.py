"""The diagnostics that can fail. One that does is raised to the top of the page.

Each limit allows for chance, so that a small study does not fail for being small.
"""

from collections.abc import Callable

import numpy as np

from translate_cohorts.report.kit.cells import listed, percent
from translate_cohorts.report.kit.estimates import KEY, by_estimand, headline
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.tables.weights import IMBALANCE

_CHANCE = 3  # standard errors
_HEAVY = 0.05  # of all the weight, on one patient
_MISCALIBRATED = 0.1  # in probability
_NOISY = 1.1  # times the log loss of guessing by cohort size
_ONLY_WEIGHTED = "This bears on TRANSLATE's estimates, and not on the recommended ones."


def _sensitivity(results: Results) -> str:
    table = headline(results, "sensitivity")
    default = table[table["prior"] == "default"]
    others = table.merge(default, on=KEY, suffixes=("", "_default"))
    half_width = (others["upper_default"] - others["lower_default"]) / 2
    moved = others[(others["estimate"] - others["estimate_default"]).abs() > half_width / 2]
    names = [estimand.label for estimand in by_estimand(results, moved, by="prior")]
    return (
        f"The prior matters for {listed(names, 4)}: under a more sceptical or a more trusting one, "
        "the recommended estimate moves by over a quarter of its interval. Report that range too."
    ) * bool(names)


def _balance(results: Results) -> str:
    ess = results["ess"]
    sizes = ess[(ess["method"] == "translate") & (ess["cohort"] != "all")].set_index("cohort")
    own, others = sizes["n"][results.anchor], sizes["ess"].drop(results.anchor).sum()
    limit = IMBALANCE + _CHANCE * np.sqrt(1 / own + 1 / max(others, 1))
    table = results["balance"]
    pooled = table[table["cohort"] == "all"]
    sizes_after = pooled["after"].abs().groupby(pooled["column"]).max()
    failing = sizes_after[sizes_after > limit].sort_values(ascending=False)
    return (
        f"After weighting, the other cohorts still differ from {results.anchor} in "
        f"{listed([results.label(str(column)) for column in failing.index], 4)}, by up to "
        f"{failing.max():.2f} standard deviations. Try another classifier.name. {_ONLY_WEIGHTED}"
    ) * bool(len(failing))


def _weights(results: Results) -> str:
    table = results["weights"]
    whole = table[(table["method"] == "translate") & (table["cohort"] == "all")]
    heavy = whole.loc[whole["largest_share"] > np.maximum(_HEAVY, 10 / whole["n"]), "largest_share"]
    return (
        f"One patient carries {percent(heavy.max())} of TRANSLATE's weight. Try weights.trim. "
        f"{_ONLY_WEIGHTED}"
    ) * bool(len(heavy))


def _classifier(results: Results) -> str:
    table = results["classifier"]
    return (
        "On patients that it has not seen, the classifier does worse than a guess from the "
        "cohorts' sizes, so it is fitting noise. Try a simpler classifier.name or fewer "
        f"covariates. {_ONLY_WEIGHTED}"
    ) * bool((table["log_loss"] > _NOISY * table["baseline_log_loss"]).any())


def _calibration(results: Results) -> str:
    table = results["calibration"]
    chance = _CHANCE * np.sqrt(table["predicted"] * (1 - table["predicted"]) / table["n"])
    off = (table["observed"] - table["predicted"]).abs() > _MISCALIBRATED + chance
    cohorts = list(table.loc[off, "cohort"].unique())
    return (
        f"The classifier's probabilities of {listed(cohorts, 4)} are far from how often they come "
        f"true. Try classifier.calibration: linear. {_ONLY_WEIGHTED}"
    ) * bool(cohorts)


# Each is named for the table that it reads, which is also the name of the display that shows it.
_Checks = dict[str, Callable[[Results], str]]
_OF_AN_ANCHOR: _Checks = {"sensitivity": _sensitivity, "balance": _balance, "weights": _weights}
_OF_THE_STUDY: _Checks = {"classifier": _classifier, "calibration": _calibration}


def failures(results: Results) -> dict[str, str]:
    """What failed for this anchor, or for the study as a whole, by the name of its display."""
    checks = _OF_AN_ANCHOR if results.anchor else _OF_THE_STUDY
    found = {name: check(results) for name, check in checks.items() if results.has(name)}
    return {name: message for name, message in found.items() if message}


def warnings_of(results: Results) -> list[str]:
    """The guard rails' warnings, and then the failing diagnostics."""
    return [*results.findings(), *failures(results).values()]
