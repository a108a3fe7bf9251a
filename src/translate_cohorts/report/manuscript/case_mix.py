"""How cohorts were compared with their case mix, and what such a comparison cannot show."""

from collections.abc import Iterator

from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.many import noun
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.manuscript import references


def comparison_methods(results: Results) -> Iterator[str]:
    if not results.has("standardised"):
        return
    name, models = noun(results), results["case_mix"].drop_duplicates("outcome")
    forms = {True: "a ratio for events", False: "a difference for measurements"}
    yield (
        f"We set each {name}'s outcome against what was expected for patients like its own, as "
        f"{listed([forms[is_ratio] for is_ratio in models['is_ratio'].unique()])}."
    )
    is_ours = models["adjusted"] & (models["column"] == "")
    if outcomes := listed([results.label(y) for y in models.loc[is_ours, "outcome"]]):
        yield (
            f"For {outcomes}, the expected values came from a ridge regression on the covariates, "
            f"cross-fitted so that no {name}'s slopes were learnt from its own patients."
        )
    for model in models[~is_ours].to_dict("records"):
        source = "the mean of all patients, as there were no covariates"
        source = results.label(model["column"]) if model["column"] else source
        yield f"For {results.label(model['outcome'])}, the expected value was {source}."
    yield (
        "Expected values were taken as known. We give each result raw, and after borrowing as "
        "described above."
    )
    if results["standardised"]["p_flag"].notna().any():
        yield (
            f"A {name} was flagged by a test of its raw result that allows for more spread between "
            f"{name}s than chance gives, as in a funnel plot ({references.FUNNEL}). Holm's method "
            f"kept the chance of any false flag at {results.alpha:g}."
        )


def comparison_limitations(results: Results) -> Iterator[str]:
    name = noun(results)
    if results.has("standardised"):
        yield (
            f"A standardised outcome is no measure of care: sickness that the prediction misses "
            f"looks like a worse result. A small {name} can be far off without a flag, and "
            "borrowing can hide an outlier."
        )
    if results.settings.one_page:
        yield f"We did not rank the {name}s, since the ranks of small ones are mostly noise."
