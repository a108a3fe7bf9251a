"""What a reader should be told of a study's limits: by its design, and by its warnings."""

from collections.abc import Iterator

from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.terms import response_label
from translate_cohorts.report.manuscript.case_mix import comparison_limitations
from translate_cohorts.report.manuscript.methods import count_of
from translate_cohorts.report.manuscript.trial import effect_limitations
from translate_cohorts.report.pages.checks import failures
from translate_cohorts.report.pages.headline import changed_conclusions

_FEW_COHORTS = 3  # with so few in all, the data say little of how far cohorts differ
_MUCH_MISSING = 0.05  # of an anchor's patients
_FEW_EVENTS = 10  # for each term of a regression
_UNLIKE = (
    "Some variables were coded differently or hardly overlapped between cohorts, which limits "
    "what could be borrowed."
)
_UNITS = "Some figures may not be in the same units, or have the same meaning, in every cohort."
_CLUSTERS = "Some records may not be independent, which would make the intervals too narrow."
_LACKING = "Some cohorts lacked an outcome or a subgroup, so some estimates rest on fewer cohorts."
_WEIGHTED = (
    "TRANSLATE's diagnostics raised doubts about its weights or standard errors; these do not bear "
    "on the recommended estimates."
)
_OTHER = "The data raised further warnings, which the appendix lists."
# By the kind of a finding, or the name of a failed check. {where} names the anchors, if any.
_IMPLIED = {
    "tiny_anchor": "Where an anchor had very few patients, its intervals are only approximate.",
    "absent_subgroup": "Some subgroups had no patients{where}, and nothing can be said of them.",
    "wild_cohort": "At least one cohort's values lay so far from the others' that it neither lent "
    "nor borrowed for that variable.",
    "not_proportional": "Hazards were not proportional{where}, so a hazard ratio is an average "
    "over follow-up, and depends on its length.",
    "sensitivity": "Some estimates{where} depended noticeably on the prior.",
    "arms": "The arms{where} were unbalanced at baseline, or made of few clusters, so their "
    "comparison is less sure than its interval says.",
    "few_clusters": "There were few clusters, so the intervals may be too narrow.",
    "heavy_weights": "A few patients or clusters carried much of the weight{where}.",
    "small_cohorts": "Cohorts too small to publish were left out, so the results may not hold for "
    "the smallest.",
    "withheld_in_summary": "Some sites withheld figures as small cells, most often where events "
    "were fewest, which can bias what was borrowed.",
    **dict.fromkeys(("lonely_clusters", "missing_strata"), "Some strata were too thin or unknown, "
    "so the standard errors follow the survey's design only in part."),
    **dict.fromkeys(("repeated_ids", "split_patients"), _CLUSTERS),
    **dict.fromkeys(("giveaway", "little_overlap", "lone_category", "new_labels"), _UNLIKE),
    **dict.fromkeys(("other_units", "outcome_apart", "unstated_unit", "mistaken_spread"), _UNITS),
    **dict.fromkeys(("unmeasured_outcome", "lacking_in_summary", "other_reference"), _LACKING),
    **dict.fromkeys(("overlap", "balance", "weights", "classifier", "calibration"), _WEIGHTED),
    **dict.fromkeys(("few_replicates", "failed_fits", "failed_replicates", "follow_up"), _WEIGHTED),
}  # fmt: skip


def warnings(results: Results) -> list[tuple[str, str, str]]:
    """The kind, anchor and message of each of the page's warnings."""
    found = [(f["kind"], f["anchor"], f["message"]) for f in results.facts["findings"]]
    has_checks = results.has("sensitivity") or results.has("balance")
    for own in [results, *map(results.for_anchor, results.anchors if has_checks else ())]:
        found += [(name, own.anchor, message) for name, message in failures(own).items()]
    return found


def limitations(results: Results) -> list[str]:
    """Sentences on borrowing, on the data, and then on what the warnings imply."""
    anchors: dict[str, list[str]] = {}
    for kind, anchor, _ in warnings(results):
        anchors.setdefault(_IMPLIED.get(kind, _OTHER), []).append(anchor)
    implied = [
        text.format(where=f" in {listed(named, 6)}" * bool(named))
        for text, each in sorted(anchors.items(), key=lambda item: item[0] == _OTHER)
        for named in [list(dict.fromkeys(filter(None, each)))]
    ]
    return [
        results.banner,
        *_borrowing(results),
        *effect_limitations(results),
        *comparison_limitations(results),
        *_data(results),
        *implied,
    ]


def _borrowing(results: Results) -> Iterator[str]:
    yield (
        "Borrowing trades a little bias for precision. A true difference of one to three standard "
        "errors between an anchor and the other cohorts cannot be told from chance, and the "
        "recommended estimate is then drawn too far toward them. We therefore give the anchor's "
        "own estimates too."
    )
    if changed := len(changed_conclusions(results)):
        yield (
            f"For {count_of(changed, 'test')}, significance depended on whether we borrowed, so "
            f"{'it is' if changed == 1 else 'they are'} best read as borderline."
        )
    if min(len(pool["cohorts"]) for pool in results.facts["pools"]) <= _FEW_COHORTS:
        yield "So few cohorts say little of how far cohorts differ, which leaves more to the prior."
    if len(results.anchors) > 1:
        yield (
            "The anchors borrowed from each other, so their recommended estimates are not "
            "independent, and understate the differences between them."
        )
    if results.facts["summarised"]:
        yield "Summaries and published figures could not be checked against patients' records."


def _data(results: Results) -> Iterator[str]:
    table, sizes = results["estimates"], results["likeness"].groupby("anchor")["n_anchor"].first()
    own = table[(table["method"] == "anchor_only") & (table["group"] == "all")]
    # Patients behind an estimate may have been rounded down, which is no loss.
    most = own["n_anchor"] + max(results.settings.report.min_cell - 1, 0)
    is_short = most < (1 - _MUCH_MISSING) * own["anchor"].map(sizes)
    lacking = own[is_short & ~own["estimand"].isin(results.trial_kinds)]  # those are of some arms
    if len(lacking):
        paired = lacking["estimand"].map(lambda kind: kind_of(kind).is_paired)
        names = [
            f"the regression for {response_label(results, outcome)}"
            if kind == "coefficient"
            else results.label(outcome)
            for kind, outcome in (lacking if paired.all() else lacking[~paired])[
                ["estimand", "outcome"]
            ].to_numpy()
        ]
        yield (
            f"Missing values cost over {_MUCH_MISSING:.0%} of an anchor's patients for "
            f"{listed(list(dict.fromkeys(names)), 6)}. Those estimates describe the patients who "
            "remained, who may differ from the rest."
        )
    if own["note"].str.startswith("withheld").any():
        yield "Some estimates are withheld, most often where patients or events were fewest."
    terms = own[(own["estimand"] == "coefficient") & (own["other"] != "Intercept")]
    if len(terms):
        yield "A regression describes associations, which other factors may confound."
        size = terms.groupby(["anchor", "outcome"])["other"].transform("size")
        if (terms["n_events"] < _FEW_EVENTS * size).any():
            yield f"A regression had fewer than {_FEW_EVENTS} events for each term in an anchor."
    if results.settings.estimands.survival or _has_cox(results):
        yield "Censoring was assumed to be unrelated to prognosis. No competing risk was modelled."
    tests = own if not results.levels else table[table["method"] == "anchor_only"]
    if results.settings.inference.adjust == "none" and tests["p_value"].count() > 1:
        yield "Several tests were made without adjustment, so some may be significant by chance."
    if len(results.origins) > 1:
        yield "The sources did not choose their patients, or define every variable, in one way."
    if any(origin.get("citation") for origin in results.origins):
        yield (
            "The records were kept for patients' care and not for this study, so diagnoses may be "
            "misclassified, and what was measured depended on the patient's state."
        )


def _has_cox(results: Results) -> bool:
    return results.has("models") and bool((results["models"]["family"] == "cox").any())
